"""Spells BCF records as VCF lines."""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.bcf.typed import (
    AT,
    CHAR,
    COUNT,
    END,
    END_OF_FLOATS,
    FLOAT,
    KEY,
    KIND,
    LENGTHS_SIZE,
    NO_FLOAT,
    NONE,
    QUALITY_AT,
    integer,
    unsigned,
    width,
)
from hapcore.formats.vcf.kernels import (
    BAR,
    COLON,
    COMMA,
    DOT,
    EQUALS,
    EXPONENT,
    MINUS,
    NEWLINE,
    SEMICOLON,
    SLASH,
    TAB,
    ZERO,
    in_place,
    inlined,
    put_float,
    put_number,
    whole,
)

UNDECLARED = 1
"""The byte that stands for a number which the header does not give to any name."""
TEXT_A_BYTE = 5
"""The most, as in `-120,`."""
_NAN, _INFINITY = (int.from_bytes(word, "little") for word in (b"nan", b"inf"))
_PERCENT, _LETTERS = ord("%"), ord("A") - 10


@inlined
def _put(out: Array, size: int, byte: int) -> int:
    out[size] = byte
    return size + 1


@in_place
def _put_name(out: Array, size: int, names: Array, offsets: Array, number: int, count: int) -> int:
    if not 0 <= number < count or offsets[number] == offsets[number + 1]:
        return _put(out, size, UNDECLARED)
    for at in range(offsets[number], offsets[number + 1]):
        size = _put(out, size, names[at])
    return size


@in_place
def _put_float(out: Array, size: int, bits: int, is_exact: bool) -> int:
    """value = mantissa 2^(exponent - 150). Nine digits tell any two 32-bit floats apart."""
    exponent, mantissa = bits >> 23 & 255, bits & 0x7FFFFF
    if bits == NO_FLOAT:
        return _put(out, size, DOT)
    out[size] = MINUS
    size += bits >> 31
    if exponent == 255:
        for letter in range(3):
            out[size + letter] = (_NAN if mantissa else _INFINITY) >> 8 * letter & 255
        return size + 3
    value = (mantissa + (exponent > 0) * (1 << 23)) * 2.0 ** (max(exponent, 1) - 150)
    if not (is_exact and value):
        return put_float(out, size, value)
    if value < 1e9 and value == whole(value):
        return put_number(out, size, whole(value))
    power = whole(np.floor(np.log10(value))) - 8
    size = _put(out, put_number(out, size, whole(np.rint(value / 10.0**power))), EXPONENT)
    out[size] = MINUS
    return put_number(out, size + (power < 0), abs(power))


@in_place
def _put_values(out: Array, size: int, data: Array, at: int, kind: int, count: int, is_exact: bool) -> int:
    """A dot if there are none. A control character is percent-encoded, so that the columns stay whole."""
    start = size
    for index in range(count):
        place = at + index * width(kind)
        value = unsigned(data, place, width(kind)) if kind >= FLOAT else integer(data, place, kind)
        if value == (0 if kind == CHAR else END_OF_FLOATS if kind == FLOAT else END):
            break
        if kind == CHAR and value < 32 and (value != CHAR or index):
            out[size], out[size + 1] = _PERCENT, ZERO + value // 16
            size = _put(out, size + 2, value % 16 + (ZERO if value % 16 < 10 else _LETTERS))
        elif kind == CHAR:
            size = _put(out, size, DOT if value == CHAR else value)  # 7 is a missing string.
        else:
            out[size] = COMMA
            size += index > 0
            if kind == FLOAT:
                size = _put_float(out, size, value, is_exact)
            else:
                out[size] = MINUS
                size = put_number(out, size + (NONE < value < 0), -1 if value == NONE else abs(value))
    return size if size > start else _put(out, size, DOT)


@inlined
def _put_genotype(out: Array, size: int, data: Array, at: int, kind: int, count: int, has_lead: bool) -> int:
    """Each value is 2 (allele + 1) + is_phased. A leading mark is written unless the others imply it."""
    ploidy, implied = 0, 1
    while ploidy < count and integer(data, at + ploidy * width(kind), kind) != END:
        implied &= integer(data, at + ploidy * width(kind), kind) | (ploidy == 0)
        ploidy += 1
    for index in range(ploidy):
        value = integer(data, at + index * width(kind), kind)
        value = 0 if value == NONE else value
        if index or (has_lead and value & 1 != implied * (ploidy > 1 or value > 1)):
            size = _put(out, size, BAR if value & 1 else SLASH)
        out[size] = MINUS
        size = put_number(out, size + (value < 0), (abs(value) >> 1) - 1)
    return size if ploidy else _put(out, size, DOT)


@in_place
def format_records(
    data: Array,
    tables: tuple[Array, Array, Array],
    dictionary: tuple[Array, Array, int],
    genotype_key: int,
    samples: int,
    flags: tuple[bool, bool],
    out: Array,
) -> int:
    """`list_fields` explains the tables. With no samples, a line ends after FORMAT."""
    starts, counts, fields = tables
    names, offsets, keys = dictionary
    is_exact, has_lead = flags
    size = 0
    for record in range(len(starts)):
        first, infos, formats, stop = (
            counts[record, 0],
            counts[record, 1],
            counts[record, 2],
            counts[record, 3],
        )
        contig = keys + unsigned(data, starts[record] + LENGTHS_SIZE, 4)
        size = _put(out, _put_name(out, size, names, offsets, contig, len(offsets) - 1), TAB)
        size = put_number(out, size, unsigned(data, starts[record] + LENGTHS_SIZE + 4, 4) + 1 & 0xFFFFFFFF)
        for row in range(first, max(infos - 1, first + 3)):  # ID, REF and ALT.
            size = _put(out, size, TAB if row < first + 3 else COMMA)
            at, kind, count = (
                (fields[row, AT], fields[row, KIND], fields[row, COUNT]) if row < infos - 1 else (0, 0, 0)
            )
            size = _put_values(out, size, data, at, kind, count, is_exact)
        size = _put_float(out, _put(out, size, TAB), unsigned(data, starts[record] + QUALITY_AT, 4), is_exact)

        at, kind, count = fields[infos - 1, AT], fields[infos - 1, KIND], fields[infos - 1, COUNT]
        for index in range(count):
            size = _put(out, size, SEMICOLON if index else TAB)
            size = _put_name(out, size, names, offsets, integer(data, at + index * width(kind), kind), keys)
        size = size if count else _put(out, _put(out, size, TAB), DOT)
        for row in range(infos, formats):
            size = _put(out, size, SEMICOLON if row > infos else TAB)
            size = _put_name(out, size, names, offsets, fields[row, KEY], keys)
            if fields[row, COUNT]:
                at, kind, count = fields[row, AT], fields[row, KIND], fields[row, COUNT]
                size = _put_values(out, _put(out, size, EQUALS), data, at, kind, count, is_exact)
        size = size if formats > infos else _put(out, _put(out, size, TAB), DOT)

        for sample in range(-1, samples):  # FORMAT comes first.
            for row in range(formats, stop):
                size = _put(out, size, COLON if row > formats else TAB)
                kind, count = fields[row, KIND], fields[row, COUNT]
                at = fields[row, AT] + sample * count * width(kind)
                if sample < 0:
                    size = _put_name(out, size, names, offsets, fields[row, KEY], keys)
                elif fields[row, KEY] == genotype_key and kind < FLOAT:
                    size = _put_genotype(out, size, data, at, kind, count, has_lead)
                else:
                    size = _put_values(out, size, data, at, kind, count, is_exact)
            size = size if stop > formats else _put(out, _put(out, size, TAB), DOT)
        size = _put(out, size, NEWLINE)
    return size

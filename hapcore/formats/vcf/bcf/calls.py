"""Reads GT and whole numbers straight from BCF records. Their twins on text are in `vcf/kernels.py`."""

from hapcore.data.arrays import Array
from hapcore.formats.vcf.bcf.typed import AT, COUNT, END, INT8, KIND, NONE, integer, width
from hapcore.formats.vcf.kernels import (
    BARE_DOT,
    MOST_IN_BITS,
    PHASED,
    PLOIDY_SHIFT,
    POLYPLOID,
    in_place,
    inlined,
    whole,
)

_NO_ALLELE = 1 << 30


@inlined
def decode_genotype(data: Array, at: int, kind: int, count: int) -> tuple[int, int, int]:
    """The first two alleles, and the bits. Each value is 2 (allele + 1) + is_phased."""
    if kind == INT8 and count == 2:
        first, second = whole(data[at]), whole(data[at + 1])
        if first | second < 128:
            return (first >> 1) - 1, (second >> 1) - 1, second & PHASED
    first, second, bits, ploidy = -1, -2, 0, 0
    for index in range(count):
        value = integer(data, at + index * width(kind), kind)
        if value == END:
            break
        allele = -1 if value == NONE else _NO_ALLELE if value < 0 else (value >> 1) - 1
        first, second = (allele, second) if index == 0 else (first, allele)
        bits, ploidy = bits | (value & PHASED if index else 0), ploidy + 1
    if ploidy > 2:
        return -1, -1, bits | POLYPLOID | min(ploidy, MOST_IN_BITS) << PLOIDY_SHIFT
    return first, second, BARE_DOT if ploidy < 2 and first < 0 else bits


@in_place
def read_calls(
    data: Array, fields: Array, allele_counts: Array, slots: Array, calls: Array, bits: Array
) -> tuple[int, int]:
    """Each line's GT is its row of `fields`. Returns the line and column of a bad call, or (-1, -1)."""
    for line in range(len(fields)):
        start, kind, count = fields[line, AT], fields[line, KIND], fields[line, COUNT]
        limit, step = allele_counts[line], count * width(kind)
        for column in range(len(slots)):
            slot = slots[column]
            if slot >= 0:
                first, second, flags = decode_genotype(data, start + column * step, kind, count)
                if first >= limit or second >= limit:
                    return line, column
                calls[line, slot, 0], calls[line, slot, 1], bits[line, slot] = first, second, flags
    return -1, -1


@in_place
def read_numbers(data: Array, fields: Array, slots: Array, numbers: Array) -> None:
    for line in range(len(fields)):
        start, kind, count = fields[line, AT], fields[line, KIND], fields[line, COUNT]
        for column in range(len(slots) if count else 0):
            value = integer(data, start + column * width(kind), kind)
            if slots[column] >= 0 and value > END:
                numbers[line, slots[column]] = value & 0x7FFFFFFF


@in_place
def has_phased_call(data: Array, fields: Array, samples: int) -> bool:
    found = 0
    for line in range(len(fields)):
        start, kind, count = fields[line, AT], fields[line, KIND], fields[line, COUNT]
        step = count * width(kind)
        for column in range(0 if found else samples):
            found |= decode_genotype(data, start + column * step, kind, count)[2] & PHASED
    return found > 0

"""Puts genotypes and phase fields into BCF records. Its twin on text is `kernels.rewrite`."""

from collections.abc import Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.bcf.calls import decode_genotype
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.bcf.typed import (
    AT,
    CHAR,
    COUNT,
    END,
    END_OF_FLOATS,
    FLOAT,
    FORMATS_AT,
    INT8,
    INT32,
    KEY,
    KIND,
    LENGTHS_SIZE,
    NO_FLOAT,
    NONE,
    integer,
    narrowest,
    put_integer,
    unsigned,
    width,
)
from hapcore.formats.vcf.kernels import (
    CHANGED,
    DOT,
    GENOTYPE,
    POLYPLOID,
    STALE,
    TURNED,
    in_place,
    inlined,
    whole,
)
from hapcore.formats.vcf.layouts import Layouts

_MOST_INT8_ALLELE = 62
_FIELD_HEAD = 11
"""The most bytes of a key, a type and a count."""


def rewrite_records(
    lines: BcfLines,
    layouts: Layouts,
    slots: Array,
    calls: tuple[Array, Array, Array],
    keys: Sequence[int],
    values: Array,
    fates: Array,
) -> memoryview | None:
    """New field n has the number `keys[n]`, and one whole number a call in `values[n]`.

    None if a record has no room for its new calls, or holds one of these fields in another shape.
    """
    own = lines.records
    out = np.empty(len(own.data) + len(lines) * len(keys) * (_FIELD_HEAD + 4 * len(slots)), np.uint8)
    tables, plan = (own.starts, own.counts, own.fields), (layouts.layout_of, layouts.sources, layouts.actions)
    ours = np.zeros(len(slots), bool)
    size = _rewrite(own.data, tables, plan, slots, calls, np.array(keys, np.int64), values, ours, out, fates)
    return None if size < 0 else out[:size].data


@inlined
def _copy(out: Array, size: int, data: Array, start: int, stop: int) -> int:
    for index in range(stop - start):
        out[np.uint64(size + index)] = data[np.uint64(start + index)]
    return size + stop - start


@inlined
def _put_typed(out: Array, size: int, number: int) -> int:
    out[size] = 0x10 | narrowest(number)
    return put_integer(out, size + 1, number, narrowest(number))


@in_place
def _put_head(out: Array, size: int, key: int, kind: int, count: int) -> int:
    size = _put_typed(out, size, key)
    out[size] = min(count, 15) << 4 | kind
    return size + 1 if count < 15 else _put_typed(out, size + 1, count)


@in_place
def _put_genotypes(
    out: Array,
    start: int,
    count: int,
    line: int,
    slots: Array,
    calls: tuple[Array, Array, Array],
    ours: Array,
    fates: Array,
) -> bool:
    """Over the old ones, which are bytes. `ours` marks the columns whose phase is this run's."""
    pairs, phased, kept = calls
    for column in range(len(slots)):
        at, slot = start + column * count, slots[column]
        first, second, flags = decode_genotype(out, at, INT8, count)
        ours[column] = False
        if slot < 0 or flags & POLYPLOID:
            continue
        one, two, is_phased = whole(pairs[line, slot, 0]), whole(pairs[line, slot, 1]), phased[line, slot]
        same = (one == first and two == second) or (one == second and two == first)
        changed = max(one, two) >= 0 and not same
        ours[column] = changed or not kept[line, slot]
        turned = ours[column] and is_phased and one != first
        fates[line, slot] = CHANGED if changed else TURNED if turned else 0
        if ours[column] and (is_phased or changed):
            if max(one, two) > _MOST_INT8_ALLELE or count < 1 + (two >= -1):
                return False
            out[at] = 2 * (one + 1) + (is_phased or two < -1)
            if count > 1:
                put_integer(out, at + 1, 2 * (two + 1) + is_phased if two >= -1 else END, INT8)
        elif ours[column] and second >= -1:
            out[at], out[at + 1] = out[at] & 0xFE, out[at + 1] & 0xFE
    return True


@in_place
def _clear(out: Array, start: int, kind: int, count: int, ours: Array) -> None:
    none, end = (NO_FLOAT, END_OF_FLOATS) if kind == FLOAT else (DOT, 0) if kind == CHAR else (NONE, END)
    for column in range(len(ours)):
        for index in range(count if ours[column] else 0):
            put_integer(out, start + (column * count + index) * width(kind), end if index else none, kind)


@in_place
def _rewrite(
    data: Array,
    tables: tuple[Array, Array, Array],
    plan: tuple[Array, Array, Array],
    slots: Array,
    calls: tuple[Array, Array, Array],
    keys: Array,
    values: Array,
    ours: Array,
    out: Array,
    fates: Array,
) -> int:
    starts, counts, fields = tables
    layout_of, sources, actions = plan
    size = 0
    for line in range(len(starts)):
        layout, formats, record = layout_of[line], counts[line, 2], size
        site_end = starts[line] + LENGTHS_SIZE + unsigned(data, starts[line], 4)
        if actions[layout, 0] < 0:  # It has no GT.
            size = _copy(out, size, data, starts[line], site_end + unsigned(data, starts[line] + 4, 4))
            continue
        if actions[layout, 2] != GENOTYPE or fields[formats, KIND] != INT8 or sources[layout, 0] > 255:
            return -1
        size = first_field = _copy(out, size, data, starts[line], site_end)
        for field in range(2, sources[layout, 0] + 2):
            row, action = formats + sources[layout, field], actions[layout, field]
            at, kind, count = (
                (fields[row, AT], fields[row, KIND], fields[row, COUNT])
                if row < counts[line, 3]
                else (0, 0, 0)
            )
            if action < 0:
                start = _put_head(out, size, fields[row, KEY], kind, count)
                size = _copy(out, start, data, at, at + len(slots) * count * width(kind))
                if action == STALE:
                    _clear(out, start, kind, count, ours)
                elif field == 2 and not _put_genotypes(out, start, count, line, slots, calls, ours, fates):
                    return -1
                continue
            if count > 1 or kind > INT32:
                return -1
            largest = 0.0
            for value in values[action, line]:
                largest = value if value > largest else largest
            new_kind = max(kind, narrowest(whole(largest)))
            size = _put_head(out, size, keys[action], new_kind, 1)
            for column in range(len(slots)):
                value = values[action, line, slots[column]] if slots[column] >= 0 else np.nan
                old = integer(data, at + column * width(kind), kind) if count and not ours[column] else NONE
                size = put_integer(out, size, old if value != value else whole(value), new_kind)
        put_integer(out, record + 4, size - first_field, INT32)
        out[record + FORMATS_AT] = sources[layout, 0]
    return size

"""Compiled loops over VCF text. Every line ends in a newline, which is what stops them."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from hapcore.data.arrays import Array
from hapcore.runtime.kernels import kernel

TAB, NEWLINE, DOT, SLASH, BAR, COLON, SEMICOLON, EQUALS, ZERO = b"\t\n./|:;=0"

PHASED, POLYPLOID, BARE_DOT = 1, 2, 4
"""Bits that describe a call. A polyploid one has its ploidy in those above, or the most that fits."""
PLOIDY_SHIFT, MOST_IN_BITS = 3, 31
NO_VALUE = -1
NO_MORE = -np.inf
"""Among a field's values, it pads out those of a call that has fewer than others."""
COPY, GENOTYPE, STALE = -1, -2, -3
"""What to write in a FORMAT field. From 0 up, it is the index of a new value."""
MINUS, PLUS, COMMA, EXPONENT = b"-+,e"
LONGEST_VALUE = 13
"""Bytes, as in -1.23456e-100."""
TURNED, CHANGED = 1, 2
"""What became of a call: its alleles traded places, or are other alleles."""

# These allocate nothing, so they need not count references.
in_place, inlined = kernel(_nrt=False), kernel(_nrt=False, forceinline=True)
whole = cast(Callable[[Any], int], np.int64)
"""`int` would be compiled as a function of its own for each type."""


@in_place
def find_columns(text: Array, starts: Array, ends: Array, columns: Array, counts: Array) -> None:
    """Where each line's first ten columns start, and how many columns it has."""
    for line in range(len(starts)):
        at, end = starts[line], ends[line]
        count = 0
        for column in range(10):
            columns[line, column] = at
            if at <= end:
                count += 1
                while at < end and text[at] != TAB:
                    at += 1
                at += 1
        rest = text[at - 1 : end]
        for index in range(len(rest)):
            count += rest[index] == TAB
        counts[line] = count


@in_place
def read_loci(text: Array, columns: Array, positions: Array, new_contig: Array) -> None:
    """Each line's POS, or -1 if it is no number; and whether its CHROM differs from the line before."""
    for line in range(len(columns)):
        start, stop = columns[line, 1], columns[line, 2] - 1
        position = 0 if 0 < stop - start <= 10 else -1
        for at in range(start, stop):
            is_digit = position >= 0 and ZERO <= text[at] <= ZERO + 9
            position = position * 10 + text[at] - ZERO if is_digit else -1
        differs = line == 0
        # The name's closing tab is compared too, and stops this within a shorter name.
        for offset in range(start - columns[line, 0]):
            differs = differs or text[columns[line, 0] + offset] != text[columns[line - 1, 0] + offset]
        positions[line], new_contig[line] = position, differs


@in_place
def gather(text: Array, starts: Array, stops: Array, keys_only: bool, out: Array) -> int:
    """Copy the spans, one a line. With `keys_only`, leave out what follows each = up to a semicolon."""
    size = 0
    for span in range(len(starts)):
        skipping = False
        for at in range(starts[span], stops[span]):
            skipping = skipping and text[at] != SEMICOLON
            if not skipping:
                out[size] = text[at]
                size += 1
                skipping = keys_only and text[at] == EQUALS
        out[size] = NEWLINE
        size += 1
    return size


@inlined
def field_start(text: Array, at: int, field: int) -> int:
    """Where a sample's field starts, or the sample's end if the field was dropped."""
    while field > 0 and text[at] > NEWLINE:
        field -= text[at] == COLON
        at += 1
    return at


@inlined
def ends_field(byte: int) -> bool:
    return byte == COLON or byte <= NEWLINE


@inlined
def next_sample(text: Array, at: int) -> int:
    while text[at] != TAB and text[at] != NEWLINE:
        at += 1
    return at + 1


@inlined
def parse_genotype(text: Array, at: int) -> tuple[int, int, int, int]:
    """The first two alleles, the bits, and where parsing stopped: at the field's end, if well formed."""
    first, second, count, bits, separator = -1, -2, 0, 0, at
    if ends_field(text[at]):  # Empty, or dropped from the end of the sample.
        return first, second, BARE_DOT, at
    if text[at] == BAR or text[at] == SLASH:  # VCF 4.4 allows a leading phase mark.
        at += 1
    while True:
        allele, start = 0, at
        while ZERO <= text[at] <= ZERO + 9:
            allele = min(allele * 10 + text[at] - ZERO, 1000)
            at += 1
        if at == start:
            if text[at] != DOT:
                return first, second, BARE_DOT, separator
            allele = -1
            at += 1
        count += 1
        if count == 1:
            first = allele
        elif count == 2:
            second = allele
        if text[at] != BAR and text[at] != SLASH:
            break
        bits |= PHASED if text[at] == BAR else 0
        separator = at
        at += 1
    if count > 2:
        return -1, -1, POLYPLOID | bits | min(count, MOST_IN_BITS) << PLOIDY_SHIFT, at
    return first, second, BARE_DOT if count == 1 and first < 0 else bits, at


@in_place
def read_calls(
    text: Array, starts: Array, fields: Array, allele_counts: Array, slots: Array, calls: Array, bits: Array
) -> tuple[int, int]:
    """Parse GT into `calls[:, slots[column]]`. Returns the line and column of a bad call, or (-1, -1)."""
    for line in range(len(starts)):
        at, field, limit = starts[line], fields[line], allele_counts[line]
        for column in range(len(slots)):
            slot = slots[column]
            if slot >= 0:
                first, second, flags, at = parse_genotype(text, field_start(text, at, field))
                if first >= limit or second >= limit or not ends_field(text[at]):
                    return line, column
                calls[line, slot, 0], calls[line, slot, 1], bits[line, slot] = first, second, flags
            at = next_sample(text, at)
    return -1, -1


@in_place
def read_numbers(text: Array, starts: Array, fields: Array, slots: Array, numbers: Array) -> None:
    """Parse a FORMAT field's whole part, for lines that have it. Other text is hashed."""
    for line in range(len(starts)):
        at = starts[line]
        for column in range(len(slots) if fields[line] >= 0 else 0):
            at = field_start(text, at, fields[line])
            if slots[column] >= 0 and text[at] != DOT and not ends_field(text[at]):
                number, digits = 0, True
                while not (ends_field(text[at]) or (digits and text[at] == DOT)):
                    digits = digits and ZERO <= text[at] <= ZERO + 9
                    number = (number * (10 if digits else 131) + text[at] - ZERO) & 0x7FFFFFFF
                    at += 1
                numbers[line, slots[column]] = number
            at = next_sample(text, at)


@kernel
def count_alleles(
    text: Array, starts: Array, fields: Array, sample_count: int, tallies: Array, samples: Array
) -> None:
    """Tally each line's alleles, at any ploidy, as (in heterozygotes, in homozygotes, haploid) x allele.

    `samples` counts those with an allele called, and those with all called.
    """
    seen = np.zeros(256, np.int64)
    for line in range(len(starts)):
        at = starts[line]
        for _ in range(sample_count):
            at = field_start(text, at, fields[line])
            count, is_whole, differ = 0, True, False
            while not ends_field(text[at]):
                allele, start = 0, at
                while ZERO <= text[at] <= ZERO + 9:
                    allele = min(allele * 10 + text[at] - ZERO, 1000)
                    at += 1
                if at == start:
                    is_whole = is_whole and text[at] != DOT
                    at += 1
                elif allele < tallies.shape[2] and count < len(seen):
                    seen[count] = allele
                    count, differ = count + 1, differ or allele != seen[0]
            for index in range(count):
                tallies[line, 0 if differ else 1 if count > 1 else 2, seen[index]] += 1
            samples[line, 0] += count > 0
            samples[line, 1] += count > 0 and is_whole
            at = next_sample(text, at)


@inlined
def put_number(out: Array, size: int, number: Any) -> int:
    if number < 10:
        out[size] = DOT if number < 0 else ZERO + number
        return size + 1
    end, rest = size, number
    while rest:
        end += 1
        rest //= 10
    for at in range(end - 1, size - 1, -1):
        out[at] = ZERO + number % 10
        number //= 10
    return end


@in_place
def put_float(out: Array, size: int, value: float) -> int:
    """Six significant digits of a number from 0 up, as C's %g writes them."""
    if value < 1e-300:
        return put_number(out, size, 0)
    thousandths = whole(min(value, 10.0) * 1000 + 0.5)
    if thousandths < 10_000 and thousandths / 1000 == value:  # As dosages are.
        out[size], out[size + 1] = ZERO + thousandths // 1000, DOT
        out[size + 2], out[size + 3] = ZERO + thousandths // 100 % 10, ZERO + thousandths // 10 % 10
        out[size + 4] = ZERO + thousandths % 10
        return size + (5 if thousandths % 10 else 4 if thousandths % 100 else 3 if thousandths % 1000 else 1)
    bounded = min(value, 1e300)
    power = whole(np.floor(np.log10(bounded)))
    digits = whole(np.rint(bounded / 10.0 ** (power - 5)))
    if digits == 1_000_000:
        digits, power = 100_000, power + 1
    is_plain = -4 <= power < 6
    # The place of the first digit written: 0 for units, 1 for tens.
    place, unit = power if is_plain else 0, 100_000
    for zero in range(0, place, -1):
        out[size], out[size + 1] = ZERO, DOT
        size += 1 + (zero == 0)
    while digits or place >= 0:
        out[size], out[size + 1] = ZERO + digits // unit, DOT
        digits, unit = digits % unit, max(unit // 10, 1)
        size += 1 + (place == 0 and digits > 0)
        place -= 1
    if is_plain:
        return size
    out[size], out[size + 1], out[size + 2] = EXPONENT, MINUS if power < 0 else PLUS, ZERO
    return put_number(out, size + 2 + (abs(power) < 10), abs(power))


@inlined
def _put_values(
    out: Array, size: int, values: Array, line: int, slot: int, first: int, stop: int, is_float: bool
) -> int:
    """One call's values of a field, or one dot if it has none."""
    start, has_value = size, False
    for column in range(first, stop):
        value = values[column, line, slot]
        if value == NO_MORE and column > first:
            break
        out[size] = MINUS
        size += value < 0
        if value != value:
            size = put_number(out, size, NO_VALUE)
        else:
            has_value = True
            size = put_float(out, size, abs(value)) if is_float else put_number(out, size, whole(abs(value)))
        out[size] = COMMA
        size += 1
    return size - 1 if has_value else start + 1


@inlined
def _put_alleles(out: Array, size: int, alleles: Array, separator: int) -> int:
    for allele in alleles:
        if allele >= -1:
            size = put_number(out, size, whole(allele)) + 1
            out[size - 1] = separator
    return size - 1


@inlined
def _has_value(values: Array, line: int, slot: int, edges: Array, field: int) -> bool:
    found = False
    for column in range(edges[field], edges[field + 1]):
        found |= not np.isnan(values[column, line, slot])
    return found


@in_place
def rewrite(
    text: Array,
    columns: Array,
    layouts: tuple[Array, Array, Array, Array, Array],
    slots: Array,
    calls: tuple[Array, Array, Array],
    new: tuple[Array, Array, Array],
    out: Array,
    fates: Array,
) -> int:
    """Copy the lines with new genotypes and phase fields. `Layouts` explains the tables.

    New field `n` has the (columns, lines, samples) `values` from `edges[n]` up to `edges[n + 1]`.
    A kept call is copied, but for new alleles or values. `fates` marks calls as TURNED or CHANGED.
    The caller has marked the polyploid ones.
    """
    layout_of, names, name_offsets, sources, actions = layouts
    pairs, phased, kept = calls
    values, edges, is_float = new
    size = 0
    for line in range(len(columns)):
        layout = layout_of[line]
        for at in range(columns[line, 0], columns[line, 8]):
            out[size] = text[at]
            size += 1
        for at in range(name_offsets[layout], name_offsets[layout + 1]):
            out[size] = names[at]
            size += 1
        # Column 0 holds how many fields there are, and which old one is GT; 1 says whether to pad.
        field_count, genotype_field, pad = sources[layout, 0], actions[layout, 0], sources[layout, 1]
        start = columns[line, 9]
        for column in range(len(slots)):
            slot = slots[column] if genotype_field >= 0 else -1
            first, second, flags, _ = parse_genotype(text, field_start(text, start, genotype_field))
            ours, one, two, changed = False, 0, 0, False
            is_polyploid = slot >= 0 and pairs.shape[2] > 2 and pairs[line, slot, 2] >= -1
            if is_polyploid:
                changed = fates[line, slot] == CHANGED
                ours = changed or not kept[line, slot]
            elif slot >= 0 and not flags & POLYPLOID:
                one, two = whole(pairs[line, slot, 0]), whole(pairs[line, slot, 1])
                same = (one == first and two == second) or (one == second and two == first)
                changed = max(one, two) >= 0 and not same
                ours = changed or not kept[line, slot]
                turned = ours and phased[line, slot] and one != first
                fates[line, slot] = CHANGED if changed else TURNED if turned else 0
            at, old_field = start, 0
            for field in range(2, field_count + 2):
                source, action = sources[layout, field], actions[layout, field]
                while old_field < source and text[at] > NEWLINE:
                    old_field += text[at] == COLON
                    at += 1
                present = old_field == source
                if not (present or pad):
                    break
                out[size] = TAB if field == 2 else COLON
                size += 1
                if ours and action == GENOTYPE and (phased[line, slot] or changed):
                    if is_polyploid:
                        size = _put_alleles(
                            out, size, pairs[line, slot], BAR if phased[line, slot] else SLASH
                        )
                        continue
                    size = put_number(out, size, one)
                    if two >= -1:
                        out[size] = BAR if phased[line, slot] else SLASH
                        size = put_number(out, size + 1, two)
                    continue
                if action >= 0 and (ours or (slot >= 0 and _has_value(values, line, slot, edges, action))):
                    size = _put_values(
                        out, size, values, line, slot, edges[action], edges[action + 1], is_float[action]
                    )
                elif not present or (ours and action == STALE):
                    size = put_number(out, size, NO_VALUE)
                else:
                    unphase = ours and action == GENOTYPE and second >= -1
                    while not ends_field(text[at]):
                        out[size] = SLASH if unphase and text[at] == BAR else text[at]
                        size += 1
                        at += 1
            start = next_sample(text, at)
        out[size] = NEWLINE
        size += 1
    return size

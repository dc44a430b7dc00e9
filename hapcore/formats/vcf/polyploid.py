"""Finds and reads the calls of more than two alleles, which the other kernels give as missing."""

from collections.abc import Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import MAX_ALLELES, MISSING
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.kernels import (
    BAR,
    COLON,
    DOT,
    PLOIDY_SHIFT,
    POLYPLOID,
    SLASH,
    TAB,
    ZERO,
    field_start,
    next_sample,
    parse_genotype,
)
from hapcore.formats.vcf.lines import CHROM, SAMPLES, Lines
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel


def ploidies_of(lines: Lines, sample_count: int) -> set[int]:
    """For a whole batch, as it was split. Its calls are parsed only if a quick look leaves a doubt."""
    if isinstance(lines, BcfLines):
        may_have = lines.most_alleles() > 2
    else:
        starts, stops = lines.columns[:, SAMPLES].copy(), np.append(lines.columns[1:, CHROM], len(lines.text))
        may_have = _has_close_separators(lines.text, starts, stops)
    if not may_have:
        return {2} if len(lines) else set()
    pairs, bits = lines.take(lines.field_indexes("GT") >= 0).genotypes(np.arange(sample_count))
    found = set(np.unique(bits[bits & POLYPLOID > 0] >> PLOIDY_SHIFT).tolist())
    return found | {2} if pairs.max(initial=MISSING) >= 0 else found


def polyploid_calls(lines: Lines, slots: Array, ploidy: int) -> tuple[Array, Array]:
    """The (lines, samples, ploidy) alleles, MISSING at any other ploidy, and which calls have only bars."""
    lines, shape = lines.with_calls_as_text(), (len(lines), int(slots.max()) + 1)
    calls, is_phased = np.full((*shape, ploidy), MISSING, np.int8), np.zeros(shape, bool)
    _read(lines.text, lines.columns[:, SAMPLES].copy(), lines.field_indexes("GT"), slots, calls, is_phased)
    return calls, is_phased


def require_known_alleles(lines: Lines, calls: Array, samples: Sequence[str]) -> None:
    counts = np.array(list(map(len, lines.alleles())), np.int64)
    for line, sample in np.argwhere(calls.max(axis=2) >= counts[:, None])[:1].tolist():
        raise InputError(
            f"{lines.place(line)}, sample {samples[sample]}: the call is not a genotype of this record's "
            f"{counts[line]} alleles. Mend or remove the record."
        )


@kernel(_nrt=False)
def _has_close_separators(text: Array, starts: Array, stops: Array) -> bool:
    """Whether two of / and | have one to three bytes between them, as in a polyploid call and seldom else."""
    found = False
    for line in range(len(starts)):
        own = text[starts[line] : stops[line]]
        # A polyploid call's first separator has at least four more bytes after it in its line.
        for at in range(len(own) - 4):
            follows = (
                (own[at + 2] == SLASH) | (own[at + 2] == BAR) | (own[at + 3] == SLASH) | (own[at + 3] == BAR)
            )
            is_long = (
                (own[at + 2] != TAB)
                & (own[at + 2] != COLON)
                & ((own[at + 4] == SLASH) | (own[at + 4] == BAR))
            )
            found |= ((own[at] == SLASH) | (own[at] == BAR)) & (follows | is_long)
    return found


@kernel(_nrt=False)
def _read(text: Array, starts: Array, fields: Array, slots: Array, calls: Array, is_phased: Array) -> None:
    for line in range(len(starts)):
        at = starts[line]
        for slot in slots[: len(slots) if fields[line] >= 0 else 0]:
            at = field_start(text, at, fields[line])
            if slot >= 0 and parse_genotype(text, at)[2] >> PLOIDY_SHIFT == calls.shape[2]:
                at += text[at] == BAR or text[at] == SLASH
                is_phased[line, slot] = True
                for place in range(calls.shape[2]):
                    if place:
                        is_phased[line, slot] &= text[at] == BAR
                        at += 1
                    allele = MISSING if text[at] == DOT else 0
                    at += text[at] == DOT
                    while ZERO <= text[at] <= ZERO + 9:
                        allele = min(allele * 10 + text[at] - ZERO, MAX_ALLELES)
                        at += 1
                    calls[line, slot, place] = allele
            at = next_sample(text, at)

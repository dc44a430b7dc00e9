"""From the text of a panel's calls to sets of haplotypes."""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT
from hapcore.formats.vcf.kernels import (
    NEWLINE,
    PHASED,
    TAB,
    ends_field,
    field_start,
    next_sample,
    parse_genotype,
)
from hapcore.runtime.kernels import kernel

NOT_A_GENOTYPE, UNPHASED_CALL = 1, 2
_TWO_REFERENCE_CALLS = int.from_bytes(b"0|0\t0|0\t", "little")
_ALLELE_BITS = 1 | 1 << 16 | 1 << 32 | 1 << 48
_GATHER = 1 << 48 | 1 << 33 | 1 << 18 | 1 << 3
"""Multiplying by it moves those four bits to bits 48 to 51."""


@kernel
def set_bits(
    text: Array, starts: Array, fields: Array, firsts: Array, samples: int, bits: Array
) -> tuple[int, int, int]:
    """Mark each haplotype in the `bits` of a PackedPanel's sets. Line n has the sites from `firsts[n]` on.

    A haploid call stands for both of its sample's haplotypes. Returns any fault, its line and its sample.
    """
    for line in range(len(starts)):
        at, sample, first, stop = starts[line], 0, firsts[line], firsts[line + 1]
        while sample < samples:
            is_plain = fields[line] == 0 and sample % 2 == 0
            # Most of a panel is pairs of calls such as `0|1 0|0 `, whose alleles are bits 0, 16, 32 and 48.
            while is_plain and sample + 2 < samples and at + 8 <= len(text):
                alts = _word(text, at) ^ _TWO_REFERENCE_CALLS
                if alts & ~_ALLELE_BITS:
                    break
                if alts:
                    four = np.uint64(alts * _GATHER >> 48 & 15)
                    bits[2 * first, sample >> 5] |= four << np.uint64(2 * sample & 63)
                at, sample = at + 8, sample + 2
            one, two, flags, at = parse_genotype(text, field_start(text, at, fields[line]))
            if max(one, two) > stop - first or not ends_field(text[at]):
                return NOT_A_GENOTYPE, line, sample
            two = one if two == ABSENT else two
            if one != two and min(one, two) >= 0 and flags != PHASED:
                return UNPHASED_CALL, line, sample
            if one != two and flags != PHASED:  # As in 1/., where either haplotype may be the called one.
                one = two = -1
            _mark(bits, first, stop, 2 * sample, one)
            _mark(bits, first, stop, 2 * sample + 1, two)
            at, sample = at + 1 if text[at] == TAB else next_sample(text, at), sample + 1
    return 0, 0, 0


@kernel(forceinline=True)
def _word(text: Array, at: int) -> int:
    value = 0
    for byte in range(8):
        value |= int(text[np.uint64(at + byte)]) << 8 * byte
    return value


@kernel(forceinline=True)
def _mark(bits: Array, first: int, stop: int, haplotype: int, allele: int) -> None:
    bit = np.uint64(1) << np.uint64(haplotype & 63)
    if allele > 0:
        bits[2 * (first + allele - 1), haplotype >> 6] |= bit
    for site in range(first, stop if allele < 0 else first):
        bits[2 * site + 1, haplotype >> 6] |= bit


def members_of(bits: Array) -> Array:
    """The haplotypes in each of these rows, one row after another."""
    rows, words = np.nonzero(bits)
    places, ones = np.nonzero(
        np.unpackbits(bits[rows, words, None].view(np.uint8), axis=1, bitorder="little")
    )
    return np.asarray(64 * words[places] + ones)


@kernel
def find_newlines(text: Array, places: Array) -> int:
    """How many there are. The first are put in `places`."""
    count = 0
    for start in range(0, len(text), 64):
        stretch, found = text[start : start + 64], False
        for at in range(len(stretch)):  # With no branch in it, this loop becomes a few vector instructions.
            found |= stretch[at] == NEWLINE
        for at in range(len(stretch) if found else 0):
            if stretch[at] == NEWLINE:
                places[min(count, len(places) - 1)] = start + at
                count += 1
    return count

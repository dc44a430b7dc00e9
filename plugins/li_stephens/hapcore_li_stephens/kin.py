"""Who shares what: the carriers of rare alleles, and samples whose genotypes are the same for long."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, Context
from hapcore_li_stephens.lanes import bit_count, inner, lowest_bit, outer, wide
from hapcore_li_stephens.neighbours import BYTES, sort_haplotypes
from hapcore_li_stephens.packing import WORD, BitLayout, as_words

_IBD2_CENTIMORGANS = 2.0
_IBD2_WORDS = 8
_IBD2_MISMATCHES = 3
"""A stretch ends where its genotypes differ at this many sites, less one for each word that agrees."""


class Lists(NamedTuple):
    """Many lists in one array: list i is items[starts[i] : starts[i + 1]]."""

    starts: Array
    items: Array


def no_carriers() -> Lists:
    return Lists(np.zeros(1, np.int64), np.zeros(0, np.int32))


def no_ibd2(samples: int) -> Lists:
    return Lists(np.zeros(samples + 1, np.int64), np.zeros((0, 3), np.int64))


def find_carriers(haplotypes: Array, commonest: Array, rare: Array, most: int) -> Lists:
    """For each `rare` bit, the haplotypes that lack its commonest value, unless over `most` do."""
    counts = np.zeros(len(rare) * WORD, np.int64)
    _list_carriers(haplotypes, commonest, rare, counts, np.zeros(0, np.int32))
    listed = as_words((counts > 0) & (counts <= most))
    starts = np.append(0, np.cumsum(counts * (counts <= most)))
    carriers = np.zeros(starts[-1], np.int32)
    _list_carriers(haplotypes, commonest, listed, starts[:-1].copy(), carriers)
    return Lists(starts, carriers)


@outer
def _list_carriers(haplotypes: Array, commonest: Array, rare: Array, ends: Array, carriers: Array) -> None:
    for word in range(len(rare)):
        for haplotype in range(haplotypes.shape[1] if rare[word] else 0):
            bits = wide((haplotypes[word, haplotype] ^ commonest[word]) & rare[word])
            while bits:
                place = word * WORD + lowest_bit(bits)
                bits &= bits - 1
                if len(carriers):
                    carriers[ends[place]] = haplotype
                ends[place] += 1


def find_ibd2(layout: BitLayout, haplotypes: Array, called: Array, context: Context) -> Lists:
    """Each sample's (other sample, first word, stop): stretches where the two share both haplotypes (IBD2).

    Siblings do so for a quarter of the genome. They would confirm each other's phase, right or wrong.
    """
    samples = called.shape[1]
    if layout.words < _IBD2_WORDS:
        return no_ibd2(samples)
    hets = haplotypes[:, 0 : 2 * samples : 2] ^ haplotypes[:, 1 : 2 * samples : 2]
    stops = np.arange(BYTES // 2, layout.words * BYTES, 2 * BYTES)
    everything = np.full(layout.words, 0xFFFFFFFF, np.uint32)
    orders = sort_haplotypes(
        hets, everything, stops, np.zeros(samples, np.uint16), 0, context.rng(0), context
    ).orders
    found = np.zeros((0, 4), np.int64)
    while (count := _scan(layout, haplotypes, called, stops // BYTES, orders, found)) > len(found):
        found = np.zeros((count, 4), np.int64)
    found = np.unique(np.vstack([found, found[:, [1, 0, 2, 3]]]), axis=0)
    return Lists(np.searchsorted(found[:, 0], np.arange(samples + 1)), np.ascontiguousarray(found[:, 1:]))


@inner
def _last_agreeing(haplotypes: Array, called: Array, one: int, other: int, word: int, direction: int) -> int:
    """The last word in this direction to which the genotypes agree, but for a stray error."""
    last, mismatches = word - direction, 0
    while 0 <= word < len(called) and mismatches < _IBD2_MISMATCHES:
        a, b = haplotypes[word, 2 * one], haplotypes[word, 2 * one + 1]
        c, d = haplotypes[word, 2 * other], haplotypes[word, 2 * other + 1]
        # Two genotypes are equal where both their xor (heterozygous) and their and (1/1) are.
        differ = ((a ^ b ^ c ^ d) | ((a & b) ^ (c & d))) & called[word, one] & called[word, other]
        if differ:
            mismatches += bit_count(differ)
        else:
            last, mismatches = word, max(mismatches - 1, 0)
        word += direction
    return last


@outer
def _scan(
    layout: BitLayout, haplotypes: Array, called: Array, words: Array, orders: Array, found: Array
) -> int:
    """Count the stretches between neighbours in the orders, and write those for which there is room."""
    count = 0
    for stop in range(len(words)):
        for rank in range(1, orders.shape[1]):
            one, other = orders[stop, rank - 1], orders[stop, rank]
            first = _last_agreeing(haplotypes, called, one, other, words[stop], -1)
            last = _last_agreeing(haplotypes, called, one, other, words[stop], 1)
            if last + 1 - first < _IBD2_WORDS:
                continue
            if (
                layout.centimorgans[(last + 1) * WORD - 1] - layout.centimorgans[first * WORD]
                >= _IBD2_CENTIMORGANS
            ):
                if count < len(found):
                    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = (
                        one,
                        other,
                        first,
                        last + 1,
                    )
                count += 1
    return count

"""The panel by haplotype, so that the work for a sample follows the few haplotypes that it copies."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, PackedPanel
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.lanes import LANES, load, spread, total, where

HAS_ALT, IS_MISSING = 0, 1
WORD = 32


class Carriers(NamedTuple):
    """One of the two sets that a PackedPanel has at each site."""

    common: Array
    """The sites whose set is a row of bits."""
    words: Array
    """(haplotypes, words): bit i of word w is that of the site common[32 w + i]."""
    offsets: Array
    rare: Array
    """Of the other sites, haplotype j is in the sets of rare[offsets[j] : offsets[j + 1]], in order."""

    @classmethod
    def of(cls, panel: PackedPanel, which: int, wanted: Array) -> "Carriers":
        """At the sites of a mask."""
        common = np.flatnonzero((panel.rows[which::2] >= 0) & wanted)
        sizes, is_own = np.diff(panel.offsets), np.outer(wanted, np.arange(2) == which).ravel()
        members = panel.members[np.repeat(is_own, sizes)]
        sites = np.repeat(np.flatnonzero(wanted).astype(np.int32), sizes[is_own])
        offsets = np.append(0, np.bincount(members, minlength=panel.size).cumsum())
        rare = sites[np.argsort(members, kind="stable")]
        return cls(common, as_words(panel, 2 * common + which, WORD).T.copy(), offsets, rare)


def as_words(panel: PackedPanel, sets: Array, width: int) -> Array:
    """(words, haplotypes) uint32: bit i of word w says who is in the set sets[width * w + i]."""
    words = np.zeros((max(-(-len(sets) // width), 1), panel.size), np.uint32)
    _transpose(
        panel.bits,
        panel.rows[sets],
        panel.offsets[sets],
        panel.offsets[sets + 1],
        panel.members,
        width,
        words,
    )
    return words


@outer
def _transpose(
    bits: Array, rows: Array, firsts: Array, stops: Array, members: Array, width: int, words: Array
) -> None:
    for n in range(len(rows)):
        word, place = words[n // width], n % width
        if rows[n] >= 0:
            for j in range(len(word)):
                word[j] |= (np.int64(bits[rows[n], j >> 6]) >> (j & 63) & 1) << place
        for member in range(firsts[n], stops[n]):
            word[members[member]] |= 1 << place


@inner
def bisect(values: Array, low: int, high: int, value: int) -> int:
    """The first index from `low` up to `high` whose item is not under the value."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@outer
def carried_shares(
    carriers: Carriers,
    window_starts: Array,
    states: Array,
    steps: Array,
    gamma: Array,
    words: Array,
    shares: Array,
) -> None:
    """shares[h, site] = the sum of gamma[steps[site], h, k] over the slots k that are in the site's set.

    `words` has room for one word of each slot.
    """
    for h in range(2):
        for site in range(shares.shape[1]):
            shares[h, site] = 0
    n, zero = 0, spread(0)
    for w in range(len(states)):
        chosen, first, stop = states[w], n, window_starts[w + 1]
        while n < len(carriers.common) and carriers.common[n] < stop:
            if n == first or n % WORD == 0:
                for k in range(len(chosen)):
                    words[k] = carriers.words[np.uint64(chosen[k]), np.uint64(n // WORD)]
            site, bit = carriers.common[n], 1 << n % WORD
            one, other, of_one, of_other = gamma[steps[site], 0], gamma[steps[site], 1], zero, zero
            for k in range(0, len(words), LANES):
                of_one += where(words, k, bit, load(one, k), zero)
                of_other += where(words, k, bit, load(other, k), zero)
            shares[0, site], shares[1, site] = total(of_one), total(of_other)
            n += 1
        for k in range(len(chosen)):
            end = carriers.offsets[chosen[k] + 1]
            i = bisect(carriers.rare, carriers.offsets[chosen[k]], end, window_starts[w])
            while i < end and carriers.rare[i] < stop:
                for h in range(2):
                    shares[h, carriers.rare[i]] += gamma[steps[carriers.rare[i]], h, k]
                i += 1

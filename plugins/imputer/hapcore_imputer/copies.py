"""The alleles of the haplotypes that one sample may copy, at the sites where it has data."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.carriers import WORD, Carriers, bisect
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.reference import ReferencePanel

REF, ALT, UNKNOWN = 0, 1, 2
ALL_REF = -1

_MUTATION, _MISMATCH = 1.5, 1e-3
"""A copy of an allele that c haplotypes have is the other with the chance 1.5 / (c + 3) + 0.001.

The first term is for a rare allele's youth, and the second for gene conversion and errors in the panel.
"""


class Copies(NamedTuple):
    rows: Array
    """(places,): each site's row of `alleles`, or ALL_REF."""
    alleles: Array
    """(rows, slots) uint8: REF, ALT or UNKNOWN. Most alleles are rare, so most rows are never used."""
    alt_chances: Array
    """(places, 3): the chance of ALT in a copy of each."""
    places: Array
    """(sites,): each site's place, or -1 if it has no data."""

    @classmethod
    def empty(cls, reference: ReferencePanel, sites: Array, slots: int) -> "Copies":
        refs, alts = counts = reference.counts[:, sites].astype(np.float64)
        from_ref, from_alt = _MUTATION / (counts + 2 * _MUTATION) + _MISMATCH
        alt_chances = np.stack([from_ref, 1 - from_alt, (alts + 0.5) / (refs + alts + 1)], axis=1)
        places = np.full(reference.counts.shape[1], -1, np.int32)
        places[sites] = np.arange(len(sites))
        return cls(
            np.empty(len(sites), np.int64), np.empty((len(sites), slots), np.uint8), alt_chances, places
        )

    def load(self, reference: ReferencePanel, states: Array) -> None:
        """`states` is (windows, count): the haplotype in each slot."""
        self.rows[:], used, words = ALL_REF, 0, np.zeros(self.alleles.shape[1], np.uint32)
        for carriers, allele in zip(reference.at_data, (ALT, UNKNOWN), strict=True):
            if carriers is not None:
                used = _gather(carriers, allele, reference.window_starts, states, words, self, used)


@inner
def _give_row(copies: Copies, place: int, used: int) -> int:
    """Returns how many rows are in use, once the place has one."""
    if copies.rows[place] != ALL_REF:
        return used
    copies.rows[place] = used
    for k in range(copies.alleles.shape[1]):
        copies.alleles[used, k] = REF
    return used + 1


@outer
def _gather(
    carriers: Carriers,
    allele: int,
    window_starts: Array,
    states: Array,
    words: Array,
    copies: Copies,
    used: int,
) -> int:
    """Gives the allele to its carriers among the states. Takes and returns the number of rows in use.

    `words` has room for one word of each slot.
    """
    n = 0
    for w in range(len(states)):
        chosen, stop, loaded, in_any = states[w], window_starts[w + 1], -1, 0
        while n < len(carriers.common) and carriers.common[n] < stop:
            place, bit = copies.places[carriers.common[n]], np.uint32(1 << n % WORD)
            if place >= 0 and loaded != n // WORD:
                loaded, in_any = n // WORD, 0
                for k in range(len(chosen)):
                    words[k] = carriers.words[np.uint64(chosen[k]), np.uint64(loaded)]
                    in_any |= words[k]
            if place >= 0 and in_any & bit:
                used = _give_row(copies, place, used)
                row = copies.alleles[copies.rows[place]]
                for k in range(len(row)):
                    row[k] |= allele * (np.uint32(words[k] & bit) != 0)
            n += 1
        for k in range(len(chosen)):
            end = carriers.offsets[chosen[k] + 1]
            i = bisect(carriers.rare, carriers.offsets[chosen[k]], end, window_starts[w])
            while i < end and carriers.rare[i] < stop:
                place = copies.places[carriers.rare[i]]
                if place >= 0:
                    used = _give_row(copies, place, used)
                    copies.alleles[copies.rows[place], k] = allele
                i += 1
    return used

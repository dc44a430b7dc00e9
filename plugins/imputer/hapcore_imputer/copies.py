"""The alleles of the haplotypes that one sample may copy, at the sites where it has data."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.carriers import WORD, Carriers, bisect
from hapcore_imputer.compiling import inner, outer

REF, ALT, UNKNOWN = 0, 1, 2
ALL_REF = -1


class Copies(NamedTuple):
    rows: Array
    """(places,): each site's row of `alleles`, or ALL_REF."""
    alleles: Array
    """(rows, slots) uint8: REF, ALT or UNKNOWN. Most sites are rare, so most rows are never touched."""
    alt_chances: Array
    """(places, 3): the chance of ALT in a copy of each."""

    @classmethod
    def empty(cls, alt_chances: Array, slots: int) -> "Copies":
        places = len(alt_chances)
        return cls(np.empty(places, np.int64), np.empty((places, slots), np.uint8), alt_chances)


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
def gather(
    carriers: Carriers,
    allele: int,
    window_starts: Array,
    states: Array,
    places: Array,
    words: Array,
    copies: Copies,
    used: int,
) -> int:
    """Gives the allele to its carriers among the states. Takes and returns the number of rows in use.

    `places` has each site's place, or -1 if it has no data. `words` has room for one word of each slot.
    """
    n = 0
    for w in range(len(states)):
        chosen, stop, loaded, in_any = states[w], window_starts[w + 1], -1, 0
        while n < len(carriers.common) and carriers.common[n] < stop:
            place, bit = places[carriers.common[n]], np.uint32(1 << n % WORD)
            if place >= 0 and loaded != n // WORD:
                loaded, in_any = n // WORD, 0
                for k in range(len(chosen)):
                    words[k] = carriers.words[loaded, np.uint64(chosen[k])]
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
                place = places[carriers.rare[i]]
                if place >= 0:
                    used = _give_row(copies, place, used)
                    copies.alleles[copies.rows[place], k] = allele
                i += 1
    return used

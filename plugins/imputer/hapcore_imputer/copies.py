"""The alleles of the haplotypes that one sample may copy."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import outer
from hapcore_imputer.reference import PanelSets

REF, ALT, UNKNOWN = 0, 1, 2
ALL_REF = -1


class Copies(NamedTuple):
    rows: Array
    """(sites,): each site's row of `alleles`, or ALL_REF."""
    alleles: Array
    """(rows, slots) uint8: REF, ALT or UNKNOWN. Most sites are rare, so most rows are never touched."""

    @classmethod
    def empty(cls, sites: int, slots: int) -> "Copies":
        return cls(np.empty(sites, np.int64), np.empty((sites, slots), np.uint8))


@outer
def gather(
    sets: PanelSets, window_starts: Array, states: Array, sites: Array, slot_of: Array, copies: Copies
) -> None:
    """Fills in these sites. `slot_of` has -1 for each haplotype of the panel, before and after."""
    used = place = 0
    for w in range(len(states)):
        chosen = states[w]
        for k in range(len(chosen)):
            slot_of[chosen[k]] = k
        while place < len(sites) and sites[place] < window_starts[w + 1]:
            site, row, is_used = sites[place], copies.alleles[used], False
            row[:] = REF
            for allele in range(ALT, UNKNOWN + 1):
                n = 2 * site + allele - ALT
                if sets.rows[n] >= 0:
                    bits, is_used = sets.bits[sets.rows[n]], True
                    for k in range(len(chosen)):
                        j = np.uint64(chosen[k])
                        row[k] |= (
                            bits[j >> np.uint64(6)] >> (j & np.uint64(63)) & np.uint64(1)
                        ) << np.uint64(allele - ALT)
                for member in range(np.uint64(sets.offsets[n]), np.uint64(sets.offsets[n + 1])):
                    slot = slot_of[np.uint32(sets.members[member])]
                    if slot >= 0:
                        row[slot], is_used = allele, True
            copies.rows[site] = used if is_used else ALL_REF
            used += is_used
            place += 1
        for j in chosen:
            slot_of[j] = -1

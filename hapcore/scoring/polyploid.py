"""Compares polyploid haplotypes, whose order means nothing, so that they must first be matched."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from hapcore.data.arrays import Array
from hapcore.runtime.kernels import kernel


def misplaced(ours: Array, theirs: Array) -> Array:
    """Which of these (sites, ploidy) true alleles we lack, under the one matching that leaves the fewest."""
    differs = (ours[:, None, :] != theirs[:, :, None]) & (theirs[:, :, None] >= 0)
    return np.asarray(differs[:, *linear_sum_assignment(differs.sum(axis=0))])


def rematched(ours: Array, theirs: Array, joined: Array) -> Array:
    """The fewest places at which the matching must change. Each comes as late as it can."""
    found = np.zeros(len(joined), bool)
    _find_changes(ours, theirs, joined, np.zeros((2, ours.shape[1]), np.int64), found)
    return found


@kernel(_nrt=False)
def _find_changes(ours: Array, theirs: Array, joined: Array, masks: Array, found: Array) -> None:
    """Bit j of masks[0, i] says that our haplotype i and their j have been the same since the last change.

    masks[1] is the same for ours against ours. A matching exists while each of ours has as many equals among
    theirs as among ours.
    """
    ploidy = ours.shape[1]
    for call in range(len(joined)):
        for is_anew in (not joined[call], True):
            fits = True
            for i in range(ploidy):
                balance = 0
                for j in range(ploidy):
                    for side, others in enumerate((theirs, ours)):
                        is_same = (is_anew or masks[side, i] >> j & 1 > 0) and ours[call, i] == others[
                            call, j
                        ]
                        masks[side, i] = masks[side, i] & ~(1 << j) | is_same << j
                        balance += is_same * (1 - 2 * side)
                fits &= balance == 0
            if fits:
                break
            found[call] = joined[call]
        else:  # The genotypes differ, so the call says nothing.
            for i in range(ploidy):
                masks[0, i] = masks[1, i] = -1

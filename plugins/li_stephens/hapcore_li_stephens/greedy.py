"""A first phase in one pass: each call follows the haplotypes that have matched it longest so far.

From a random start, Gibbs sampling settles on haplotypes that the samples invent for each other.
"""

import numpy as np

from hapcore import Array
from hapcore_li_stephens.lanes import inner, outer, wide
from hapcore_li_stephens.packing import WORD, BitLayout

_MARGINS = (7, 5, 3, 1, 0)
"""The clearest calls are settled first, so that they can vote on the others."""
_REACH = 2


@inner
def _neighbours_vote(votes: Array, rank: int) -> int:
    """The vote of a haplotype's four neighbours in the PBWT order, of whom the nearer two count double.

    votes[rank] is 1 if the haplotype at that rank has the bit, -1 if it lacks it, and 0 while it waits.
    """
    return 2 * (votes[rank - 1] + votes[rank + 1]) + votes[rank - 2] + votes[rank + 2]  # type: ignore[no-any-return]


@inner
def _order_waiting(
    row: Array, bit: int, site: int, ranks: Array, votes: Array, waiting: Array, count: int
) -> None:
    """Order the waiting samples' alleles. A waiting sample with equal alleles has a missing call."""
    for margin in _MARGINS:
        left = 0
        for index in range(count):
            first, second = 2 * waiting[index], 2 * waiting[index] + 1
            vote0, vote1 = _neighbours_vote(votes, ranks[first]), _neighbours_vote(votes, ranks[second])
            differ = row[first] ^ row[second]
            if differ & bit and abs(vote0 - vote1) >= margin:
                if vote0 != vote1 and (vote0 > vote1) != (row[first] & bit != 0):
                    row[first] ^= differ & site
                    row[second] ^= differ & site
            elif margin == 0:
                row[first] |= bit if vote0 > 0 else 0
                row[second] |= bit if vote1 > 0 else 0
            else:
                waiting[left] = waiting[index]
                left += 1
                continue
            votes[ranks[first]] = 1 if row[first] & bit else -1
            votes[ranks[second]] = 1 if row[second] & bit else -1
        count = left


def phase_greedily(layout: BitLayout, haplotypes: Array, gaps: Array, order: Array) -> None:
    """Phase and fill the samples, which come first in `haplotypes`. Ties keep the phase that they have."""
    _phase(layout, haplotypes, gaps, order, np.zeros((4, len(order) + 2 * _REACH), np.int32))


@outer
def _phase(layout: BitLayout, haplotypes: Array, gaps: Array, order: Array, spare: Array) -> None:
    size, samples = len(order), gaps.shape[1]
    ranks, ones, votes, waiting = spare[0], spare[1], spare[2], spare[3]
    for place in layout.places:
        row, site = haplotypes[place // WORD], wide(layout.masks[place])
        bit = 1 << place % WORD
        while bit & site:
            for rank in range(size):
                ranks[order[rank]] = rank + _REACH
                votes[rank + _REACH] = 2 * (row[order[rank]] & bit != 0) - 1
            count = 0
            for sample in range(samples):
                differ = (row[2 * sample] ^ row[2 * sample + 1]) & site
                waiting[count] = sample
                count += (differ & -differ == bit) | (gaps[place // WORD, sample] & bit != 0)
            for index in range(count):
                votes[ranks[2 * waiting[index]]] = votes[ranks[2 * waiting[index] + 1]] = 0
            _order_waiting(row, bit, site, ranks, votes, waiting, count)
            zeros = 0  # The PBWT's update: a stable partition of the order by this bit.
            for rank in range(size):
                order[zeros] = ones[rank - zeros] = order[rank]
                zeros += votes[rank + _REACH] < 0
            for rank in range(zeros, size):
                order[rank] = ones[rank - zeros]
            bit <<= 1

"""The likelihood of the fragments, and what small changes of phase do to it.

A fragment is either misplaced, and tells nothing, or a two-state Markov chain over the haplotypes. The chain
is carried as the sum and the difference of its two states' probabilities, scaled so that a call which tells
nothing multiplies by 1.
"""

import functools

import attrs
import numpy as np

from hapcore import Array, kernel
from hapcore_read_likelihood.reads import LONGEST_FRAGMENT, Reads

MISPLACED = 0.0005
"""The odds that a fragment comes from elsewhere in the genome."""


@attrs.frozen(eq=False)
class Evaluation:
    """A pass over all fragments under some signs."""

    reads: Reads
    signs: Array
    score: float
    sides: Array
    """(calls,): P(first haplotype) - P(second), from the fragment's other calls."""
    agreements: Array
    """(calls,): the likelihood is proportional to 1 + agreement * hold, at the gap after each call."""

    @functools.cached_property
    def expected(self) -> Array:
        """(calls,): the strength that the fragment's other calls predict."""
        return np.asarray(self.sides * self.signs[self.reads.sites])

    @functools.cached_property
    def call_odds(self) -> Array:
        """(calls,): what each adds to the log odds of flipping its site."""
        return _against(self.expected * self.reads.strengths)

    @functools.cached_property
    def gap_odds(self) -> Array:
        """(calls,): what the gap after each adds to the log odds of a switch within it."""
        return _against(self.agreements * self.reads.holds)

    @functools.cached_property
    def flips(self) -> Array:
        """(sites,): the log odds of turning each site alone."""
        return np.bincount(self.reads.sites, self.call_odds, len(self.signs))

    @functools.cached_property
    def switches(self) -> Array:
        """(sites,): the log odds of turning each site and all after it."""
        odds, sites, count = self.gap_odds[:-1], self.reads.sites, len(self.signs)
        steps = np.bincount(sites[:-1], odds, count) - np.bincount(sites[1:], odds, count)
        return np.append(0.0, np.cumsum(steps[:-1]))


def evaluate(reads: Reads, signs: Array) -> Evaluation:
    sides, agreements = np.empty(len(reads.sites)), np.empty(len(reads.sites))
    score = _forward_backward(reads, signs, sides, agreements)
    return Evaluation(reads, signs.copy(), score, sides, agreements)


def _against(support: Array) -> Array:
    """The log odds of reversing a factor of 1 + support."""
    return np.asarray(np.log((1 - support) / (1 + support)))


@kernel
def _forward_backward(reads: Reads, signs: Array, sides: Array, agreements: Array) -> float:
    totals, leads = np.empty(LONGEST_FRAGMENT), np.empty(LONGEST_FRAGMENT)
    score = 0.0
    for fragment in range(len(reads.firsts)):
        first, stop = reads.offsets[fragment], reads.offsets[fragment + 1]
        total, lead = 1.0, 0.0
        for call in range(first, stop):
            totals[call - first], leads[call - first] = total, lead
            pull = reads.strengths[call] * signs[reads.sites[call]]
            total, lead = total + lead * pull, (lead + total * pull) * reads.holds[call]
        score += np.log((total + MISPLACED) / (1 + MISPLACED))
        total, lead = 1.0, 0.0
        for call in range(stop - 1, first - 1, -1):
            left_total, left_lead = totals[call - first], leads[call - first]
            pull = reads.strengths[call] * signs[reads.sites[call]]
            both = (left_total + left_lead * pull) * total + MISPLACED
            agreements[call] = (left_lead + left_total * pull) * lead / both
            lead *= reads.holds[call]
            without = left_total * total + left_lead * lead + MISPLACED
            sides[call] = (left_lead * total + left_total * lead) / without
            total, lead = total + lead * pull, lead + total * pull
    return score


@kernel(inline="always")
def turn_odds(reads: Reads, signs: Array, fragment: int, ranks: Array, start: int, stop: int) -> float:
    """What turning the sites ranked from `start` up to `stop` adds to one fragment's log likelihood."""
    total, lead, new_total, new_lead = 1.0, 0.0, 1.0, 0.0
    for call in range(reads.offsets[fragment], reads.offsets[fragment + 1]):
        site, hold = reads.sites[call], reads.holds[call]
        pull = reads.strengths[call] * signs[site]
        total, lead = total + lead * pull, (lead + total * pull) * hold
        pull *= 1 - 2 * ((start <= ranks[site]) & (ranks[site] < stop))
        new_total, new_lead = new_total + new_lead * pull, (new_lead + new_total * pull) * hold
    return float(np.log((new_total + MISPLACED) / (total + MISPLACED)))


@kernel
def swap_odds(reads: Reads, signs: Array, ranks: Array, start: int, stop: int) -> float:
    """The log odds of turning the sites ranked from `start` up to `stop`. Ranks ascend with the sites.

    Only fragments that cross one end of the stretch change.
    """
    odds, done = 0.0, 0
    for rank in (start, stop):
        edge = _count_below(ranks, rank)
        begun = _count_below(reads.firsts, edge)
        for fragment in range(max(done, _count_below(reads.reach, edge)), begun):
            if reads.sites[reads.offsets[fragment + 1] - 1] >= edge:
                odds += turn_odds(reads, signs, fragment, ranks, start, stop)
        done = begun
    return odds


@kernel
def _count_below(ascending: Array, value: int) -> int:
    """`np.searchsorted`, which takes numba seconds to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low

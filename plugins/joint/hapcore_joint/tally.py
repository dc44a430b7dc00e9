"""Averages the sweeps' haplotypes, and calls the phase and its confidence from the averages."""

import attrs
import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.forest import strongest_forest
from hapcore_joint.group import Group, pairs_in_phase_sets
from hapcore_joint.sweeping import MoveOdds

LAGS = (1, 2, 4, 8)
"""Pairs further apart carry the phase past sites that cannot be placed, such as false heterozygous calls."""
CONTACT_LAGS = (*LAGS, 32, 128, 512)
"""Hi-C and Pore-C can hold two stretches in phase across a long one that they leave open."""


@attrs.frozen(eq=False)
class CalledPhase:
    """For each node of a group."""

    turned: Array
    phase_sets: Array
    link_errors: Array
    site_errors: Array


class SweepTally:
    """A sweep counts with the chances that its survey gives, which resolve far smaller errors than a vote."""

    def __init__(self, group: Group, lags: tuple[int, ...]) -> None:
        self._root, self._phase_sets = group.root, group.phase_sets()
        by_lag = [
            np.concatenate(
                [m.nodes[pairs_in_phase_sets(self._phase_sets[m.nodes], lag)] for m in group.members]
            )
            for lag in lags
        ]
        self._links, self._spans = by_lag[0], np.concatenate(by_lag)
        self._by_parent = np.flatnonzero(self._phase_sets == hapcore.BY_PARENT)
        to_root = np.stack([self._by_parent, np.full(len(self._by_parent), self._root)], axis=1)
        self._ties = group.ties.pairs
        self._pairs = np.concatenate([self._spans, to_root, self._ties])
        self._neighbours = _neighbours(self._links, self._root)
        self._is_pinned = np.concatenate([member.pinned() for member in group.members])
        self._sweeps = 0
        self._pinned_doubts = np.zeros(self._root)
        self._opposite, self._movement = np.zeros((2, 3, len(self._pairs)))
        """By each of three moves that would part a pair: a switch between them, and a flip of either."""
        self._patterns = np.zeros((self._root, 4))
        """How often a node is opposite to neither of its neighbours, the previous, the next, and both."""

    def add(self, turned: Array, survey: MoveOdds) -> None:
        self._pinned_doubts[self._is_pinned] += chance(survey.flips[self._is_pinned])
        flips = np.where(self._is_pinned, -np.inf, survey.flips)
        odds, spans = np.full(self._opposite.shape, -np.inf), len(self._spans)
        odds[0, :spans] = _likeliest_switch(self._spans, survey.switches)
        odds[1:, :spans] = flips[self._spans.T]
        odds[1, spans : spans + len(self._by_parent)] = flips[self._by_parent]
        chances = chance(odds)
        self._opposite += np.where(self._are_opposite(turned), 1 - chances, chances)
        self._movement += chances * (1 - chances)
        nodes, pattern = np.arange(self._root), self._pattern(turned)
        self._patterns[nodes, pattern] += chance(-flips)
        self._patterns[nodes, 3 - pattern] += chance(flips)
        self._sweeps += 1

    def call(self) -> CalledPhase:
        # Each move's average is unbiased, and the move that is most often in doubt has the steadiest.
        steadiest = self._movement.argmax(axis=0)
        opposite = self._opposite[steadiest, np.arange(len(self._pairs))] / self._sweeps
        turned = strongest_forest(self._root + 1, self._pairs, opposite > 0.5, np.abs(opposite - 0.5))[1]
        wrong = np.where(self._are_opposite(turned), 1 - opposite, opposite)
        # A pinned call stays as it is, but its confidence owns up to what the models think of it.
        doubts = self._pinned_doubts / self._sweeps
        links = len(self._links)
        link_errors = np.full(self._root, np.nan)
        link_errors[self._links[:, 1]] = (wrong + self._unseen(steadiest))[:links] + doubts[self._links].sum(
            axis=1
        )
        site_errors = self._patterns[np.arange(self._root), 3 - self._pattern(turned)] / self._sweeps + doubts
        site_errors[self._phase_sets == hapcore.UNPHASED] = np.nan
        return CalledPhase(
            turned, self._phase_sets, np.minimum(link_errors, 0.5), np.minimum(site_errors, 0.5)
        )

    def _unseen(self, steadiest: Array) -> Array:
        """The chances of the other moves, as far as they are too rare to have been made in any sweep."""
        chances = self._movement / self._sweeps * np.exp(-self._movement)
        others: Array = chances.sum(axis=0, where=np.arange(3)[:, None] != steadiest)
        return others

    def _are_opposite(self, turned: Array) -> Array:
        opposite: Array = turned[self._pairs[:, 0]] ^ turned[self._pairs[:, 1]]
        return opposite

    def _pattern(self, turned: Array) -> Array:
        previous, following = turned[self._neighbours] ^ turned[:-1]
        pattern: Array = previous + 2 * following
        return pattern


def _neighbours(links: Array, root: int) -> Array:
    """(2, nodes): the previous and the next node of the phase set. At an end, one stands for both."""
    neighbours = np.full((2, root), root)
    neighbours[0, links[:, 1]], neighbours[1, links[:, 0]] = links[:, 0], links[:, 1]
    return np.where(neighbours == root, neighbours[::-1], neighbours)


def chance(log_odds: Array) -> Array:
    chance: Array = 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))
    return chance


@hapcore.kernel
def _likeliest_switch(pairs: Array, switches: Array) -> Array:
    """For each pair of one sample's nodes, the highest log odds of a switch between them."""
    odds = np.full(len(pairs), -np.inf)
    for pair in range(len(pairs)):
        for node in range(pairs[pair, 0] + 1, pairs[pair, 1] + 1):
            odds[pair] = max(odds[pair], switches[node])
    return odds

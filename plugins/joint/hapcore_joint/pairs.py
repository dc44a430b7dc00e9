"""Averages the sweeps for the pairs of calls that the user asks about, however far apart they are.

With s = +1 or -1 for each call's order, the mean of s(a) s(b) is 2 P(cis) - 1. A move that parts the two with
chance p turns that product into (1 - 2 p) times itself on average, which is steadier than the product.
"""

import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.group import Group
from hapcore_joint.sweeping import MoveOdds
from hapcore_joint.tally import chance

_POWER = 1.25
"""On simulations a panel overstates small odds of error. They are raised to this, but halved at most."""


class PairTally:
    def __init__(self, group: Group, asked: hapcore.SitePairs, calls: Array) -> None:
        rows, nodes = [np.zeros(0, np.int64)], [np.zeros((2, 0), np.int64)]
        for member in (member for member in group.members if member.opinions):
            rows.append(own := np.flatnonzero(asked.samples == member.sample))
            nodes.append(member.nodes[np.searchsorted(member.sites, [asked.firsts[own], asked.seconds[own]])])
        self.rows, self._nodes = np.concatenate(rows), np.hstack(nodes)
        """The places, among all that were asked about, of this group's pairs."""
        self._as_called = np.concatenate([calls[m.sites, m.sample].argmax(axis=1) for m in group.members]) > 0
        labels = group.phase_sets()[self._nodes]
        self._are_linked = (labels[0] == labels[1]) & (labels[0] != hapcore.UNPHASED)
        self._sweeps, self._products = 0, np.zeros((3, len(self.rows)))
        """By each of three moves: a flip of either call, and the likeliest switch between them."""
        self._movement = np.zeros((2, group.root))
        """The sums of p (1 - p), for each node's flip and for the switch before it."""

    def add(self, turned: Array, survey: MoveOdds) -> None:
        chances = chance(np.stack([survey.flips, survey.switches]))
        signs = 1 - 2 * (turned[:-1] ^ self._as_called)
        self._products += signs[self._nodes].prod(axis=0) * (1 - 2 * self._by_move(chances))
        self._movement += chances * (1 - chances)
        self._sweeps += 1

    def cis(self, has_panel: bool) -> Array:
        steadiest = self._by_move(self._movement).argmax(axis=0), np.arange(len(self.rows))
        # The other moves count as far as they are too rare to have been made in any sweep.
        unseen = self._movement / self._sweeps * np.exp(-self._movement)
        firsts, seconds = np.cumsum(unseen[1])[self._nodes]
        counted = self._by_move(self._movement)[steadiest]
        others = (
            unseen[0, self._nodes].sum(axis=0) + seconds - firsts - counted / self._sweeps * np.exp(-counted)
        )
        mean = self._products[steadiest] / self._sweeps * np.exp(-2 * others.clip(0))
        if has_panel:
            odds = (1 - np.abs(mean)).clip(0) / (1 + np.abs(mean))
            odds = np.maximum(odds**_POWER, odds / 2)
            mean = np.sign(mean) * (1 - odds) / (1 + odds)
        return np.asarray((1 + mean * self._are_linked) / 2)

    def _by_move(self, values: Array) -> Array:
        """(3, pairs), from the (2, nodes) values of flips and of switches."""
        between = np.maximum.reduceat(np.append(values[1], 0), self._nodes.T.ravel() + 1)[::2]
        return np.vstack([values[0, self._nodes], between])

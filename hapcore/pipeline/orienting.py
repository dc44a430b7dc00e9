"""Turns one sample's blocks so as to agree with the contacts between them.

A contact whose two pieces have the leans a and b is 1 + x times as likely as chance if its blocks are the
right way up, and 1 - x times if not. Here x = a b (1 - 2 r), and r is the chance that a molecule over that
distance joins opposite homologues. The log odds of all the contacts between two groups of blocks add up.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from hapcore.data.arrays import Array

_LEAST_LOG_ODDS = np.log(19)
_PRIOR_CORRELATION, _PRIOR_CONTACTS = 0.8, 5
_USELESS, _BEST = 0.15, 0.98
"""Values of 1 - 2 r."""

Continuation = tuple[int, int, float]
"""Two blocks that are in one phase set already, and the log odds that they are the right way up."""


class BlockGroups:
    """Blocks joined into groups, the surest join first. Each group is a tree whose root stands for it."""

    def __init__(
        self, count: int, pairs: Array, log_odds: Array, continuations: Sequence[Continuation]
    ) -> None:
        self._above: dict[int, tuple[int, bool, float]] = {}
        """A block's parent, whether it is turned relative to that, and the log odds of their join."""
        self._sizes, self._odds = [1] * count, [dict[int, float]() for _ in range(count)]
        self._waiting: list[tuple[float, int, int]] = []
        for one, other, odds in [*zip(*pairs.T.tolist(), log_odds.tolist(), strict=True), *continuations]:
            self._add(one, other, odds)
        self._join_the_sure()
        for one, other, _ in continuations:
            if (roots := (self.find(one)[0], self.find(other)[0]))[0] != roots[1]:
                self._join(*roots)
        self._join_the_sure()

    def find(self, block: int) -> tuple[int, bool]:
        """Its group, and whether it is turned."""
        is_turned = False
        while block in self._above:
            block, turn, _ = self._above[block]
            is_turned ^= turn
        return block, is_turned

    def firmness(self, one: int, other: int) -> float:
        """The log odds of the weakest join between two blocks, or 0 if they are in different groups."""
        weakest = np.inf
        while one != other:
            one, other = sorted((one, other), key=self._sizes.__getitem__)
            if one not in self._above:
                return 0.0
            one, _, odds = self._above[one]
            weakest = min(weakest, odds)
        return weakest

    def _add(self, one: int, other: int, odds: float) -> None:
        self._odds[one][other] = self._odds[other][one] = total = self._odds[one].get(other, 0.0) + odds
        if abs(total) >= _LEAST_LOG_ODDS:
            heapq.heappush(self._waiting, (-abs(total), one, other))

    def _join_the_sure(self) -> None:
        while self._waiting:
            stated, one, other = heapq.heappop(self._waiting)
            if abs(self._odds[one].get(other, 0.0)) == -stated:  # Otherwise a join has outdated it.
                self._join(one, other)

    def _join(self, one: int, other: int) -> None:
        small, large = sorted((one, other), key=self._sizes.__getitem__)
        neighbours, self._odds[small] = self._odds[small], {}
        odds = neighbours.get(large, 0.0)
        self._above[small] = large, odds < 0, abs(odds)
        self._sizes[large] += self._sizes[small]
        for neighbour, own in neighbours.items():
            del self._odds[neighbour][small]
            if neighbour != large:
                self._add(large, neighbour, -own if odds < 0 else own)


def orient(
    count: int,
    pairs: Array,
    leans: Array,
    distances: Array,
    counts: Array,
    continuations: Sequence[Continuation],
) -> BlockGroups:
    """For each kind of contact: its (2,) blocks, a b, its class of distance and how many there are."""
    edges, places = np.unique(pairs, axis=0, return_inverse=True)

    def joined(correlations: Array) -> tuple[BlockGroups, Array]:
        odds = 2 * np.arctanh(leans * correlations[distances])
        return BlockGroups(count, edges, np.bincount(places, odds * counts, len(edges)), continuations), odds

    groups, odds = joined(np.full(distances.max(initial=0) + 1, _PRIOR_CORRELATION))
    signs = np.array([1 - 2 * (groups.find(x)[1] ^ groups.find(y)[1]) for x, y in edges.tolist()])[places]
    firmness = np.array([groups.firmness(*edge) for edge in edges.tolist()])[places]
    # Each contact is judged by what the others say, or a lone one would vouch for itself.
    expected = signs * leans * np.tanh((firmness - signs * odds) / 2) * (firmness > 0)
    # Its sign then has the mean |expected| (1 - 2 r), so least squares give 1 - 2 r.
    weights = np.bincount(distances, counts * expected**2) + _PRIOR_CONTACTS
    fitted = (np.bincount(distances, counts * expected) + _PRIOR_CONTACTS * _PRIOR_CORRELATION) / weights
    # One standard error less, lest chance agreement among a few false contacts makes a join.
    cautious = fitted.clip(-_BEST, _BEST) - np.sqrt((1 - fitted.clip(-_BEST, _BEST) ** 2) / weights)
    return joined(np.where(cautious < _USELESS, 0, cautious))[0]

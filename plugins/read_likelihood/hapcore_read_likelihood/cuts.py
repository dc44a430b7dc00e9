"""What cutting each edge of the spanning tree, and turning the sites below it, would do to the score.

A fragment's k sites, with the points where their paths to the root meet, mark off at most 2 k paths in the
tree. Every cut along one of those parts the fragment alike, so it is weighed once for each path. The cost
then does not grow with the distance between a Hi-C molecule's parts.
"""

import numpy as np

from hapcore import Array, kernel
from hapcore_read_likelihood.likelihood import turn_odds
from hapcore_read_likelihood.reads import LONGEST_FRAGMENT, Reads
from hapcore_read_likelihood.tree import Tree, in_subtree


class Cuts:
    """The cut above each site."""

    def __init__(self, reads: Reads, tree: Tree) -> None:
        self._reads, self.tree = reads, tree
        self._by_rank, self._jumps = np.argsort(tree.ranks), np.empty(len(tree.ranks), np.int64)
        _find_jumps(tree, self._by_rank, self._jumps, np.zeros(len(tree.ranks), np.int64))
        rows = np.repeat(np.arange(len(reads.firsts)), np.diff(reads.offsets))
        ranks = np.sort(rows << 32 | tree.ranks[reads.sites]) & 0xFFFFFFFF
        self._sites, self._linking = self._by_rank[ranks], np.flatnonzero(np.diff(reads.offsets) > 1)
        self._lowest, self._highest = (
            ranks[reads.offsets[self._linking]],
            ranks[reads.offsets[self._linking + 1] - 1],
        )

    def all_log_odds(self, signs: Array) -> Array:
        """(sites,): of turning each one's subtree. 0 at a root."""
        tree, sums = self.tree, np.append(0.0, np.cumsum(self._steps(signs, self._linking)[self._by_rank]))
        return np.where(tree.parents < 0, 0.0, sums[tree.stops] - sums[tree.ranks])

    def log_odds(self, signs: Array, site: int) -> float:
        start, stop, lowest, highest = (
            self.tree.ranks[site],
            self.tree.stops[site],
            self._lowest,
            self._highest,
        )
        may_part = (lowest < stop) & (highest >= start) & ((lowest < start) | (highest >= stop))
        return float(self._steps(signs, self._linking[may_part])[self._by_rank[start:stop]].sum())

    def turn(self, signs: Array, site: int) -> None:
        signs[self._by_rank[self.tree.ranks[site] : self.tree.stops[site]]] *= -1

    def _steps(self, signs: Array, fragments: Array) -> Array:
        steps, room = np.zeros(len(signs)), np.empty(2 * LONGEST_FRAGMENT, np.int64)
        _add_steps(self._reads, signs, self.tree, (fragments, self._sites, self._jumps, room), steps)
        return steps


@kernel
def _find_jumps(tree: Tree, by_rank: Array, jumps: Array, depths: Array) -> None:
    """An ancestor for each site, so spaced that any other is O(log n) steps away (Myers 1983)."""
    for site in by_rank:
        parent = tree.parents[site]
        jumps[site] = site if parent < 0 else parent
        if parent >= 0:
            depths[site], first = depths[parent] + 1, jumps[parent]
            if depths[parent] - depths[first] == depths[first] - depths[jumps[first]]:
                jumps[site] = jumps[first]


@kernel(forceinline=True)
def _meeting(tree: Tree, jumps: Array, site: int, other: int) -> int:
    """The lowest site that has both in its subtree."""
    while not in_subtree(tree, site, other):
        site = tree.parents[site] if in_subtree(tree, jumps[site], other) else jumps[site]
    return site


@kernel
def _add_steps(reads: Reads, signs: Array, tree: Tree, arrays: tuple[Array, ...], steps: Array) -> None:
    """Add each path's log odds at its foot and take them off at its top. A subtree's sum is then its cut's.

    `sites` has each fragment's in order of rank. `path` holds the marked points above the latest of them.
    """
    fragments, sites, jumps, path = arrays
    for fragment in fragments:
        first, stop = reads.offsets[fragment], reads.offsets[fragment + 1]
        path[0], last = sites[first], 0
        for call in range(first + 1, stop + 1):
            top = _meeting(tree, jumps, path[last], sites[call]) if call < stop else path[0]
            while path[last] != top:
                foot = path[last]
                if last and tree.ranks[path[last - 1]] >= tree.ranks[top]:
                    last -= 1
                else:
                    path[last] = top
                odds = turn_odds(reads, signs, fragment, tree.ranks, tree.ranks[foot], tree.stops[foot])
                steps[foot] += odds
                steps[path[last]] -= odds
            if call < stop:
                last += 1
                path[last] = sites[call]

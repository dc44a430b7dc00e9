"""The spanning tree of the best-linked pairs of sites.

Cutting one edge parts a subtree from the rest. Such cuts find the groups of sites that hold together but hang
loosely on their surroundings, even where mate pairs or linked reads interleave them.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array, kernel
from hapcore_read_likelihood.reads import Reads

_CALLS_AHEAD = 3


class Tree(NamedTuple):
    """A forest, each array by site. A site's subtree holds the ranks from its own up to its stop."""

    parents: Array
    """-1 at a root."""
    ranks: Array
    stops: Array
    signs: Array
    """The phase that the tree's edges alone suggest."""


def spanning_tree(reads: Reads, site_count: int, signs: Array | None = None) -> Tree:
    """Given signs, a pair is as good as its support for them. Otherwise, as its support for either phase."""
    pairs, odds = pair_odds(reads, site_count)
    weights = np.abs(odds) if signs is None else odds * signs[pairs[:, 0]] * signs[pairs[:, 1]]
    return forest_of(pairs, odds, weights, site_count)


def forest_of(pairs: Array, odds: Array, weights: Array, site_count: int) -> Tree:
    order = np.argsort(-weights, kind="stable")
    joins = np.empty(len(pairs), bool)
    _find_joins(pairs[order], np.arange(site_count), joins)
    chosen = order[joins]
    tree = Tree(
        np.full(site_count, -1), np.full(site_count, -1), np.zeros(site_count, np.int64), np.ones(site_count)
    )
    lists = np.full(site_count, -1), np.full(2 * len(chosen), -1)
    _root(pairs[chosen].ravel(), np.where(odds[chosen] < 0, -1.0, 1.0), *lists, tree)
    return tree


def _by_site(sites: Array) -> Array:
    """A stable argsort, by way of numpy's much faster plain sort."""
    # The site lies above bit 32, and the call's index below.
    return np.asarray(np.sort(sites << 32 | np.arange(len(sites))) & 0xFFFFFFFF)


def path_sums(tree: Tree, values: Array, pairs: Array) -> Array:
    """For each pair of sites in one tree, the sum over the edges between. An edge's value is at its child."""
    sums = np.zeros(len(pairs))
    _add_paths(tree, values, pairs, sums)
    return sums


@kernel
def _add_paths(tree: Tree, values: Array, pairs: Array, sums: Array) -> None:
    for row in range(len(pairs)):
        for side in range(2):
            site = pairs[row, side]
            while not in_subtree(tree, site, pairs[row, 1 - side]):
                sums[row] += values[site]
                site = tree.parents[site]


@kernel(forceinline=True)
def in_subtree(tree: Tree, site: int, other: int) -> bool:
    return bool((tree.ranks[site] <= tree.ranks[other]) & (tree.ranks[other] < tree.stops[site]))


def pair_odds(reads: Reads, site_count: int) -> tuple[Array, Array]:
    """Pairs of sites that are near in some fragment, with the log odds that their signs are equal.

    Each fragment adds log((1 + x) / (1 - x)), where x is the product of its two calls' strengths and of the
    correlations between them.
    """
    most = _CALLS_AHEAD * len(reads.sites)
    pairs, odds = np.empty((most, 2), np.int64), np.empty(most)
    count = _add_pairs(reads, _by_site(reads.sites), reads.has_next(), np.full(site_count, -1), pairs, odds)
    return pairs[:count], odds[:count]


@kernel
def _add_pairs(reads: Reads, by_site: Array, has_next: Array, rows: Array, pairs: Array, odds: Array) -> int:
    """`rows` has the latest pair that ends at each site."""
    count = 0
    for call in by_site:
        site, carried = reads.sites[call], reads.strengths[call]
        for later in range(call + 1, call + 1 + _CALLS_AHEAD):
            if not has_next[later - 1]:
                break
            other = reads.sites[later]
            if rows[other] < 0 or pairs[rows[other], 0] != site:
                pairs[count, 0], pairs[count, 1], odds[count], rows[other] = site, other, 0.0, count
                count += 1
            carried *= reads.correlations[later - 1]
            x = carried * reads.strengths[later]
            odds[rows[other]] += np.log((1 + x) / (1 - x))
    return count


@kernel
def _find_joins(pairs: Array, links: Array, joins: Array) -> None:
    """Kruskal's algorithm: which pairs, taken in order, join two trees. Each site first links to itself."""
    for row in range(len(pairs)):
        first, second = _representative(links, pairs[row, 0]), _representative(links, pairs[row, 1])
        links[max(first, second)], joins[row] = min(first, second), first != second


@kernel(forceinline=True)
def _representative(links: Array, site: int) -> int:
    while links[site] != site:
        links[site] = links[links[site]]
        site = links[site]
    return site


@kernel
def _root(ends: Array, relations: Array, heads: Array, nexts: Array, tree: Tree) -> None:
    """Fill in the tree depth first. Edge `n` joins `ends[2 * n]` and `ends[2 * n + 1]`.

    `heads` and `nexts` start as -1, and become a linked list of each site's ends.
    """
    for end in range(len(ends)):
        nexts[end], heads[ends[end]] = heads[ends[end]], end
    rank = 0
    for root in range(len(heads)):
        site = root if tree.ranks[root] < 0 else -1
        while site >= 0:
            if tree.ranks[site] < 0:
                tree.ranks[site], rank = rank, rank + 1
            end = heads[site]
            if end < 0:
                tree.stops[site], site = rank, tree.parents[site]
                continue
            heads[site], child = nexts[end], ends[end ^ 1]
            if tree.ranks[child] < 0:
                tree.parents[child], tree.signs[child] = site, tree.signs[site] * relations[end // 2]
                site = child

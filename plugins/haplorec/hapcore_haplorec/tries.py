"""The fragments of a window, as tries joined by suffix links, and the probabilities that they give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hapcore import Array, Context, kernel
from hapcore_haplorec.cohort import Cohort
from hapcore_haplorec.search import LENGTH, PARENT, SYMBOL, Strands, frequent_fragments
from hapcore_haplorec.settings import FragmentRules

UNSEEN = 1e-9
"""The probability that stands in for 0, so that pairs that were never seen can still be ranked."""


class Tries(NamedTuple):
    """A node is a fragment. A haplotype's state after a site is the longest fragment that it ends with."""

    moves: Array
    """int32. moves[first_moves[node] + symbol] is the next state: a child, or else a child of a suffix."""
    first_moves: Array
    suffixes: Array
    """int32: the fragment less its first site, or -1 for an empty one."""
    lengths: Array
    """int32."""
    values: Array
    """float32. For segmentation, the frequency; for a chain, that of the last allele given the others."""
    root: int
    """The empty fragment before the first site."""
    cut_weight: float
    """0 for a chain."""
    longest: int


def estimate(
    rules: FragmentRules, cohort: Cohort, strands_at: Callable[[int, int], Strands], context: Context
) -> Tries:
    """The M-step. `strands_at(start, stop)` gives the weighted haplotypes over those sites."""
    sites, haplotypes = len(cohort.calls), max(cohort.copy_weights.sum(), 1)
    # Whole copies are sums of probabilities, which round either way.
    least = rules.least_copies(haplotypes) * (1 - 1e-9)

    def search(start: int) -> tuple[Array, Array]:
        stop = min(start + rules.longest, sites)
        strands, gapped = strands_at(start, stop), cohort.gapped(start, start + rules.longest_wild)
        return frequent_fragments(strands, gapped, cohort.shares[start:], cohort.widths[start:], least)

    # Last site first, so that a node comes after its suffix as well as its parent.
    starts = range(sites, -1, -1)
    found = context.map(search, starts)
    sizes = [len(copies) for _, copies in found]
    nodes, copies = (np.concatenate(parts) for parts in zip(*found, strict=True))
    roots = np.cumsum(sizes) - sizes
    nodes[:, PARENT] += np.repeat(roots, sizes)
    node_starts = np.repeat(np.array(starts), sizes)
    room = np.append(cohort.widths, 0)[node_starts + nodes[:, LENGTH]]
    first_moves = np.concatenate([[0], np.cumsum(room)]).astype(np.uint32)
    moves, suffixes = _link(nodes, first_moves)
    values = _values(rules, nodes, copies / haplotypes, node_starts)
    lengths, root = nodes[:, LENGTH].copy(), int(roots[-1])
    longest = min(rules.longest, sites)
    return Tries(moves, first_moves, suffixes, lengths, values, root, float(rules.cut_weight), longest)


def _values(rules: FragmentRules, nodes: Array, frequencies: Array, starts: Array) -> Array:
    lengths = nodes[:, LENGTH]
    values = np.maximum(frequencies, UNSEEN * UNSEEN)
    if not rules.cut_weight:
        values = values / np.where(lengths > 1, values[nodes[:, PARENT]], 1)
    values = np.maximum(values, UNSEEN)
    if rules.fixed_order:
        values[(lengths < rules.longest) & (starts > 0)] *= UNSEEN
    return np.asarray(values, np.float32)


@kernel
def _link(nodes: Array, first_moves: Array) -> tuple[Array, Array]:
    moves, suffixes = np.full(first_moves[-1], -1, np.int32), np.full(len(nodes), -1, np.int32)
    for node in range(len(nodes)):
        if nodes[node, LENGTH]:
            moves[first_moves[nodes[node, PARENT]] + nodes[node, SYMBOL]] = node
    root = next_root = -1
    for node in range(len(nodes)):
        if not nodes[node, LENGTH]:
            root, next_root = node, root
            continue
        suffix = next_root
        if nodes[node, LENGTH] > 1:
            suffix = moves[first_moves[suffixes[nodes[node, PARENT]]] + nodes[node, SYMBOL]]
        suffixes[node] = suffix
        for symbol in range(first_moves[node + 1] - first_moves[node]):
            if moves[first_moves[node] + symbol] < 0:
                moves[first_moves[node] + symbol] = moves[first_moves[suffix] + symbol]
    return moves, suffixes

"""The positional Burrows-Wheeler transform: haplotypes that match around a site end up side by side."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, Context
from hapcore_li_stephens.lanes import inner, outer

BYTES = 4
"""In a word."""
_MIRRORED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)])


class Neighbours(NamedTuple):
    """The haplotypes, sorted at some bytes by their alleles up to there, from left and right in turn."""

    stops: Array
    """The bytes, ascending."""
    orders: Array
    """(stops, haplotypes): orders[s, i] is the haplotype of rank i at stop s, the PBWT's prefix array."""
    ranks: Array
    """(stops, the samples' haplotypes): where each is in the order."""
    groups: Array
    """(haplotypes,): each order holds one group after another, and a sample copies within its own."""
    members: Array
    """(haplotypes,): one group after another, each ascending."""
    group_starts: Array


def without(neighbours: Neighbours, left_out: Array) -> Neighbours:
    """Of one group, less some haplotypes. Those still have a rank, which is that of the next in order."""
    is_kept = ~left_out[neighbours.orders]
    members = np.flatnonzero(~left_out)
    kept_before = np.cumsum(is_kept, axis=1, dtype=np.int32) - is_kept
    return neighbours._replace(
        orders=neighbours.orders[is_kept].reshape(len(is_kept), len(members)),
        ranks=np.take_along_axis(kept_before, neighbours.ranks, axis=1),
        members=members,
        group_starts=np.array([0, len(members)]),
    )


def choose_stops(sortable: Array, spacing: int, rng: np.random.Generator) -> Array:
    """A byte for every `spacing` sortable bits."""
    bits = np.cumsum(np.bitwise_count(sortable.astype("<u4").view(np.uint8)), dtype=np.int64)
    return np.flatnonzero(np.diff((bits + rng.integers(spacing)) // spacing, prepend=0))


def sort_haplotypes(
    haplotypes: Array,
    sortable: Array,
    stops: Array,
    groups: Array,
    ranked: int,
    rng: np.random.Generator,
    context: Context,
) -> Neighbours:
    """Sort by the `sortable` bits, and note the ranks of the first `ranked` haplotypes."""
    size = haplotypes.shape[1]
    orders, ranks = (np.empty((len(stops), width), np.int32) for width in (size, ranked))
    group_starts = np.append(0, np.cumsum(np.bincount(groups)))
    neighbours = Neighbours(stops, orders, ranks, groups, np.argsort(groups, kind="stable"), group_starts)
    ties = [rng.permutation(size).astype(np.int32) for _ in range(2)]

    def sort(leftward: int) -> None:
        spare = np.empty(2 * size + max(257, len(group_starts)), np.int32)
        _sort(haplotypes, sortable, neighbours, leftward, ties[leftward], spare)

    if len(stops):
        context.map(sort, range(2))
    return neighbours


@inner
def _note_order(neighbours: Neighbours, stop: int, order: Array, ends: Array) -> None:
    for group in range(len(neighbours.group_starts)):
        ends[group] = neighbours.group_starts[group]
    for index in range(len(order)):
        haplotype = np.uint32(order[index])
        group = neighbours.groups[haplotype]
        rank = np.uint32(ends[group])
        ends[group] += 1
        neighbours.orders[stop, rank] = haplotype
        if haplotype < neighbours.ranks.shape[1]:
            neighbours.ranks[stop, haplotype] = rank


@outer
def _sort(
    haplotypes: Array, sortable: Array, neighbours: Neighbours, leftward: int, order: Array, spare: Array
) -> None:
    """Fill in every second stop, by a stable radix sort a byte at a time."""
    size, total, stops = len(order), len(haplotypes) * BYTES, neighbours.stops
    keys, next_order, ends = spare[:size], spare[size : 2 * size], spare[2 * size :]
    stop = len(stops) - 1 - len(stops) % 2 if leftward else 0
    for turn in range(total):
        byte = total - 1 - turn if leftward else turn
        row, shift = haplotypes[byte // BYTES], byte % BYTES * 8
        mask = sortable[byte // BYTES] >> shift & 255
        if mask:
            for key in range(257):
                ends[key] = 0
            for rank in range(size):
                key = row[np.uint32(order[rank])] >> shift & mask
                # The site nearest to the stop must weigh most.
                keys[rank] = _MIRRORED[key] if leftward else key
                ends[np.uint32(keys[rank] + 1)] += 1
            for key in range(256):
                ends[key + 1] += ends[key]
            for rank in range(size):
                bucket = np.uint32(keys[rank])
                next_order[np.uint32(ends[bucket])] = order[rank]
                ends[bucket] += 1
            order, next_order = next_order, order
        if 0 <= stop < len(stops) and stops[stop] == byte:
            _note_order(neighbours, stop, order, ends)
            stop += -2 if leftward else 2

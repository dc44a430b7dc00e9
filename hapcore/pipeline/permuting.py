"""Joins neighbouring chunks' polyploid blocks, by the order of haplotypes that fits their overlap best.

An order says which of the right block's haplotypes goes in each place. It is packed into one number, in which
bits 4h to 4h + 3 hold order[h] XOR h.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from hapcore.data.arrays import MAX_PLOIDY, Array
from hapcore.data.phasing import UNPHASED, Confidence
from hapcore.data.polyploid import ploidy_of, same_alleles
from hapcore.data.problem import is_heterozygous
from hapcore.pipeline.store import SolvedChunk

AS_IT_IS = 0
_DECAY = 0.8
"""Each site has this much of the say of the one that is next nearer to the cut."""


def packed(order: Sequence[int]) -> int:
    return sum((source ^ place) << 4 * place for place, source in enumerate(order))


def unpacked(order: int) -> list[int]:
    return [order >> 4 * place & 15 ^ place for place in range(MAX_PLOIDY)]


def in_turn(first: int, second: int) -> int:
    """The order that does one and then the other."""
    sources = unpacked(first)
    return packed([sources[place] for place in unpacked(second)])


def polyploid_links(
    left: SolvedChunk, right: SolvedChunk, own: range
) -> Iterator[tuple[int, int, int, bool, int, float, int]]:
    """A LINK for each of the right chunk's blocks that crosses into its own records."""
    records, in_left, in_right = np.intersect1d(left.records, right.records, True, return_indices=True)
    confidence, is_before = right.phasing.get(Confidence), records < own.start
    for sample in range(right.phasing.haplotypes.shape[1]):
        (ours, our_labels), (theirs, labels) = _blocks(left, sample), _blocks(right, sample)
        is_shared = same_alleles(ours[in_left], theirs[in_right]) & (our_labels[in_left] != UNPHASED)
        is_own = (right.records >= own.start) & (right.records < own.stop)
        for label in sorted(
            set(labels[right.records < own.start].tolist()).intersection(labels[is_own].tolist()) - {UNPHASED}
        ):
            first, order = np.flatnonzero(is_own & (labels == label))[0], None
            sites = np.flatnonzero(is_shared & (labels[in_right] == label))
            if is_before[sites].any():
                left_label = our_labels[in_left[sites[is_before[sites]][-1]]]
                sites = sites[our_labels[in_left[sites]] == left_label]
                ploidy = int(ploidy_of(theirs[first]))
                shared = ours[in_left[sites], :ploidy], theirs[in_right[sites], :ploidy]
                wholes = ours[our_labels == left_label], theirs[labels == label]
                order = _best_order(*shared, int(np.count_nonzero(is_before[sites])), *wholes)
            if order:
                error = confidence.link_error[first, sample] if confidence else np.nan
                yield sample, label, left_label, False, right.records[first], error, packed(order)
            else:  # The block begins here, so its JQ is of a link that the output lacks.
                yield sample, UNPHASED, UNPHASED, False, right.records[first], np.nan, AS_IT_IS


def _blocks(solved: SolvedChunk, sample: int) -> tuple[Array, Array]:
    """A sample's haplotypes, and the labels of its heterozygous polyploid calls."""
    haplotypes, labels = solved.phasing.haplotypes[:, sample], solved.phasing.phase_sets[:, sample]
    return haplotypes, np.where(is_heterozygous(haplotypes) & (ploidy_of(haplotypes) > 2), labels, UNPHASED)


def _best_order(
    left: Array, right: Array, cut: int, whole_left: Array, whole_right: Array
) -> list[int] | None:
    """For the (sites, ploidy) haplotypes that both have, of which `cut` sites lie before the cut.

    None if the two disagree on any pair of haplotypes where those next differ on each side of the cut. None
    too if two haplotypes are the same throughout the overlap, but not throughout either block.
    """
    nearest_first = np.argsort(np.abs(np.arange(len(left)) - cut + 0.25), kind="stable")
    weights = np.maximum(_DECAY ** np.arange(len(left)), 1e-9)
    costs = np.einsum("s,sij->ij", weights, (left[:, :, None] != right[:, None, :])[nearest_first])
    order = [0] * len(costs)
    # The closest pairs first. Where that could miss the best order, the chunks disagree anyway.
    for _ in range(len(order)):
        place, source = divmod(int(costs.argmin()), len(order))
        order[place], costs[place], costs[:, source] = source, np.inf, np.inf
    right, whole_right = right[:, order], whole_right[:, order]
    for g, h in itertools.combinations(range(len(order)), 2):
        differ = np.flatnonzero(left[:, g] != left[:, h])
        after = int(np.searchsorted(differ, cut))
        nearest = differ[max(after - 1, 0) : after + 1]
        if (left[nearest][:, [g, h]] != right[nearest][:, [g, h]]).any():
            return None
        if not len(differ) and all((whole[:, g] != whole[:, h]).any() for whole in (whole_left, whole_right)):
            return None
    return order

"""Joins chunks through a scaffold, whose phase sets may pass over any overlap without a call in it."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import BY_PARENT, UNPHASED, Confidence, Phasing
from hapcore.data.problem import is_heterozygous
from hapcore.data.scaffold import usable_calls
from hapcore.pipeline.joining import LINK, NO_IDEA, NO_RECORD
from hapcore.pipeline.permuting import AS_IT_IS

END = np.dtype(
    [
        ("sample", np.int32),
        ("source", np.int32),
        ("set", np.int32),
        ("label", np.int32),
        ("turned", bool),
        ("record", np.int64),
    ]
)
"""A scaffold's phase set at one end of a chunk: the result's set that holds it there, whether that has its
haplotypes the other way up, and that set's first record in the chunk. UNPHASED ends it for good."""

_VOTERS = 5
_WEAK_LINK, _LINK_ERROR = 0.1, 0.01


def scaffold_ends(scaffold: Sequence[Phasing], result: Phasing, records: Array) -> tuple[Array, Array]:
    """The ENDs on the left and on the right. Several calls vote, as any one of them may be wrong."""
    ends: tuple[list[tuple[int, ...]], ...] = ([], [])
    heterozygous = is_heterozygous(result.haplotypes)
    for source, stated in enumerate(scaffold):
        shared = usable_calls(stated, result.haplotypes) & (result.phase_sets != UNPHASED)
        confidence = stated.get(Confidence)
        is_weak = confidence.link_error > _WEAK_LINK if confidence else np.zeros_like(shared)
        turned = stated.haplotypes[..., 0] != result.haplotypes[..., 0]
        for sample in range(shared.shape[1]):
            labels, own = result.phase_sets[:, sample], np.flatnonzero(heterozygous[:, sample])
            names, firsts = np.unique(labels[own], return_index=True)
            first_records = dict(zip(names.tolist(), records[own[firsts]].tolist(), strict=True))
            for name, sites in _sets(stated.phase_sets[:, sample]):
                # No call beyond a weak link may speak for an end.
                pieces = np.cumsum(is_weak[sites, sample])
                left, right = (sites[shared[sites, sample] & (pieces == x)] for x in (0, pieces[-1]))
                for side, voters in zip(ends, (left[:_VOTERS], right[::-1][:_VOTERS]), strict=True):
                    votes = Counter(
                        zip(labels[voters].tolist(), turned[voters, sample].tolist(), strict=True)
                    )
                    if votes:
                        label, is_turned = votes.most_common(1)[0][0]
                        side.append((sample, source, name, label, is_turned, first_records[label]))
                if pieces[-1] and not len(right):
                    ends[1].append((sample, source, name, UNPHASED, False, NO_RECORD))
    return np.array(ends[0], END), np.array(ends[1], END)


def _sets(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each phase set's label and sites."""
    sites = np.flatnonzero(labels != UNPHASED)
    sites = sites[np.argsort(labels[sites], kind="stable")]
    names, starts = np.unique(labels[sites], return_index=True)
    return zip(names.tolist(), np.split(sites, starts)[1:], strict=True)


class Bridges:
    """Takes in a contig's chunks from left to right, and remembers where each of the scaffold's sets was."""

    def __init__(self) -> None:
        self._last: dict[tuple[int, int, int], tuple[int, bool]] = {}
        """The label in the output, and whether the output has the scaffold's haplotypes the other way up."""

    def extended(self, followed: Array, left_ends: Array) -> Array:
        """A chunk's followed links, and more for the sets that only the scaffold continues.

        The overlap has seen all the evidence, so its link stands if it leads to the same set.
        """
        links = {(link[0], link[1]): link for link in followed.tolist()}
        settled = set()
        for sample, source, name, label, turned, record in left_ends.tolist():
            if (sample, label) in settled or (last := self._last.get((sample, source, name))) is None:
                continue
            final, was_turned = last
            # A contig-wide set keeps its label, and a father's haplotype its place.
            if final == UNPHASED or label == BY_PARENT or (label < 0 and final != label):
                continue
            settled.add((sample, label))
            link = links.get((sample, label))
            if link is None or link[2] != final or link[5] == NO_IDEA:
                first = record if link is None or link[4] == NO_RECORD else link[4]
                links[sample, label] = (
                    sample,
                    label,
                    final,
                    turned != was_turned,
                    first,
                    _LINK_ERROR,
                    AS_IT_IS,
                )
        return np.array(list(links.values()), LINK)

    def remember(self, followed: Array, right_ends: Array) -> None:
        links = {(sample, label): (final, flip) for sample, label, final, flip, *_ in followed.tolist()}
        for sample, source, name, label, turned, _ in right_ends.tolist():
            final, flip = links.get((sample, label), (label, False))
            self._last[sample, source, name] = final, turned != flip

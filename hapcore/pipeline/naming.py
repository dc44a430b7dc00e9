"""Gives each of a contig's phase sets a name of its own, and counts the sets."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import BY_PARENT, UNPHASED, WHOLE_CONTIG, Phasing, compact_labels
from hapcore.data.problem import is_heterozygous
from hapcore.data.sparse import Listing
from hapcore.pipeline.bridging import Bridges
from hapcore.pipeline.joining import LINK, NO_RECORD, follow_links
from hapcore.pipeline.keeping import set_keys
from hapcore.pipeline.permuting import AS_IT_IS

PHASE_SET = np.dtype([("sample", np.int32), ("label", np.int32), ("first", np.int64), ("calls", np.int64)])
"""A sample's heterozygous calls with one label, which may be UNPHASED, and the first one's position."""
NO_NAME = -1
_LISTED_AT_ONCE = 1 << 20


def phase_sets_of(phasing: Phasing, positions: Array, listing: Listing | None = None) -> Array:
    """A PHASE_SET for each."""
    if listing:
        return _listed_phase_sets(phasing, positions, listing)
    heterozygous, labels = is_heterozygous(phasing.haplotypes), compact_labels(phasing.phase_sets)
    found = [np.zeros(0, PHASE_SET)]

    def add(sites: Array, samples: Array, calls: Array) -> None:
        found.append(sets := np.empty(len(sites), PHASE_SET))
        sets["sample"], sets["label"] = samples, phasing.phase_sets[sites, samples]
        sets["first"], sets["calls"] = positions[sites], calls

    # A cohort's calls are nearly all under these labels, and sorting them would double the memory.
    for label in (BY_PARENT, WHOLE_CONTIG, UNPHASED):
        if len(positions) and (has_label := labels == label).any():
            own = heterozygous & has_label
            samples = np.flatnonzero(own.any(axis=0))
            add(own.argmax(axis=0)[samples], samples, np.count_nonzero(own, axis=0)[samples])
    if (labels >= 0).any():
        sites, samples = np.nonzero(heterozygous & (labels >= 0))
        keys = (samples << 32) + phasing.phase_sets[sites, samples]
        first, calls = np.unique(keys, return_index=True, return_counts=True)[1:]
        add(sites[first], samples[first], calls)
    return np.concatenate(found)


def _listed_phase_sets(phasing: Phasing, positions: Array, listing: Listing) -> Array:
    """A few calls at a time, as sorting them all would take more memory than solving did."""
    found = np.zeros(0, PHASE_SET)
    for start in range(0, len(listing.samples), _LISTED_AT_ONCE):
        rows = start + np.flatnonzero(is_heterozygous(phasing.haplotypes[start:][:_LISTED_AT_ONCE]))
        sets = np.ones(len(rows), PHASE_SET)
        sets["sample"], sets["label"] = listing.samples[rows], phasing.phase_sets[rows, 0]
        sets["first"] = positions[listing.sites(rows)]
        sets = np.concatenate([found, sets])
        _, first, places = np.unique(set_keys(sets["sample"], sets["label"]), True, True)
        found = sets[first]
        found["calls"] = np.bincount(places, sets["calls"], len(found))
    return found


@attrs.define
class ContigSets:
    """Takes in a contig's chunks from left to right. Sets are known by their sample and their final label."""

    _taken: set[tuple[int, int]]
    """At the start, the names of the old sets that stay."""
    _sets: dict[tuple[int, int], list[int]] = attrs.Factory(dict)
    """Each one's first position, and its number of calls."""
    _followed: Array = attrs.Factory(lambda: np.zeros(0, LINK))
    _previous: set[tuple[int, int]] = attrs.Factory(set)
    _bridges: Bridges = attrs.Factory(Bridges)

    def add(self, sets: Array, links: Array, ends: tuple[Array, Array]) -> Array:
        """The links that take this chunk's labels and haplotypes to those of the output.

        `ends` are those of a scaffold, on the left and on the right.
        """
        # A block that only the overlap of the chunk before saw has no calls there to continue.
        is_real = [(sample, left) in self._previous or left < 0 for sample, _, left, *_ in links.tolist()]
        followed = follow_links(self._followed, links[np.array(is_real, bool)])
        followed = self._bridges.extended(followed, ends[0])
        finals = {(sample, label): final for sample, label, final, *_ in followed.tolist()}
        renamed = []
        for sample, label, first, calls in sets.tolist():
            if (sample, label) not in finals and label >= 0 and (name := self._claim(sample, label)) != label:
                renamed.append((sample, label, name, False, NO_RECORD, np.nan, AS_IT_IS))
                finals[sample, label] = name
            final = finals.get((sample, label), label)
            self._sets.setdefault((sample, final), [first, 0])[1] += calls
        self._previous = {(sample, label) for sample, label, *_ in sets.tolist()}
        self._followed = np.concatenate([followed, np.array(renamed, LINK)])
        self._bridges.remember(self._followed, ends[1])
        return self._followed

    def contig_wide_names(self, sample_count: int, always: bool, with_old_phase: Iterable[int]) -> Array:
        """(2, samples): the names of the WHOLE_CONTIG and the BY_PARENT sets, or NO_NAME.

        Phased calls with no name are one set, so that is left only to a sample's single contig-wide set.
        """
        names, crowded = np.full((2, sample_count), NO_NAME, np.int32), set(with_old_phase)
        for (sample, label), (first, _) in self._sets.items():
            is_second = label == WHOLE_CONTIG and (sample, BY_PARENT) in self._sets
            if label < UNPHASED and (always or is_second or sample in crowded):
                names[int(label == BY_PARENT), sample] = self._claim(sample, max(first, 1))
        return names

    def rename(self, sample: int, labels: Mapping[int, int]) -> None:
        """Some of a sample's sets become part of others."""
        for old, new in labels.items():
            if old != new and (sample, old) in self._sets:
                first, calls = self._sets.pop((sample, old))
                others = self._sets.get((sample, new), [first, 0])
                self._sets[sample, new] = [min(first, others[0]), calls + others[1]]

    def merged(self) -> Array:
        """A PHASE_SET for each."""
        return np.array([(*key, *values) for key, values in self._sets.items()], PHASE_SET)

    def _claim(self, sample: int, name: int) -> int:
        while (sample, name) in self._taken:
            name += 1
        self._taken.add((sample, name))
        return name


def names_of(phasing: Phasing, contig_wide: Array) -> Array:
    """Each call's name for its phase set, or what broadcasts to that."""
    labels = compact_labels(phasing.phase_sets)
    if (contig_wide == NO_NAME).all():
        return np.maximum(labels, NO_NAME)
    return np.select([labels == WHOLE_CONTIG, labels == BY_PARENT], list(contig_wide), labels)

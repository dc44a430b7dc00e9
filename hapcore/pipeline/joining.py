"""Joins neighbouring chunks by the heterozygous sites that both have phased."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, turned
from hapcore.data.phasing import (
    BY_PARENT,
    LINK_ERROR,
    UNPHASED,
    Confidence,
    Phasing,
    as_extras,
    compact_labels,
    fields_of,
    take_sites,
)
from hapcore.data.polyploid import phasing_of_ploidy
from hapcore.data.problem import ABSENT, is_heterozygous
from hapcore.data.sparse import take_rows
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.permuting import AS_IT_IS, in_turn, polyploid_links, unpacked
from hapcore.pipeline.store import SolvedChunk

LINK = np.dtype(
    [
        ("sample", np.int32),
        ("label", np.int32),
        ("left_label", np.int32),
        ("flip", bool),
        ("record", np.int64),
        ("link_error", np.float32),
        ("order", np.int64),
    ]
)
"""A phase set that continues one of the chunk to its left, with its first own record and the JQ there.
One whose label is UNPHASED only gives a record's JQ. A polyploid set has an `order` and no `flip`."""
NO_RECORD = -1

_VOTERS_EACH_SIDE = 2
NO_IDEA = 0.5


def find_links(left: SolvedChunk, right: SolvedChunk, right_chunk: Chunk) -> Array:
    """The right chunk's phase sets that continue the left's."""
    if left.listing and right.listing:
        left, each = left.cut(right_chunk.seen), []
        for sample in range(right.listing.sample_count):
            each.append(find_links(_of_sample(left, sample), _of_sample(right, sample), right_chunk))
            each[-1]["sample"] = sample
        return np.concatenate(each)
    records, in_left, in_right = np.intersect1d(left.records, right.records, True, return_indices=True)
    overlap = _Overlap(
        phasing_of_ploidy(take_sites(left.phasing, in_left), 2),
        phasing_of_ploidy(take_sites(right.phasing, in_right), 2),
    )
    cut = int(np.searchsorted(records, right_chunk.own.start))
    own = right.rows(right_chunk.own)
    right_errors = right.phasing.get(Confidence)
    links = []
    for sample in range(right.phasing.haplotypes.shape[1]):
        labels = right.phasing.phase_sets[own, sample]
        sites = np.flatnonzero(is_heterozygous(right.phasing.haplotypes[own, sample]) & (labels != UNPHASED))
        first_sites = dict(zip(labels[sites[::-1]].tolist(), (sites[::-1] + own.start).tolist(), strict=True))
        shared = overlap.shared(sample)
        shared_labels = overlap.right.phase_sets[shared, sample]
        # A contig-wide set passes its turn on even through a chunk where the sample is all homozygous.
        seen = set(shared_labels.tolist())
        for label in sorted({x for x in (*seen, *first_sites) if x < 0} | (seen & first_sites.keys())):
            if found := overlap.link(sample, label, shared[shared_labels == label], cut):
                left_label, flip, error = found
                if (site := first_sites.get(label)) is not None and right_errors:
                    error = np.fmax(error, right_errors.link_error[site, sample])
                record = NO_RECORD if site is None else right.records[site]
                links.append((sample, label, left_label, flip, record, error, AS_IT_IS))
    if min(left.phasing.haplotypes.shape[2], right.phasing.haplotypes.shape[2]) > 2:
        links += polyploid_links(left, right, right_chunk.own)
    return np.array(links, LINK)


def _of_sample(solved: SolvedChunk, sample: int) -> SolvedChunk:
    """A sparse chunk's calls of one sample, as a dense one."""
    assert solved.listing
    sites = solved.listing.sites(rows := solved.listing.rows_of(sample))
    return SolvedChunk(solved.records[sites], take_rows(solved.phasing, rows, sites), solved.report, {})


@attrs.frozen
class _Overlap:
    left: Phasing
    right: Phasing

    def shared(self, sample: int) -> Array:
        """The sites where both chunks phase the same heterozygous call."""
        ours, theirs = self.left.haplotypes[:, sample], self.right.haplotypes[:, sample]
        same = (ours[:, 0] + ours[:, 1] == theirs[:, 0] + theirs[:, 1]) & is_heterozygous(ours)
        same &= (ours[:, 0] == theirs[:, 0]) | (ours[:, 0] == theirs[:, 1])
        phased = (self.left.phase_sets[:, sample] != UNPHASED) & (
            self.right.phase_sets[:, sample] != UNPHASED
        )
        return np.flatnonzero(same & phased)

    def link(self, sample: int, label: int, sites: Array, cut: int) -> tuple[int, bool, float] | None:
        """The left label that a set continues, whether it must be turned over, and any doubt about that."""
        if label == BY_PARENT:
            return label, False, np.nan
        if not len(sites):
            return label, False, NO_IDEA
        anchor = int(np.searchsorted(sites, cut)) - 1
        if anchor < 0 and label >= 0:
            return None
        left_label = int(self.left.phase_sets[sites[max(anchor, 0)], sample])
        sites = sites[self.left.phase_sets[sites, sample] == left_label]
        anchor = max(int(np.searchsorted(sites, cut)) - 1, 0)
        # The last site before the cut decides, unless its neighbours show that one chunk has it flipped.
        reach = min(_VOTERS_EACH_SIDE, anchor, len(sites) - 1 - anchor)
        flips = self.left.haplotypes[sites, sample, 0] != self.right.haplotypes[sites, sample, 0]
        flip = bool(flips[anchor - reach : anchor + reach + 1].sum() > reach)
        disputed = bool((flips[anchor : anchor + 2] != flip).any())
        if label >= 0 and disputed:
            return None
        errors, after_cut = self.left.get(Confidence), sites[sites >= cut]
        left_error = errors.link_error[after_cut[0], sample] if errors and len(after_cut) else np.nan
        return (
            (left_label if label >= 0 or left_label < 0 else label),
            flip,
            NO_IDEA if disputed else left_error,
        )


def follow_links(before: Array, links: Array) -> Array:
    """Links whose labels and flips are those of the output, given the previous chunk's followed links."""
    earlier = {(x[0], x[1]): (x[2], x[3], x[-1]) for x in before.tolist()}
    followed = []
    for sample, label, left_label, flip, *rest, order in links.tolist():
        final, was_flipped, left_order = earlier.get((sample, left_label), (left_label, False, AS_IT_IS))
        flip, order = (
            flip != was_flipped and label != BY_PARENT,
            in_turn(order, left_order) if left_order else order,
        )
        followed.append((sample, label, final, flip, *rest, order))
    return np.array(followed, LINK)


def apply_links(solved: SolvedChunk, records: range, links: Array) -> Phasing:
    """The phasing of some of a chunk's own records, turned and labelled to continue the chunks before it."""
    own = solved.cut(records)
    phasing, listing = own.phasing, own.listing
    whose = listing.samples[:, None] if listing else slice(None)
    haplotypes, old = np.ascontiguousarray(phasing.haplotypes[..., :2]), compact_labels(phasing.phase_sets)
    labels, waiting, fields = old, links[links["label"] != UNPHASED], fields_of(phasing)
    while len(waiting):  # Each round takes one link of every sample.
        samples, first = np.unique(waiting["sample"], return_index=True)
        round_ = np.zeros(listing.sample_count if listing else haplotypes.shape[1], LINK)
        round_["label"] = round_["left_label"] = UNPHASED
        round_[samples] = waiting[first]
        waiting = np.delete(waiting, first)
        member = old == round_["label"][whose]
        labels = np.where(member, round_["left_label"][whose], labels)
        words = haplotypes.view(np.int16)[..., 0]
        turn = member & round_["flip"][whose] & (haplotypes[..., 1] != ABSENT)
        haplotypes = np.where(turn, words.byteswap(), words)[..., None].view(np.int8)
        fields = turned(fields, turn)
    if phasing.haplotypes.shape[2] > 2:
        haplotypes = np.concatenate([haplotypes, phasing.haplotypes[..., 2:]], axis=2)
        for sample, label, *_, order in links[links["order"] != AS_IT_IS].tolist():
            rows = phasing.phase_sets[:, sample] == label
            haplotypes[rows, sample] = haplotypes[rows, sample][:, unpacked(order)[: haplotypes.shape[2]]]
    here = links[(links["record"] >= records.start) & (links["record"] < records.stop)]
    for place, field in enumerate(fields):
        if isinstance(field, CallField) and field.key == LINK_ERROR:
            errors, calls = (
                field.values.copy(),
                (np.searchsorted(own.records, here["record"]), here["sample"]),
            )
            errors[(listing.find(*calls), 0) if listing else calls] = here["link_error"]
            fields[place] = attrs.evolve(field, values=errors)
    return Phasing(haplotypes, labels, as_extras(fields))

"""Puts overlapping alleles that exclude each other on opposite haplotypes, unless the evidence objects."""

import functools
import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.call_sets import call_set_numbers
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import BY_PARENT, UNPHASED, Confidence, Phasing
from hapcore.data.problem import Panel, Problem, Sites, is_heterozygous
from hapcore.data.sparse import Listing
from hapcore.data.variants import Edit
from hapcore.solving.overlaps import overlapping_pairs

CLEAR_MARGIN = 3
"""This many more reads or people for a phase than against it is a clear objection."""


def respect_exclusions(problem: Problem, phasing: Phasing, context: Context) -> Phasing:
    listing, call_sets = problem.get(Listing), call_set_numbers(problem)
    mender = (_Mender if listing is None else _SparseMender)(problem, phasing, context)
    for first, second in overlapping_pairs(problem.sites, mender.has_alt):
        costs = _costs(problem.sites, first, second)
        if costs.any() and call_sets[first] == call_sets[second]:
            mender.mend(first, second, costs)
    return attrs.evolve(phasing, haplotypes=mender.haplotypes, phase_sets=mender.labels)


def _costs(sites: Sites, first: int, second: int) -> Array:
    """For each allele of the two sites: 1 if they cannot share a haplotype, -1 if they must.

    Two last rows and columns of zeros serve MISSING and ABSENT.
    """
    left, right = sites.alleles[first], sites.alleles[second]
    left_at, right_at = int(sites.positions[first]), int(sites.positions[second])
    costs = np.zeros((len(left) + 2, len(right) + 2), np.int8)
    for row, allele in enumerate(left):
        if edit := Edit.of(left_at, left[0], allele):
            for column, other_allele in enumerate(right):
                if other := Edit.of(right_at, right[0], other_allele):
                    # Different alleles at one position are a multi-allelic site split over records.
                    costs[row, column] = edit.excludes(other) or (left_at == right_at and edit != other)
                elif other_allele == "*" and edit.start + len(edit.bases) <= right_at < edit.stop:
                    costs[row, column] = -1
    return costs


class _Mender:
    def __init__(self, problem: Problem, phasing: Phasing, context: Context) -> None:
        self.haplotypes, self.labels = phasing.haplotypes, phasing.phase_sets
        self._problem, self._phasing, self._context = problem, phasing, context

    def has_alt(self, site: int) -> bool:
        return bool(self.haplotypes[site].max(initial=0) > 0)

    def mend(self, first: int, second: int, costs: Array) -> None:
        left, right = self.haplotypes[first], self.haplotypes[second]
        now, crossed = costs[left, right].sum(axis=1), costs[left, right[:, ::-1]].sum(axis=1)
        samples = np.flatnonzero((now != crossed) & is_heterozygous(left) & is_heterozygous(right))
        wrong = now[samples] > crossed[samples]
        impossible = np.count_nonzero(np.minimum(now, crossed) > 0)
        labels = self.labels[[first, second]][:, samples]
        together = (labels[0] == labels[1]) & (labels[0] != UNPHASED)
        margin = impossible + np.count_nonzero(wrong & together) - np.count_nonzero(~wrong & together)
        objects = (
            (impossible > 0 and margin > 0) or margin >= CLEAR_MARGIN or self._in_panel(first, second, costs)
        )

        conflicts = moved = 0
        for index in np.flatnonzero((wrong & together) | (labels == UNPHASED).any(axis=0)).tolist():
            sample = int(samples[index])
            if not together[index]:
                if not objects and not self._is_doubtful(first, second, sample):
                    self._attach(first, second, sample, bool(wrong[index]))
            elif objects or labels[0, index] == BY_PARENT or self._reads_object(first, second, sample):
                conflicts += 1
            else:
                self._flip(min((second, first), key=lambda site: self._firmness(site, sample)), sample)
                moved += 1
        at = self._problem.sites.positions[second]
        self._context.count_at(
            "conflicts kept: overlapping alleles on one haplotype", np.full(conflicts + impossible, at)
        )
        self._context.count_at("conflicts mended: overlapping alleles moved apart", np.full(moved, at))

    def _in_panel(self, first: int, second: int, costs: Array) -> bool:
        panel = self._problem.get(Panel)
        return panel is not None and bool(
            (costs[panel.haplotypes[first], panel.haplotypes[second]] > 0).any()
        )

    def _is_doubtful(self, first: int, second: int, sample: int) -> bool:
        confidence = self._phasing.get(Confidence)
        return confidence is not None and bool(
            (confidence.genotype_error[[first, second], sample] > 0.5).any()
        )

    def _reads_object(self, first: int, second: int, sample: int) -> bool:
        return bool(self._read_support[[first, second], sample].min() >= CLEAR_MARGIN)

    def _firmness(self, site: int, sample: int) -> tuple[int, int]:
        """Reads tell which of two sites is the weaker. Failing that, it is the rarer."""
        return int(self._read_support[site, sample]), int(
            np.count_nonzero(self.haplotypes[site].max(axis=1) > 0)
        )

    def _attach(self, first: int, second: int, sample: int, wrong: bool) -> None:
        """Phase an unphased site from the other one."""
        if not self.labels.flags.writeable:
            self.labels = self.labels.copy()
        anchor, loose = (second, first) if self.labels[second, sample] != UNPHASED else (first, second)
        if self.labels[anchor, sample] == UNPHASED:
            self.labels[anchor, sample] = max(self.labels[:, sample].max() + 1, 0)
        self.labels[loose, sample] = self.labels[anchor, sample]
        if wrong:
            self._flip(loose, sample)

    def _flip(self, site: int, sample: int) -> None:
        if not self.haplotypes.flags.writeable:
            self.haplotypes = self.haplotypes.copy()
        self.haplotypes[site, sample] = self.haplotypes[site, sample, ::-1].copy()

    @functools.cached_property
    def _read_support(self) -> Array:
        """(sites, samples): fragments whose other calls agree with a call's phase, less the others."""
        shape, reads = self.labels.shape, self._problem.get(Fragments)
        if reads is None:
            return np.broadcast_to(0, shape)
        rows = reads.rows()
        where = (reads.sites, reads.samples[rows])
        pairs = self._phasing.haplotypes[where]
        sides = (pairs[:, 0] == reads.alleles).astype(np.int32) - (pairs[:, 1] == reads.alleles)
        sides[(self._phasing.phase_sets[where] == UNPHASED) | (reads.errors > 0.3)] = 0
        support = np.zeros(shape, np.int32)
        np.add.at(support, where, sides * np.sign(np.bincount(rows, sides)[rows] - sides).astype(np.int32))
        return support


class _SparseMender(_Mender):
    """Mends each pair of sites as a small dense problem, of the samples that are listed at both or either."""

    def has_alt(self, site: int) -> bool:
        return bool(self.haplotypes[self._rows(site)].max(initial=0) > 0)

    def mend(self, first: int, second: int, costs: Array) -> None:
        rows = np.concatenate([self._rows(first), self._rows(second)])
        samples, columns = np.unique(self._problem[Listing].samples[rows], return_inverse=True)
        places = (np.arange(len(rows)) >= len(self._rows(first))).astype(int), columns
        pairs, labels = np.zeros((2, len(samples), 2), np.int8), np.full((2, len(samples)), UNPHASED)
        pairs[places], labels[places] = self.haplotypes[rows, 0], self.labels[rows, 0]
        sites = self._problem.sites.take(np.array([first, second]))
        own = _Mender(Problem(sites, ()), Phasing(pairs, labels), self._context)
        own.mend(0, 1, costs)
        if (own.haplotypes != pairs).any():
            self.haplotypes = self.haplotypes if self.haplotypes.flags.writeable else self.haplotypes.copy()
            self.haplotypes[rows, 0] = own.haplotypes[places]
        if (own.labels != labels).any():
            self.labels = self.labels if self.labels.flags.writeable else self.labels.copy()
            is_new = (labels == UNPHASED).all(axis=0) & (own.labels != UNPHASED)
            self.labels[rows, 0] = np.where(is_new, next(self._unused_labels), own.labels)[places]

    def _rows(self, site: int) -> Array:
        return np.arange(*self._problem[Listing].offsets[site : site + 2])

    @functools.cached_property
    def _unused_labels(self) -> Iterator[int]:
        return itertools.count(int(self.labels.max(initial=0)) + 1)

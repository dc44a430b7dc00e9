"""The census of sparse genotypes, and their way into and out of packed haplotypes."""

import attrs
import numpy as np

from hapcore import ABSENT, Array, GeneticMap, Problem, SparseGenotypes
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.lanes import first_from, outer
from hapcore_li_stephens.packing import WORD, BitLayout, frozen


@attrs.frozen(eq=False)
class SparseCensus(Census):
    """Its `calls`, like every array of pairs that goes with it, are (listed, 1, 2)."""

    offsets: Array
    owners: Array
    """(listed,): each call's sample."""
    sample_count: int

    @classmethod
    def of(cls, problem: Problem) -> "SparseCensus":
        listed, sites, samples = problem[SparseGenotypes], len(problem.sites), len(problem.samples)
        calls, counts = frozen(listed.calls[:, None]), np.zeros((3, sites), np.int64)
        _count(listed.offsets, calls, samples, np.zeros(128, np.int64), counts)
        return cls(
            calls,
            frozen(np.zeros((sites, 0), np.int8)),
            np.asarray(problem.centimorgans(), float),
            problem.get(GeneticMap) is not None,
            counts[0],
            counts[1],
            counts[2],
            np.ones(sites, bool),
            listed.offsets,
            listed.samples,
            samples,
        )

    @property
    def samples(self) -> int:
        return self.sample_count

    @property
    def common(self) -> Array:
        """With the sites where REF is the rare allele, since its carriers are not all listed."""
        return np.asarray(super().common | (self.commonest != 0) & (self.others > 0))

    def rows_at(self, sites: Array) -> Array:
        """The listed calls of these ascending sites."""
        counts = np.diff(self.offsets)[sites]
        shifts = self.offsets[sites] - np.cumsum(counts) + counts
        return np.asarray(np.repeat(shifts, counts) + np.arange(counts.sum()))

    def sites_of(self, rows: Array) -> Array:
        return np.asarray(np.searchsorted(self.offsets, rows, "right") - 1)

    def pack(self, layout: BitLayout, pairs: Array) -> tuple[Array, Array]:
        haplotypes = np.zeros((layout.words, 2 * self.samples), np.uint32)
        called = np.repeat(layout.all_bits()[:, None], self.samples, axis=1)
        _pack(layout, self.offsets, self.owners, frozen(pairs), haplotypes, called)
        return haplotypes, called

    def unpack(self, layout: BitLayout, haplotypes: Array, pairs: Array) -> None:
        _unpack(layout, self.offsets, self.owners, haplotypes, pairs)

    def calls_of(self, sites: Array, samples: Array) -> Array:
        pairs = np.zeros((len(sites), len(samples), 2), np.int8)
        _look_up(self.offsets, self.owners, self.calls, np.array(sites), np.array(samples), pairs)
        return pairs

    def heterozygous(self) -> tuple[Array, Array, Array]:
        first, second = self.calls[:, 0].T
        is_heterozygous = (first != second) & ((first | second) >= 0)
        rows = np.flatnonzero(is_heterozygous)
        return rows, np.searchsorted(rows, self.offsets), self.owners[rows]


@outer
def _count(offsets: Array, calls: Array, samples: int, copies: Array, counts: Array) -> None:
    """The rows of `counts` are a census's `commonest`, `highest` and `others`."""
    for site in range(len(offsets) - 1):
        copies[0], top = 2 * (samples - offsets[site + 1] + offsets[site]), 0
        for row in range(offsets[site], offsets[site + 1]):
            for side in range(2):
                if calls[row, 0, side] >= 0:
                    copies[calls[row, 0, side]] += 1
                    top = max(top, calls[row, 0, side])
        total = most = 0
        for allele in range(top + 1):
            if copies[allele] > most:
                counts[0, site], most = allele, copies[allele]
            total += copies[allele]
            copies[allele] = 0
        counts[1, site], counts[2, site] = top, total - most


@outer
def _pack(
    layout: BitLayout, offsets: Array, owners: Array, pairs: Array, haplotypes: Array, called: Array
) -> None:
    """As `pack_pairs` does. At the start every call is 0/0."""
    for index, site in enumerate(layout.sites):
        word, shift = divmod(layout.places[index], WORD)
        for row in range(offsets[site], offsets[site + 1]):
            sample, first, second = owners[row], pairs[row, 0, 0], pairs[row, 0, 1]
            second = first if second == ABSENT else second
            if (first | second) < 0:
                called[word, sample] &= ~layout.masks[layout.places[index]]
            else:
                haplotypes[word, 2 * sample] |= first << shift
                haplotypes[word, 2 * sample + 1] |= second << shift


@outer
def _unpack(layout: BitLayout, offsets: Array, owners: Array, haplotypes: Array, pairs: Array) -> None:
    for index, site in enumerate(layout.sites):
        word, shift = divmod(layout.places[index], WORD)
        mask = layout.masks[layout.places[index]]
        for row in range(offsets[site], offsets[site + 1]):
            for side in range(2):
                pairs[row, 0, side] = (haplotypes[word, 2 * owners[row] + side] & mask) >> shift


@outer
def _look_up(offsets: Array, owners: Array, calls: Array, sites: Array, samples: Array, pairs: Array) -> None:
    for index, site in enumerate(sites):
        listed = owners[offsets[site] : offsets[site + 1]]
        for column, sample in enumerate(samples):
            place = first_from(listed, sample)
            if place < len(listed) and listed[place] == sample:
                for side in range(2):
                    pairs[index, column, side] = calls[offsets[site] + place, 0, side]

"""What a problem's sites are like, and so which stage phases each."""

import attrs
import numpy as np

from hapcore import Array, GeneticMap, Genotypes, Panel, Problem
from hapcore_li_stephens.lanes import outer
from hapcore_li_stephens.packing import BitLayout, frozen, lay_out, pack_pairs, pack_panel, unpack

RARE_FREQUENCY = 0.001
RARE_COUNT = 2
"""An allele is rare up to that frequency or this many copies, whichever is more."""


@attrs.frozen(eq=False)
class Census:
    """Each array is (sites,), but for the calls and the panel."""

    calls: Array
    panel: Array
    """With no haplotypes where there is none."""
    centimorgans: Array
    mapped: bool
    """The positions come from a genetic map."""
    commonest: Array
    """The commonest allele in the samples and the panel together."""
    highest: Array
    others: Array
    """How many haplotypes have any other allele."""
    covered: Array
    """The panel has the site, or there is no panel."""

    @classmethod
    def of(cls, problem: Problem) -> "Census":
        calls, given = frozen(problem[Genotypes].calls), problem.get(Panel)
        present = np.zeros(len(calls), bool) if given is None else given.present()
        if given is not None and present.any():
            panel = frozen(given.haplotypes)
        else:
            panel, present = frozen(np.zeros((len(calls), 0), np.int8)), ~present
        commonest, highest, others = _counts(calls, panel)
        centimorgans = np.asarray(problem.centimorgans(), float)
        return cls(
            calls,
            panel,
            centimorgans,
            problem.get(GeneticMap) is not None,
            commonest,
            highest,
            others,
            present,
        )

    @property
    def samples(self) -> int:
        return int(self.calls.shape[1])

    @property
    def size(self) -> int:
        """Haplotypes in the samples and the panel."""
        return 2 * self.samples + int(self.panel.shape[1])

    @property
    def common(self) -> Array:
        """The covered sites that have more than a rare allele."""
        return np.asarray(self.covered & (self.others > max(RARE_COUNT, RARE_FREQUENCY * self.size)))

    @property
    def lacking(self) -> Array:
        """The sites that vary, and that the samples must phase without the panel. One sample cannot."""
        return np.asarray(~self.covered & (self.others > 0) & (self.samples > 1))

    def without_panel(self) -> "Census":
        """The census that the samples would have alone, but for the highest alleles."""
        panel = frozen(self.panel[:, :0])
        commonest, _, others = _counts(self.calls, panel)
        covered = np.ones_like(self.covered)
        return attrs.evolve(self, panel=panel, commonest=commonest, others=others, covered=covered)

    def layout(self, chosen: Array) -> BitLayout:
        return lay_out(np.flatnonzero(chosen), self.highest, self.centimorgans, self.others == 1)

    def pack(self, layout: BitLayout, pairs: Array) -> tuple[Array, Array]:
        """`pairs` has the shape of the calls, here and in `unpack`."""
        return pack_pairs(layout, pairs)

    def unpack(self, layout: BitLayout, haplotypes: Array, pairs: Array) -> None:
        unpack(layout, haplotypes, pairs)

    def calls_of(self, sites: Array, samples: Array) -> Array:
        """(sites, samples, 2)"""
        return np.asarray(self.calls[np.ix_(sites, samples)])

    def heterozygous(self) -> tuple[Array, Array, Array]:
        """Those calls' places among all the calls, where each site's start among them, and their samples."""
        first, second = self.calls[..., 0], self.calls[..., 1]
        places = np.flatnonzero((first != second) & ((first | second) >= 0))
        starts = np.searchsorted(places, np.arange(len(first) + 1) * self.samples)
        return places, starts, (places % self.samples).astype(np.int32)

    def commonest_words(self, layout: BitLayout) -> Array:
        """(words,): a haplotype of the commonest alleles."""
        return pack_panel(layout, np.full((len(self.commonest), 1), -1, np.int8), self.commonest).ravel()

    def with_panel(self, layout: BitLayout, haplotypes: Array) -> Array:
        """The samples' packed haplotypes, then the panel's."""
        return np.hstack([haplotypes, pack_panel(layout, self.panel, self.commonest)])


def _counts(calls: Array, panel: Array) -> Array:
    """(3, sites): a census's `commonest`, `highest` and `others`."""
    counts = np.zeros((3, len(calls)), np.int64)
    _count(calls.reshape(len(calls), 2 * calls.shape[1]), panel, *counts)
    return counts


@outer
def _copies(alleles: Array, allele: int) -> int:
    count = 0
    for index in range(len(alleles)):
        count += alleles[index] == allele
    return count


@outer
def _count(calls: Array, panel: Array, commonest: Array, highest: Array, others: Array) -> None:
    for site in range(len(calls)):
        top = np.int8(0)
        for alleles in (calls[site], panel[site]):
            for index in range(len(alleles)):
                top = max(top, alleles[index])
        highest[site], most = top, 0
        for allele in range(top + 1):
            copies = _copies(calls[site], allele) + _copies(panel[site], allele)
            others[site] += copies
            if copies > most:
                commonest[site], most = allele, copies
        others[site] -= most

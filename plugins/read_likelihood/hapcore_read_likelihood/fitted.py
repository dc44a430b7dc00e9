"""The fitted model over all samples, and its local view of one."""

import attrs
import numpy as np

from hapcore import (
    UNPHASED,
    Array,
    Confidence,
    Context,
    FittedModel,
    Fragments,
    Genotypes,
    LocalView,
    Phasing,
    Problem,
    SitePairs,
)
from hapcore_read_likelihood.blocks import chances_of_cis, link_errors, phase_sets, site_errors
from hapcore_read_likelihood.doubts import warn_of_doubts
from hapcore_read_likelihood.likelihood import evaluate, swap_odds
from hapcore_read_likelihood.reads import sample_reads
from hapcore_read_likelihood.sample import SampleFit, fit_sample

_SURELY_HOMOZYGOUS = 0.95
_LONGEST_CORRECTED_GAP = 20
"""Aligners clip the reads that have a longer gap, so a true call can show only its other allele."""


@attrs.frozen(eq=False)
class _Sample:
    sites: Array
    """The heterozygous ones, as indexes into the problem's."""
    pairs: Array
    """(sites, 2): the lower and the higher allele."""
    gaps: Array
    """How much the two differ in length."""
    fit: SampleFit

    def signs(self, haplotypes: Array) -> Array:
        """Of (all sites, 2) haplotypes. 0, which tells nothing, where they do not hold the two alleles."""
        first, second = haplotypes[self.sites, 0], haplotypes[self.sites, 1]
        lower, higher = self.pairs[:, 0], self.pairs[:, 1]
        return np.asarray(
            ((first == higher) & (second == lower)) * 1.0 - ((first == lower) & (second == higher))
        )

    def haplotypes(self, correct: bool) -> Array:
        pairs = np.where(self.fit.signs[:, None] > 0, self.pairs[:, ::-1], self.pairs)
        if correct:
            is_sure = self.fit.states.homozygous() > _SURELY_HOMOZYGOUS
            sites, sides = np.nonzero(is_sure & (self.gaps[:, None] <= _LONGEST_CORRECTED_GAP))
            pairs[sites] = self.pairs[sites, sides, None]
        return pairs


def _gap(one: str, other: str) -> float:
    """A symbolic allele or a breakend counts as a gap of any length."""
    return np.inf if {*one, *other} & set("<[].") else abs(len(one) - len(other))


def fit_reads(problem: Problem, advice: str, context: Context) -> "FittedReads":
    """`advice` says what the user can do if many calls are doubted."""
    genotypes, fragments = problem[Genotypes], problem[Fragments]
    heterozygous = genotypes.heterozygous()

    def fit(sample: int) -> _Sample | None:
        sites, pairs = np.flatnonzero(heterozygous[:, sample]), np.sort(genotypes.calls[:, sample], axis=1)
        reads, is_ligated = sample_reads(fragments, sample, heterozygous[:, sample], pairs)
        if not len(reads.sites):
            return None
        spelt = (problem.sites.alleles[site] for site in sites.tolist())
        gaps = np.array([_gap(x[a], x[b]) for x, (a, b) in zip(spelt, pairs[sites].tolist(), strict=True)])
        return _Sample(
            sites,
            pairs[sites],
            gaps,
            fit_sample(reads, problem.sites.positions[sites], gaps == 0, is_ligated),
        )

    samples = np.unique(fragments.samples).tolist()
    fits = zip(samples, context.map(fit, samples), strict=True)
    informed = {sample: found for sample, found in fits if found}
    for sample, own in informed.items():
        warn_of_doubts(problem.samples[sample], own.fit, problem.sites.positions[own.sites], advice, context)
    return FittedReads(genotypes.calls, informed, context.correct_genotypes)


@attrs.frozen(eq=False)
class FittedReads(FittedModel):
    _calls: Array
    _samples: dict[int, _Sample]
    _correct_genotypes: bool

    def score(self, haplotypes: Array) -> float:
        return (
            sum(
                evaluate(own.fit.reads, own.signs(haplotypes[:, n])).score for n, own in self._samples.items()
            )
            + 0.0
        )

    def informs(self, sample: int) -> bool:
        return sample in self._samples

    def local_view(self, haplotypes: Array, sample: int) -> LocalView:
        return _View(self._samples[sample], haplotypes[:, sample]) if self.informs(sample) else _Indifferent()

    def guess(self) -> Phasing:
        return self.phasing(most_error=1.0)

    def answer(self, asked: SitePairs) -> SitePairs:
        cis = np.full(len(asked.cis), 0.5)
        for sample, own in self._samples.items():
            rows = asked.samples == sample
            pairs = np.searchsorted(own.sites, np.stack([asked.firsts[rows], asked.seconds[rows]], axis=1))
            cis[rows] = chances_of_cis(own.fit, pairs)
        return attrs.evolve(asked, cis=cis)

    def phasing(self, most_error: float) -> Phasing:
        """The best phase found, without the sites and links whose chance of error is above `most_error`."""
        haplotypes, labels = self._calls.copy(), np.full(self._calls.shape[:2], UNPHASED, np.int32)
        links, flips, doubts = (np.full(labels.shape, np.nan, np.float32) for _ in range(3))
        for sample, own in self._samples.items():
            place, pairs = (own.sites, sample), own.haplotypes(self._correct_genotypes)
            sets = np.where(pairs[:, 0] == pairs[:, 1], UNPHASED, phase_sets(own.fit, most_error))
            haplotypes[place], labels[place], links[place] = pairs, sets, link_errors(own.fit, sets)
            flips[place] = np.where(sets == UNPHASED, np.nan, site_errors(own.fit))
            doubts[place] = own.fit.states.not_heterozygous()
        return Phasing(haplotypes, labels, [Confidence(links, flips, doubts)])


class _View(LocalView):
    def __init__(self, sample: _Sample, haplotypes: Array) -> None:
        self._sample, self._haplotypes = sample, haplotypes
        self._signs = sample.signs(haplotypes)

    def survey(self, sites: Array) -> tuple[Array, Array]:
        self._signs = self._sample.signs(self._haplotypes)
        now, own = evaluate(self._sample.fit.reads, self._signs), self._sample.sites
        places = np.searchsorted(own, sites)
        is_own = np.append(own, -1)[places] == sites
        return np.append(now.switches, 0)[places], np.append(now.flips, 0)[places] * is_own

    def log_odds(self, start: int, stop: int) -> float:
        return swap_odds(self._sample.fit.reads, self._signs, self._sample.sites, int(start), int(stop))

    def swap(self, start: int, stop: int) -> None:
        sites = self._sample.sites
        self._signs[sites.searchsorted(start) : sites.searchsorted(stop)] *= -1


class _Indifferent(LocalView):
    def survey(self, sites: Array) -> tuple[Array, Array]:
        return np.zeros(len(sites)), np.zeros(len(sites))

    def log_odds(self, start: int, stop: int) -> float:
        return 0.0

    def swap(self, start: int, stop: int) -> None:
        """No read of this sample shows a heterozygous site."""

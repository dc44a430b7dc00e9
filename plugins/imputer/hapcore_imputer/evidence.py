"""A problem's evidence, sample by sample."""

from typing import NamedTuple

import numpy as np

from hapcore import (
    MISSING,
    UNPHASED,
    Array,
    Fragments,
    GenotypeLikelihoods,
    Genotypes,
    Problem,
    ScaffoldPhase,
)
from hapcore_imputer.observations import Observations, of_calls, of_likelihoods, of_reads


class SampleCalls(NamedTuple):
    """One sample's calls that have an allele."""

    sites: Array
    alleles: Array
    """(sites, 2), in a scaffold's order where one has them."""
    phase_sets: Array
    """A label from 0 up where a scaffold has phased a heterozygous call, and otherwise UNPHASED."""

    def within(self, mask: Array) -> "SampleCalls":
        """Those at the sites of a mask."""
        return SampleCalls(*(column[mask[self.sites]] for column in self))


class Evidence:
    def __init__(self, problem: Problem) -> None:
        self._calls, self._reads = problem[Genotypes].calls, problem.get(Fragments)
        self._likelihoods, scaffold = problem.get(GenotypeLikelihoods), problem.get(ScaffoldPhase)
        self._scaffolds = () if scaffold is None else scaffold.phasings
        self.has_data = self._calls.max(axis=(1, 2), initial=MISSING) > MISSING
        """(sites,): of any sample."""
        self._typed = np.flatnonzero(self.has_data)
        if self._likelihoods is not None:
            self.has_data |= _is_informative(self._likelihoods.values).any(axis=1)
        if self._reads is not None:
            self.has_data[self._reads.sites] = True
            self._by_sample = np.argsort(self._reads.samples, kind="stable")
            self._firsts = np.append(
                0, np.bincount(self._reads.samples, minlength=len(problem.samples)).cumsum()
            )

    def calls(self, sample: int) -> SampleCalls:
        """Where several scaffolds have phased a call, the first counts."""
        alleles = self._calls[self._typed, sample]
        is_called = np.maximum(*alleles.T) > MISSING
        sites, alleles = self._typed[is_called], alleles[is_called]
        phase_sets = np.full(len(sites), UNPHASED)
        for scaffold in self._scaffolds:
            pairs, labels = scaffold.haplotypes[sites, sample], scaffold.phase_sets[sites, sample]
            is_heterozygous = (pairs.min(axis=1) > MISSING) & (pairs[:, 0] != pairs[:, 1])
            is_used = is_heterozygous & (np.sort(pairs) == np.sort(alleles)).all(axis=1)
            is_used &= (labels != UNPHASED) & (phase_sets == UNPHASED)
            unused_label = phase_sets.max(initial=UNPHASED) + 1
            phase_sets[is_used] = unused_label + np.unique(labels[is_used], return_inverse=True)[1]
            alleles[is_used] = pairs[is_used]
        return SampleCalls(sites, alleles, phase_sets)

    def observations(self, sample: int, calls: SampleCalls, wanted: Array, is_haploid: bool) -> Observations:
        """At the sites of a mask."""
        kinds = [of_calls(*calls.within(wanted))]
        if self._likelihoods is not None:
            values = self._likelihoods.values[:, sample]
            sites = np.flatnonzero(wanted & _is_informative(values))
            kinds.append(of_likelihoods(sites, values[sites], is_haploid))
        if self._reads is not None:
            reads, own = self._reads, self._by_sample[self._firsts[sample] : self._firsts[sample + 1]]
            lengths = reads.offsets[own + 1] - reads.offsets[own]
            molecules = np.repeat(np.arange(len(own)), lengths)
            at = np.arange(len(molecules)) + (reads.offsets[own + 1] - lengths.cumsum())[molecules]
            items = of_reads(reads.sites[at], reads.alleles[at], reads.errors[at], molecules)
            kinds.append(items.take(wanted[items.sites]))
        return Observations.of(kinds, is_haploid)


def _is_informative(likelihoods: Array) -> Array:
    none, one, both = np.moveaxis(likelihoods, -1, 0)
    return np.asarray((none != one) | (one != both))

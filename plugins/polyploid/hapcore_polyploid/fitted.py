"""The model fitted to a problem: each sample's reads, with the noise of each site."""

from collections.abc import Sequence

import attrs
import numpy as np

from hapcore import Array, Context, FittedModel, Fragments, Genotypes, Problem
from hapcore_polyploid.chain import PolyploidChain
from hapcore_polyploid.likelihood import backward
from hapcore_polyploid.reads import SampleAlleles, ranked

_USUAL_NOISE, _MOST_NOISE = 0.01, 0.9
_QUIET_CALLS = 10
"""A site's noise is estimated as if it had so many more calls, with no mismatch."""


@attrs.frozen(eq=False)
class FittedSample:
    sites: Array
    """Those where it is heterozygous."""
    calls: SampleAlleles
    alleles: Array
    """(sites, ploidy): each site's by rank."""
    noise: Array
    chain: PolyploidChain
    """As the fit left it. Its dosages may differ from the genotypes'."""

    @classmethod
    def of(cls, problem: Problem, sample: int, sites: Array) -> "FittedSample":
        given = np.sort(problem[Genotypes].calls[sites, sample])
        calls, (genotypes, alleles) = (
            SampleAlleles.of(problem[Fragments], sample, sites, given),
            ranked(given),
        )
        chain = PolyploidChain(calls.reads(alleles, np.full(len(sites), _USUAL_NOISE)), genotypes, genotypes)
        chain.start()
        chain.climb(1)
        # Half of the calls that are noise mismatch, beyond those that the reads' own errors explain.
        expected, depths = (np.bincount(calls.sites, weights, len(sites)) for weights in (calls.errors, None))
        noise = (2 * (chain.mismatches() - expected) / (depths + _QUIET_CALLS)).clip(
            _USUAL_NOISE, _MOST_NOISE
        )
        chain.reads = calls.reads(alleles, noise)
        chain.climb(1)
        return cls(sites, calls, alleles, noise, chain)


@attrs.frozen(eq=False)
class FittedPolyploid(FittedModel):
    samples: Sequence[FittedSample]

    @classmethod
    def of(cls, problem: Problem, context: Context) -> "FittedPolyploid":
        sites = list(map(np.flatnonzero, problem[Genotypes].heterozygous().T))
        return cls(context.map(lambda each: FittedSample.of(problem, *each), enumerate(sites)))

    def score(self, haplotypes: Array) -> float:
        total, ploidy = 0.0, haplotypes.shape[2]
        for sample, own in enumerate(self.samples):
            # With each haplotype's allele as its own rank, any allele can be scored.
            reads = own.calls.reads(haplotypes[own.sites, sample], own.noise)
            ranks = np.tile(np.arange(ploidy, dtype=np.int8), (len(own.sites), 1))
            total += backward(reads, ranks, np.empty_like(reads.emissions))
        return total

    def informs(self, sample: int) -> bool:
        return len(self.samples[sample].calls.sites) > 0

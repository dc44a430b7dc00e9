"""The model fitted to a problem: each sample's reads, with the noise of each site."""

from collections.abc import Sequence

import attrs
import numpy as np

from hapcore import Array, Context, FittedModel, Fragments, Genotypes, Problem
from hapcore_polyploid.chain import Chain
from hapcore_polyploid.likelihood import backward
from hapcore_polyploid.reads import Reads


@attrs.frozen(eq=False)
class FittedSample:
    sites: Array
    """Those where it is heterozygous."""
    as_called: Reads
    noise: Array
    haplotypes: Array
    """(sites, ploidy): where the fit left them. Their dosages may differ from the genotypes'."""


@attrs.frozen(eq=False)
class FittedMixture(FittedModel):
    samples: Sequence[FittedSample]

    @classmethod
    def of(cls, problem: Problem, context: Context) -> "FittedMixture":
        genotypes = problem[Genotypes]
        heterozygous = genotypes.heterozygous()

        def fit(sample: int) -> FittedSample:
            sites = np.flatnonzero(heterozygous[:, sample])
            calls = np.sort(genotypes.calls[sites, sample])
            chain = Chain(reads := Reads.of(problem[Fragments].of_sample(sample), sites, calls), calls)
            chain.fit(context.rng(0, sample))
            return FittedSample(sites, reads, chain.noise, chain.haplotypes)

        return cls(context.map(fit, range(len(problem.samples))))

    def score(self, haplotypes: Array) -> float:
        total = 0.0
        for sample, own in enumerate(self.samples):
            reads = own.as_called.with_noise(own.noise)
            tails = np.empty((len(reads.sites), haplotypes.shape[2]), np.float32)
            total += backward(reads, haplotypes[own.sites, sample].astype(np.int8), tails)
        return total

    def informs(self, sample: int) -> bool:
        return len(self.samples[sample].as_called.sites) > 0

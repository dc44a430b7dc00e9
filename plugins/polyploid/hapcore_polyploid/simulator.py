"""A polyploid's genotypes, and the alleles that its reads show."""

import attrs
import numpy as np

from hapcore import Context, Fragments, Genotypes, Phasing, Problem, Simulator, Sites, option
from hapcore_polyploid.components import PLOIDIES

_ALLELE_SHARES = (0.6, 0.35, 0.05)
_SPACING = 100


@attrs.frozen
class PolyploidSimulator(Simulator):
    """One polyploid, with stretches in which two haplotypes are the same, and its reads as fragments."""

    name = "polyploid"
    ploidies = PLOIDIES

    ploidy: int = option(4, "The number of haplotypes.", minimum=PLOIDIES[0], maximum=PLOIDIES[-1])
    sites: int = option(1000, "The number of sites, some of them homozygous.", minimum=1)
    depth: float = option(10.0, "The reads of each haplotype at a site.", minimum=0)
    read_sites: int = option(15, "The mean number of sites in a read.", minimum=1)
    error: float = option(0.03, "The chance that a read shows another allele.", minimum=0, maximum=0.5)
    shared: float = option(
        0.2, "The share of the sites at which two haplotypes are copies.", minimum=0, maximum=1
    )

    def simulate(self, context: Context) -> tuple[Problem, Phasing]:
        rng = context.rng()
        truth = rng.choice(len(_ALLELE_SHARES), (self.sites, self.ploidy), p=_ALLELE_SHARES)
        stretch = 4 * self.read_sites
        for start in range(0, self.sites, stretch):
            if rng.random() < self.shared:
                source, copy = rng.choice(self.ploidy, 2, replace=False)
                truth[start : start + stretch, copy] = truth[start : start + stretch, source]
        count = round(self.depth * self.ploidy * (self.sites + stretch) / self.read_sites)
        starts = rng.integers(-stretch, self.sites, count)
        stops = (starts + rng.poisson(self.read_sites, count)).clip(0, self.sites)
        offsets = np.append(0, np.cumsum(lengths := stops - starts.clip(0)))
        sites = np.arange(offsets[-1]) + np.repeat(starts.clip(0) - offsets[:-1], lengths)
        alleles = truth[sites, np.repeat(rng.integers(self.ploidy, size=count), lengths)]
        shifts = rng.integers(1, len(_ALLELE_SHARES), len(sites)) * (rng.random(len(sites)) < self.error)
        errors = np.full(len(sites), max(self.error, 1e-4))
        reads = Fragments(offsets, sites, (alleles + shifts) % len(_ALLELE_SHARES), errors)
        places = Sites("1", _SPACING * np.arange(1, self.sites + 1), [("A", "C", "G")] * self.sites)
        evidence = Genotypes(np.sort(truth)[:, None]), reads.keep_calls(np.ones(len(sites), bool))
        return Problem(places, ["sample"], evidence), Phasing(truth[:, None])

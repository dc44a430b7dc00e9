"""One sample's reads at its heterozygous sites, as the kernels take them."""

from typing import NamedTuple

import attrs
import numpy as np

from hapcore import Array, Fragments

_LONGEST_GAP = 500
"""In sites. A molecule is cut at a longer gap, since it costs time at every site that it spans."""


class ReadEmissions(NamedTuple):
    """Read r has the calls from `offsets[r]` up to `offsets[r + 1]`. Reads are in order of start."""

    offsets: Array
    sites: Array
    emissions: Array
    """(calls, ploidy): P(call | its haplotype has each allele), up to a factor. Alleles are known by rank."""

    def spans(self) -> tuple[Array, Array]:
        """Each one's first site and its last."""
        return self.sites[self.offsets[:-1]], self.sites[self.offsets[1:] - 1]

    def crossing(self, site_count: int) -> Array:
        """(sites,): how many reads have calls both before the site, and at it or after it."""
        begun, ended = (np.bincount(sites + 1, minlength=site_count + 1) for sites in self.spans())
        return np.cumsum(begun - ended)[:-1]


@attrs.frozen(eq=False)
class SampleAlleles:
    offsets: Array
    sites: Array
    alleles: Array
    errors: Array

    @classmethod
    def of(cls, fragments: Fragments, sample: int, sites: Array, genotypes: Array) -> "SampleAlleles":
        """Those at these sites that show an allele of their (sites, ploidy) genotypes."""
        is_possible = np.zeros((max(fragments.sites.max(initial=0), sites.max(initial=0)) + 1, 128), bool)
        is_possible[sites[:, None], genotypes] = True
        is_own = np.repeat(fragments.samples == sample, np.diff(fragments.offsets))
        calls = np.flatnonzero(is_own & is_possible[fragments.sites, fragments.alleles])
        rows, places = (
            fragments.rows()[calls],
            (np.cumsum(is_possible.any(axis=1)) - 1)[fragments.sites[calls]],
        )
        begins = (np.diff(rows, prepend=-1) > 0) | (np.diff(places, prepend=0) > _LONGEST_GAP)
        order = np.argsort(places[begins][np.cumsum(begins) - 1], kind="stable")
        offsets, calls = np.append(np.flatnonzero(begins[order]), len(calls)), calls[order]
        return cls(offsets, places[order], fragments.alleles[calls], fragments.errors[calls])

    def reads(self, alleles: Array, noise: Array) -> ReadEmissions:
        """`alleles` has each site's by rank. A share of its calls, the noise, says nothing of them."""
        errors = self.errors + noise.astype(np.float32)[self.sites] * (0.5 - self.errors)
        is_shown = alleles.take(self.sites, axis=0) == self.alleles[:, None]
        return ReadEmissions(self.offsets, self.sites, np.maximum(is_shown, (errors / (1 - errors))[:, None]))


def ranked(genotypes: Array) -> tuple[Array, Array]:
    """Of sorted genotypes: each allele's rank among the different ones, and the alleles by rank."""
    ranks = np.cumsum(np.diff(genotypes, prepend=genotypes[:, :1]) > 0, axis=1, dtype=np.int8)
    alleles = np.full_like(genotypes, -1)
    np.put_along_axis(alleles, ranks, genotypes, axis=1)
    return ranks, alleles

"""One sample's reads at its heterozygous sites, as the kernels take them."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, Fragments

_LONGEST_GAP = 500
"""In sites. A molecule is cut at a longer gap, since it costs time at every site that it spans."""


class Reads(NamedTuple):
    """Read r has the calls from `offsets[r]` up to `offsets[r + 1]`. Reads are in order of start."""

    offsets: Array
    sites: Array
    alleles: Array
    odds: Array
    """P(call | a haplotype with another allele) / P(call | one with the allele that it shows)"""

    @classmethod
    def of(cls, fragments: Fragments, sites: Array, genotypes: Array) -> "Reads":
        """Of the calls at these sites, which show an allele of their (sites, ploidy) genotypes."""
        places = np.searchsorted(sites, fragments.sites)
        calls = np.flatnonzero(np.append(sites, -1)[places] == fragments.sites)
        calls = calls[(genotypes[places[calls]] == fragments.alleles[calls, None]).any(axis=1)]
        rows, places = fragments.rows()[calls], places[calls]
        begins = (np.diff(rows, prepend=-1) > 0) | (np.diff(places, prepend=0) > _LONGEST_GAP)
        order = np.argsort(places[begins][np.cumsum(begins) - 1], kind="stable")
        errors = fragments.errors[calls[order]]
        offsets = np.append(np.flatnonzero(begins[order]), len(calls))
        return cls(offsets, places[order], fragments.alleles[calls[order]], errors / (1 - errors))

    def with_noise(self, noise: Array) -> "Reads":
        """Each site's share of calls says nothing of the allele."""
        errors = self.odds / (1 + self.odds)
        errors += noise[self.sites] * (0.5 - errors)
        return self._replace(odds=(errors / (1 - errors)).astype(np.float32))

    def stretches(self, site_count: int) -> Array:
        """(sites,): a number that changes wherever no read spans the gap to the site before."""
        firsts, lasts = self.sites[self.offsets[:-1]], self.sites[self.offsets[1:] - 1]
        spanning = np.cumsum(
            np.bincount(firsts + 1, minlength=site_count + 1)
            - np.bincount(lasts + 1, minlength=site_count + 1)
        )
        return np.cumsum(spanning[:-1] == 0)

    def most_spanning(self) -> int:
        """At any one site."""
        firsts, lasts = self.sites[self.offsets[:-1]], np.sort(self.sites[self.offsets[1:] - 1])
        return int((np.arange(1, len(firsts) + 1) - np.searchsorted(lasts, firsts)).max(initial=0))

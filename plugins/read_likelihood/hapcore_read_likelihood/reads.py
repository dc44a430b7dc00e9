"""One sample's fragments, over its heterozygous sites.

Of a site's two alleles, the higher has the higher number in the VCF. A site's sign is +1 when the first
haplotype has the higher allele, and -1 when it has the lower.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array, Fragments

LONGEST_FRAGMENT = 400
"""Calls. A longer fragment is cut into pieces, which keeps its likelihood within a float's range."""


class Reads(NamedTuple):
    """Fragments in order of first site."""

    offsets: Array
    """(fragments + 1,): fragment n has the calls from offsets[n] up to offsets[n + 1]."""
    sites: Array
    """(calls,): counted among the heterozygous sites."""
    strengths: Array
    """(calls,): P(higher allele) - P(lower allele), from the call alone. Its size is 1 - 2 P(error)."""
    correlations: Array
    """(calls,): 1 - 2 P(the molecule changes haplotype before its next call)."""
    firsts: Array
    """(fragments,): the first site."""
    reach: Array
    """(fragments,): the last site of this fragment or any before it."""

    def has_next(self) -> Array:
        """(calls,): another call follows in the fragment."""
        follows = np.ones(len(self.sites), bool)
        follows[self.offsets[1:] - 1] = False
        return follows


def sample_reads(fragments: Fragments, sample: int, heterozygous: Array, pairs: Array) -> tuple[Reads, Array]:
    """The calls that show one of the sample's two alleles. `pairs` is its (sites, 2) sorted genotypes.

    Also gives a mask of the calls that are of Hi-C or Pore-C molecules.
    """
    lengths = np.diff(fragments.offsets)
    own = np.flatnonzero(np.repeat(fragments.samples == sample, lengths))
    sites, alleles = fragments.sites[own], fragments.alleles[own]
    sides = (alleles == pairs[sites, 1]) * 1.0 - (alleles == pairs[sites, 0])
    strengths = sides * heterozygous[sites] * (1 - 2 * fragments.errors[own].astype(np.float64))
    useful = strengths != 0
    rows, strengths = fragments.rows()[own[useful]], strengths[useful]
    sites = (np.cumsum(heterozygous) - 1)[sites[useful]]

    begins = np.flatnonzero(np.diff(rows, prepend=-1))
    places = np.arange(len(rows)) - np.repeat(begins, np.diff(begins, append=len(rows)))
    begins = np.flatnonzero(places % LONGEST_FRAGMENT == 0)
    order = np.argsort(sites[begins], kind="stable")
    lengths = np.diff(begins, append=len(rows))[order]
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    moved = np.arange(len(rows)) + np.repeat(begins[order] - offsets[:-1], lengths)
    sites = sites[moved]
    reach = np.maximum.accumulate(sites[offsets[1:] - 1])
    reads = Reads(offsets, sites, strengths[moved], np.ones(len(sites)), sites[offsets[:-1]], reach)
    return reads, fragments.contacts[rows[moved]] != 0

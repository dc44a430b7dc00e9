"""One sample's calls, likelihoods and reads, all as log odds of ALT for each of its two haplotypes.

A unit is evidence whose place on the haplotypes is unknown: a heterozygous call, a phase set, a site's
likelihoods or a molecule. Its sign s is 1 or -1, and it has a term d at each of its sites. At site t,

    log odds of the first haplotype  = shared[t] + sum of s d over the units
    log odds of the second haplotype = shared[t] - sum of s d
"""

from typing import NamedTuple

import numpy as np

from hapcore import MISSING, Array, Fragments
from hapcore_imputer.tune import P

CERTAIN = 1000.0
"""The log odds of a called allele."""
_LEAST_LIKELIHOOD = 1e-30


class Terms(NamedTuple):
    """Evidence of one kind. Each item gives one haplotype the log odds u at a site, and the other v."""

    sites: Array
    u: Array
    v: Array
    units: Array
    """Items with equal labels have their u on the same haplotype."""


class Observations(NamedTuple):
    sites: Array
    """The sites with data. A place is an index into these."""
    shared: Array
    offsets: Array
    """Unit r has the terms offsets[r] : offsets[r + 1]. Units, and a unit's terms, are in order of site."""
    places: Array
    terms: Array

    @classmethod
    def of(cls, kinds: list[Terms], is_haploid: bool) -> "Observations":
        at, u, v, units = (np.concatenate(column) for column in zip(*kinds, strict=True))
        sites, places = np.unique(at, return_inverse=True)
        if is_haploid:
            u = v = u + v
        shared = np.bincount(places, (u + v) / 2, len(sites)).astype(np.float64)
        units = units * len(kinds) + np.repeat(np.arange(len(kinds)), [len(kind.sites) for kind in kinds])
        places, terms, units = places[u != v], (u - v)[u != v] / 2, units[u != v]
        _, firsts, units = np.unique(units, return_index=True, return_inverse=True)
        order = np.lexsort((places, units, places[firsts][units]))
        offsets = np.flatnonzero(np.diff(units[order], prepend=-1, append=-1))
        return cls(
            sites, shared, offsets if len(order) else np.zeros(1, np.int64), places[order], terms[order]
        )


def of_calls(sites: Array, calls: Array, phase_sets: Array) -> Terms:
    """The calls are (sites, 2). Those that share a label from 0 up in `phase_sets` are in phase as given."""
    log_odds = np.where(calls > MISSING, np.where(calls > 0, CERTAIN, -CERTAIN), 0)
    return Terms(
        sites, log_odds[:, 0], log_odds[:, 1], np.where(phase_sets >= 0, 2 * phase_sets, 2 * sites + 1)
    )


def of_likelihoods(sites: Array, likelihoods: Array, is_haploid: bool) -> Terms:
    """Finds u and v such that the likelihood of the alleles a and b is g(a + b) ~ e^(ua + vb) + e^(va + ub).

    They solve e^u + e^v = 2 g1 / g0 and e^u e^v = g2 / g0. That takes g1^2 >= g0 g2, which holds for any
    reads. Where rounding or the caller has made g1 smaller, it is raised.
    """
    scaled = likelihoods.astype(np.float64) / np.maximum(likelihoods.max(axis=1, keepdims=True), 1e-38)
    g0, g1, g2 = np.maximum(scaled, _LEAST_LIKELIHOOD).T
    if is_haploid:
        return Terms(sites, np.log(g2 / g0), np.zeros(len(sites)), sites)
    g1 = np.maximum(g1, np.sqrt(g0 * g2))
    root = g1 + np.sqrt(np.maximum(g1 * g1 - g0 * g2, 0))
    return Terms(sites, np.log(root / g0), np.log(g2 / root), sites)


def of_reads(reads: Fragments, keep: Array) -> Terms:
    """The calls at the sites of a mask. A molecule says nothing of the haplotype that it is not from."""
    errors = reads.errors.astype(np.float64)
    errors += P["readerr"] * (1 - 2 * errors)
    log_odds = np.log((1 - errors) / errors) * np.where(reads.alleles > 0, 1, -1) * P["rpow"]
    kept = keep[reads.sites] & (reads.alleles > MISSING) & (errors < 0.45)
    return Terms(reads.sites[kept].astype(np.int64), log_odds[kept], np.zeros(kept.sum()), reads.rows()[kept])

"""One sample's calls, likelihoods and reads, all as odds of ALT for each of its two haplotypes.

A unit is evidence whose place on the haplotypes is unknown: a heterozygous call, a phase set, a site's
likelihoods or a molecule. Its sign s is 1 or -1, and it has a factor f at each of its sites. At site t,

    odds of the first haplotype  = shared[t] * product of f^s over the units
    odds of the second haplotype = shared[t] / product of f^s

With alleles a and b, the data at t then have a likelihood in proportion to (first odds)^a (second odds)^b.
"""

from typing import NamedTuple

import numpy as np

from hapcore import MISSING, Array

_CERTAIN = 60.0
"""The log odds of a called allele."""
_MOST_AT_A_SITE = 300.0
"""Log odds that add up to more are scaled down, so that the odds and their ratios stay finite."""
_SURE = 7.0
"""A genotype whose log likelihood leads by this much is in no doubt."""
_LIKELY = 3.0
"""One good read of each allele gives a heterozygote this lead."""
_MISPLACED = 0.002
"""The chance that a read shows the wrong allele whatever its quality, as when it is mapped wrongly."""


class Items(NamedTuple):
    """Each gives one haplotype the log odds u at a site, and the other v."""

    sites: Array
    u: Array
    v: Array
    units: Array
    """Items with equal labels have their u on the same haplotype."""

    def take(self, chosen: Array) -> "Items":
        return Items(*(column[chosen] for column in self))


class Observations(NamedTuple):
    sites: Array
    """The sites with data. A place is an index into these."""
    shared: Array
    is_heterozygous: Array
    """At each place: likely so, by its own data alone."""
    offsets: Array
    """Unit r has the terms offsets[r] : offsets[r + 1]. Units, and a unit's terms, are in order of site."""
    places: Array
    factors: Array
    """(terms, 2): f and 1 / f."""

    @classmethod
    def of(cls, kinds: list[Items], is_haploid: bool) -> "Observations":
        """Leaves as few units as it can, since the sampler moves them one at a time."""
        items = _joined(kinds)
        sites, places = np.unique(items.sites, return_inverse=True)
        items, count = items._replace(sites=places), len(sites)
        none, one, both = _log_likelihoods(items, count).T
        is_settled = is_haploid | (np.maximum(none, both) > one + _SURE)
        settled = both if is_haploid else np.where(both > none, both - one, one)
        items = _with_lone_items_pooled(items.take(~is_settled[places]), count)

        weights = _sums(items.sites, np.abs(items.u) + np.abs(items.v), count)
        scales = (_MOST_AT_A_SITE / np.maximum(weights, _MOST_AT_A_SITE))[items.sites] / 2
        shared = _sums(items.sites, (items.u + items.v) * scales, count)
        shared[is_settled] = settled[is_settled].clip(-_CERTAIN, _CERTAIN)

        _, firsts, units = np.unique(items.units, return_index=True, return_inverse=True)
        order = np.lexsort((items.sites, units, items.sites[firsts][units]))
        offsets = np.append(np.flatnonzero(np.diff(units[order], prepend=-1)), len(order))
        factors = np.exp(np.outer(((items.u - items.v) * scales)[order], [1, -1]))
        is_heterozygous = ~is_settled & (one > np.maximum(none, both) + _LIKELY)
        return cls(sites, np.exp(shared), is_heterozygous, offsets, items.sites[order], factors)

    def doubt(self) -> float:
        """The share of the sites with data whose genotype those data leave open."""
        is_open = (np.bincount(self.places, minlength=len(self.sites)) > 0) & ~self.is_heterozygous
        return np.count_nonzero(is_open) / max(len(self.sites), 1)


def of_calls(sites: Array, calls: Array, phase_sets: Array) -> Items:
    """The calls are (sites, 2). Those that share a label from 0 up in `phase_sets` are in phase as given."""
    u, v = np.where(calls > MISSING, np.where(calls > 0, _CERTAIN, -_CERTAIN), 0).T
    return Items(sites, u, v, np.where(phase_sets >= 0, 2 * phase_sets.astype(np.int64), 2 * sites + 1))


def of_likelihoods(sites: Array, likelihoods: Array, is_haploid: bool) -> Items:
    logs = np.log(np.maximum(likelihoods.astype(np.float64), 1e-300))
    if is_haploid:
        return Items(sites, logs[:, 2] - logs[:, 0], np.zeros(len(sites)), sites)
    return _of_log_likelihoods(sites, logs)


def of_reads(sites: Array, alleles: Array, errors: Array, molecules: Array) -> Items:
    """Each is (calls,). A molecule says nothing of the haplotype that it is not from."""
    errors = errors.astype(np.float64) * (1 - 2 * _MISPLACED) + _MISPLACED
    u = np.log((1 - errors) / errors) * np.where(alleles > 0, 1, -1)
    return Items(sites.astype(np.int64), u, np.zeros(len(u)), molecules).take((alleles > MISSING) & (u != 0))


def _of_log_likelihoods(sites: Array, logs: Array) -> Items:
    """Finds u and v such that the likelihood of the alleles a and b is g(a + b) ~ e^(ua + vb) + e^(va + ub).

    They solve e^u + e^v = 2 g1 / g0 and e^u e^v = g2 / g0. That takes g1^2 >= g0 g2, which holds for any
    reads. Where rounding or the caller has made g1 smaller, it is raised.
    """
    g0, g1, g2 = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -_CERTAIN)).T
    g1 = np.maximum(g1, np.sqrt(g0 * g2))
    root = g1 + np.sqrt(np.maximum(g1 * g1 - g0 * g2, 0))
    return Items(sites, np.log(root / g0), np.log(g2 / root), sites)


def _log_likelihoods(items: Items, count: int) -> Array:
    """(count, 3): of 0, 1 and 2 copies of ALT at each site, from its own items alone."""
    one = _sums(items.sites, np.logaddexp(items.u, items.v) - np.log(2), count)
    return np.stack([np.zeros(count), one, _sums(items.sites, items.u + items.v, count)], axis=1)


def _with_lone_items_pooled(items: Items, count: int) -> Items:
    """A site's units of one item say no more than their genotype likelihoods, which are one unit."""
    is_lone = np.bincount(items.units)[items.units] == 1
    sites = np.flatnonzero(np.bincount(items.sites[is_lone]))
    pooled = _of_log_likelihoods(sites, _log_likelihoods(items.take(is_lone), count)[sites])
    return _joined([items.take(~is_lone), pooled])


def _joined(kinds: list[Items]) -> Items:
    apart = [kind._replace(units=kind.units * len(kinds) + index) for index, kind in enumerate(kinds)]
    return Items(*(np.concatenate(column) for column in zip(*apart, strict=True)))


def _sums(sites: Array, values: Array, count: int) -> Array:
    return np.bincount(sites, values, count).astype(np.float64)

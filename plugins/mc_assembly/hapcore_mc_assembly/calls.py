"""Chooses the calls that the models count, and finds the blocks that they link."""

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hapcore import UNPHASED, Array, Context, Fragments, Genotypes, Problem


@attrs.frozen(eq=False)
class Calls:
    """One sample's calls, by fragment and then by site."""

    fragments: Array
    sites: Array
    alleles: Array

    def take(self, chosen: Array) -> "Calls":
        return Calls(self.fragments[chosen], self.sites[chosen], self.alleles[chosen])

    def neighbours(self) -> tuple[Array, Array]:
        """The sites of each two calls that follow each other in a fragment."""
        linked = self.fragments[1:] == self.fragments[:-1]
        return self.sites[:-1][linked], self.sites[1:][linked]


def reliable_calls(problem: Problem, max_error: float, context: Context) -> dict[int, Calls]:
    """The calls of each sample that has any. Given genotypes, only those at its heterozygous sites."""
    fragments, genotypes = problem[Fragments], problem.get(Genotypes)
    everything = Calls(fragments.rows(), fragments.sites.astype(np.int64), fragments.alleles)
    samples = fragments.samples[everything.fragments]
    wanted = np.arange(len(samples))
    if genotypes is not None:
        wanted = np.flatnonzero(genotypes.heterozygous()[everything.sites, samples])

    chosen = {}
    for group in group_by(samples[wanted]):
        own = wanted[group]
        calls, reliable = everything.take(own), fragments.errors[own] <= np.float32(max_error)
        noisy = np.bincount(calls.sites, 2 * reliable - 1) < 0
        context.count_at(
            "sites left out: most calls above max_error", problem.sites.positions[np.flatnonzero(noisy)]
        )
        if (kept := reliable & ~noisy[calls.sites]).any():
            chosen[int(samples[own[0]])] = calls.take(kept)
    if len(wanted) and not chosen:
        context.warn(
            f"In some regions, no site has calls within max_error={max_error:g}. Raise it to phase them."
        )
    return chosen


def group_by(keys: Array) -> list[Array]:
    """The ascending indexes of each distinct key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def block_labels(count: int, left: Array, right: Array) -> Array:
    """(count,): a label that linked sites share, and UNPHASED for a site with no link."""
    links = coo_array((np.ones(len(left), bool), (left, right)), shape=(count, count))
    labels = connected_components(links, directed=False)[1]
    return np.where(np.bincount(labels)[labels] > 1, labels, UNPHASED)

"""Turns a sample's fit into phase sets, and the chance that each link is wrong."""

import numpy as np

from hapcore import UNPHASED, Array
from hapcore_read_likelihood.sample import SampleFit, chance
from hapcore_read_likelihood.tree import path_sums

_LINK_ALLOWANCE = 10**0.5


def phase_sets(fit: SampleFit, most_error: float) -> Array:
    """Each site's label. A site likelier than `most_error` to be wrong is left out.

    Links get more room: a wrong one makes one switch error, not two, and a break costs a block.
    """
    most_link_error = _LINK_ALLOWANCE * most_error
    sites, tree = np.arange(len(fit.signs)), fit.tree
    tops = np.where((tree.parents < 0) | (chance(fit.cut_odds) > most_link_error), sites, tree.parents)
    while not np.array_equal(tops, higher := tops[tops]):
        tops = higher
    stretches = np.cumsum(chance(fit.switch_odds) > most_link_error)
    labels = np.unique(stretches * len(sites) + tops, return_inverse=True)[1]
    sure = (site_errors(fit) <= most_error) & (fit.states.not_heterozygous() <= max(0.5, most_error))
    sizes = np.bincount(labels[sure], minlength=len(sites))
    return np.where(sure & (sizes[labels] > 1), labels, UNPHASED)


def site_errors(fit: SampleFit) -> Array:
    return np.minimum(fit.states.wrong_sign(), 0.5)


def link_errors(fit: SampleFit, labels: Array) -> Array:
    """The chance that each site is out of phase with the one before it in its set. NaN for the first."""
    order = np.argsort(labels, kind="stable")
    linked = (labels[order[1:]] == labels[order[:-1]]) & (labels[order[1:]] != UNPHASED)
    pairs = np.stack([order[:-1][linked], order[1:][linked]], axis=1)
    errors = np.full(len(labels), np.nan)
    errors[pairs[:, 1]] = pair_errors(fit, pairs)
    return errors


def chances_of_cis(fit: SampleFit, pairs: Array) -> Array:
    """That the higher alleles of each pair of sites lie on one haplotype."""
    tree, errors = fit.tree, np.full(len(pairs), 0.5)
    trees = np.searchsorted(np.sort(tree.ranks[tree.parents < 0]), tree.ranks[pairs], "right")
    are_linked = trees[:, 0] == trees[:, 1]
    errors[are_linked] = pair_errors(fit, pairs[are_linked]).clip(0, 0.5)
    return np.where(fit.signs[pairs[:, 0]] == fit.signs[pairs[:, 1]], 1 - errors, errors)


def pair_errors(fit: SampleFit, pairs: Array) -> Array:
    """The chance that each ascending pair of sites, both in one tree, is out of phase."""
    tree, flips = fit.tree, site_errors(fit)[pairs]
    sizes, is_root = tree.stops - tree.ranks, tree.parents < 0
    # A cut that parts one site from the rest is that site's flip, which is known better.
    is_flip = (sizes == 1) | (is_root[tree.parents] & (sizes == sizes[tree.parents] - 1))
    cuts = np.where(is_flip, 0, chance(fit.cut_odds).clip(0, 0.4999))
    # The link is wrong if an odd number of the cuts on its path are: (1 - product of (1 - 2 p)) / 2.
    by_cuts = -np.expm1(path_sums(tree, np.log1p(-2 * cuts), pairs)) / 2
    # Where two sites are linked only to each other, flipping either is the same mistake.
    alone = is_root[pairs[:, 0]] & (sizes[pairs[:, 0]] == 2)
    by_flips = np.where(alone, flips.max(axis=1), flips.sum(axis=1) - 2 * flips.prod(axis=1))
    by_switch = np.maximum.reduceat(np.append(chance(fit.switch_odds), 0), pairs.ravel() + 1)[::2]
    # The three kinds of move often name the same mistake, so they are not added.
    return np.asarray(np.max([by_cuts, by_flips, by_switch], axis=0))

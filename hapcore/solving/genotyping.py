"""Calls genotypes from a bare fragment matrix, for solvers that need them."""

import numpy as np

from hapcore.data.fragments import Fragments
from hapcore.data.problem import MISSING, Genotypes, Problem


def call_genotypes(problem: Problem) -> Genotypes:
    """Each site is heterozygous for its two commonest alleles, or homozygous with errors.

    The error rate and the share of heterozygous sites are fitted by EM.
    """
    fragments = problem[Fragments]
    shape = (len(problem.sites), len(problem.samples), int(fragments.alleles.max(initial=1)) + 1)
    counts = np.zeros(shape)
    np.add.at(counts, (fragments.sites, fragments.samples[fragments.rows()], fragments.alleles), 1)
    order = np.argsort(-counts, axis=2, kind="stable")[..., :2]
    major, minor = np.moveaxis(np.take_along_axis(counts, order, axis=2), 2, 0)
    depth, error, share = major + minor, 0.02, 0.5
    for _ in range(30):
        homozygous = np.log1p(-share) + minor * np.log(error) + major * np.log1p(-error)
        chance = np.exp(-np.logaddexp(0, homozygous - np.log(2 * share) + depth * np.log(2)))
        # The priors keep a matrix of a few rows from explaining every difference as an error.
        error = min((((1 - chance) * minor).sum() + 1) / (((1 - chance) * depth).sum() + 50), 0.3)
        share = (chance[depth > 0].sum() + 1) / (np.count_nonzero(depth) + 2)
    heterozygous = (chance > 0.5) & (minor > 0)
    calls = np.where(heterozygous[..., None], np.sort(order, axis=2), order[..., :1])
    return Genotypes(np.where(depth[..., None] > 0, calls, MISSING))

"""One pair of haplotypes from the draws."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import outer
from hapcore_imputer.dosages import Tally

_UPDATE = 0.6
"""How far one sure heterozygote moves a draw's agreement. Under 1, a lone flip does not become a switch."""


class Answer(NamedTuple):
    alleles: Array
    """(sites, 2)"""
    chances: Array
    """(sites, 2): of ALT"""
    heterozygous: Array


def consensus(tally: Tally) -> Answer:
    """The likeliest genotypes, in the phase that most draws give to each heterozygote and those before it."""
    one = (tally.dosages - 2 * tally.both).clip(0, 1)
    none = 1 - one - tally.both
    is_heterozygous = one > np.maximum(none, tally.both)
    sites = np.flatnonzero(is_heterozygous)
    bounds = np.concatenate([[0], (sites[1:] + sites[:-1] + 1) // 2, [len(one)]])
    is_first, difference = np.empty(len(sites), np.bool_), np.zeros_like(one)
    _align(tally.differences, sites, bounds, np.full(len(tally.differences), 1e-3), is_first, difference)
    difference[sites] = np.abs(difference[sites]) * np.where(is_first, 1, -1)
    difference = difference.clip(-one, one)
    chances = np.stack([tally.dosages + difference, tally.dosages - difference], axis=1) / 2
    alleles = np.stack(2 * [tally.both > none], axis=1).view(np.int8)
    alleles[sites, 0], alleles[sites, 1] = is_first, ~is_first
    return Answer(alleles, chances.clip(0, 1), one)


@outer
def _align(
    differences: Array, sites: Array, bounds: Array, agreement: Array, is_first: Array, mean: Array
) -> None:
    """Phases the heterozygous sites in turn, and adds up the draws, each turned to agree with that phase.

    agreement[d] runs from 1, if draw d has had the same phase at the last few sites, to -1 for the opposite.
    The sites from bounds[i] up to bounds[i + 1] are nearest to sites[i].
    """
    for i in range(len(sites)):
        vote = 0.0
        for d in range(len(differences)):
            vote += agreement[d] * differences[d, sites[i]]
        is_first[i] = vote >= 0
        for d in range(len(differences)):
            shown = differences[d, sites[i]] * (1 if is_first[i] else -1)
            agreement[d] += _UPDATE * abs(shown) * (shown - agreement[d])
            weight = np.float32((1 if agreement[d] >= 0 else -1) / len(differences))
            for site in range(np.uint64(bounds[i]), np.uint64(bounds[i + 1])):
                mean[site] += weight * differences[d, site]

"""One pair of haplotypes from the draws."""

from typing import NamedTuple

import numpy as np

from hapcore import ABSENT, MISSING, UNPHASED, Array
from hapcore_imputer.compiling import outer
from hapcore_imputer.dosages import DrawTally
from hapcore_imputer.evidence import SampleCalls

_UPDATE = 0.6
"""How far one sure heterozygote moves a draw's agreement. Under 1, a lone flip does not become a switch."""


class Answer(NamedTuple):
    """For one sample, or with an axis for the samples after that for the sites."""

    alleles: Array
    """(sites, 2)"""
    chances: Array
    """(sites, 2): of ALT"""
    heterozygous: Array
    """(sites,)"""


def consensus(tally: DrawTally, calls: SampleCalls) -> Answer:
    """The likeliest genotypes, in the phase that most draws give to each heterozygote and those before it."""
    dosages, both = tally.dosages, tally.both
    is_whole = np.minimum(*calls.alleles.T) > MISSING
    called, (first, second) = calls.sites[is_whole], calls.alleles[is_whole].T.clip(0, 1)
    dosages[called], both[called] = first + second, first * second
    one = (dosages - 2 * both).clip(0, 1)
    none = 1 - one - both
    sites = np.flatnonzero(one > np.maximum(none, both))

    bounds = np.concatenate([[0], (sites[1:] + sites[:-1] + 1) // 2, [len(one)]])
    sides, difference = np.zeros(len(one), np.int8), np.zeros_like(one)
    _align(tally.differences, sites, bounds, np.full(len(tally.differences), 1e-3), sides, difference)
    difference[sites] = np.abs(difference[sites]) * sides[sites]
    difference[called] = sides[called]
    # A scaffold's first haplotype may be the father's, so it stays first.
    in_sets = calls.phase_sets != UNPHASED
    if np.sum(sides[calls.sites[in_sets]] * np.diff(calls.alleles[in_sets])[:, 0]) > 0:
        sides, difference = -sides, -difference

    difference = np.minimum(np.maximum(difference, -one), one)
    chances = np.stack([dosages + difference, dosages - difference], axis=1) / 2
    alleles = np.stack(2 * [both > none], axis=1).view(np.int8)
    alleles[sites, 0], alleles[sites, 1] = sides[sites] > 0, sides[sites] < 0
    return Answer(alleles, chances.clip(0, 1), one)


def haploid_consensus(tally: DrawTally, calls: SampleCalls) -> Answer:
    """The sampler gave the one haplotype's data to both of its own."""
    chances = (tally.dosages / 2).clip(0, 1)
    chances[calls.sites] = calls.alleles[:, 0] > 0
    alleles = np.stack([chances > 0.5, np.full(len(chances), ABSENT)], axis=1).astype(np.int8)
    return Answer(alleles, np.stack([chances, np.full_like(chances, np.nan)], axis=1), np.zeros_like(chances))


@outer
def _align(
    differences: Array, sites: Array, bounds: Array, agreement: Array, sides: Array, mean: Array
) -> None:
    """Phases the heterozygous sites in turn, and adds up the draws, each turned to agree with that phase.

    A side is 1 if the first haplotype has ALT, and -1 if the second has.
    agreement[d] runs from 1, if draw d has had the same phase at the last few sites, to -1 for the opposite.
    The sites from bounds[i] up to bounds[i + 1] are nearest to sites[i].
    """
    for i in range(len(sites)):
        vote = 0.0
        for d in range(len(differences)):
            vote += agreement[d] * differences[d, sites[i]]
        sides[sites[i]] = 1 if vote >= 0 else -1
        for d in range(len(differences)):
            shown = differences[d, sites[i]] * sides[sites[i]]
            agreement[d] += _UPDATE * abs(shown) * (shown - agreement[d])
            weight = np.float32((1 if agreement[d] >= 0 else -1) / len(differences))
            for site in range(np.uint64(bounds[i]), np.uint64(bounds[i + 1])):
                mean[site] += weight * differences[d, site]

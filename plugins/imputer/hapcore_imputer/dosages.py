"""From the states' posteriors to each haplotype's chance of ALT, and from several draws to one answer."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer

_WEIGHT_OF_UNKNOWN = 0.02
"""A copy of a missing allele hardly counts, so that the next best copies decide."""


@inner
def _given(prior: float, odds: float) -> float:
    return prior * odds / (prior * odds + 1 - prior)


@outer
def alt_posteriors(
    sites: Array, odds: Array, observed: Array, imputed: Array, alt: Array, chances: Array
) -> None:
    """chances[h, site] = (1 - alt) m(REF) + alt m(ALT), where `alt` is the share of copies that have ALT.

    m is the chance of ALT in a copy of an allele. At the sites with data, it is updated by the odds.
    """
    for h in range(2):
        for site in range(alt.shape[1]):
            chances[h, site] = imputed[0, site] + alt[h, site] * (imputed[1, site] - imputed[0, site])
    for t in range(len(sites)):
        for h in range(2):
            of_ref, of_alt = _given(observed[t, 0], odds[t, h]), _given(observed[t, 1], odds[t, h])
            chances[h, sites[t]] = of_ref + alt[h, sites[t]] * (of_alt - of_ref)


def among_known(alt: Array, unknown: Array, frequencies: Array) -> Array:
    """The share of copies with ALT, where the share `unknown` have a missing allele."""
    guessed = _WEIGHT_OF_UNKNOWN * unknown
    shares: Array = (alt + guessed * frequencies) / (1 - unknown + guessed)
    return shares


class Tally(NamedTuple):
    """Means over the draws, in which the haplotypes have the chances p and q of ALT."""

    dosages: Array
    """(sites,): of p + q"""
    both: Array
    """(sites,): of p q"""
    differences: Array
    """(rounds, sites): p - q in each round's last draw. The haplotypes may have traded places anywhere."""


@outer
def add_draw(chances: Array, weight: float, turn: int, tally: Tally) -> None:
    share = np.float32(weight)
    for site in range(chances.shape[1]):
        p, q = chances[0, site], chances[1, site]
        tally.dosages[site] += share * (p + q)
        tally.both[site] += share * p * q
        tally.differences[turn, site] = p - q

"""From the share of a haplotype's copies that have ALT to its own chance of ALT, and the sums over draws."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.hmm import site_emissions

_WEIGHT_OF_UNKNOWN = 2e-5
"""A copy of a missing allele hardly counts, so that the next best copies decide."""
_LEAST_PRIOR = 1e-7
"""Rounding must not make an allele impossible, whatever the data."""

# The constants of `_lost`, fitted to held-out haplotypes of a real panel and of a simulated one.
_LOSS_IF_SURE, _LOSS_IF_UNSURE = np.float32(0.36), np.float32(3)
_FEW_ABOVE, _FEW_BELOW = np.float32(0.65), np.float32(2.5)
_ONE = np.float32(1)


class DrawTally(NamedTuple):
    """Means over the draws, in which the haplotypes have the chances p and q of ALT."""

    dosages: Array
    """(sites,): of p + q"""
    both: Array
    """(sites,): of p q"""
    differences: Array
    """(draws, sites): each p - q. From one draw to the next, the haplotypes may trade places anywhere."""

    @classmethod
    def empty(cls, draws: int, sites: int) -> "DrawTally":
        return cls(
            np.zeros(sites, np.float32), np.zeros(sites, np.float32), np.empty((draws, sites), np.float32)
        )


def among_known(alt: Array, unknown: Array, counts: Array) -> Array:
    """The share of copies with ALT, where the share `unknown` have a missing allele."""
    guessed = _WEIGHT_OF_UNKNOWN * unknown
    frequencies = (counts[1] + 0.5) / (counts[0] + counts[1] + 1)
    shares: Array = (alt + guessed * frequencies) / (np.maximum(1 - unknown, alt) + guessed)
    return shares


@inner
def _lost(share: np.float32, carriers: np.float32, others: np.float32) -> np.float32:
    """The chance that a haplotype lacks an allele that it copies, which the panel has in `carriers`.

    lost = a / (carriers + a),   a = (0.36 + 3 (1 - share^4)) (others + 0.65) / (others + 2.5)

    A rare allele is young, so only a close relative has it. The less of the posterior that its carriers hold,
    the more remote they are. The last factor says that a rare allele is seldom gained.
    """
    square = share * share
    a = (_LOSS_IF_SURE + _LOSS_IF_UNSURE * (_ONE - square * square)) * (others + _FEW_ABOVE)
    return a / (carriers * (others + _FEW_BELOW) + a)


@inner
def _alt_chance(share: np.float32, refs: np.float32, alts: np.float32) -> np.float32:
    return share * (_ONE - _lost(share, alts, refs)) + (_ONE - share) * _lost(_ONE - share, refs, alts)


@outer
def alt_posteriors(
    sites: Array, odds: Array, alt_chances: Array, counts: Array, shares: Array, chances: Array
) -> None:
    """chances[h, site] = x (1 - lost(ALT)) + (1 - x) lost(REF), where x is the share of copies with ALT.

    At a site with data, x first has that site's own emissions divided out. The chance is then the prior,
    which the odds update.
    """
    for h in range(2):
        for site in range(shares.shape[1]):
            chances[h, site] = _alt_chance(shares[h, site], counts[0, site], counts[1, site])
    for t in range(len(sites)):
        for h in range(2):
            of_ref, of_alt, _ = site_emissions(odds[t, h], alt_chances[t])
            share = min(shares[h, sites[t]], 1.0)
            share = share * of_ref / (share * of_ref + (1 - share) * of_alt)
            chance = _alt_chance(np.float32(share), counts[0, sites[t]], counts[1, sites[t]])
            prior = min(max(np.float64(chance), _LEAST_PRIOR), 1 - _LEAST_PRIOR)
            chances[h, sites[t]] = prior * odds[t, h] / (prior * odds[t, h] + 1 - prior)


@outer
def add_draw(chances: Array, draw: int, tally: DrawTally) -> None:
    weight = np.float32(1 / len(tally.differences))
    for site in range(chances.shape[1]):
        p, q = chances[0, site], chances[1, site]
        tally.dosages[site] += weight * (p + q)
        tally.both[site] += weight * p * q
        tally.differences[draw, site] = p - q

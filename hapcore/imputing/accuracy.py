"""Estimates r², the squared correlation of a site's dosages with the true genotypes.

If dosages are calibrated, r² is the share of the genotypes' variance that they explain. With DS for a
sample's dosage, h for its chance of being heterozygous, and p for the allele's frequency:

    explained = sum over the samples of (DS - ploidy p)^2
    remaining = sum over the samples of 2 DS - h - DS^2,   or DS - DS^2 for a haploid

A site with few carriers says little of itself, so its like make a prior. They are the chunk's sites in its
band of the panel's frequency, and `alike` is the share that is explained at all of them together:

    r² = (explained + 2 alike) / (explained + remaining + 2)
"""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.imputation import FREQUENCY_BANDS, Dosages

_PANEL_WEIGHT = 100
"""p is the samples' frequency, with the panel's counted as so many further haplotypes."""
_PRIOR_WEIGHT = 2
"""As much variance as two carriers of a rare allele make."""
_CALLS_AT_ONCE = 500_000


def estimated_r2(dosages: Dosages, frequencies: Array, is_typed: Array) -> Array:
    """Where the panel lacks a site, its frequency is NaN. It then has 1 if it is typed, and else NaN."""
    r2, sites = np.where(is_typed, 1, np.nan), np.flatnonzero(~np.isnan(frequencies))
    parts = np.array_split(sites, 1 + len(sites) * dosages.haplotypes.shape[1] // _CALLS_AT_ONCE)
    explained, remaining = np.concatenate([_variances(dosages, x, frequencies[x]) for x in parts], axis=1)
    minor = np.minimum(frequencies[sites], 1 - frequencies[sites]).round(6)
    classes, total = 2 * np.searchsorted(FREQUENCY_BANDS, minor) + is_typed[sites], explained + remaining
    pooled, pooled_total = (np.bincount(classes, each)[classes] for each in (explained, total))
    alike = np.divide(pooled, pooled_total, out=is_typed[sites].astype(float), where=pooled_total > 0)
    shares = (explained + _PRIOR_WEIGHT * alike) / (total + _PRIOR_WEIGHT)
    r2[sites] = np.where(is_typed[sites] & (remaining == 0), 1, shares)
    return r2


def _variances(dosages: Dosages, sites: Array, panel: Array) -> Array:
    """(2, sites): the explained and the remaining."""
    first, second = np.moveaxis(dosages.haplotypes[sites].clip(0, 1), 2, 0)
    is_diploid = ~np.isnan(second)
    second = np.where(is_diploid, second, np.float32(0))
    total, ploidies = first + second, is_diploid + np.float32(1)
    both = first * second
    if dosages.heterozygous is not None:
        stated = (total - dosages.heterozygous[sites]).astype(np.float32) / 2
        both = np.where(is_diploid & ~np.isnan(stated), stated.clip(0), both)
    p = (total.sum(axis=1) + _PANEL_WEIGHT * panel) / (ploidies.sum(axis=1) + _PANEL_WEIGHT)
    explained = np.square(total - ploidies * p[:, None].astype(np.float32)).sum(axis=1)
    return np.stack([explained, (total + 2 * both - total**2).clip(0).sum(axis=1)]).astype(float)

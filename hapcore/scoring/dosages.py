"""The accuracy of imputed dosages, by the frequency of the minor allele."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, Field
from hapcore.data.imputation import DOSAGE, FREQUENCY_BANDS, PANEL_FREQUENCY, R2, TYPED
from hapcore.data.phasing import Phasing
from hapcore.data.problem import MISSING, Problem
from hapcore.scoring.chains import BATCH_CALLS

_SUMS = ("sites", "estimates", "estimated", "calls", "wrong", "x", "y", "xx", "yy", "xy")
"""x is the dosage and y the true genotype, both counted in minor alleles."""


@attrs.frozen
class DosageAccuracy(Scorer):
    """The estimated r² of imputed dosages, and the true one, by minor allele frequency."""

    name = "dosages"

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> Array:
        """(sums, bands)"""
        tally = np.zeros((len(_SUMS), len(FREQUENCY_BANDS)))
        fields = {x.key: x.values for x in result.extras if isinstance(x, Field)}
        if not any(
            isinstance(x, CallField) and x.key == DOSAGE and x.values.ndim == 2 for x in result.extras
        ):
            return tally
        none = np.full(len(problem.sites), np.nan)
        estimates, frequencies, typed = (fields.get(key, none) for key in (R2, PANEL_FREQUENCY, TYPED))
        sites = np.flatnonzero(np.array([len(x) == 2 for x in problem.sites.alleles], bool) & ~(typed > 0))
        for some in np.array_split(sites, 1 + len(sites) * len(problem.samples) // BATCH_CALLS):
            true = truth.haplotypes[some] if truth else None
            tally += _sums(
                fields[DOSAGE][some], result.haplotypes[some], true, frequencies[some], estimates[some]
            )
        return tally

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = sum(tallies, np.zeros((len(_SUMS), len(FREQUENCY_BANDS))))
        bands = zip(FREQUENCY_BANDS, total.T.tolist(), strict=True)
        rows = [_row(band, dict(zip(_SUMS, sums, strict=True))) for band, sums in bands if sums[0]]
        return {"r2_by_frequency": rows} if rows else {}


def _sums(dosages: Array, calls: Array, true: Array | None, panel: Array, estimates: Array) -> Array:
    """With no truth, the dosages stand in for it, to give the frequencies that the panel does not."""
    ploidies, called = (calls >= 0).sum(axis=2), (calls > 0).sum(axis=2)
    is_known = ~np.isnan(dosages) & (ploidies > 0)
    if true is None:
        genotypes = dosages
    else:
        is_known &= (true != MISSING).all(axis=2)
        # One side may write a haploid call as diploid.
        genotypes = (true > 0).sum(axis=2) * ploidies / np.maximum((true >= 0).sum(axis=2), 1)
    x, y, ploidies = (np.where(is_known, each, 0.0) for each in (dosages, genotypes, ploidies))
    alt = np.where(np.isnan(panel), y.sum(axis=1) / np.maximum(ploidies.sum(axis=1), 1), panel)
    wrong = is_known & (called != y)
    x, y = (np.where(alt[:, None] > 0.5, ploidies - each, each) for each in (x, y))
    by_call = [each.sum(axis=1) * (true is not None) for each in (is_known, wrong, x, y, x * x, y * y, x * y)]
    by_site = np.stack([np.ones(len(alt)), ~np.isnan(estimates), np.nan_to_num(estimates), *by_call])
    is_scored = is_known.any(axis=1) & (alt > 0) & (alt < 1)
    bands = np.searchsorted(FREQUENCY_BANDS, np.minimum(alt, 1 - alt).round(6)[is_scored])
    return np.stack([np.bincount(bands, each, len(FREQUENCY_BANDS)) for each in by_site[:, is_scored]])


def _row(band: float, sums: dict[str, float]) -> dict[str, Any]:
    count, x, y = sums["calls"], sums["x"], sums["y"]
    spread = (count * sums["xx"] - x * x) * (count * sums["yy"] - y * y)
    return {
        "maf_up_to": band,
        "sites": int(sums["sites"]),
        "estimated": sums["estimated"] / sums["estimates"] if sums["estimates"] else None,
        "r2": min((count * sums["xy"] - x * y) ** 2 / spread, 1.0) if spread > 0 else None,
        "wrong": int(sums["wrong"]) if count else None,
    }

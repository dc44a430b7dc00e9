"""Whether PQ and JQ mean what they say."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.arrays import Array
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import Problem
from hapcore.scoring.chains import Chains, batches, compared_calls, of_samples, phased_calls, switched

BANDS = (*(f"{low}-{low + 9}" for low in range(0, 60, 10)), "60+")


def band_of(chances: Array) -> Array:
    """Indexes into BANDS, by the whole phred score that a VCF would hold."""
    phred = np.rint(-10 * np.log10(np.clip(chances, 1e-10, 1)))
    bands: Array = np.minimum(phred // 10, len(BANDS) - 1).astype(np.int64)
    return bands


@attrs.frozen
class Calibration(Scorer):
    """Stated against observed error for JQ and PQ, in bands of ten phred points."""

    name = "calibration"
    needs_truth = True
    ploidies = EVERY_PLOIDY

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> Array:
        """(JQ and PQ, bands, calls and expected errors and errors)"""
        assert truth is not None
        tally = np.zeros((2, len(BANDS), 3))
        if (confidence := result.get(Confidence)) is None:
            return tally
        for batch in batches(result):
            ours, theirs = of_samples(result, batch), of_samples(truth, batch)
            tally += _judge(ours, theirs, confidence.link_error[:, batch], confidence.site_error[:, batch])
        return tally

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = sum(tallies, np.zeros((2, len(BANDS), 3)))
        tables = {"jq_calibration": _rows(total[0]), "pq_calibration": _rows(total[1])}
        return {name: rows for name, rows in tables.items() if rows}


def _judge(result: Phasing, truth: Phasing, link_error: Array, site_error: Array) -> list[Array]:
    """JQ and PQ speak of the neighbouring phased calls, so they count only where the truth can judge those.

    A site is wrong when it is out of phase with both of its neighbours, or the one at a block's end.
    """
    chains = Chains.of(phased_calls(result), result.phase_sets)
    compared = chains.pick(compared_calls(result, truth))
    judged = chains.joined & compared & np.roll(compared, 1) & ~chains.changes(chains.pick(truth.phase_sets))
    wrong = switched(chains, result, truth)
    neighbours = _on_either_side(chains.joined)
    sites = (neighbours > 0) & (_on_either_side(judged) == neighbours)
    return [
        _by_band(chains.pick(link_error)[judged], wrong[judged]),
        _by_band(chains.pick(site_error)[sites], (_on_either_side(wrong) == neighbours)[sites]),
    ]


def _on_either_side(links: Array) -> Array:
    return np.asarray(links.astype(np.int8) + np.roll(links, -1))


def _by_band(stated: Array, wrong: Array) -> Array:
    known = ~np.isnan(stated)
    bands = band_of(stated[known])
    return np.stack([np.bincount(bands, each, len(BANDS)) for each in (None, stated[known], wrong[known])], 1)


def _rows(tally: Array) -> list[dict[str, Any]]:
    return [
        {"band": band, "calls": int(n), "errors": int(wrong), "stated": expected / n, "observed": wrong / n}
        for band, (n, expected, wrong) in zip(BANDS, tally.tolist(), strict=True)
        if n
    ]

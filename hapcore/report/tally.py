"""Reduces a result, a contig at a time, to what the report shows. Little of it grows with the input."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.arrays import Array
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.polyploid import phasing_of_ploidy, ploidies_in
from hapcore.data.problem import Problem, is_heterozygous
from hapcore.report.tracks import MOST_CONTIGS, Track
from hapcore.scoring.blocks import BLOCK, find_blocks, n50
from hapcore.scoring.calibration import BANDS, Calibration, band_of
from hapcore.scoring.chains import batches, compare, of_samples, phased_calls, switched
from hapcore.scoring.dosages import DosageAccuracy
from hapcore.scoring.files import Comparison, tallies_of
from hapcore.scoring.switches import Hamming, Switches

COUNTS = ("heterozygous", "phased", "blocks", "pairs", "switches")
WEAK_BANDS = 2
"""A link is weak when its JQ is below 20."""


class Tally:
    def __init__(self, comparisons: Iterable[Comparison]) -> None:
        self.samples: tuple[str, ...] = ()
        self.contig_count = self.site_count = 0
        self.tracks: list[Track] = []
        """The contigs with the most heterozygous calls, in the file's order."""
        self.by_sample = {name: np.zeros(0, np.int64) for name in COUNTS}
        self.bands = {"JQ": np.zeros(len(BANDS), np.int64), "PQ": np.zeros(len(BANDS), np.int64)}
        self._blocks = [np.zeros(0, BLOCK)]
        self._scored: dict[Scorer, list[Any]] = {Switches(): [], Hamming(): [], Calibration(): []}
        self._dosages: list[Array] = []
        for problem, result, truth in comparisons:
            self._add(problem, result, truth)

    def blocks(self) -> Array:
        return np.concatenate(self._blocks)

    def figures(self) -> dict[str, Any]:
        """Totals, named as `hapcore score` names them."""
        blocks = self.blocks()
        lengths = blocks["last"] - blocks["first"]
        figures = {name: int(counts.sum()) for name, counts in self.by_sample.items()}
        figures |= {"block_n50": n50(lengths), "longest_block": int(lengths.max(initial=0))}
        for scorer, tallies in self._scored.items():
            figures |= scorer.summarise(tallies)
        return figures | DosageAccuracy().summarise(self._dosages)

    def _add(self, problem: Problem, result: Phasing, truth: Phasing | None) -> None:
        if not self.samples:
            self.samples = tuple(problem.samples)
            self.by_sample = {name: np.zeros(len(self.samples), np.int64) for name in COUNTS}
        if not len(problem.sites):
            return
        self.contig_count += 1
        self.site_count += len(problem.sites)
        self._blocks.append(blocks := find_blocks(problem, result))
        track = Track.of(problem, blocks)
        self._count(
            track, "heterozygous", np.arange(len(self.samples)), is_heterozygous(result.haplotypes).sum(0)
        )
        self._count(track, "phased", blocks["sample"], blocks["calls"])
        self._count(track, "blocks", blocks["sample"])
        if confidence := result.get(Confidence):
            self._add_confidence(track, problem, result, confidence)
        self._dosages += tallies_of(DosageAccuracy(), problem, result, truth)
        if truth is not None:
            for ploidy in ploidies_in(result.haplotypes):
                self._add_errors(track, problem, *(phasing_of_ploidy(x, ploidy) for x in (result, truth)))
        self.tracks.append(track)
        if len(self.tracks) > MOST_CONTIGS:
            self.tracks.remove(min(reversed(self.tracks), key=lambda each: each.counts["heterozygous"]))

    def _count(self, track: Track, name: str, samples: Array, weights: Array | None = None) -> None:
        counts = np.bincount(samples, weights, len(self.samples)).astype(np.int64)
        self.by_sample[name] += counts
        track.counts[name] += int(counts.sum())

    def _add_confidence(
        self, track: Track, problem: Problem, result: Phasing, confidence: Confidence
    ) -> None:
        for batch in batches(result):
            phased = phased_calls(of_samples(result, batch))
            for field, chances in (("JQ", confidence.link_error), ("PQ", confidence.site_error)):
                stated = phased & ~np.isnan(chances[:, batch])
                bands = band_of(chances[:, batch][stated])
                self.bands[field] += np.bincount(bands, minlength=len(BANDS))
                if field == "JQ":
                    track.mark("weak", problem.sites.positions[np.nonzero(stated)[0][bands < WEAK_BANDS]])

    def _add_errors(self, track: Track, problem: Problem, result: Phasing, truth: Phasing) -> None:
        for scorer, tallies in self._scored.items():
            tallies.append(scorer.measure(problem, result, truth))
        for batch in batches(result):
            both = of_samples(result, batch), of_samples(truth, batch)
            wrong = switched(chains := compare(*both), *both)
            self._count(track, "pairs", chains.samples[chains.joined] + batch.start)
            self._count(track, "switches", chains.samples[wrong] + batch.start)
            track.mark("switch", problem.sites.positions[chains.sites[wrong]])

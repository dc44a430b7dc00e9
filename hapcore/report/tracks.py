"""A contig drawn in a fixed number of bins, so that the page's size does not follow the number of blocks."""

from collections import Counter

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import Problem

BINS = 600
MOST_CONTIGS = 40
MOST_LANES = 16
"""A lane is one sample's blocks along one contig."""
PAINTS = ("short", "odd", "even")
"""A lane's bins hold 0, or a place here counted from 1. Blocks too short to tell apart share one paint."""
SHORTEST_DRAWN = 2
MARK_HEIGHT = 20


@attrs.frozen(eq=False)
class Track:
    contig: str
    first: int
    last: int
    lanes: list[Array] = attrs.Factory(list)
    marks: dict[str, Array] = attrs.Factory(dict)
    """Events of all the samples, counted by bin."""
    counts: Counter[str] = attrs.Factory(Counter)

    @classmethod
    def of(cls, problem: Problem, blocks: Array) -> "Track":
        track = cls(problem.sites.contig, *problem.sites.positions[[0, -1]].tolist())
        for sample in range(min(len(problem.samples), MOST_LANES)):
            track.lanes.append(track._lane(blocks[blocks["sample"] == sample]))
        return track

    @property
    def span(self) -> int:
        return self.last - self.first + 1

    def mark(self, kind: str, positions: Array) -> None:
        if len(positions):
            self.marks[kind] = self.marks.get(kind, 0) + np.bincount(self._bins(positions), minlength=BINS)

    def lane_paths(self, sample: int) -> dict[str, str]:
        """For each paint, an SVG path of level strokes."""
        paths = {}
        for number, paint in enumerate(PAINTS, 1):
            edges = np.flatnonzero(np.diff(self.lanes[sample] == number, prepend=False, append=False))
            if len(edges):
                paths[paint] = "".join(f"M{start} 0H{stop}" for start, stop in edges.reshape(-1, 2).tolist())
        return paths

    def mark_path(self, kind: str) -> str:
        """An SVG path of upright strokes. The bin with the most events has the full height."""
        bins = np.flatnonzero(self.marks[kind])
        heights = np.ceil(MARK_HEIGHT * self.marks[kind][bins] / self.marks[kind].max()).astype(int).clip(2)
        return "".join(f"M{x} 0v{height}" for x, height in zip(bins.tolist(), heights.tolist(), strict=True))

    def _bins(self, positions: Array) -> Array:
        bins: Array = (positions - self.first) * BINS // self.span
        return bins

    def _lane(self, blocks: Array) -> Array:
        blocks = blocks[np.argsort(blocks["first"], kind="stable")]
        starts, stops = self._bins(blocks["first"]), self._bins(blocks["last"]) + 1
        cover = np.cumsum(np.bincount(starts, minlength=BINS + 1) - np.bincount(stops, minlength=BINS + 1))
        lane = (cover[:BINS] > 0).astype(np.int8)
        # In order of start, a block that lies within another is painted over it.
        for turn, block in enumerate(np.flatnonzero(stops - starts > SHORTEST_DRAWN)):
            lane[starts[block] : stops[block]] = 2 + turn % 2
        return lane

"""Cuts a contig into chunks by position. A site of two files has no record number, so it gets a key.

A key is the contig's number << 43 | the position << 12 | the site's place among those at that position.
Keys ascend as record numbers do, so the pipeline saves, links and turns these chunks as it does its own.
"""

import math
from collections.abc import Mapping

import numpy as np

from hapcore.contracts.components import Splitting
from hapcore.data.arrays import Array
from hapcore.imputing.panels import ContigPanel
from hapcore.pipeline.chunks import Chunk, cut_contig
from hapcore.pipeline.job import Job

_CONTIG_SHIFT, _POSITION_SHIFT = 43, 12
_END = 1 << _CONTIG_SHIFT - _POSITION_SHIFT
SITES_A_POSITION = 1 << _POSITION_SHIFT


def span_of(keys: range) -> tuple[int, int]:
    """The first and the last position."""
    return (keys.start >> _POSITION_SHIFT) % _END, (keys.stop - 1 >> _POSITION_SHIFT) % _END


def keys_of(chunk: Chunk, positions: Array, places: Array) -> Array:
    contig = chunk.own.start >> _CONTIG_SHIFT << _CONTIG_SHIFT
    return np.asarray(contig | positions << _POSITION_SHIFT | places)


def plan_chunks(job: Job, panel: Mapping[str, ContigPanel], splitting: Splitting) -> list[Chunk]:
    """Their own keys cover every contig. They see past the ends of a region, and the overlap has no limit."""
    chunks = []
    for number, (contig, records) in enumerate(job.source.contigs.items()):

        def keys(start: float, stop: float, origin: int = number << _CONTIG_SHIFT) -> range:
            return range(*(origin + (int(np.clip(x, 0, _END)) << _POSITION_SHIFT) for x in (start, stop)))

        positions = np.sort(
            np.append(job.source.positions(records), panel.get(contig, ContigPanel()).positions())
        )
        positions = positions[job.regions.contain(contig, positions)]
        if not len(positions):
            chunks.append(Chunk(contig, keys(-math.inf, math.inf), range(0)))
        for cut in cut_contig(contig, np.arange(len(positions)), positions, splitting):
            first, last = (
                positions[cut.own.start] - splitting.overlap,
                positions[cut.own.stop - 1] + splitting.overlap,
            )
            chunks.append(Chunk(contig, keys(*cut.own_positions), keys(first, last + 1), cut.own_positions))
    return chunks

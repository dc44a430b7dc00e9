"""Cuts a file's records into chunks."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import attrs
import numpy as np

from hapcore.contracts.components import Splitting
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.packs import Pack
from hapcore.data.regions import Regions
from hapcore.planning.config import ChunkSettings

_UNLIMITED = 2**40
_DEFAULT_OVERLAP = 500_000


@attrs.frozen
class Chunk:
    """Records of one contig, by their numbers in the file."""

    contig: str
    own: range
    """Those that it answers for."""
    seen: range
    """Those that it is solved with. Empty if it is all outside `--region`, and only passes through."""
    own_positions: tuple[float, float] = (-math.inf, math.inf)
    pack: Pack | None = None
    """Where the records are those of several whole contigs, of which `contig` is the first."""
    is_sparse: bool = False
    """Its solver gets SparseGenotypes."""


def override(splitting: Splitting | None, settings: ChunkSettings) -> Splitting:
    given = attrs.asdict(settings, filter=lambda _, value: value is not None)
    return attrs.evolve(splitting or Splitting(_UNLIMITED, _UNLIMITED, _DEFAULT_OVERLAP), **given)


def plan_chunks(
    source: IndexedInput, splitting: Splitting, regions: Regions, sparse: Mapping[str, Splitting] = {}
) -> list[Chunk]:
    """Every record is the own record of exactly one chunk, and the chunks are in the file's order.

    `sparse` has the contigs that are held sparsely, each with its own splitting.
    """
    chunks = []
    for contig, records in source.contigs.items():
        positions = source.positions(records)
        inside = np.flatnonzero(regions.contain(contig, positions))
        first, stop = (int(inside[0]), int(inside[-1]) + 1) if len(inside) else (0, 0)
        chunks.append(Chunk(contig, records[:first], range(0)))
        cut = cut_contig(contig, inside + records.start, positions[inside], sparse.get(contig, splitting))
        chunks += [attrs.evolve(chunk, is_sparse=True) for chunk in cut] if contig in sparse else cut
        chunks.append(Chunk(contig, records[stop:], range(0)))
    return [chunk for chunk in chunks if chunk.own]


def cut_contig(contig: str, records: Array, positions: Array, splitting: Splitting) -> Iterator[Chunk]:
    """The records to phase need not be consecutive. Those between go with the chunk to their left."""
    if not len(records):
        return
    edges = np.append(records, records[-1] + 1)
    # Each record weighs its share of whichever limit is nearer, so equal weights make even chunks.
    steps = np.maximum(np.diff(positions) / splitting.bases, 1 / splitting.sites).clip(max=1)
    weights = np.concatenate([[0], np.cumsum(steps)])
    by_limits = max(len(records) / splitting.sites, (positions[-1] - positions[0]) / splitting.bases)
    count = 1 if by_limits <= 1 else math.ceil(round(weights[-1] + 1 / splitting.sites, 6))
    cuts = np.searchsorted(weights, np.arange(count) * weights[-1] / count)
    cuts = np.unique(np.searchsorted(positions, positions[cuts]))  # Records at one position stay together.
    most = max(splitting.sites // 2, 1)
    for start, stop in pairwise([*cuts.tolist(), len(records)]):
        low = max(int(np.searchsorted(positions, positions[start] - splitting.overlap)), start - most)
        high = min(
            int(np.searchsorted(positions, positions[stop - 1] + splitting.overlap, "right")), stop + most
        )
        own_from = int(positions[start]) if start else -math.inf
        own_to = int(positions[stop]) if stop < len(records) else math.inf
        own, seen = range(edges[start], edges[stop]), range(edges[low], edges[high])
        yield Chunk(contig, own, seen, (own_from, own_to))

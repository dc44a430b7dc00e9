"""What every task on an indexed input needs, and the files through which the stages pass their results on.

A cluster may run a task twice, even at the same time. So every file appears whole under its name, and with
the same content each time.
"""

import pickle
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Writer
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.consistency import require_consistent
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Problem
from hapcore.data.regions import Regions
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.sparse_reading import read_sparsely
from hapcore.pipeline.store import ChunkReport, SolvedChunk, load_chunk
from hapcore.pipeline.workspace import Workspace
from hapcore.runtime.files import whole_or_not_at_all
from hapcore.runtime.host import Journal
from hapcore.solving.method import Method
from hapcore.solving.parentage import Link
from hapcore.solving.ploidy import Haploidy


@attrs.frozen
class Job:
    source: IndexedInput
    samples: tuple[str, ...]
    regions: Regions
    haploidy: Haploidy
    evidence: tuple[EvidenceSource, ...]
    method: Method
    writer: Writer
    workspace: Workspace
    key: str
    """A digest of the inputs, options and versions."""
    scaffold: tuple[EvidenceSource, ...] = ()
    """The part of the evidence that also joins chunks."""
    wrong_parents: Sequence[Link] = ()
    other_writers: Sequence[Writer] = ()
    """For the further call sets."""
    polyploid: Mapping[int, tuple[Method, tuple[EvidenceSource, ...]]] = attrs.Factory(dict)
    """The method and the evidence for each ploidy above two that is phased."""

    def genotypes(self, contig: str, records: range, context: Context) -> Problem:
        """Of those of the records that lie in the regions."""
        positions = self.source.positions(records)
        wanted = np.flatnonzero(self.regions.contain(contig, positions)) + records.start
        problem = self.source.read(contig, wanted, self.samples, context)
        require_consistent(problem)  # Kernels trust their indexes, and the reader may be anyone's.
        sites, method = problem.sites, f"{type(self.source).__name__}.read"
        is_among_wanted = (np.diff(sites.records) > 0).all() and np.isin(sites.records, wanted).all()
        if (sites.contig, problem.samples) != (contig, self.samples) or not is_among_wanted:
            raise ValueError(
                f"{method} gave another contig, or other records or samples, than it was asked for"
            )
        if not np.array_equal(positions[sites.records - records.start], sites.positions):
            raise ValueError(f"{method} and `positions` disagree. Does it give its Sites their `records`?")
        return problem

    def problem(self, chunk: Chunk, context: Context) -> Problem:
        """The genotypes that a chunk is solved with."""
        if chunk.is_sparse:
            read = partial(self.genotypes, chunk.contig, context=context)
            return read_sparsely(read, chunk.seen, len(self.samples), context)
        if chunk.pack is None:
            return self.genotypes(chunk.contig, chunk.seen, context)
        problem = self.source.read(chunk.contig, np.array(chunk.seen), self.samples, context)
        positions = problem.sites.positions + chunk.pack.shifts(problem.sites.records)
        sites = attrs.evolve(problem.sites, positions=positions)
        return attrs.evolve(problem, sites=sites).with_evidence(chunk.pack)

    def chunk_path(self, chunk: Chunk) -> Path:
        return self.workspace.chunks / f"{self.key}-{chunk.own.start}.chunk"

    def solved(self, chunk: Chunk) -> SolvedChunk:
        if chunk.seen:
            return load_chunk(self.chunk_path(chunk))
        phasing = Phasing(np.zeros((0, len(self.samples), 2), np.int8), np.array(UNPHASED))
        return SolvedChunk(np.zeros(0, np.int64), phasing, ChunkReport(Journal()), {})

    def scratch_path(self, records: range, what: str) -> Path:
        return self.workspace.scratch / f"{records.start}.{what}"

    def leave(self, records: range, what: str, value: object) -> None:
        """What a stage leaves for the next grows with samples times chunks, so the client never sees it."""
        with whole_or_not_at_all(self.scratch_path(records, what)) as file:
            pickle.dump(value, file)

    def pick_up(self, records: range, what: str) -> Any:
        return pickle.loads(self.scratch_path(records, what).read_bytes())

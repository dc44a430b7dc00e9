"""The units of work on a genotype file. Each reads and writes files, and returns only a small result.

A cluster may run a task twice, even at the same time. So every file appears whole under its name, and with
the same content each time.
"""

import itertools
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.components import EvidenceSource
from hapcore.context import Context, Journal
from hapcore.errors import InputError
from hapcore.formats.files import whole_or_not_at_all
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.parts import NewPhase, PartReport, VcfParts
from hapcore.old_phase import OldPhase
from hapcore.phasing import UNPHASED, Confidence, Phasing, take_sites
from hapcore.pipeline.blocks import name_blocks
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.inputs import with_evidence
from hapcore.pipeline.joining import LINK, apply_links, find_links
from hapcore.pipeline.keeping import OLD_SET, Keeping, OldCalls, added_by_key
from hapcore.pipeline.method import Method
from hapcore.pipeline.naming import PHASE_SET, ContigSets, names_of, phase_sets_of
from hapcore.pipeline.ploidy import Haploidy
from hapcore.pipeline.regions import Regions
from hapcore.pipeline.solving import solve_for_output
from hapcore.pipeline.store import ChunkReport, SolvedChunk, load_chunk, save_chunk
from hapcore.pipeline.summary import Totals
from hapcore.pipeline.tables import own_rows
from hapcore.pipeline.workspace import Workspace
from hapcore.problem import Problem, is_heterozygous


@attrs.frozen
class Job:
    """Everything that a worker needs to take on any chunk."""

    vcf: VcfFile
    samples: tuple[str, ...]
    regions: Regions
    haploidy: Haploidy
    sources: tuple[EvidenceSource, ...]
    method: Method
    phase_filtered: bool
    workspace: Workspace
    key: str
    """A digest of the inputs, options and versions."""

    def chunk_path(self, chunk: Chunk) -> Path:
        return self.workspace.chunks / f"{self.key}-{chunk.own.start}.chunk"

    def part_path(self, chunk: Chunk) -> Path:
        return self.workspace.scratch / f"{chunk.own.start}.part"

    def genotypes(self, chunk: Chunk, records: range, context: Context) -> Problem:
        wanted = self.regions.contain(chunk.contig, self.vcf.positions(records))
        return self.vcf.problem(chunk.contig, records, self.samples, self.phase_filtered, context, wanted)

    def solve(self, chunk: Chunk, context: Context) -> ChunkReport:
        solved = self._saved(chunk, context) or self._solve(chunk, context)
        own = solved.rows(chunk.own)
        positions = self.vcf.positions(chunk.own)[solved.records[own] - chunk.own.start]
        self._note(chunk, "sets", phase_sets_of(take_sites(solved.phasing, own), positions))
        return solved.report

    def _saved(self, chunk: Chunk, context: Context) -> SolvedChunk | None:
        if not self.chunk_path(chunk).exists():
            return None
        try:
            solved = load_chunk(self.chunk_path(chunk))
        except InputError:
            context.warn("a saved chunk was damaged, and is being done again")
            return None
        context.count("chunks reused from an earlier run")
        return solved

    def _solve(self, chunk: Chunk, context: Context) -> SolvedChunk:
        journal = Journal(said=context._journal.said)
        context = attrs.evolve(context, journal=journal, own_positions=chunk.own_positions)
        as_given = self.genotypes(chunk, chunk.seen, context)
        problem = self.haploidy.applied(as_given, context)
        if len(problem.sites):
            problem = with_evidence(problem, self.sources, context)
        phasing = self.haploidy.as_coded(as_given, solve_for_output(self.method, problem, context), context)
        first_own = int(np.searchsorted(problem.sites.records, chunk.own.start))
        phasing = name_blocks(phasing, problem.sites.positions, first_own)
        tables = own_rows(phasing, chunk.own_positions)
        phasing = phasing if context.confidence else attrs.evolve(phasing, extras=())
        has_confidence = phasing.get(Confidence) is not None
        report = ChunkReport(Journal(journal.counts, journal.messages), bool(tables), has_confidence)
        solved = SolvedChunk(problem.sites.records, phasing, report, tables)
        save_chunk(self.chunk_path(chunk), solved)
        return solved

    def link(self, pair: tuple[Chunk, Chunk], context: Context) -> None:
        left, right = map(self._load, pair)
        self._note(pair[1], "links", find_links(left, right, pair[1]))

    def tally_old_phase(self, chunk: Chunk, context: Context) -> None:
        solved = self._load(chunk)

        def tally(batch: range) -> Array:
            rows, rephased = solved.rows(batch), np.zeros((len(batch), len(self.samples)), bool)
            rephased[solved.records[rows] - batch.start] = is_heterozygous(
                solved.phasing.haplotypes[rows]
            ) & (solved.phasing.phase_sets[rows] != UNPHASED)
            return self._old_calls(chunk, batch, solved).tally(rephased)

        self._note(
            chunk, "old", added_by_key(np.concatenate(context.map(tally, self.vcf.batches(chunk.own))))
        )

    def follow(self, names_every_set: bool, chunks: list[Chunk], context: Context) -> Totals:
        """Along each contig, settle which old phase stays, and carry names and turns from chunk to chunk."""
        totals = Totals.of(len(self.samples))
        for _, group in itertools.groupby(chunks, lambda chunk: chunk.contig):
            on_contig = list(group)
            keeping = self._keeping(on_contig, context)
            in_use = [(key >> 32, key & 0xFFFFFFFF) for key in keeping.names_in_use.tolist()]
            sets = ContigSets(set(in_use))
            for place, chunk in enumerate(chunk for chunk in on_contig if chunk.seen):
                links = self._noted(chunk, "links") if place else np.zeros(0, LINK)
                self._note(chunk, "followed", sets.add(self._noted(chunk, "sets"), links))
            names = sets.contig_wide_names(len(self.samples), names_every_set, (x for x, _ in in_use))
            self._note(on_contig[0], "contig", (keeping, names))
            totals.add(sets.merged())
        return totals

    def _keeping(self, chunks: list[Chunk], context: Context) -> Keeping:
        old, has_new_phase = np.zeros(0, OLD_SET), np.zeros(len(self.samples), bool)
        for chunk in chunks if self.vcf.has_phase else ():
            old = added_by_key(np.concatenate([old, self._noted(chunk, "old")]))
            new = self._noted(chunk, "sets") if chunk.seen else np.zeros(0, PHASE_SET)
            has_new_phase[new["sample"][new["label"] != UNPHASED]] = True
        keeping, kept, lost = Keeping.decide(old, has_new_phase)
        context.count("calls left with their old phase: this run has none for their set", kept)
        context.count("calls that lost their old phase: their set was phased anew without them", lost)
        return keeping

    def write_part(self, parts: VcfParts, chunk: Chunk, context: Context) -> PartReport:
        if not chunk.seen:
            return parts.write(self.part_path(chunk), chunk.own, None, context)
        solved, links = self._load(chunk), self._noted(chunk, "followed")
        keeping, contig_wide = self._noted(
            Chunk(chunk.contig, self.vcf.contigs[chunk.contig], range(0)), "contig"
        )

        def phase_of(batch: range) -> NewPhase:
            phasing, kept = (
                apply_links(solved, batch, links),
                keeping.kept(self._old_calls(chunk, batch, solved)),
            )
            return NewPhase(solved.records[solved.rows(batch)], phasing, names_of(phasing, contig_wide), kept)

        return parts.write(self.part_path(chunk), chunk.own, phase_of, context)

    def results(self, chunks: list[Chunk], context: Context) -> Iterator[tuple[Problem, Phasing]]:
        """The chunks' own sites, for a writer of some other format."""
        uncounted = attrs.evolve(context, journal=Journal())
        for chunk in chunks:
            if chunk.seen:
                phasing = apply_links(self._load(chunk), chunk.own, self._noted(chunk, "followed"))
                yield self.genotypes(chunk, chunk.own, uncounted), phasing

    def _old_calls(self, chunk: Chunk, batch: range, solved: SolvedChunk) -> OldCalls:
        if self.vcf.has_phase:
            old = self.vcf.old_phase(batch, self.samples)
        else:
            old = OldPhase.none(len(batch), len(self.samples))
        is_solved = np.zeros(len(batch), bool)
        is_solved[solved.records[solved.rows(batch)] - batch.start] = True
        return OldCalls(old, self.regions.contain(chunk.contig, self.vcf.positions(batch)), is_solved)

    def _load(self, chunk: Chunk) -> SolvedChunk:
        if chunk.seen:
            return load_chunk(self.chunk_path(chunk))
        phasing = Phasing(np.zeros((0, len(self.samples), 2), np.int8), np.array(UNPHASED))
        return SolvedChunk(np.zeros(0, np.int64), phasing, ChunkReport(Journal(), False, False), {})

    def _note(self, chunk: Chunk, what: str, value: object) -> None:
        """What a stage leaves for the next grows with samples times chunks, so the client never sees it."""
        with whole_or_not_at_all(self.workspace.scratch / f"{chunk.own.start}.{what}") as file:
            pickle.dump(value, file)

    def _noted(self, chunk: Chunk, what: str) -> Any:
        return pickle.loads((self.workspace.scratch / f"{chunk.own.start}.{what}").read_bytes())

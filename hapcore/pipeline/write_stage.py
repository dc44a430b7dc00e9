"""The tasks that write the output: a file of parts for each chunk, or else all at once."""

import itertools
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import writes_parts
from hapcore.contracts.indexed import Part, record_count, with_polyploid
from hapcore.data.packs import STRIDE
from hapcore.data.phasing import UNPHASED, Phasing, Table
from hapcore.data.problem import Problem, is_heterozygous
from hapcore.pipeline.call_sets import CallSets
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.job import Job
from hapcore.pipeline.join_stage import old_calls
from hapcore.pipeline.joining import apply_links
from hapcore.pipeline.naming import names_of
from hapcore.pipeline.state import Run
from hapcore.pipeline.store import ChunkReport
from hapcore.pipeline.tables import provenance_with_tables, save_tables
from hapcore.runtime.errors import require_all_records
from hapcore.runtime.files import new_folder, whole_or_not_at_all


def write_chunk(job: Job, chunk: Chunk, run: Run) -> set[tuple[int, Hashable]]:
    """Returns the writers' notes, each with the number of its output."""
    context, solved = run.context, job.solved(chunk)
    if chunk.seen:
        links = job.pick_up(chunk.own, "followed")
        keeping, contig_wide = job.pick_up(job.source.contigs[chunk.contig], "contig")
    if solved.listing:  # Its batches are a few records each, so they are linked all at once.
        solved = attrs.evolve(solved.cut(chunk.own), phasing=apply_links(solved, chunk.own, links))

    def part_of(batch: range) -> Part:
        if chunk.seen:
            phasing = solved.cut(batch).dense() if solved.listing else apply_links(solved, batch, links)
            names, kept = (
                names_of(phasing, contig_wide),
                keeping.kept(old_calls(job, chunk, batch, solved)),
            )
            if chunk.pack:
                names = np.where(names > 0, names % STRIDE, names)
        else:
            phasing, names, kept = solved.phasing, solved.phasing.phase_sets, np.array(True)
        return Part(
            source=job.source,
            contig=chunk.contig,
            records=batch,
            samples=job.samples,
            solved=solved.records[solved.rows(batch)],
            phasing=phasing,
            set_names=np.broadcast_to(names, phasing.phase_sets.shape),
            kept=np.broadcast_to(kept, (len(batch), len(job.samples))),
        )

    def written(batch: range) -> list[tuple[int, bytes | memoryview, Collection[Hashable]]]:
        whole, found = part_of(batch), []
        for number, part in job.source.split(whole) if isinstance(job.source, CallSets) else [(0, whole)]:
            if not isinstance(answer := writers[number].write_part(part, context), tuple):
                raise ValueError(f"writer {job.writer.name}: write_part must return its bytes and its notes")
            if number:
                is_phased = is_heterozygous(part.phasing.haplotypes) & (part.phasing.phase_sets != UNPHASED)
                context.count("of the phased calls are in the files of --with", int(is_phased.sum()))
            found.append((number, *answer))
        return found

    writers, notes = (job.writer, *job.other_writers), set[tuple[int, Hashable]]()
    batches, wave = job.source.batches(chunk.own), 4 * context.threads
    with ExitStack() as stack:
        files = [
            stack.enter_context(whole_or_not_at_all(_part_path(job, chunk, n))) for n in range(len(writers))
        ]
        for start in range(0, len(batches), wave):
            for number, data, own in itertools.chain(*context.map(written, batches[start : start + wave])):
                files[number].write(data)
                notes.update((number, note) for note in own)
    return notes


def _part_path(job: Job, chunk: Chunk, number: int) -> Path:
    return job.scratch_path(chunk.own, f"part{number}")


def finish(
    job: Job,
    chunks: list[Chunk],
    reports: Mapping[Chunk, ChunkReport],
    notes: set[tuple[int, Hashable]],
    names: list[str],
    run: Run,
) -> list[Path]:
    """For each output's name, returns a new folder that holds its files."""
    path, *others = paths = [new_folder(job.workspace.scratch, "output") / name for name in names]
    for number, other in enumerate(others, 1):
        _join_parts(job, number, chunks, notes, other, run)
    for chunk in (chunk for chunk, report in reports.items() if report.has_tables):
        save_tables(path, chunk.contig, job.solved(chunk).tables)
    run = run.with_wishes(provenance=provenance_with_tables(path, run.context.provenance))
    if writes_parts(job.writer):
        _join_parts(job, 0, chunks, notes, path, run)
    else:
        _write_solved_sites(job, reports, path, run)
    return [each.parent for each in paths]


def _join_parts(
    job: Job, number: int, chunks: list[Chunk], notes: set[tuple[int, Hashable]], path: Path, run: Run
) -> None:
    source, writer = job.source, (job.writer, *job.other_writers)[number]
    if isinstance(source, CallSets):  # Each file keeps its own order of contigs.
        firsts = {chunk: source.first_record(number, chunk.own) for chunk in chunks}
        source, chunks = source.files[number].source, sorted(chunks, key=lambda chunk: firsts[chunk] or 0)
    files, own = [_part_path(job, chunk, number) for chunk in chunks], {x for n, x in notes if n == number}
    found = writer.join_parts(path, files, own, source, run.context)
    if found is None or not path.exists():
        raise ValueError(f"writer {writer.name}: join_parts must write `path` and count its records")
    require_all_records(path.name, found, record_count(source))


def _write_solved_sites(job: Job, reports: Mapping[Chunk, ChunkReport], path: Path, run: Run) -> None:
    """Such a writer gets only what was put to the solver."""
    left_out = {"record": record_count(job.source), "sample": len(job.source.samples) - len(job.samples)}

    def results() -> Iterator[tuple[Problem, Phasing]]:
        for chunk, report in reports.items():
            problem, solved = job.genotypes(chunk.contig, chunk.own, run.silent().context), job.solved(chunk)
            phasing = apply_links(solved, chunk.own, job.pick_up(chunk.own, "followed"))
            require_all_records(path.name, len(phasing.haplotypes), len(problem.sites))
            left_out["record"] -= len(problem.sites)
            tables = [Table(name, columns) for name, columns in solved.tables.items()]
            own = job.pick_up(chunk.own, "extras") if report.has_own_extras else ()
            yield (
                with_polyploid(job.source, problem, job.polyploid),
                attrs.evolve(phasing, extras=[*phasing.extras, *tables, *own]),
            )

    job.writer.write(path, results(), run.context)
    if lacking := [f"{count:,} {what}{'s' * (count > 1)}" for what, count in left_out.items() if count]:
        run.context.warn(
            f"{path.name} lacks {' and '.join(lacking)} of the input, which were skipped. Writer "
            f"{job.writer.name} cannot pass those through, as that of VCF can."
        )

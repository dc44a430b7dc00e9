"""Phases an indexed input chunk by chunk, so that memory follows the chunk."""

from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from pathlib import Path

from hapcore.contracts.components import writes_parts
from hapcore.contracts.indexed import record_count
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.join_stage import count_contacts, link_chunks, name_sets, tally_old_phase
from hapcore.pipeline.open_stage import prepare
from hapcore.pipeline.solve_stage import solve_chunk
from hapcore.pipeline.state import Run
from hapcore.pipeline.summary import Summary, summarise
from hapcore.pipeline.workspace import Workspace
from hapcore.pipeline.write_stage import finish, write_chunk
from hapcore.planning.setup import Setup

FEW_SAMPLES = 8
"""Up to this many, a solver may not fill the threads, and chunks are small, so several run at once."""


def run_chunked(
    setup: Setup, workspace: Workspace, executor: Executor, file_names: list[str], run: Run
) -> tuple[Summary, list[Path]]:
    """Also returns the folder that holds each output's files."""
    job, chunks, run = prepare(setup, workspace, executor, run)
    large = len(job.samples) > FEW_SAMPLES

    solved = [chunk for chunk in chunks if chunk.seen]
    reports = dict(
        zip(solved, executor.map(partial(solve_chunk, job), solved, run, "phasing", large), strict=True)
    )
    for report in reports.values():
        run.host.journal.absorb(report.journal)

    pairs = [(left, right) for left, right in pairwise(solved) if left.contig == right.contig]
    executor.map(partial(link_chunks, job), pairs, run, "joining", large)
    ligated = [chunk for chunk in solved if reports[chunk].has_contacts]
    if ligated:
        runs = [
            [x for x in ligated[: place + 1] if x.contig == last.contig] for place, last in enumerate(ligated)
        ]
        executor.map(partial(count_contacts, job), runs, run, "counting contacts", large)
    phased_contigs = {chunk.contig for chunk in solved}
    on_those = [chunk for chunk in chunks if chunk.contig in phased_contigs]
    if job.source.has_phase:
        executor.map(partial(tally_old_phase, job), on_those, run, "reading the old phase", large)
    # JQ is defined within a phase set, so a contig-wide set gets a name wherever there is JQ.
    names_every_set = any(report.has_confidence for report in reports.values())
    (totals,) = executor.map(
        partial(name_sets, job, names_every_set, set(ligated)), [on_those], run, "naming"
    )

    notes: set[tuple[int, Hashable]] = set()
    if writes_parts(job.writer):
        notes.update(*executor.map(partial(write_chunk, job), chunks, run, "writing", large))
    (staging,) = executor.map(partial(finish, job, chunks, reports, notes), [file_names], run, "finishing")
    return summarise(job.method, job.samples, record_count(job.source), totals, run), staging

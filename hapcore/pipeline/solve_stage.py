"""The task that solves one chunk, or finds it saved."""

import math
import pickle
from collections.abc import Sequence

import attrs
import numpy as np

from hapcore.contracts.components import writes_parts
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.call_sets import Origins
from hapcore.data.consistency import require_consistent
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Confidence, Phasing, is_joinable, take_sites
from hapcore.data.polyploid import phasing_of_ploidy, with_polyploid_phasing
from hapcore.data.problem import Genotypes, Problem
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.data.sparse import Listing
from hapcore.data.structural import Extents
from hapcore.pipeline.bridging import END, scaffold_ends
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.contacts import pieces_of
from hapcore.pipeline.job import Job
from hapcore.pipeline.naming import phase_sets_of
from hapcore.pipeline.packing import require_contigs_apart
from hapcore.pipeline.state import Run
from hapcore.pipeline.store import ChunkReport, SolvedChunk, save_chunk
from hapcore.pipeline.tables import own_rows
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.host import Journal
from hapcore.runtime.threads import Threads
from hapcore.solving.answers import count_imputed, solve_for_output
from hapcore.solving.blocks import name_blocks
from hapcore.solving.evidence import with_evidence
from hapcore.solving.parentage import without_links

_TINY_SITES, _TINY_CALLS = 16, 4000
"""A cohort's chunk with no more of either is quicker on one thread, as more would only fight over the GIL."""


def solve_chunk(job: Job, chunk: Chunk, run: Run) -> ChunkReport:
    is_tiny = len(chunk.seen) <= min(_TINY_SITES, _TINY_CALLS / len(job.samples))
    if is_tiny and Fragments not in job.method.uses:  # Deep reads are much work even at a few sites.
        run = run.with_host(pool=Threads(1))
    solved = saved_chunk(job, chunk, run.context) or _solve(job, chunk, run)
    own = solved.cut(chunk.own)
    positions = job.source.positions(chunk.own)[own.records - chunk.own.start]
    counted = job.haploidy.without_set_aside(chunk.contig, positions, own.phasing, own.listing)
    job.leave(chunk.own, "sets", phase_sets_of(counted, positions, own.listing))
    if solved.report.has_contacts:
        job.leave(chunk.own, "pieces", solved.pieces)
    if job.scaffold:
        job.leave(chunk.own, "ends", _scaffold_ends(job, chunk, solved, run.silent().context))
    return solved.report


def _scaffold_ends(job: Job, chunk: Chunk, solved: SolvedChunk, context: Context) -> tuple[Array, Array]:
    own = solved.rows(chunk.own)
    if chunk.own_positions == (-math.inf, math.inf) or not len(solved.records[own]):
        return np.zeros(0, END), np.zeros(0, END)
    problem = with_evidence(job.genotypes(chunk.contig, chunk.own, context), job.scaffold, context)
    return scaffold_ends(
        problem[ScaffoldPhase].phasings,
        phasing_of_ploidy(take_sites(solved.phasing, own), 2),
        solved.records[own],
    )


def saved_chunk(job: Job, chunk: Chunk, context: Context) -> SolvedChunk | None:
    if not job.chunk_path(chunk).exists():
        return None
    try:
        solved = job.solved(chunk)
    except InputError:
        context.warn("a saved chunk was damaged, and is being done again")
        return None
    if solved.report.has_own_extras:  # They were in the scratch space of the run that made them.
        return None
    context.count("chunks reused from an earlier run")
    return solved


def _solve(job: Job, chunk: Chunk, run: Run) -> SolvedChunk:
    journal = Journal(said=run.host.journal.said)
    context = run.with_host(journal=journal, own_positions=chunk.own_positions).context
    problem, phasing = _solve_diploid(job, job.problem(chunk, context), context)
    for ploidy in job.polyploid:
        phasing = with_polyploid_phasing(phasing, _solve_polyploid(job, problem, ploidy, context))
    first_own = int(np.searchsorted(problem.sites.records, chunk.own.start))
    phasing = name_blocks(phasing, problem.sites.positions, first_own, problem.get(Listing))
    if chunk.pack:
        require_contigs_apart(job.method.solver.name, problem, phasing)
    pieces = pieces_of(
        problem,
        phasing_of_ploidy(phasing, 2),
        chunk.own if chunk.own_positions != (-math.inf, math.inf) else range(0),
    )
    tables = own_rows(phasing, chunk.own_positions)
    has_own_extras = _leave_own_extras(job, chunk, [x for x in phasing.extras if not is_joinable(x)], context)
    if not context.confidence:
        phasing = attrs.evolve(phasing, extras=[x for x in phasing.extras if not isinstance(x, Confidence)])
    report = ChunkReport(
        Journal(journal.counts, journal.messages),
        bool(tables),
        phasing.get(Confidence) is not None,
        has_own_extras,
        len(pieces) > 0,
    )
    solved = SolvedChunk(problem.sites.records, phasing, report, tables, pieces, problem.get(Listing))
    save_chunk(job.chunk_path(chunk), solved, context)
    return solved


def _solve_diploid(job: Job, as_given: Problem, context: Context) -> tuple[Problem, Phasing]:
    """Also the problem with its evidence."""
    if not job.method.takes(2) or (job.polyploid and 2 not in job.source.ploidies):
        return as_given, Phasing(as_given[Genotypes].calls, np.array(UNPHASED))
    problem = job.haploidy.applied(as_given, context)
    if len(problem.sites):
        problem = without_links(with_evidence(problem, job.evidence, context), job.wrong_parents)
    phasing = job.haploidy.as_coded(as_given, solve_for_output(job.method, problem, context), context)
    count_imputed(as_given, phasing, context)
    return problem, phasing


def _solve_polyploid(job: Job, diploid: Problem, ploidy: int, context: Context) -> Phasing:
    (method, evidence), sites = job.polyploid[ploidy], diploid.sites
    genotypes = Genotypes(job.source.read_polyploid(sites.contig, sites.records, job.samples, ploidy))
    if not genotypes.heterozygous().any():
        return Phasing(genotypes.calls, np.array(UNPHASED))
    of_sites = [each for each in diploid.evidence if isinstance(each, Extents | Origins)]
    problem = Problem(sites, job.samples, [genotypes, *of_sites])
    require_consistent(problem)
    return solve_for_output(method, with_evidence(problem, evidence, context), context)


def _leave_own_extras(job: Job, chunk: Chunk, extras: Sequence[object], context: Context) -> bool:
    """We cannot cut or turn a plugin's own type, so it reaches a writer only from a whole contig."""
    if not extras:
        return False
    what = f"solver {job.method.solver.name}'s {listing(dict.fromkeys(type(x).__name__ for x in extras))}"
    if writes_parts(job.writer):
        context.note(f"{what} is not saved, as writer {job.writer.name} does not take it")
        return False
    if chunk.own_positions != (-math.inf, math.inf):
        context.warn(f"{what} cannot be joined across chunks, so writer {job.writer.name} does not get it")
        return False
    try:
        job.leave(chunk.own, "extras", extras)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        if job.writer.takes is not None:
            raise
        context.warn(f"{what} cannot be pickled ({error}), so writer {job.writer.name} does not get it")
        return False
    return True

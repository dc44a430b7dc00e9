"""The tasks that impute one chunk, and that carry each sample's turn along a contig."""

import itertools

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, Field, SiteField
from hapcore.data.imputation import PANEL_FREQUENCY, R2, TYPED, Dosages, PackedPanel
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.problem import Genotypes
from hapcore.formats.vcf.imputed import HAPLOTYPE_DOSAGES, HETEROZYGOUS
from hapcore.imputing.accuracy import estimated_r2
from hapcore.imputing.job import Imputation
from hapcore.imputing.problems import problem_of, warn_of_no_data, with_reads_counted_once
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.joining import LINK, follow_links
from hapcore.pipeline.solve_stage import saved_chunk
from hapcore.pipeline.state import Run
from hapcore.pipeline.store import ChunkReport, SolvedChunk, save_chunk
from hapcore.pipeline.tables import own_rows
from hapcore.runtime.host import Journal
from hapcore.solving.answers import run_solver
from hapcore.solving.evidence import with_evidence
from hapcore.solving.parentage import without_links


def impute_chunk(imputation: Imputation, has_reads: bool, chunk: Chunk, run: Run) -> ChunkReport:
    job = imputation.job
    if saved := saved_chunk(job, chunk, run.context):
        return saved.report
    journal = Journal(said=run.host.journal.said)
    context = run.with_host(journal=journal, own_positions=chunk.own_positions).context
    as_given, is_typed = problem_of(imputation, chunk, has_reads, context)
    problem = job.haploidy.applied(as_given, context)
    if not job.source.contigs[chunk.contig]:  # There is no coding of the input's to follow.
        as_given = problem
    if len(problem.sites):
        # With no INPUT in the context, a reference is judged by the merged sites.
        problem = with_evidence(problem, job.evidence, attrs.evolve(context, input=None))
        warn_of_no_data(problem, is_typed, context)
        problem = with_reads_counted_once(problem)
        answer = run_solver(job.method, without_links(problem, job.wrong_parents), context)
    else:
        answer = Phasing(problem[Genotypes].calls, extras=[Dosages(np.zeros((0, len(job.samples), 2)))])
    panel, dosages = problem[PackedPanel], answer.get(Dosages)
    assert dosages is not None
    fields = _fields(panel, dosages, is_typed, imputation.settings.gp)
    coded = job.haploidy.as_coded(as_given, answer, context)
    kept = [
        x for x in answer.extras if isinstance(x, Field) or (isinstance(x, Confidence) and context.confidence)
    ]
    phasing = attrs.evolve(coded, extras=[*fields, *kept])
    tables = own_rows(answer, chunk.own_positions)
    report = ChunkReport(Journal(journal.counts, journal.messages), bool(tables))
    save_chunk(job.chunk_path(chunk), SolvedChunk(problem.sites.records, phasing, report, tables), context)
    return report


def _fields(panel: PackedPanel, dosages: Dosages, is_typed: Array, for_gp: bool) -> list[Field]:
    """Fields are saved with the chunk, and turn with its haplotypes."""
    frequencies = panel.frequencies()
    fields = [
        CallField(HAPLOTYPE_DOSAGES, dosages.haplotypes, turn="swap"),
        SiteField(PANEL_FREQUENCY, frequencies),
        SiteField(R2, estimated_r2(dosages, frequencies, is_typed)),
        SiteField(TYPED, is_typed, type="Flag"),
    ]
    if for_gp and dosages.heterozygous is not None:
        fields.append(CallField(HETEROZYGOUS, np.asarray(dosages.heterozygous, np.float32)))
    return fields


def follow_chunks(imputation: Imputation, chunks: list[Chunk], run: Run) -> None:
    job = imputation.job
    for _, group in itertools.groupby(chunks, lambda chunk: chunk.contig):
        followed = np.zeros(0, LINK)
        for place, chunk in enumerate(group):
            followed = follow_links(followed, job.pick_up(chunk.own, "links")) if place else followed
            job.leave(chunk.own, "followed", followed)

"""One run of `hapcore impute`, and of `hapcore pack-panel`."""

import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import survey_of
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import GenotypeLikelihoods
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.formats.packed_panel.from_vcf import is_packed, pack_vcf
from hapcore.formats.vcf.components import VcfWriter
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.likelihoods import LIKELIHOOD_KEYS, LikelihoodVcf
from hapcore.imputing.chunks import plan_chunks
from hapcore.imputing.job import Imputation, ImputeSettings
from hapcore.imputing.panels import open_panel, shared_out
from hapcore.imputing.setup import ImputeSetup, parted
from hapcore.imputing.solve_stage import follow_chunks, impute_chunk
from hapcore.imputing.write_stage import Written, finish, write_chunk
from hapcore.pipeline.chunked import FEW_SAMPLES
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.join_stage import link_chunks
from hapcore.pipeline.open_stage import open_input, open_job
from hapcore.pipeline.run import run_in_workspace
from hapcore.pipeline.state import Run
from hapcore.pipeline.summary import Summary
from hapcore.pipeline.workspace import Workspace
from hapcore.planning.config import Config
from hapcore.planning.inputs import with_lists_read
from hapcore.planning.method import Planner
from hapcore.planning.regions import parse_regions
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import as_regular_file, require_files
from hapcore.runtime.lists import samples_meant
from hapcore.runtime.output import Destination, staged_file


def run_impute(config: Config, show_progress: bool = False, may_fork: bool = False) -> Summary:
    config, own = parted(config, installed())
    planner = Planner(config, installed())
    settings = with_lists_read(planner.settings)
    settings = attrs.evolve(settings, input=settings.input or settings.reads[0])
    return run_in_workspace(
        planner, settings, partial(ImputeSetup, own=own), _run_stages, show_progress, may_fork
    )


def _run_stages(
    setup: ImputeSetup, workspace: Workspace, executor: Executor, file_names: list[str], run: Run
) -> tuple[Summary, list[Path]]:
    run = run.with_wishes(confidence=bool(setup.settings.confidence))
    source, context = open_input(setup, workspace, executor, run), run.context
    regions = parse_regions(setup.settings.region, source.contigs, context)
    samples = samples_meant(setup.settings.sample, source.samples, setup.input)
    survey = survey_of(source, samples, regions.spans, workspace.scratch)
    panel = open_panel(setup.panels, survey, regions, executor, run)
    if not setup.has_input:
        source = attrs.evolve(source, contigs=dict.fromkeys(panel, range(0)))
    elif lacking := [contig for contig in survey.contigs if contig not in panel]:
        context.warn(f"the panel has no contig {listing(lacking)}, so nothing is imputed there")
    job, splitting, run = open_job(setup, _with_likelihoods(source, setup), workspace, executor, run)
    has_reads = Fragments in setup.types()
    _explain(job.source, setup, GenotypeLikelihoods in job.method.uses, has_reads, context)
    job = attrs.evolve(job, regions=shared_out(panel, job.source, job.regions))
    imputation, chunks = (
        Imputation(job, panel, _with_old_fields(setup.own, job.source)),
        plan_chunks(job, panel, splitting),
    )
    solved, large = [chunk for chunk in chunks if chunk.seen], len(job.samples) > FEW_SAMPLES

    reports = executor.map(partial(impute_chunk, imputation, has_reads), solved, run, "imputing", large)
    for report in reports:
        run.host.journal.absorb(report.journal)
    pairs = [(left, right) for left, right in pairwise(solved) if left.contig == right.contig]
    executor.map(partial(link_chunks, job), pairs, run, "joining", large)
    executor.map(partial(follow_chunks, imputation), [solved], run, "following the joins")
    assert isinstance(job.writer, VcfWriter)
    written, container = Written(), job.writer.container
    for each in executor.map(partial(write_chunk, imputation, container), chunks, run, "writing", large):
        written.add(each)
    joining = partial(finish, imputation, container, chunks, dict(zip(solved, reports, strict=True)), written)
    stagings = executor.map(joining, file_names, run, "finishing")
    summary = Summary(
        solver=job.method.solver.name,
        samples=len(job.samples),
        records=written.records,
        heterozygous=written.heterozygous,
        phased=sum(int(calls[calls > 1].sum()) for calls in written.phased.values()),
        blocks=sum(int((calls > 1).sum()) for calls in written.phased.values()),
        counts=dict(run.host.journal.counts + written.counts),
    )
    return summary, stagings


def _with_likelihoods(source: IndexedInput, setup: ImputeSetup) -> IndexedInput:
    if setup.own.likelihoods and isinstance(source, VcfFile) and source.format_keys() & set(LIKELIHOOD_KEYS):
        return LikelihoodVcf.of(source)
    return source


def _with_old_fields(settings: ImputeSettings, source: IndexedInput) -> ImputeSettings:
    """An input's own GP and HDS would contradict the new calls, so they are written anew."""
    keys = source.format_keys() if isinstance(source, VcfFile) else set()
    return attrs.evolve(settings, gp=settings.gp or "GP" in keys, hds=settings.hds or "HDS" in keys)


def _explain(
    source: IndexedInput, setup: ImputeSetup, takes_likelihoods: bool, has_reads: bool, context: Context
) -> None:
    if isinstance(source, LikelihoodVcf):
        if not (takes_likelihoods or has_reads):
            raise InputError(
                "this solver cannot use the input's PL or GL. Use GT with --set likelihoods=false."
            )
        used = (
            "reads, and else PL or GL, take the place of the calls that have those"
            if has_reads
            else "PL or GL takes the place of GT"
        )
        context.note(f"{used}, so those genotypes may change. --set likelihoods=false keeps them.")
    if source.has_phase and ScaffoldPhase not in setup.types():
        context.note("the input's own phase is not used. To impute on it, give INPUT as --scaffold too.")


def pack_panel(panel: Path, output: Path, context: Context) -> None:
    destination = Destination.check(output, require_files([("PANEL", panel)]))
    with staged_file(destination) as path, tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        if is_packed(given := as_regular_file(panel, Path(scratch, "input"))):
            raise InputError(f"{panel}: it is packed already.")
        pack_vcf(given, path, Path(scratch), lambda _, positions: np.ones(len(positions), bool), context)

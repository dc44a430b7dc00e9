"""Phases a genotype file chunk by chunk, so that memory follows the chunk."""

import functools
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.components import EvidenceSource, Reader, Survey, Writer
from hapcore.config import ChunkSettings
from hapcore.context import Context
from hapcore.errors import InputError, unknown_name
from hapcore.formats.vcf.assemble import assemble, index_bgzipped
from hapcore.formats.vcf.components import VcfReader, VcfWriter
from hapcore.formats.vcf.compose import compose_vcf
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.header import PHASE_FIELDS
from hapcore.formats.vcf.scan import scan_vcf
from hapcore.phasing import UNPHASED, Phasing
from hapcore.pipeline.chunks import Chunk, Region, override, plan_chunks
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.inputs import EvidenceFile, combined
from hapcore.pipeline.setup import Setup
from hapcore.pipeline.store import ChunkReport, load_chunk
from hapcore.pipeline.summary import Summary
from hapcore.pipeline.tables import save_tables
from hapcore.pipeline.tasks import Job
from hapcore.pipeline.workspace import Workspace
from hapcore.problem import Genotypes, Pedigree, Problem, Sites

_FEW_SAMPLES = 8
"""Up to this many, a solver may not fill the threads, and chunks are small, so several run at once."""


@attrs.frozen
class ChunkedRun:
    setup: Setup
    chunking: ChunkSettings
    workspace: Workspace
    executor: Executor
    context: Context

    def run(self, output: Path) -> Summary:
        job, chunks, writer = self._prepare()
        large = len(job.samples) > _FEW_SAMPLES
        solved = [chunk for chunk in chunks if chunk.seen]
        reports = self.executor.map(job.solve, solved, "phasing", large)
        for report in reports:
            self.context._journal.absorb(report.journal)
        self.context.count("records skipped: outside --region", sum(len(c.own) for c in chunks if not c.seen))
        continued = self._join(job, chunks, large)

        written: set[str] = set()
        if isinstance(writer, VcfWriter):
            write = functools.partial(job.write_part, writer.container)
            written = written.union(*self.executor.map(write, chunks, "writing", large))
        with_tables = [chunk for chunk, report in zip(solved, reports, strict=True) if report.has_tables]
        finish = functools.partial(_finish, job, chunks, writer, written, with_tables)
        self.executor.map(finish, [output], "finishing")
        return _summarise(job, dict(zip(solved, reports, strict=True)), continued, self.context)

    def _prepare(self) -> tuple[Job, list[Chunk], Writer]:
        setup, settings, scratch = self.setup, self.setup.settings, self.workspace.scratch
        scan = functools.partial(_open_input, setup.reader, setup.input_name, scratch / "genotypes")
        (vcf,) = self.executor.map(scan, [setup.input], "reading the input")
        samples = _chosen_samples(vcf, settings.sample)
        region = Region.parse(settings.region, vcf.contigs) if settings.region else None
        contigs = (region.contig,) if region else tuple(vcf.contigs)
        others = tuple(sorted(set(vcf.header.samples) - set(samples)))
        survey = Survey(samples, others, contigs, sum(map(len, vcf.contigs.values())), scratch)

        # Whether the samples are a cohort or one family depends on the pedigree, so it is read first.
        sources = self._open([file for file in setup.files if Pedigree in file.reader.gives], survey)
        no_sites = Problem(Sites.numbered(0), samples)
        found = no_sites.with_evidence(*(source(no_sites, self.context) for source in sources.values()))
        method, writer = setup.choose(len(samples), found.get(Pedigree), self.context)
        if writer.takes is not None:
            raise InputError(f"writer {writer.name} needs a whole problem as INPUT, not genotypes.")
        sources |= self._open([file for file in setup.files if file not in sources], survey)

        splitting = override(method.solver.splitting(len(samples), method.models), self.chunking)
        job = Job(
            vcf=vcf,
            samples=samples,
            sources=combined((sources[file] for file in setup.files), survey, self.context),
            method=method,
            phase_filtered=settings.phase_filtered,
            workspace=self.workspace,
            key=setup.key(splitting),
            phased_contigs=frozenset(contigs),
            phases_everything=not others and len(contigs) == len(vcf.contigs),
        )
        if any(not path.name.startswith(job.key) for path in self.workspace.chunks.glob("*.chunk")):
            self.context.note("the inputs, options or versions have changed, so saved chunks are done again")
        return job, plan_chunks(vcf, splitting, region), writer

    def _open(self, files: list[EvidenceFile], survey: Survey) -> dict[EvidenceFile, EvidenceSource]:
        tasks = [(file, survey) for file in files]
        return dict(
            zip(files, self.executor.map(_open_evidence, tasks, "opening evidence", True), strict=True)
        )

    def _join(self, job: Job, chunks: list[Chunk], large: bool) -> int:
        pairs = [(a, b) for a, b in pairwise(chunks) if a.contig == b.contig and a.seen and b.seen]
        self.executor.map(job.link, pairs, "joining", large)
        return self.executor.map(job.follow, [chunks], "joining")[0]


def _open_input(reader: Reader, name: str, folder: Path, path: Path, context: Context) -> VcfFile:
    """Other genotype formats are copied to VCF, so that they get the same chunks and the same phase."""
    if not isinstance(reader, VcfReader):
        folder.mkdir(exist_ok=True)
        problems = reader.read(path, context)
        path = folder / "converted.vcf.gz"
        compose_vcf(
            path, "bgzip", ((p, Phasing(p[Genotypes].calls, np.array(UNPHASED))) for p in problems), {}
        )
    return scan_vcf(path, folder, context, name)


def _open_evidence(task: tuple[EvidenceFile, Survey], context: Context) -> EvidenceSource:
    return task[0].open(task[1], context)


def _chosen_samples(vcf: VcfFile, wanted: tuple[str, ...]) -> tuple[str, ...]:
    chosen = set(wanted or vcf.header.samples)
    for name in chosen.difference(vcf.header.samples):
        raise InputError(f"{vcf.name}: {unknown_name('sample', name, vcf.header.samples)}")
    return tuple(sample for sample in vcf.header.samples if sample in chosen)


def _finish(
    job: Job,
    chunks: list[Chunk],
    writer: Writer,
    written: set[str],
    with_tables: list[Chunk],
    path: Path,
    context: Context,
) -> None:
    if isinstance(writer, VcfWriter):
        header = job.vcf.header
        # Where old phase is left, a PS that was declared as text must stay so.
        is_text = "Type=String" in header.declarations().get(("FORMAT", "PS"), "")
        fields = [key for key in PHASE_FIELDS if key in written]
        fields = fields if job.phases_everything or not is_text else [key for key in fields if key != "PS"]
        text = header.render(job.vcf.used_keys, fields, context._provenance)
        assemble(path, writer.container, text, [job.part_path(chunk) for chunk in chunks])
        if writer.container == "bgzip":
            index_bgzipped(path, context)
    else:
        writer.write(path, job.results(chunks, context), context)
    for chunk in with_tables:
        save_tables(path, chunk.contig, load_chunk(job.chunk_path(chunk)).tables)


def _summarise(job: Job, reports: dict[Chunk, ChunkReport], continued: int, context: Context) -> Summary:
    totals: Counter[str] = Counter()
    contig_wide: dict[str, int] = defaultdict(int)
    for chunk, report in reports.items():
        totals.update(report.totals)
        contig_wide[chunk.contig] |= report.contig_wide
    return Summary(
        solver=job.method.solver.name,
        samples=len(job.samples),
        records=sum(map(len, job.vcf.contigs.values())),
        heterozygous=totals["heterozygous"],
        phased=totals["phased"],
        blocks=totals["blocks"] - continued + sum(map(int.bit_count, contig_wide.values())),
        counts=dict(context._journal.counts),
    )

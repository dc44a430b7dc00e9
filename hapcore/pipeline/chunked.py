"""Phases a genotype file chunk by chunk, so that memory follows the chunk."""

import functools
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.components import EvidenceSource, Reader, Survey, Writer
from hapcore.config import ChunkSettings
from hapcore.context import Context, Journal
from hapcore.errors import InputError, listing, require_all_records
from hapcore.formats.files import new_folder
from hapcore.formats.lists import samples_meant
from hapcore.formats.plink.bed import BedReader
from hapcore.formats.plink.ped import PedReader, input_people
from hapcore.formats.vcf.assemble import index_bgzipped
from hapcore.formats.vcf.components import VcfReader, VcfWriter
from hapcore.formats.vcf.compose import compose_vcf
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.parts import PartReport, VcfParts
from hapcore.formats.vcf.scan import scan_vcf
from hapcore.phasing import UNPHASED, Phasing
from hapcore.pipeline.chunks import Chunk, override, plan_chunks
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.inputs import EvidenceFile, combined, with_evidence
from hapcore.pipeline.ploidy import Haploidy
from hapcore.pipeline.regions import parse_regions
from hapcore.pipeline.setup import Setup
from hapcore.pipeline.sex_chromosomes import find_haploidy
from hapcore.pipeline.store import load_chunk
from hapcore.pipeline.summary import Summary, Totals, summarise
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

    def run(self, file_name: str) -> tuple[Summary, Path]:
        """Also returns the folder that holds the output's files."""
        job, chunks, writer = self._prepare()
        large = len(job.samples) > _FEW_SAMPLES
        solved = [chunk for chunk in chunks if chunk.seen]
        reports = self.executor.map(job.solve, solved, "phasing", large)
        for report in reports:
            self.context._journal.absorb(report.journal)
        # JQ is defined within a phase set, so a contig-wide set gets a name wherever there is JQ.
        totals = self._join(job, chunks, any(report.has_confidence for report in reports), large)

        parts: list[PartReport] = []
        if isinstance(writer, VcfWriter):
            write = functools.partial(job.write_part, VcfParts(job.vcf, job.samples, writer.container))
            parts = self.executor.map(write, chunks, "writing", large)
        with_tables = [chunk for chunk, report in zip(solved, reports, strict=True) if report.has_tables]
        finish = functools.partial(_finish, job, chunks, writer, parts, with_tables)
        (staging,) = self.executor.map(finish, [file_name], "finishing")
        return summarise(job.method, job.samples, job.vcf.record_count(), totals, self.context), staging

    def _prepare(self) -> tuple[Job, list[Chunk], Writer]:
        setup, settings, scratch = self.setup, self.setup.settings, self.workspace.scratch
        scan = functools.partial(_open_input, setup.reader, setup.input_name, scratch)
        (vcf,) = self.executor.map(scan, [setup.input], "reading the input")
        samples = samples_meant(settings.sample, vcf.header.samples, vcf.name)
        regions = parse_regions(settings.region, vcf.contigs, self.context)
        others = tuple(sorted(set(vcf.header.samples) - set(samples)))
        lengths = dict.fromkeys(vcf.contigs, 0) | vcf.header.contig_lengths()
        contigs = tuple(contig for contig in vcf.contigs if contig in regions.spans)
        known_lengths = {contig: length for contig, length in lengths.items() if length}
        survey = Survey(samples, others, contigs, vcf.record_count(), scratch, known_lengths, tuple(lengths))

        # Whether the samples are a cohort or one family depends on the pedigree, so it is read first.
        sources = self._open([file for file in setup.files if Pedigree in file.reader.gives], survey)
        pedigree = with_evidence(
            Problem(Sites.numbered(0), samples), tuple(sources.values()), self.context
        ).get(Pedigree)
        method, writer = setup.choose(len(samples), pedigree, self.context)
        if writer.takes is not None:
            raise InputError(f"writer {writer.name} needs a whole problem as INPUT, not genotypes.")
        find = functools.partial(_find_haploidy, vcf, survey, lengths, settings.phase_filtered)
        (haploidy,) = self.executor.map(find, [self._sexes(samples, pedigree)], "finding sex chromosomes")
        survey = attrs.evolve(survey, may_be_coded=haploidy.may_be_coded)
        sources |= self._open([file for file in setup.files if file not in sources], survey)

        splitting = override(method.solver.splitting(len(samples), method.models), self.chunking)
        spans = {contig: edges.tolist() for contig, edges in regions.spans.items()}
        job = Job(
            vcf=vcf,
            samples=samples,
            regions=regions,
            haploidy=haploidy,
            sources=combined((sources[file] for file in setup.files), survey, self.context),
            method=method,
            phase_filtered=settings.phase_filtered,
            workspace=self.workspace,
            key=setup.key(splitting, samples, spans, pedigree and pedigree.sexes.tolist()),
        )
        if any(not path.name.startswith(job.key) for path in self.workspace.chunks.glob("*.chunk")):
            self.context.note("the inputs, options or versions have changed, so saved chunks are done again")
        if any(settings.region):
            inside = sum(int(regions.contain(c, vcf.positions(vcf.contigs[c])).sum()) for c in contigs)
            self.context.count("records skipped: outside --region", vcf.record_count() - inside)
        return job, plan_chunks(vcf, splitting, regions), writer

    def _sexes(self, samples: tuple[str, ...], pedigree: Pedigree | None) -> Array:
        """A pedigree's win over those of a PLINK input."""
        is_plink = isinstance(self.setup.reader, BedReader | PedReader)
        people = input_people(self.context) if is_plink else {}
        own = np.array([people[name].sex_code() if name in people else 0 for name in samples], np.int8)
        listed = own if pedigree is None else pedigree.sexes[: len(samples)]
        if len(clashes := np.flatnonzero((own != listed) & (own * listed > 0))):
            names = listing(samples[sample] for sample in clashes)
            self.context.warn(
                f"the pedigree and the input give {names} different sexes. The pedigree's is used."
            )
        return np.where(listed > 0, listed, own)

    def _open(self, files: list[EvidenceFile], survey: Survey) -> dict[EvidenceFile, EvidenceSource]:
        tasks = [(file, survey) for file in files]
        return dict(
            zip(files, self.executor.map(_open_evidence, tasks, "opening evidence", True), strict=True)
        )

    def _join(self, job: Job, chunks: list[Chunk], names_every_set: bool, large: bool) -> Totals:
        pairs = [(a, b) for a, b in pairwise(chunks) if a.contig == b.contig and a.seen and b.seen]
        self.executor.map(job.link, pairs, "joining", large)
        phased_contigs = {chunk.contig for chunk in chunks if chunk.seen}
        chunks = [chunk for chunk in chunks if chunk.contig in phased_contigs]
        if job.vcf.has_phase:
            self.executor.map(job.tally_old_phase, chunks, "reading the old phase", large)
        return self.executor.map(functools.partial(job.follow, names_every_set), [chunks], "naming")[0]


def _open_input(reader: Reader, name: str, scratch: Path, path: Path, context: Context) -> VcfFile:
    """Other genotype formats are copied to VCF, so that they get the same chunks and the same phase."""
    folder = new_folder(scratch, "genotypes")
    if not isinstance(reader, VcfReader):
        problems = reader.read(path, context)
        path = folder / "converted.vcf.gz"
        compose_vcf(
            path, "bgzip", ((p, Phasing(p[Genotypes].calls, np.array(UNPHASED))) for p in problems), context
        )
    return scan_vcf(path, folder, context, name)


def _open_evidence(task: tuple[EvidenceFile, Survey], context: Context) -> EvidenceSource:
    return task[0].open(task[1], context)


def _find_haploidy(
    vcf: VcfFile, survey: Survey, lengths: dict[str, int], filtered_too: bool, sexes: Array, context: Context
) -> Haploidy:
    uncounted = attrs.evolve(context, journal=Journal())

    def pieces(contig: str) -> Iterator[Problem]:
        for batch in vcf.batches(vcf.contigs[contig]):
            yield vcf.problem(contig, batch, survey.samples, filtered_too, uncounted)

    return find_haploidy(pieces, survey.contigs, lengths, survey.samples, sexes, context)


def _finish(
    job: Job,
    chunks: list[Chunk],
    writer: Writer,
    parts: list[PartReport],
    with_tables: list[Chunk],
    file_name: str,
    context: Context,
) -> Path:
    path = new_folder(job.workspace.scratch, "output") / file_name
    if isinstance(writer, VcfWriter):
        VcfParts(job.vcf, job.samples, writer.container).join(
            path, map(job.part_path, chunks), parts, context
        )
        if writer.container == "bgzip":
            index_bgzipped(path, context)
    else:
        _write_phased_sites(job, chunks, writer, path, context)
    for chunk in with_tables:
        save_tables(path, chunk.contig, load_chunk(job.chunk_path(chunk)).tables)
    return path.parent


def _write_phased_sites(job: Job, chunks: list[Chunk], writer: Writer, path: Path, context: Context) -> None:
    """Such a writer gets only what was put to the solver."""
    left_out = {"record": job.vcf.record_count(), "sample": len(job.vcf.header.samples) - len(job.samples)}

    def results() -> Iterator[tuple[Problem, Phasing]]:
        for problem, phasing in job.results(chunks, context):
            require_all_records(path.name, len(phasing.haplotypes), len(problem.sites))
            left_out["record"] -= len(problem.sites)
            yield problem, phasing

    writer.write(path, results(), context)
    if lacking := [f"{count:,} {what}{'s' * (count > 1)}" for what, count in left_out.items() if count]:
        context.warn(
            f"{path.name} lacks {' and '.join(lacking)} of the input, which were skipped. Only VCF and BCF "
            "pass those through."
        )

"""Runs `hapcore haplotag`: copies each file's records with their tags, into one sorted file."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import attrs
import pysam
from pysam.utils import SamtoolsError

from hapcore.alleles.reader import BamReader
from hapcore.alleles.source import ReadSource, open_source
from hapcore.contracts.components import Survey, survey_of
from hapcore.contracts.context import Context
from hapcore.formats.bam.files import index_flag
from hapcore.formats.bam.stream import BamHeader
from hapcore.formats.bam.writer import BamWriter
from hapcore.formats.vcf.scan import scan_vcf
from hapcore.haplotag import products
from hapcore.haplotag.headers import Translation, merge_headers
from hapcore.haplotag.retag import Retagger
from hapcore.haplotag.tagger import TagCounts, Tagger
from hapcore.planning.regions import parse_regions
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import as_regular_file, new_folder, require_files
from hapcore.runtime.lists import files_meant, samples_meant
from hapcore.runtime.output import Destination, staged_file
from hapcore.runtime.threads import Threads
from hapcore.solving.evidence import combined


@attrs.frozen
class Request:
    phased: Path
    reads: Sequence[Path]
    output: Path
    samples: Sequence[str]
    reader: BamReader
    regions: Sequence[str] = ()
    read_list: Path | None = None
    split: bool = False


def haplotag(request: Request, context: Context, threads: Threads) -> TagCounts:
    reads = files_meant(request.reads)
    destination, listed = _destinations(request, reads, context)
    with ExitStack() as stack:
        output = stack.enter_context(staged_file(destination))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=output.parent)))
        phased = as_regular_file(request.phased, scratch / "phased")
        vcf, context = scan_vcf(phased, scratch, context), attrs.evolve(context, input=phased)
        samples = samples_meant(request.samples, vcf.samples, request.phased)
        survey, tally = survey_of(vcf, samples, vcf.contigs, scratch), TagCounts()
        sources = _open(request, reads, survey, context)
        header, translations = merge_headers([(x.path, x.file.header) for x in sources])
        regions = parse_regions(request.regions, header.contigs, context) if any(request.regions) else None
        taggers = [Tagger(x, vcf, survey.samples, regions, tally) for x in sources]
        is_cram = request.output.suffix.lower() == ".cram"
        fasta = products.cram_reference(header, new_folder(scratch, "fasta"), context) if is_cram else None
        tagged = scratch / "tagged.bam" if is_cram else output
        is_indexed = not (destination.is_stream or is_cram)
        _write(zip(taggers, translations, strict=True), header, tagged, is_indexed, scratch, context, threads)
        if is_cram:
            products.copy(tagged, output, header, fasta, None, context)
        for name, share in products.shares(tally.highest_haplotype()).items() if request.split else ():
            products.copy(
                tagged, output.with_suffix(f".{name}{output.suffix}"), header, fasta, share, context
            )
        if listed:
            products.write_list(tagged, stack.enter_context(staged_file(listed)), context)
    if not tally.haplotypes.total() and regions:
        context.warn("no alignment lies in --region")
    elif tally.haplotypes.total() == tally.haplotypes[0]:
        context.warn(f"no read shows a phased site. Is {request.phased} phased, with `|` in its genotypes?")
    return tally


def _write(
    files: Iterable[tuple[Tagger, Translation]],
    header: BamHeader,
    output: Path,
    is_indexed: bool,
    scratch: Path,
    context: Context,
    threads: Threads,
) -> None:
    files = list(files)
    is_sorted = len(files) == 1
    written = output if is_sorted else scratch / "unsorted.bam"
    with written.open("wb") as file:
        writer = BamWriter(file, header, output if is_sorted and is_indexed else None)
        for tagger, translation in files:
            retag = Retagger(translation)
            jobs = (partial(tagger.tagged, retag, *each) for each in tagger.batches(context, threads))
            for packed in threads.in_order(jobs):
                writer.write(packed)
        writer.finish()
    if not is_sorted:
        _sort(written, output, context)
        if is_indexed:
            pysam.index(index_flag(header), f"-@{context.threads - 1}", str(output))


def _destinations(
    request: Request, reads: list[Path], context: Context
) -> tuple[Destination, Destination | None]:
    """Of the alignments, and of any list."""
    named = [("PHASED", request.phased), *(("--reads", path) for path in reads)]
    files = require_files([*named, ("--reference", context.reference)])
    # Unlike Path's, this test is false for a name that is too long.
    lists = filter(os.path.isfile, [*request.reads, *map(Path, (*request.samples, *request.regions))])
    inputs = [*files, *lists]
    destination = Destination.check(request.output, inputs)
    if destination.is_stream and (request.split or request.output.suffix.lower() == ".cram"):
        raise InputError("--split and CRAM need a file for the output. Name it with -o.")
    if not destination.is_stream and request.output.suffix.lower() not in (".bam", ".cram"):
        raise InputError(
            f"{request.output}: haplotag writes BAM or CRAM. Name the output OUT.bam or OUT.cram."
        )
    if request.read_list is None:
        return destination, None
    if request.read_list.suffix.lower() in (".bam", ".cram") or request.read_list == request.output:
        raise InputError(
            f"--list {request.read_list}: the list is a table of its own. Name it, say, reads.tsv."
        )
    return destination, Destination.check(request.read_list, inputs)


def _open(request: Request, reads: list[Path], survey: Survey, context: Context) -> list[ReadSource]:
    sources = []
    for path in reads:
        own = attrs.evolve(survey, folder=new_folder(survey.folder, "reads"))
        sources.append(
            open_source(request.reader.rules(), as_regular_file(path, own.folder / "reads"), own, context)
        )
    if not request.samples:
        # The default is the samples that have reads, so the rest are not missed.
        survey = attrs.evolve(
            survey, samples=tuple(dict.fromkeys(x for each in sources for x in each.samples))
        )
    return [source for source in combined(sources, survey, context) if isinstance(source, ReadSource)]


def _sort(unsorted: Path, output: Path, context: Context) -> None:
    """Files may order their contigs differently, which a plain merge cannot take."""
    options = "--no-PG", "-m200M", f"-@{context.threads - 1}", "-Obam", "-T", str(unsorted)
    try:
        pysam.sort(*options, "-o", str(output), str(unsorted))
    except SamtoolsError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"the reads could not be merged ({cause}). Is the disk full?") from error

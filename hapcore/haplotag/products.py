"""What is made from the tagged BAM on request: a list of reads, a file for each haplotype, and CRAM."""

from pathlib import Path

import pysam
from pysam.utils import SamtoolsError

from hapcore.contracts.context import Context
from hapcore.formats.bam.files import index_flag
from hapcore.formats.bam.records import SECONDARY, SUPPLEMENTARY
from hapcore.formats.bam.stream import BamHeader
from hapcore.formats.fasta import open_reference
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.formulas import inert


def shares(ploidy: int) -> dict[str, str]:
    """Each split file's name, and the filter that samtools takes for it."""
    return {**{f"h{number}": f"[HP] == {number}" for number in range(1, ploidy + 1)}, "untagged": "![HP]"}


def write_list(tagged: Path, path: Path, context: Context) -> None:
    """A row for each primary alignment, in the layout that `whatshap split` reads."""
    with (
        pysam.AlignmentFile(str(tagged), threads=context.threads) as reads,
        path.open("w", encoding="utf-8", errors="surrogateescape") as file,
    ):
        file.write("#readname\thaplotype\tphaseset\tchromosome\n")
        for read in reads:
            if not read.flag & (SECONDARY | SUPPLEMENTARY):
                verdict = (
                    f"H{read.get_tag('HP')}\t{read.get_tag('PS')}" if read.has_tag("HP") else "none\tnone"
                )
                file.write(f"{inert(read.query_name)}\t{verdict}\t{inert(read.reference_name or '*')}\n")


def cram_reference(header: BamHeader, folder: Path, context: Context) -> Path:
    """It must have every contig, or htslib would look for the others over the network."""
    if context.reference is None:
        raise InputError("a CRAM file cannot be written without its reference. Give it with --reference.")
    reference = open_reference(context.reference, folder, context)
    lengths = {contig: reference.length(contig) for contig in reference.rows}
    if lacking := [contig for contig, length in header.contigs.items() if lengths.get(contig) != length]:
        raise InputError(
            f"{context.reference} lacks the reads' contig {listing(lacking)}, by that name and length, so no "
            "CRAM can be written. Give the reference that they were aligned to, or write a BAM."
        )
    return reference.indexed


def copy(
    tagged: Path, path: Path, header: BamHeader, fasta: Path | None, share: str | None, context: Context
) -> None:
    """All the alignments or those of one of the `shares`, with an index. With a `fasta`, as CRAM."""
    # Most programs cannot yet read CRAM 3.1.
    options = ["-O", "cram,version=3.0", "-T", str(fasta)] if fasta else ["-b"]
    options += ["-e", share] if share else []
    threads = f"-@{context.threads - 1}"
    try:
        pysam.view("--no-PG", threads, *options, "-o", str(path), str(tagged), catch_stdout=False)
        pysam.index(*([] if fasta else [index_flag(header)]), threads, str(path))
    except SamtoolsError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path.name} could not be written ({cause}). Is the disk full?") from error

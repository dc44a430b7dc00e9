"""Alignment files of each format, behind one interface: streams of decoded records."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pysam
from pysam.utils import SamtoolsError

from hapcore.contracts.context import Context
from hapcore.formats.bam import SAM_RECORD, cram_index
from hapcore.formats.bam.cram import CramFile
from hapcore.formats.bam.index import (
    ContigIndex,
    Wanted,
    as_tasks,
    find_index,
    needs_csi,
    read_index,
    runs_over,
)
from hapcore.formats.bam.records import Batch
from hapcore.formats.bam.stream import BamHeader, read_batches, read_header
from hapcore.formats.fasta import Reference
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import read_head
from hapcore.runtime.threads import Threads

_HTSLIB_ERRORS = (OSError, ValueError, SamtoolsError)


@attrs.frozen(eq=False)
class BamFile:
    streams_held: ClassVar[int] = 8
    """How many streams may be begun at once, as each then keeps a batch in memory."""
    path: Path
    header: BamHeader
    index: dict[str, ContigIndex]

    def streams(self, wanted: Sequence[Wanted], is_whole: bool = False) -> list[Iterator[Batch]]:
        """Lazy streams in the file's order that share no record, and hold every read over these stretches.

        Without `is_whole`, a CRAM's records lack the tags that it works out when read.
        """
        return [read_batches(self.path, *span) for span in as_tasks(runs_over(self.index, wanted))]

    def everything(self, threads: Threads) -> Iterator[Batch]:
        return read_batches(self.path, read_header(self.path)[1], threads=threads)


def open_alignments(
    path: Path, reference: Reference | None, folder: Path, context: Context
) -> BamFile | CramFile:
    """Whatever must be made first, such as an index, goes in `folder`."""
    pysam.set_verbosity(0)
    # htslib would take a relative name such as `s3:reads.cram` for an address.
    path = path.absolute()
    with path.open("rb") as opened:
        head, text = opened.read(32), read_head(path)
    try:
        if head.startswith(b"CRAM"):
            file: BamFile | CramFile = _open_cram(path, reference, folder, context)
        elif bgzf.is_bgzf(head) and text.startswith(b"BAM\x01"):
            file = _open_bam(path, folder, context)
        else:
            _require_sam_header(path, text)
            file = _sorted_copy(path, folder, context)
    except _HTSLIB_ERRORS as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{path}: damaged, truncated or unsorted ({cause}). Check it with samtools."
        ) from error
    if not file.header.contigs:
        raise InputError(
            f"{path}: its header names no contig, so it holds no aligned reads. Align them first."
        )
    return file


def header_of_any(path: Path) -> BamHeader:
    pysam.set_verbosity(0)
    try:
        with pysam.AlignmentFile(str(path.absolute()), check_sq=False) as file:
            return BamHeader(str(file.header), dict(zip(file.references, file.lengths, strict=True)))
    except _HTSLIB_ERRORS as error:
        raise InputError(
            f"{path}: not a whole BAM, CRAM or SAM file ({error}). Give aligned reads."
        ) from error


def _require_sam_header(path: Path, text: bytes) -> None:
    record = SAM_RECORD.search(text)
    if record and b"@SQ\t" not in text[: record.start()] and record[0].split(b"\t")[2] != b"*":
        raise InputError(
            f"{path}: a SAM file with no @SQ header lines. Write it with `samtools view -h`, or add them "
            "with `samtools view -h -T ref.fa`."
        )


def _open_bam(path: Path, folder: Path, context: Context) -> BamFile:
    bgzf.require_end_marker(path)
    header, first_record = read_header(path)
    found = find_index(path, ".bai", ".csi")
    index = read_index(found) if found else None
    if index is None or not _fits(index, header, first_record, path):
        try:
            index = _make_index(path, header, folder)
        except SamtoolsError:
            return _sorted_copy(path, folder, context)
        _note_new_index(path, found, context)
    return BamFile(path, header, dict(zip(header.contigs, index, strict=True)))


def _fits(index: list[ContigIndex], header: BamHeader, first_record: int, path: Path) -> bool:
    """Whether the index starts where the records do, and stops where the placed ones do."""
    offsets = np.concatenate([np.zeros((0, 2), np.int64), *(contig.offsets for contig in index)])
    last = int(offsets.max(initial=first_record))
    if len(index) != len(header.contigs) or last >> 16 > path.stat().st_size or (offsets < 0).any():
        return False
    try:
        before = next(read_batches(path, first_record, int(offsets.min(initial=last))), None)
        after = next(read_batches(path, last), None)
    except InputError:
        return False
    return not any((batch.records["contig"] >= 0).any() for batch in (before, after) if batch)


def _note_new_index(path: Path, stale: Path | None, context: Context) -> None:
    state = "has no index" if stale is None else f"does not fit its index, {stale.name}"
    context.note(f"{path} {state}, so one was made for this run. `samtools index` saves that time.")


def index_flag(header: BamHeader) -> str:
    return "-c" if needs_csi(header) else "-b"


def _make_index(path: Path, header: BamHeader, folder: Path) -> list[ContigIndex]:
    pysam.index(index_flag(header), "-o", str(folder / "reads.index"), str(path))
    index = read_index(folder / "reads.index")
    if index is None:
        raise OSError("its index could not be written")
    return index


def _sorted_copy(path: Path, folder: Path, context: Context) -> BamFile:
    copy = folder / "sorted.bam"
    pysam.sort("--no-PG", "-l1", "-m200M", "-T", str(folder / "sorting"), "-o", str(copy), str(path))
    context.note(f"{path} is not a sorted BAM, so a sorted copy was made. `samtools sort` saves that time.")
    header = read_header(copy)[0]
    return BamFile(copy, header, dict(zip(header.contigs, _make_index(copy, header, folder), strict=True)))


def _open_cram(path: Path, reference: Reference | None, folder: Path, context: Context) -> CramFile:
    if reference is None:
        raise InputError(
            f"{path}: a CRAM file cannot be read without its reference. Give it with --reference."
        )
    if cram_index.is_cut_short(path):
        raise InputError(f"{path}: truncated, as it lacks the marker that ends a CRAM file. Copy it again.")
    header = header_of_any(path)
    index = found = find_index(path, ".crai")
    if index is None or not cram_index.fits(index, path):
        index = folder / "reads.crai"
        pysam.index("-o", str(index), str(path))
        _note_new_index(path, found, context)
    listed = dict(zip(header.contigs, cram_index.read_index(index, len(header.contigs)), strict=True))
    return CramFile(path, header, listed, reference.for_cram(header.contigs, folder))

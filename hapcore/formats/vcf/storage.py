"""Random access to the text of a VCF, however the file was stored."""

import codecs
import gzip
import zlib
from itertools import pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.bcftools import bcftools
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import GZIP_MAGIC, read_head

UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
MAX_LINE_BYTES = 128 << 20


def line_too_long(place: str) -> InputError:
    limit = MAX_LINE_BYTES >> 20
    return InputError(
        f"{place}: past the limit of {limit} MB a line. Drop FORMAT fields, or split the samples."
    )


@attrs.frozen
class StoredText:
    """A plain or BGZF file, addressed by offsets into its text."""

    path: Path
    size: int
    block_table: Path | None
    """For BGZF, an array file: the blocks' offsets in the file, then in the text."""
    bcf: Path | None = None
    """The BCF that the text was made from."""

    def read(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        with self.path.open("rb") as file:
            if self.block_table is None:
                file.seek(start)
                return file.read(stop - start)
            in_file, in_text = np.load(self.block_table, mmap_mode="r")
            first, last = np.searchsorted(in_text, start, "right") - 1, np.searchsorted(in_text, stop)
            offsets = in_file[first : last + 1].tolist()
            file.seek(offsets[0])
            pieces = [
                bgzf.inflate(file.read(end - offset), self.path, offset) for offset, end in pairwise(offsets)
            ]
        skip = start - int(in_text[first])
        return b"".join(pieces)[skip : skip + stop - start]


def open_text(path: Path, folder: Path) -> StoredText:
    """BCF, plain gzip and UTF-16 allow no seeking in VCF text, so they are first copied into `folder`."""
    with path.open("rb") as file:
        raw = file.read(18)
    head, copy = read_head(path), folder / "copy.vcf.gz"
    if bgzf.is_bgzf(raw):
        bgzf.require_end_marker(path)
    if head.startswith(b"BCF"):
        target = ("-Oz1", "-o", str(copy.absolute()))
        bcftools(f"{path}: damaged BCF", "view", "--no-version", *target, str(path.absolute()))
    elif head.startswith(UTF16_MARKS) or (raw.startswith(GZIP_MAGIC) and not bgzf.is_bgzf(raw)):
        _recompress(path, copy, raw.startswith(GZIP_MAGIC), head.startswith(UTF16_MARKS))
    elif bgzf.is_bgzf(raw):
        copy = path
    else:
        return StoredText(path.absolute(), path.stat().st_size, None)
    table = _block_table(copy)
    np.save(folder / "blocks.npy", table)
    bcf = path.absolute() if head.startswith(b"BCF") else None
    return StoredText(copy.absolute(), int(table[1, -1]), folder / "blocks.npy", bcf)


def _block_table(path: Path) -> Array:
    with path.open("rb") as file:
        sizes = np.fromiter(
            ((len(block), int.from_bytes(block[-4:], "little")) for _, block in bgzf.raw_blocks(file, path)),
            (np.int64, 2),
        )
    return np.ascontiguousarray(np.vstack([[0, 0], sizes.cumsum(axis=0)]).T)


def _recompress(path: Path, copy: Path, gzipped: bool, utf16: bool) -> None:
    decoder, lines, unbroken = codecs.getincrementaldecoder("utf-16")(), 0, 0
    with gzip.open(path) if gzipped else path.open("rb") as source, copy.open("wb") as target:
        try:
            while piece := source.read(1 << 20):
                lines += piece.count(b"\n")
                unbroken = 0 if b"\n" in piece else unbroken + len(piece)
                if unbroken > MAX_LINE_BYTES:
                    raise line_too_long(f"{path}, line {lines + 1:,}")
                target.write(bgzf.compress(decoder.decode(piece).encode() if utf16 else piece))
        except (EOFError, gzip.BadGzipFile, zlib.error, UnicodeError) as error:
            where = f"after line {lines:,}" if lines else "within its first megabyte"
            raise InputError(f"{path}: damaged or truncated {where} ({error}). Copy it again.") from error
        target.write(bgzf.END_OF_FILE)

"""Random access to the text of a VCF or the bytes of a BCF, however the file was stored."""

import codecs
import gzip
import zlib
from itertools import pairwise, takewhile
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import GZIP_MAGIC, read_head
from hapcore.runtime.stretches import walk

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
    """For BGZF, the file of `blocks`."""

    def blocks(self) -> Array:
        """Two rows: the blocks' offsets in the file, and in the text."""
        assert self.block_table
        return np.asarray(np.memmap(self.block_table, np.int64, "r")).reshape(2, -1)

    def read(self, start: int, stop: int) -> bytes:
        if start >= (stop := min(stop, self.size)):
            return b""
        with self.path.open("rb") as file:
            if self.block_table is None:
                file.seek(start)
                return file.read(stop - start)
            in_file, in_text = self.blocks()
            first, last = np.searchsorted(in_text, start, "right") - 1, np.searchsorted(in_text, stop)
            offsets = in_file[first : last + 1].tolist()
            file.seek(offsets[0])
            pieces = [
                bgzf.inflate(file.read(end - offset), self.path, offset) for offset, end in pairwise(offsets)
            ]
        skip = start - int(in_text[first])
        return b"".join(pieces)[skip : skip + stop - start]


def open_text(path: Path, folder: Path, context: Context) -> StoredText:
    """Plain gzip and UTF-16 allow no seeking, so they are first copied into `folder`."""
    with path.open("rb") as file:
        raw = file.read(18)
    head, copy = read_head(path), (folder / "copy.gz").absolute()
    if bgzf.is_bgzf(raw):
        bgzf.require_end_marker(path)
    if head.startswith(UTF16_MARKS) or (raw.startswith(GZIP_MAGIC) and not bgzf.is_bgzf(raw)):
        _recompress(path, copy, raw.startswith(GZIP_MAGIC), head.startswith(UTF16_MARKS))
    elif bgzf.is_bgzf(raw):
        copy = path
    else:
        return StoredText(path.absolute(), path.stat().st_size, None)
    sizes = walk(_BlockSizes(copy), 0, copy.stat().st_size, context.spread)
    table = np.ascontiguousarray(np.vstack([[0, 0], *sizes]).cumsum(axis=0).T)
    table.tofile(folder / "blocks")
    return StoredText(copy.absolute(), int(table[1, -1]), folder / "blocks")


@attrs.frozen
class _BlockSizes:
    """Of each block in the file, and in the text."""

    path: Path

    def guess(self, start: int, stop: int) -> int:
        with self.path.open("rb") as file:
            file.seek(start)
            found = bgzf.BLOCK_START.search(file.read(2 << 16))
        return start + found.start() if found else stop

    def visit(self, first: int, stop: int) -> tuple[int, Array]:
        with self.path.open("rb") as file:
            file.seek(first)
            blocks = takewhile(lambda found: found[0] < stop, bgzf.raw_blocks(file, self.path))
            sizes = np.fromiter(
                ((len(x), int.from_bytes(x[-4:], "little")) for _, x in blocks), (np.int64, 2)
            )
        return first + int(sizes[:, 0].sum()), sizes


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

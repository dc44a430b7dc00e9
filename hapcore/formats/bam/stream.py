"""Reads a BAM file's header, and its records between two virtual offsets."""

import struct
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.bam.inflate import inflate_blocks
from hapcore.formats.bam.records import Batch, DamagedRecordError, decode
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError

BATCH_BYTES = 3_900_000
_SMALLEST_BLOCK, _LARGEST_BLOCK = len(bgzf.END_OF_FILE), 1 << 16
_BLOCK_HEAD, _BLOCK_TAIL = struct.Struct("<16sH"), struct.Struct("<I")
FILE_END = 1 << 62
"""A virtual offset past any file's end. One is a block's place in the file << 16 | a place in its text."""


@attrs.frozen
class BamHeader:
    text: str
    contigs: dict[str, int]
    """Each one's length, in the order that records number them."""
    numbers: dict[str, int] = attrs.field(init=False)

    @numbers.default
    def _number(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.contigs)}

    def lines(self, kind: str) -> list[dict[str, str]]:
        """The fields of each line of this kind, such as "@RG"."""
        rows = (line.rstrip("\r").split("\t") for line in self.text.split("\n") if line.startswith(kind))
        return [{field[:2]: field[3:] for field in row[1:]} for row in rows]

    def encode(self) -> bytes:
        parts = [b"BAM\x01", _counted(self.text), struct.pack("<i", len(self.contigs))]
        for name, length in self.contigs.items():
            parts += [_counted(name + "\0"), struct.pack("<I", length)]
        return b"".join(parts)


def read_header(path: Path) -> tuple[BamHeader, int]:
    """The header, and the virtual offset of the first record."""
    with path.open("rb") as file:
        blocks = bgzf.raw_blocks(file, path)
        text, block_offset, block_start, at = bytearray(), 0, 0, 0

        def take(size: int) -> bytes:
            nonlocal block_offset, block_start, at
            while len(text) < at + size:
                block_offset, block = next(blocks, (0, b""))
                if not block:
                    raise InputError(f"{path}: the BAM header is damaged or truncated. Copy the file again.")
                block_start = len(text)
                text.extend(bgzf.inflate(block, path, block_offset))
            at += size
            return bytes(text[at - size : at])

        def number() -> int:
            return int.from_bytes(take(4), "little")

        def string() -> str:
            return take(number()).split(b"\0")[0].decode(errors="surrogateescape")

        if take(4) != b"BAM\x01":
            raise InputError(f"{path}: this is not a BAM, CRAM or SAM file. Give aligned reads.")
        lines, count = string(), number()
        header = BamHeader(lines, {string(): number() for _ in range(count)})
        if len(header.contigs) != count:
            raise InputError(f"{path}: the header names a contig twice. Mend it with `samtools reheader`.")
        return header, file.tell() << 16 if at == len(text) else (block_offset << 16) + at - block_start


def read_batches(path: Path, start: int, stop: int = FILE_END) -> Iterator[Batch]:
    """The records from one virtual offset up to another, a few megabytes at a time."""
    offset, skip = start >> 16, start & 0xFFFF
    source = left = np.zeros(0, np.uint8)
    try:
        while offset << 16 < stop:
            if len(source) < _LARGEST_BLOCK:
                size = min(BATCH_BYTES, (stop >> 16) - offset + _LARGEST_BLOCK)
                source = np.fromfile(path, np.uint8, size, offset=offset)
            if not len(source):
                break
            edges = _block_edges(source.data, ((stop - 1) >> 16) - offset, path, offset)
            edges[:, 1] += len(left)
            data = np.empty(edges[-1, 1], np.uint8)
            data[: len(left)] = left
            inflate_blocks(source, edges, data, path, offset)
            data = data[skip : edges[-2, 1] + stop - (offset + int(edges[-2, 0]) << 16)]
            source, offset, skip = source[edges[-1, 0] :], offset + int(edges[-1, 0]), 0
            batch, used = decode(data)
            left = data[used:]
            yield batch
        if len(left):
            raise DamagedRecordError
    except DamagedRecordError:
        raise InputError(
            f"{path}: a damaged alignment record between bytes {start >> 16:,} and {offset:,}, or an index "
            "made for another file. Run `samtools index` on it, or copy it again."
        ) from None


def _block_edges(source: memoryview, last_start: int, path: Path, offset: int) -> Array:
    """Where a batch's blocks start and end, in the source and once inflated."""
    edges, at, inflated = [(0, 0)], 0, 0
    while at <= last_start and inflated < BATCH_BYTES and at + _SMALLEST_BLOCK <= len(source):
        head, rest = _BLOCK_HEAD.unpack_from(source, at)
        end = at + rest + 1
        if not (bgzf.is_bgzf(head) and at + _SMALLEST_BLOCK <= end <= len(source)):
            break
        if (size := _BLOCK_TAIL.unpack_from(source, end - 4)[0]) > _LARGEST_BLOCK:
            break
        at, inflated = end, inflated + size
        edges.append((at, inflated))
    if not at:
        raise InputError(
            f"{path}: damaged or truncated in the compressed block at byte {offset:,}. Copy it again, "
            "and run `samtools index` on it."
        )
    return np.array(edges)


def _counted(text: str) -> bytes:
    data = text.encode(errors="surrogateescape")
    return struct.pack("<i", len(data)) + data

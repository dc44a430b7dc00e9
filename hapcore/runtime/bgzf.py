"""BGZF: gzip in independent blocks, which libdeflate handles quickly and without the GIL."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import deflate

from hapcore.runtime.errors import InputError

_MAGIC = b"\x1f\x8b\x08\x04"
_EXTRA = b"\x06\x00BC\x02\x00"
_HEADER = _MAGIC + b"\x00\x00\x00\x00\x00\xff" + _EXTRA
_HEADER_SIZE = len(_HEADER) + 2
BLOCK_START = re.compile(re.escape(_MAGIC) + b".{6}" + re.escape(_EXTRA), re.DOTALL)
BLOCK_TEXT = 0xFF00
END_OF_FILE = _HEADER + b"\x1b\x00\x03\x00" + bytes(8)


def is_bgzf(head: bytes) -> bool:
    return head.startswith(_MAGIC) and head[10:16] == _EXTRA


def require_end_marker(path: Path) -> None:
    """A file cut between two blocks reads cleanly, so only the marker shows that it is whole."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(END_OF_FILE)))
        if file.read()[10:] != END_OF_FILE[10:]:
            raise InputError(
                f"{path}: truncated: it ends at byte {file.tell():,} with no BGZF end marker. Copy it again."
            )


def raw_blocks(file: BinaryIO, path: Path) -> Iterator[tuple[int, bytes]]:
    """Each compressed block from the file's position on, with its offset."""
    offset = file.tell()
    while header := file.read(_HEADER_SIZE):
        if len(header) < _HEADER_SIZE or not is_bgzf(header):
            raise _damaged(path, offset)
        size = int.from_bytes(header[-2:], "little") + 1
        block = header + file.read(max(0, size - _HEADER_SIZE))
        if len(block) != size:
            raise _damaged(path, offset)
        yield offset, block
        offset += size


def inflate(block: bytes | memoryview, path: Path, offset: int) -> bytes | bytearray:
    """The text of one whole block, checked against its CRC."""
    size = int.from_bytes(block[-4:], "little")
    if size > 1 << 16:
        raise _damaged(path, offset)
    try:
        return deflate.gzip_decompress(block, size) if size else b""
    except (deflate.DeflateError, ValueError) as error:
        raise _damaged(path, offset) from error


def compress(text: bytes | memoryview, level: int = 4) -> bytes:
    """Blocks that hold this text. Such runs of blocks may be concatenated, and closed with END_OF_FILE."""
    return b"".join(blocks_of(text, level))


def blocks_of(text: bytes | memoryview, level: int) -> list[bytes]:
    """Each but the last holds BLOCK_TEXT bytes of the text."""
    blocks = []
    for start in range(0, len(text), BLOCK_TEXT):
        piece = text[start : start + BLOCK_TEXT]
        body = deflate.deflate_compress(piece, level)
        size = struct.pack("<H", _HEADER_SIZE + len(body) + 7)
        blocks.append(b"".join([_HEADER, size, body, struct.pack("<II", deflate.crc32(piece), len(piece))]))
    return blocks


def _damaged(path: Path, offset: int) -> InputError:
    return InputError(
        f"{path}: damaged or truncated in the compressed block at byte {offset:,}. Copy it again."
    )

"""The ways to store a VCF's records, and how a batch of them is kept in a part."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from hapcore.runtime import bgzf

Container = Literal["plain", "bgzip", "bcf"]
_FRAME = struct.Struct("<?Q")
"""In a part of a BCF, each batch says whether it is BCF already, and how long it is. Text must wait for the
header, which gives each field its number and type."""


def pack(text: bytes | memoryview, container: Container, is_bcf: bool = False) -> bytes | memoryview:
    if container != "bcf":
        return text if container == "plain" else bgzf.compress(text)
    blocks = bgzf.compress(text) if is_bcf else bgzf.compress(text, level=1)
    return _FRAME.pack(is_bcf, len(blocks)) + blocks


def frames(part: Path) -> Iterator[tuple[bool, bytes]]:
    """Whether each batch in a part of a BCF is BCF already, and its blocks."""
    with part.open("rb") as file:
        while head := file.read(_FRAME.size):
            is_bcf, size = _FRAME.unpack(head)
            yield is_bcf, file.read(size)

"""The file of a packed panel. docs/impute.md gives its layout."""

import contextlib
import json
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import deflate
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.packed_panel import MAGIC
from hapcore.formats.packed_panel.blocks import (
    HAPLOTYPES,
    POSITIONS,
    VARIANTS,
    PanelRecords,
    Sets,
    decode_records,
)
from hapcore.runtime.errors import InputError

FORMAT_VERSION = 1
_VERSION, _FOOTER = struct.Struct("<I"), struct.Struct("<Q")


class PanelBlock(NamedTuple):
    """As it is written."""

    contig: str
    first: int
    last: int
    """The positions of its first and last records."""
    parts: Sequence[bytes]

    @classmethod
    def of(cls, contig: str, positions: Array, variants: bytes, haplotypes: bytes) -> "PanelBlock":
        parts = positions.astype("<i4").tobytes(), variants, haplotypes
        return cls(
            contig, int(positions[0]), int(positions[-1]), [deflate.gzip_compress(x, 1) for x in parts]
        )


def write_panel(
    path: Path, samples: Sequence[str], lengths: Mapping[str, int], blocks: Iterable[PanelBlock]
) -> None:
    table: dict[str, list[list[int]]] = {}
    with path.open("wb") as file:
        file.write(MAGIC + _VERSION.pack(FORMAT_VERSION))
        for block in blocks:
            edges = np.cumsum([file.tell(), *map(len, block.parts)]).tolist()
            table.setdefault(block.contig, []).append([block.first, block.last, *edges])
            file.writelines(block.parts)
        contents, offset = {"samples": samples, "lengths": lengths, "blocks": table}, file.tell()
        file.write(deflate.gzip_compress(json.dumps(contents).encode()) + _FOOTER.pack(offset))


@attrs.frozen(eq=False)
class PackedFile:
    name: str
    """As the user knows it, which may be by the VCF that it was made from."""
    path: Path
    samples: tuple[str, ...]
    lengths: dict[str, int]
    blocks: dict[str, Array]
    """For each contig and block: its first and last positions, and the four offsets around its parts."""

    @classmethod
    def open(cls, path: Path, name: str) -> "PackedFile":
        with _damage_explained(name), path.open("rb") as file:
            (version,) = _VERSION.unpack(file.read(len(MAGIC) + _VERSION.size)[len(MAGIC) :])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{name}: a packed panel of format version {version}, from a newer hapcore. Upgrade, or "
                    "pack the panel again with this one."
                )
            end = file.seek(-_FOOTER.size, 2)
            start = file.seek(min(end, *_FOOTER.unpack(file.read())))
            contents = json.loads(deflate.gzip_decompress(file.read(end - start)))
            blocks = {contig: np.array(rows, np.int64) for contig, rows in contents["blocks"].items()}
            return cls(name, path.absolute(), tuple(contents["samples"]), contents["lengths"], blocks)

    def positions(self, contig: str) -> Array:
        """Of all its sites there."""
        return np.concatenate([self._positions(block) for block in self.blocks[contig]])

    def records(self, contig: str, first: int, last: int) -> Iterator[PanelRecords]:
        """From one position through another, a block at a time."""
        for block, positions, inside in self._blocks(contig, first, last):
            with _damage_explained(self.name):
                yield decode_records(positions, self._part(block, VARIANTS), inside)

    def sets(self, contig: str, first: int, last: int, wanted: Iterator[Array]) -> Iterator[Sets]:
        """For the same blocks. `wanted` gives a mask of the sites of each one's `records`."""
        for block, _, inside in self._blocks(contig, first, last):
            inside[inside] = next(wanted)
            with _damage_explained(self.name):
                yield Sets.decode(self._part(block, HAPLOTYPES), 2 * len(self.samples), inside)

    def _blocks(self, contig: str, first: int, last: int) -> Iterator[tuple[Array, Array, Array]]:
        blocks = self.blocks[contig]
        for block in blocks[(blocks[:, 1] >= first) & (blocks[:, 0] <= last)]:
            positions = self._positions(block)
            yield block, positions, (positions >= first) & (positions <= last)

    def _positions(self, block: Array) -> Array:
        with _damage_explained(self.name):
            return np.frombuffer(self._part(block, POSITIONS), "<i4").astype(np.int64)

    def _part(self, block: Array, part: int) -> bytes:
        start, stop = block[2 + part : 4 + part].tolist()
        with self.path.open("rb") as file:
            file.seek(start)
            return bytes(deflate.gzip_decompress(file.read(stop - start)))


@contextlib.contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (deflate.DeflateError, ValueError, KeyError, IndexError, struct.error) as error:
        raise InputError(
            f"{name}: the packed panel is damaged or truncated. Copy or pack it again."
        ) from error

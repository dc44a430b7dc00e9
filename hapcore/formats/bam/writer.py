"""Writes a BAM file from runs of records that any thread has compressed, and indexes it on the way."""

import os
import weakref
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.bam.htslib import htslib
from hapcore.formats.bam.index import needs_csi
from hapcore.formats.bam.records import UNMAPPED
from hapcore.formats.bam.stream import BamHeader
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

_CSI, _BAI = 0, 1
_SHIFT, _BAI_DEPTH = 14, 5
_LEVEL = 2
"""On real reads this takes 50 to 75% of the time of level 6, for up to 7% more bytes. Level 1 adds 11%."""


class Packed(NamedTuple):
    blocks: bytes
    records: Array
    ends: Array
    """The virtual offset at which each record ends, counted from the first block."""


def pack(text: Array, records: Array, ends: Array) -> Packed:
    """`text` holds the records, each up to its place in `ends`."""
    blocks = bgzf.blocks_of(text.data, _LEVEL)
    starts = np.cumsum([0, *map(len, blocks)])
    numbers, places = np.divmod(ends, bgzf.BLOCK_TEXT)
    offsets = np.where(ends < len(text), starts[numbers] << 16 | places, starts[-1] << 16)
    return Packed(b"".join(blocks), records, offsets)


class BamWriter:
    """With an `index_of` path, the records must be sorted, and `finish` saves an index beside that."""

    def __init__(self, file: BinaryIO, header: BamHeader, index_of: Path | None) -> None:
        self._file, self._path, self._size = file, index_of, file.write(bgzf.compress(header.encode()))
        self._format, depth = (_CSI, _csi_depth(header)) if needs_csi(header) else (_BAI, _BAI_DEPTH)
        self._index = htslib().hts_idx_init(
            len(header.contigs), self._format, self._size << 16, _SHIFT, depth
        )
        if not self._index:
            raise MemoryError
        weakref.finalize(self, htslib().hts_idx_destroy, self._index)

    def write(self, packed: Packed) -> None:
        offsets = packed.ends + (self._size << 16)
        if self._path and (row := _push(htslib().hts_idx_push, self._index, packed.records, offsets)) >= 0:
            raise InputError(
                f"the read at position {packed.records['start'][row] + 1:,} is out of order, or far past the "
                "end of its contig, so the output cannot be indexed. Run `samtools sort` on the reads."
            )
        self._size += self._file.write(packed.blocks)

    def finish(self) -> None:
        self._file.write(bgzf.END_OF_FILE)
        self._file.flush()  # htslib warns of an index that is older than its file.
        if self._path:
            library, name = htslib(), os.fsencode(self._path)
            failed = library.hts_idx_finish(self._index, self._size << 16)
            if failed or library.hts_idx_save_as(self._index, name, None, self._format):
                raise InputError(f"{self._path.name}: its index could not be written. Is the disk full?")


def _csi_depth(header: BamHeader) -> int:
    """Each level of bins spans eight times the one below. A read may run a little past its contig's end."""
    return -(((max(header.contigs.values()) + 256).bit_length() - _SHIFT) // -3)


@kernel
def _push(push: Any, index: int, records: Array, ends: Array) -> int:
    """The first record that the index refuses, or -1."""
    for row in range(len(records)):
        record = records[row]
        is_mapped = record["flag"] & UNMAPPED == 0
        end = record["start"] + max(1, (record["end"] - record["start"]) * is_mapped)
        if push(index, record["contig"], record["start"], end, ends[row], np.int32(is_mapped)) < 0:
            return row
    return -1

"""Reads a finished output again, on all the workers, to count its records and to index it."""

import os
import re
import struct
import weakref
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.bam.htslib import htslib
from hapcore.formats.vcf.bcf.framing import record_edges
from hapcore.formats.vcf.bcf.lines import fixed_parts
from hapcore.formats.vcf.body import Body, open_body
from hapcore.formats.vcf.header import encode
from hapcore.formats.vcf.lines import ALT, CHROM, INFO, REF, SAMPLES, Lines
from hapcore.runtime.kernels import kernel
from hapcore.runtime.stretches import walk

_CSI, _TBI, _SHIFT = 0, 2, 14
_DEPTHS = {_TBI: 5, _CSI: 6}
"""Each level of bins spans eight times the one below, so a .tbi holds positions up to 2**29 only."""
_TABIX_COLUMNS = struct.pack("<6i", 2, 1, 2, 0, ord("#"), 0)
"""Its preset for VCF, the columns of the contig, start and end, the mark of a comment, and lines to skip."""
_REACH = re.compile(r"(?:^|;)(END|SVLEN)=([^;]*)")


class _RecordSpans(NamedTuple):
    rows: Array
    """Each record's contig, start from 0, end, and the offset at which it ends."""
    contigs: list[str]
    """What the first column numbers, in a VCF."""


def count_and_index(path: Path, folder: Path, context: Context) -> int:
    _, body = open_body(path, folder, context)
    count, contigs = 0, dict[str, int]()
    indexes = []
    if body.text.block_table:
        declared = body.dictionary.contig_count if body.dictionary else 0
        table, kinds = body.text.blocks(), (_CSI,) if body.dictionary else (_TBI, _CSI)
        indexes = [_Index(kind, declared, table, body.start) for kind in kinds]
    spread = partial(context.spread, label="checking the output")
    for batches in walk(_SpanReader(body), body.start, body.text.size, spread):
        for rows, names in batches:
            count += len(rows)
            if names:
                rows[:, 0] = np.array([contigs.setdefault(name, len(contigs)) for name in names])[rows[:, 0]]
            indexes = [index for index in indexes if index.push(rows)]
    listed = b"".join(encode(name) + b"\0" for name in contigs)
    meta = b"" if body.dictionary else _TABIX_COLUMNS + struct.pack("<i", len(listed)) + listed
    if body.text.block_table and not (indexes and indexes[0].save(path, meta)):
        context.warn(f"{path.name} is whole, but it could not be indexed; `bcftools index` will say why")
    return count


@attrs.frozen
class _SpanReader:
    body: Body

    def guess(self, start: int, stop: int) -> int:
        return self.body.guess(start, stop)

    def visit(self, first: int, stop: int) -> tuple[int, list[_RecordSpans]]:
        found, end = [], first
        for offset, raw in self.body.runs(first, stop):
            spans = _of_records(raw) if self.body.dictionary else _of_lines(self.body.split(raw), len(raw))
            spans.rows[:, 3] += offset
            found.append(spans)
            end = offset + len(raw)
        return end, found


def _of_records(raw: bytes) -> _RecordSpans:
    data = np.frombuffer(raw, np.uint8)
    edges = record_edges(data, len(data))
    fixed = fixed_parts(data, edges[:-1])
    starts = fixed["start"].astype(np.int64)
    return _RecordSpans(np.column_stack([fixed["contig"], starts, starts + fixed["length"], edges[1:]]), [])


def _of_lines(lines: Lines, size: int) -> _RecordSpans:
    """A reader judges each line that the index offers, so an end may be too far but never too near."""
    positions, new_contig = lines.loci()
    ends = positions + lines.columns[:, ALT] - lines.columns[:, REF] - 2
    keys = {key for text in lines.distinct(INFO, keys_only=True) for key in text.split(";")}
    for line, info in enumerate(lines.strings(INFO) if keys & {"END=", "SVLEN="} else ()):
        for key, values in _REACH.findall(info):
            reach = max(map(int, re.findall("[0-9]{1,10}", values)), default=0)
            ends[line] = max(ends[line], reach if key == "END" else positions[line] + reach)
    if (lines.field_indexes("LEN") >= 0).any():  # VCF 4.5's reference blocks.
        lengths = lines.numbers("LEN", np.arange(lines.column_counts.min() - SAMPLES))
        ends = np.maximum(ends, positions + lengths.max(axis=1))
    offsets = np.append(lines.offsets(), size)[1:]
    rows = np.column_stack([np.cumsum(new_contig) - 1, positions - 1, ends, offsets])
    return _RecordSpans(rows, lines.take(new_contig).strings(CHROM))


class _Index:
    def __init__(self, kind: int, contigs: int, block_table: Array, start: int) -> None:
        self._kind, self._blocks, self._end = kind, block_table, start
        self._index = htslib().hts_idx_init(contigs, kind, self._virtual(start), _SHIFT, _DEPTHS[kind])
        if not self._index:
            raise MemoryError
        weakref.finalize(self, htslib().hts_idx_destroy, self._index)

    def push(self, rows: Array) -> bool:
        """Whether it can hold these records."""
        if rows[:, 2].max(initial=0) > 1 << _SHIFT + 3 * _DEPTHS[self._kind]:
            return False
        self._end = rows[:, 3].max(initial=self._end)
        return _push(htslib().hts_idx_push, self._index, rows, self._virtual(rows[:, 3]))

    def save(self, path: Path, meta: bytes) -> bool:
        library = htslib()
        return not (
            library.hts_idx_finish(self._index, self._virtual(self._end))
            or (meta and library.hts_idx_set_meta(self._index, len(meta), meta, 1))
            or library.hts_idx_save_as(self._index, os.fsencode(path.absolute()), None, self._kind)
        )

    def _virtual(self, offsets: Any) -> Any:
        """A block's place in the file, and the place within its text."""
        in_file, in_text = self._blocks
        blocks = np.searchsorted(in_text[:-1], offsets, "right") - 1
        return in_file[blocks] << 16 | offsets - in_text[blocks]


@kernel
def _push(push: Any, index: int, rows: Array, offsets: Array) -> bool:
    for row in range(len(rows)):
        start = max(rows[row, 1], 0)
        if (
            push(
                index, np.int32(rows[row, 0]), start, max(rows[row, 2], start + 1), offsets[row], np.int32(1)
            )
            < 0
        ):
            return False
    return True

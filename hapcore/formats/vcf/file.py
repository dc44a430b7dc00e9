"""A VCF or a BCF that has been scanned: any run of its records can be read, by any worker."""

from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, count_polyploid, places_among
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.data.structural import Extent, Extents
from hapcore.formats.vcf.body import BATCH_BYTES, Body
from hapcore.formats.vcf.extents import may_have_extents, read_extents
from hapcore.formats.vcf.header import VcfHeader
from hapcore.formats.vcf.kernels import BARE_DOT, PHASED, PLOIDY_SHIFT, POLYPLOID
from hapcore.formats.vcf.lines import FILTER, ID, Lines
from hapcore.formats.vcf.phase_sets import labels_by_any_field
from hapcore.formats.vcf.ploidy import UNSTATED, settle_ploidy
from hapcore.formats.vcf.polyploid import polyploid_calls, require_known_alleles


@attrs.frozen(kw_only=True, eq=False)
class VcfFile(IndexedInput):
    takes_packs: ClassVar[bool] = True
    body: Body
    index: Path
    """Two int64 a record, its offset in the text and its position, then a closing offset."""
    header: VcfHeader
    used_keys: tuple[tuple[str, str], ...]
    """The FILTER, INFO and FORMAT keys that the records use."""
    odd_keys: frozenset[tuple[str, str]]
    """Undeclared keys with values that their usual type cannot hold."""

    @property
    def name(self) -> str:
        return self.body.name

    def positions(self, records: range) -> Array:
        return self._index_rows(records.start, len(records))[:, 1].copy()

    def batches(self, records: range, size: int | None = None) -> list[range]:
        """The records in runs whose text is small enough to handle at once."""
        offsets = self._index_rows(records.start, len(records))[:, 0]
        cuts = np.flatnonzero(np.diff(offsets // (size or BATCH_BYTES), prepend=-1)) + records.start
        return [range(start, stop) for start, stop in pairwise([*cuts.tolist(), records.stop])]

    def stored(self, batch: range) -> Lines:
        """The records as they are. Those of a BCF have no text for their calls."""
        offsets = self._index_rows(batch.start, len(batch) + 1)[:, 0]
        return self.body.split(self.body.text.read(int(offsets[0]), int(offsets[-1])))

    def lines(self, batch: range) -> Lines:
        return self.stored(batch).with_calls_as_text()

    def slots(self, samples: Sequence[str]) -> Array:
        """For each sample column, its place among these samples, or -1."""
        return places_among(self.header.samples, samples)

    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        span = range(records[0], records[-1] + 1) if len(records) else range(0)
        positions = self.positions(span)[records - span.start]
        calls, slots = np.empty((len(records), len(samples), 2), np.int8), self.slots(samples)
        kept, extents = np.zeros(len(records), bool), dict[int, Extent]()

        def read(batch: range) -> tuple[list[tuple[str, ...]], list[str], bool]:
            rows = np.arange(*np.searchsorted(records, [batch.start, batch.stop]))
            if not len(rows):
                return [], [], False
            lines = self.stored(batch).take(records[rows] - batch.start)
            called = lines.field_indexes("GT") >= 0
            keep = called & (
                context.phase_filtered | (lines.mapped(FILTER, lambda text: text in ("PASS", ".")) > 0)
            )
            context.count_at("records skipped: no GT", positions[rows[~called]])
            context.count_at(FILTERED, positions[rows[called & ~keep]])
            lines, rows = lines.take(keep), rows[keep]
            alleles = lines.alleles()
            pairs, bits = lines.calls(alleles, slots, self.header.samples)
            if bits.max(initial=0) >= POLYPLOID:
                is_skipped = (bits & POLYPLOID > 0) & ~np.isin(bits >> PLOIDY_SHIFT, list(context.ploidies))
                skipped = np.unique(bits[is_skipped] >> PLOIDY_SHIFT).tolist()
                count_polyploid(positions[rows[np.nonzero(is_skipped)[0]]], skipped, context)
                pairs[bits == BARE_DOT, 1] = UNSTATED
            calls[rows], kept[rows] = pairs, True
            if may_have_extents(self.used_keys):
                extents.update(read_extents(lines, alleles, records[rows]))
            return alleles, lines.strings(ID), bool(pairs.min(initial=0) < MISSING)

        parts = context.map(read, self.batches(span))
        calls = calls if kept.all() else calls[kept]
        if any(part[2] for part in parts):
            settle_ploidy(calls)
        alleles, ids = chain.from_iterable(p[0] for p in parts), chain.from_iterable(p[1] for p in parts)
        sites = Sites(contig, positions[kept], tuple(alleles), tuple(ids), records[kept])
        return Problem(sites, samples, (Genotypes(calls), *[Extents(extents)] * bool(extents)))

    def read_polyploid(self, contig: str, records: Array, samples: Sequence[str], ploidy: int) -> Array:
        calls, slots = np.empty((len(records), len(samples), ploidy), np.int8), self.slots(samples)
        for batch in self.batches(range(records[0], records[-1] + 1)) if len(records) else ():
            rows = slice(*np.searchsorted(records, [batch.start, batch.stop]).tolist())
            lines = self.stored(batch).take(records[rows] - batch.start)
            calls[rows] = polyploid_calls(lines, slots, ploidy)[0]
            require_known_alleles(lines, calls[rows], samples)
        return calls

    def read_whole(self, contig: str, records: range, context: Context) -> Problem:
        return self.read(contig, np.arange(records.start, records.stop), self.samples, context)

    def read_phase(self, contig: str, records: range, samples: Sequence[str]) -> Phasing:
        lines, slots, shape = self.stored(records), self.slots(samples), (len(records), len(samples))
        haplotypes, labels = np.full((*shape, 2), MISSING, np.int8), np.full(shape, UNPHASED, np.int32)
        rows = np.flatnonzero(lines.field_indexes("GT") >= 0)
        lines = lines.take(rows)
        pairs, bits = lines.genotypes(slots)
        stated = labels_by_any_field(lines, slots, bits & PHASED > 0, self.phase_keys())
        is_call = (pairs[..., 0] >= 0) | (pairs[..., 1] >= 0) | (bits & POLYPLOID > 0)
        haplotypes[rows], labels[rows] = pairs, np.where(is_call, stated, UNPHASED)
        return Phasing(haplotypes, labels)

    def format_keys(self) -> set[str]:
        return {key for kind, key in self.used_keys if kind == "FORMAT"}

    def phase_keys(self) -> set[str]:
        """The FORMAT keys in use that hold phase."""
        return self.header.phase_keys() & self.format_keys()

    def _index_rows(self, first: int, count: int) -> Array:
        return np.fromfile(self.index, np.int64, 2 * count, offset=16 * first).reshape(-1, 2)


FILTERED = "records skipped: FILTER is not PASS (--set phase_filtered=true takes them)"

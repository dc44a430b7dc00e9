"""A VCF that has been scanned: any run of its records can be read, by any worker."""

from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.context import Context
from hapcore.formats.vcf.header import Header
from hapcore.formats.vcf.kernels import BARE_DOT, PHASED, POLYPLOID
from hapcore.formats.vcf.lines import FILTER, ID, Lines
from hapcore.formats.vcf.phase_sets import labels_by_any_field
from hapcore.formats.vcf.ploidy import UNSTATED, settle_ploidy
from hapcore.formats.vcf.storage import StoredText
from hapcore.old_phase import OldPhase
from hapcore.problem import MISSING, Genotypes, Problem, Sites, is_heterozygous

BATCH_BYTES = 2 << 20


@attrs.frozen
class VcfFile:
    name: str
    text: StoredText
    index: Path
    """Two int64 a record, its offset in the text and its position, then a closing offset."""
    header: Header
    contigs: dict[str, range]
    """Each contig's records, which are numbered through the whole file."""
    used_keys: tuple[tuple[str, str], ...]
    """The contigs, and FILTER, INFO and FORMAT keys, that the records use."""
    odd_keys: frozenset[tuple[str, str]]
    """Undeclared keys with values that their usual type cannot hold."""
    has_phase: bool

    def record_count(self) -> int:
        return sum(map(len, self.contigs.values()))

    def positions(self, records: range) -> Array:
        return self._index_rows(records.start, len(records))[:, 1].copy()

    def batches(self, records: range) -> list[range]:
        """The records in runs whose text is small enough to handle at once."""
        offsets = self._index_rows(records.start, len(records))[:, 0]
        cuts = np.flatnonzero(np.diff(offsets // BATCH_BYTES, prepend=-1)) + records.start
        return [range(start, stop) for start, stop in pairwise([*cuts.tolist(), records.stop])]

    def lines(self, batch: range) -> Lines:
        offsets = self._index_rows(batch.start, len(batch) + 1)[:, 0]
        return Lines.split(self.name, self.text.read(int(offsets[0]), int(offsets[-1])))

    def slots(self, samples: Collection[str]) -> Array:
        """For each sample column, its place among these samples, or -1."""
        place = {sample: index for index, sample in enumerate(samples)}
        return np.array([place.get(sample, -1) for sample in self.header.samples], np.int64)

    def problem(
        self,
        contig: str,
        records: range,
        samples: Sequence[str],
        filtered_too: bool,
        context: Context,
        wanted: Array | None = None,
    ) -> Problem:
        """The genotypes in these records, or in those that a mask wants. What is skipped is counted."""
        wanted = np.ones(len(records), bool) if wanted is None else wanted
        numbers, positions = np.flatnonzero(wanted) + records.start, self.positions(records)[wanted]
        calls, slots = np.empty((len(numbers), len(samples), 2), np.int8), self.slots(samples)
        kept = np.zeros(len(numbers), bool)

        def read(batch: range) -> tuple[list[tuple[str, ...]], list[str], bool]:
            rows = np.arange(*np.searchsorted(numbers, [batch.start, batch.stop]))
            if not len(rows):
                return [], [], False
            lines = self.lines(batch).take(numbers[rows] - batch.start)
            called = lines.field_indexes("GT") >= 0
            keep = called & (filtered_too | (lines.mapped(FILTER, lambda text: text in ("PASS", ".")) > 0))
            context.count_at("records skipped: no GT", positions[rows[~called]])
            context.count_at(FILTERED, positions[rows[called & ~keep]])
            lines, rows = lines.take(keep), rows[keep]
            alleles = lines.alleles()
            pairs, bits = lines.calls(alleles, slots, self.header.samples)
            if bits.max(initial=0) >= POLYPLOID:
                _count_polyploid(positions[rows[np.nonzero(bits & POLYPLOID)[0]]], context)
                pairs[bits == BARE_DOT, 1] = UNSTATED
            calls[rows], kept[rows] = pairs, True
            return alleles, lines.strings(ID), bool(pairs.min(initial=0) < MISSING)

        parts = context.map(read, self.batches(records))
        calls = calls if kept.all() else calls[kept]
        if any(part[2] for part in parts):
            settle_ploidy(calls)
        alleles, ids = chain.from_iterable(p[0] for p in parts), chain.from_iterable(p[1] for p in parts)
        sites = Sites(contig, positions[kept], tuple(alleles), tuple(ids), numbers[kept])
        return Problem(sites, samples, (Genotypes(calls),))

    def old_phase(self, batch: range, samples: Sequence[str]) -> OldPhase:
        """The phase that these records state already."""
        lines, slots = self.lines(batch), self.slots(samples)
        old = OldPhase.none(len(lines), len(samples))
        rows = np.flatnonzero(lines.field_indexes("GT") >= 0)
        lines = lines.take(rows)
        pairs, bits = lines.genotypes(slots)
        old.phase_sets[rows] = labels_by_any_field(lines, slots, bits & PHASED > 0, self.phase_keys())
        old.polyploid[rows] = bits & POLYPLOID > 0
        old.heterozygous[rows] = is_heterozygous(pairs) | old.polyploid[rows]
        return old

    def format_keys(self) -> set[str]:
        return {key for kind, key in self.used_keys if kind == "FORMAT"}

    def phase_keys(self) -> set[str]:
        """The FORMAT keys in use that hold phase."""
        return self.header.phase_keys() & self.format_keys()

    def _index_rows(self, first: int, count: int) -> Array:
        return np.fromfile(self.index, np.int64, 2 * count, offset=16 * first).reshape(-1, 2)


FILTERED = "records skipped: FILTER is not PASS (--set phase_filtered=true takes them)"


def _count_polyploid(positions: Array, context: Context) -> None:
    if len(positions):
        context.count_at("calls skipped: ploidy above two", positions)
        context.warn("some calls have a ploidy above two; they pass through as they are")

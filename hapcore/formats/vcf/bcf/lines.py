"""A batch of whole BCF records."""

from collections.abc import Iterator

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.bcf import calls as binary
from hapcore.formats.vcf.bcf.dictionary import Dictionary
from hapcore.formats.vcf.bcf.framing import record_edges
from hapcore.formats.vcf.bcf.to_text import TEXT_A_BYTE, UNDECLARED, format_records
from hapcore.formats.vcf.bcf.typed import COUNT, FIXED, FIXED_SIZE, FLOAT, KIND, list_fields
from hapcore.formats.vcf.kernels import NEWLINE, NO_VALUE
from hapcore.formats.vcf.lines import Lines
from hapcore.runtime.errors import InputError


@attrs.frozen(eq=False)
class BcfRecords:
    """`list_fields` explains the tables."""

    data: Array
    starts: Array
    counts: Array
    fields: Array
    dictionary: Dictionary
    samples: int

    def text(self, samples: int, is_exact: bool) -> Array:
        offsets = self.dictionary.names[1]
        named = len(self.fields) + len(self.starts) + int(self.fields[self.counts[:, 1] - 1, COUNT].sum())
        dots = 2 * samples * int((self.counts[:, 3] - self.counts[:, 2] + 1).sum())
        room = TEXT_A_BYTE * len(self.data) + named * (int(np.diff(offsets).max()) + 2) + dots
        out, key = np.empty(room, np.uint8), self.dictionary.keys.get("GT", -1)
        tables, flags = (self.starts, self.counts, self.fields), (is_exact, self.dictionary.has_leading_phase)
        text = out[: format_records(self.data, tables, self.dictionary.names, key, samples, flags, out)]
        text.setflags(write=False)  # Or the kernels on text would be compiled a second time.
        return text


@attrs.frozen(eq=False)
class BcfLines(Lines):
    """Its text stops after FORMAT. The samples' values are read from the records as they are."""

    records: BcfRecords

    @classmethod
    def of(cls, name: str, raw: bytes, dictionary: Dictionary, samples: int) -> "BcfLines":
        data = np.frombuffer(raw, np.uint8)
        edges = record_edges(data, len(data))
        starts, fixed = edges[:-1], fixed_parts(data, edges[:-1])

        def require_none(faulty: Array, cause: str) -> None:
            for record in np.flatnonzero(faulty)[:1]:
                place = int(fixed["start"][record]) + 1
                raise InputError(
                    f"{name}: damaged BCF: the record at position {place} {cause}. Copy it again."
                )

        if edges[-1] != len(data):
            raise InputError(
                f"{name}: damaged or truncated BCF: its last record is not whole. Copy it again."
            )
        stated = fixed["samples"].astype(np.int64) @ [1, 1 << 8, 1 << 16]
        require_none((stated != samples) & (fixed["formats"] > 0), "has another number of samples")
        sizes = np.column_stack([fixed["alleles"].astype(np.int64) + 2, fixed["infos"], fixed["formats"]])
        require_none(sizes.sum(axis=1) > np.diff(edges) - FIXED_SIZE, "is malformed")
        rows = np.append(0, sizes.cumsum())
        counts = np.column_stack([rows[:-1].reshape(-1, 3), rows[3::3]])
        fields = np.empty((rows[-1], 4), np.int64)
        require_none(
            np.arange(len(starts)) == list_fields(data, starts, counts, samples, fields), "is malformed"
        )
        records = BcfRecords(data, starts, counts, fields, dictionary, samples)
        sites = _lines_of(name, records.text(0, False))
        unnamed = np.searchsorted(sites.columns[:, 0], np.flatnonzero(sites.text == UNDECLARED), "right") - 1
        require_none(np.bincount(unnamed), "has a contig or a key that the header lacks")
        return cls(name, sites.text, sites.columns, sites.column_counts + samples, records)

    def with_calls_as_text(self, is_exact: bool = False) -> Lines:
        return _lines_of(self.name, self.records.text(self.records.samples, is_exact))

    def take(self, chosen: Array) -> "BcfLines":
        own = self.records
        records = attrs.evolve(own, starts=own.starts[chosen], counts=own.counts[chosen])
        return BcfLines(self.name, self.text, self.columns[chosen], self.column_counts[chosen], records)

    def offsets(self) -> Array:
        return self.records.starts

    def numbers(self, key: str, slots: Array) -> Array:
        fields = self._fields_of(key)
        if ((fields[:, KIND] >= FLOAT) | (fields[:, COUNT] > 1)).any():
            return self.with_calls_as_text().numbers(key, slots)
        numbers = np.full((len(self), int(slots.max()) + 1), NO_VALUE, np.int32)
        binary.read_numbers(self.records.data, fields, slots, numbers)
        return numbers

    def values(self, key: str, slots: Array) -> Iterator[tuple[int, int, str]]:
        has_key = (self.field_indexes(key) >= 0).any()
        return self.with_calls_as_text().values(key, slots) if has_key else iter(())

    def cells(self, line: int) -> list[str]:
        return self.take(np.array([line])).with_calls_as_text().cells(0)

    def has_bar(self) -> bool:
        return binary.has_phased_call(self.records.data, self._fields_of("GT"), self.records.samples)

    def most_alleles(self) -> int:
        """That any call has room for."""
        return int(self._fields_of("GT")[:, COUNT].max(initial=0))

    def read_calls(
        self, first: int, limits: Array, slots: Array, calls: Array, bits: Array
    ) -> tuple[int, int]:
        fields = self._fields_of("GT")[first:]
        if (fields[:, KIND] >= FLOAT).any():
            return self.with_calls_as_text().read_calls(first, limits, slots, calls, bits)
        return binary.read_calls(
            self.records.data, fields, limits[first:], slots, calls[first:], bits[first:]
        )

    def _fields_of(self, key: str) -> Array:
        """Each line's row of the table for a FORMAT field. It has no values in a line that lacks it."""
        indexes, own = self.field_indexes(key), self.records
        fields = own.fields[own.counts[:, 2] + indexes]
        fields[indexes < 0] = 0
        return np.asarray(fields)


def fixed_parts(data: Array, starts: Array) -> Array:
    return np.asarray(data[starts[:, None] + np.arange(FIXED_SIZE)].view(FIXED)[:, 0])


def _lines_of(name: str, text: Array) -> Lines:
    ends = np.flatnonzero(text == NEWLINE)
    return Lines.between(name, text, np.append(0, ends + 1)[:-1], ends)

"""A batch of whole VCF records, split into columns."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import MAX_ALLELES, MISSING
from hapcore.formats.vcf import kernels
from hapcore.formats.vcf.header import decode
from hapcore.runtime.errors import InputError

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, SAMPLES = range(10)


@attrs.frozen(eq=False)
class Lines:
    name: str
    """The file's, for messages."""
    text: Array
    columns: Array
    """(lines, 10): where the columns up to the first sample start."""
    column_counts: Array

    @classmethod
    def split(cls, name: str, raw: bytes) -> "Lines":
        """Empty lines are dropped, and every line ends in a bare newline, which the kernels rely on."""
        raw = raw if raw.endswith(b"\n") else raw + b"\n"
        text = np.frombuffer(raw, np.uint8)
        ends = np.flatnonzero(text == kernels.NEWLINE)
        if np.isin(text[ends - 1], list(b"\t\r")).any():
            # Newlines in place of carriage returns and a spreadsheet's trailing tabs keep the offsets.
            text = np.frombuffer(
                re.sub(rb"(?<![\t\r])[\t\r]++\n", lambda end: b"\n" * len(end[0]), raw), np.uint8
            )
            ends = np.flatnonzero(text == kernels.NEWLINE)
        return cls.between(name, text, np.concatenate([[0], ends[:-1] + 1]), ends)

    @classmethod
    def between(cls, name: str, text: Array, starts: Array, ends: Array) -> "Lines":
        """Each of the `ends` is the place of a newline."""
        starts, ends = starts[ends > starts], ends[ends > starts]
        columns, counts = np.empty((len(starts), 10), np.int64), np.empty(len(starts), np.int64)
        kernels.find_columns(text, starts, ends, columns, counts)
        return cls(name, text, columns, counts)

    def __len__(self) -> int:
        return len(self.columns)

    def whole_text(self) -> bytes:
        return re.sub(b"\n\n+", b"\n", self.text.tobytes())

    def with_calls_as_text(self, is_exact: bool = False) -> "Lines":
        """A float from BCF gets six digits, or all that it has if `is_exact`."""
        return self

    def offsets(self) -> Array:
        """Where each record starts, among the bytes that it was read from."""
        return self.columns[:, CHROM]

    def take(self, chosen: Array) -> "Lines":
        return Lines(self.name, self.text, self.columns[chosen], self.column_counts[chosen])

    def strings(self, first: int, last: int | None = None) -> list[str]:
        """Each line's text from one column through another."""
        return decode(self._gathered(first, last or first)).split("\n")[:-1]

    def distinct(self, column: int, keys_only: bool = False) -> list[str]:
        """A column's different texts. Most often there is one, which needs no splitting."""
        joined = self._gathered(column, column, keys_only)
        first = joined[: joined.find(b"\n") + 1]
        return list(dict.fromkeys(decode(first if joined == first * len(self) else joined).split("\n")[:-1]))

    def string(self, line: int, first: int, last: int | None = None) -> str:
        return self.take(np.array([line])).strings(first, last)[0]

    def loci(self) -> tuple[Array, Array]:
        """The positions, with -1 for a bad one, and where the contig changes."""
        positions, new_contig = np.empty(len(self), np.int64), np.empty(len(self), bool)
        kernels.read_loci(self.text, self.columns, positions, new_contig)
        return positions, new_contig

    def mapped(self, column: int, function: Callable[[str], int]) -> Array:
        """A number from each line's column, worked out once for each distinct text."""
        numbers = {text: function(text) for text in self.distinct(column)}
        if len(numbers) == 1:
            return np.full(len(self), numbers.popitem()[1], np.int64)
        return np.fromiter(map(numbers.__getitem__, self.strings(column)), np.int64, len(self))

    def field_indexes(self, key: str) -> Array:
        """Where a FORMAT key stands in each line, or -1."""
        return self.mapped(FORMAT, lambda text: text.split(":").index(key) if key in text.split(":") else -1)

    def alleles(self) -> list[tuple[str, ...]]:
        strings = self.strings(REF, ALT)
        split = {text: tuple(text.removesuffix("\t.").replace("\t", ",").split(",")) for text in set(strings)}
        for text, alleles in split.items():
            if len(alleles) > MAX_ALLELES:
                raise InputError(
                    f"{self.place(strings.index(text))}: {len(alleles)} alleles, and the limit is "
                    f"{MAX_ALLELES} a site. Split the record with `bcftools norm -m-`."
                )
        return list(map(split.__getitem__, strings))

    def calls(
        self, alleles: Sequence[tuple[str, ...]], slots: Array, samples: Sequence[str]
    ) -> tuple[Array, Array]:
        """The (lines, samples, 2) alleles and (lines, samples) bits, for lines that all have GT.

        `slots` gives each sample column its place in the result, or -1.
        """
        shape = (len(self), int(slots.max()) + 1)
        calls, bits = np.empty((*shape, 2), np.int8), np.empty(shape, np.uint8)
        counts = np.fromiter(map(len, alleles), np.int64, len(self))
        line, column = self.read_calls(0, counts, slots, calls, bits)
        if line >= 0:
            value = self.cells(line)[SAMPLES + column][:40]
            raise InputError(
                f"{self.place(line)}, sample {samples[column]}: {value!r} is not a genotype of this record's "
                f"{counts[line]} alleles, such as 0/1. Mend or remove the record."
            )
        return calls, bits

    def genotypes(self, slots: Array) -> tuple[Array, Array]:
        """Like `calls`, for lines that may only be passing through: a bad call ends its line."""
        shape = (len(self), int(slots.max()) + 1)
        calls, bits = np.full((*shape, 2), MISSING, np.int8), np.zeros(shape, np.uint8)
        limits, first = np.full(len(self), MAX_ALLELES, np.int64), 0
        while first < len(self):
            bad = self.read_calls(first, limits, slots, calls, bits)[0]
            first = len(self) if bad < 0 else first + bad + 1
        return calls, bits

    def read_calls(
        self, first: int, limits: Array, slots: Array, calls: Array, bits: Array
    ) -> tuple[int, int]:
        """From one line on. Returns the line, counted from that, and column of a bad call, or (-1, -1)."""
        starts, fields = self.columns[first:, SAMPLES].copy(), self.field_indexes("GT")[first:]
        return kernels.read_calls(
            self.text, starts, fields, limits[first:], slots, calls[first:], bits[first:]
        )

    def numbers(self, key: str, slots: Array) -> Array:
        """(lines, samples): an Integer FORMAT field, with -1 for none."""
        numbers = np.full((len(self), int(slots.max()) + 1), kernels.NO_VALUE, np.int32)
        kernels.read_numbers(
            self.text, self.columns[:, SAMPLES].copy(), self.field_indexes(key), slots, numbers
        )
        return numbers

    def values(self, key: str, slots: Array) -> Iterator[tuple[int, int, str]]:
        """The line, the sample and the text of each value that a FORMAT field has. This is slow."""
        fields, places = self.field_indexes(key).tolist(), slots.tolist()
        for line in (line for line, field in enumerate(fields) if field >= 0):
            for slot, call in zip(places, self.cells(line)[SAMPLES:], strict=True):
                value = "".join(call.split(":")[fields[line] : fields[line] + 1])
                if slot >= 0 and value.strip(".,"):
                    yield line, slot, value

    def cells(self, line: int) -> list[str]:
        start, stop = (
            self.columns[line, CHROM],
            self._ends[np.searchsorted(self._ends, self.columns[line, POS])],
        )
        return decode(self.text[start:stop].tobytes()).split("\t")

    def may_state_phase(self) -> bool:
        """Whether a sample has a bar, or a line one of the fields that state phase without one."""
        keys = {key for text in self.distinct(FORMAT) for key in text.split(":")}
        return bool(keys & {"HP", "PID", "PSL"}) or self.has_bar()

    def has_bar(self) -> bool:
        bars = np.flatnonzero(self.text == kernels.BAR)
        lines = np.searchsorted(self.columns[:, CHROM], bars, "right") - 1
        return bool((bars >= self.columns[lines, SAMPLES]).any())

    @functools.cached_property
    def _ends(self) -> Array:
        return np.flatnonzero(self.text == kernels.NEWLINE)

    def place(self, line: int) -> str:
        locus = self.string(line, CHROM, POS).replace("\t", ":")
        return f"{self.name}, at {locus[:80]}"

    def _gathered(self, first: int, last: int, keys_only: bool = False) -> bytes:
        starts, stops = self.columns[:, first].copy(), self.columns[:, last + 1] - 1
        out = np.empty(int((stops - starts).clip(0).sum()) + len(self), np.uint8)
        size = kernels.gather(self.text, starts, stops, keys_only, out)
        return out[:size].tobytes()

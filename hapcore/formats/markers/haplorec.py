"""HaploRec's format: a header `Id Status M1 M2 ...`, then two lines a sample, with 0 for missing."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO, ClassVar

import attrs

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context
from hapcore.formats.gathered import Gathered, Results, open_text
from hapcore.formats.markers.sheet import Cells, Markers, Sheet, SheetReader, interleave
from hapcore.formats.markers.source import input_in_format
from hapcore.formats.names import distinct, one_word, plain_word
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import Row, head_rows, plain_label, plain_name, read_rows, shown, split_titles

_CARRIED = ("status", "sex")
_STALE = ("configid", "confidence")
"""Columns of HaploRec's output, which speak of its phase and not of ours."""


@attrs.frozen
class HaploRecReader(SheetReader):
    """HaploRec's text format, with two lines a sample."""

    name: ClassVar[str] = "haplorec"

    def recognises(self, path: Path, head: bytes) -> bool:
        rows = list(split_titles(head_rows(head), _is_header)[1])
        if not rows or not _is_header(rows[0]):
            return False
        if len(rows) < 3:
            return plain_name(rows[0].text(1)) == "status" or path.suffix in HaploRecWriter.suffixes
        ids = [row.cells[0] for row in rows[1:]]
        return 2 * sum(bool(a) and a == b for a, b in zip(ids[::2], ids[1::2], strict=False)) >= len(ids) // 2

    def load(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        header, samples = _open(path)
        columns = [
            c for c, name in enumerate(header.cells) if c and plain_name(name) not in _CARRIED + _STALE
        ]
        sheet = Sheet(path, Markers.unplaced([one_word(header.cells[column]) for column in columns]), store)
        for name, rows in samples:
            alleles = interleave(*([row.text(column) for column in columns] for row in rows))
            sheet.add(name, alleles, rows[0], Cells((rows[0].line, rows[1].line), columns))
        sheet.settle_zero(context, "If it is an allele, number the alleles from 1.")
        return sheet


@attrs.frozen
class HaploRecWriter(Writer):
    """HaploRec's text format, with a haplotype on each of a sample's two lines."""

    name: ClassVar[str] = "haplorec"
    suffixes: ClassVar[tuple[str, ...]] = (".hpm", ".hpm2", ".haplorec")

    def write(self, path: Path, results: Results, context: Context) -> None:
        whole = Gathered.of(results, "HaploRec's format", context).as_diploid(context)
        headings: list[str] = []
        carried: dict[str, list[str]] = {}
        if source := input_in_format(HaploRecReader(), context):
            header, samples = _open(source)
            columns = [column for column, name in enumerate(header.cells) if plain_name(name) in _CARRIED]
            headings = [one_word(header.cells[column]) for column in columns]
            carried = {name: [one_word(rows[0].text(c)) or "0" for c in columns] for name, rows in samples}
        pairs = whole.spelt(whole.missing_mark(context, "Number the alleles from 1."))
        words = distinct(whole.samples, "sample", context)
        with open_text(path) as file:
            print("Id", *headings, *distinct(whole.ids, "marker", context, _heading), file=file)
            for name, word, pair in zip(whole.samples, words, pairs, strict=True):
                for haplotype in pair.T.tolist():
                    print(" ".join([word, *carried.get(name, ()), *haplotype]), file=file)


def _heading(marker: str) -> str:
    """A marker called Sex would be read as the column of that name."""
    return plain_word(marker) + "_marker" * (plain_name(marker) in _CARRIED + _STALE)


def _is_header(row: Row) -> bool:
    return len(row.cells) > 1 and plain_name(row.cells[0]) == "id"


def _open(path: Path) -> tuple[Row, Iterator[tuple[str, tuple[Row, Row]]]]:
    rows = split_titles(read_rows(path), _is_header)[1]
    header = next(rows, None)
    if header is None or not _is_header(header):
        raise InputError(
            f"{path}: HaploRec's format starts with a header such as `Id Status M1 M2`. Add one."
        )
    return header, _samples(header, rows)


def _samples(header: Row, rows: Iterator[Row]) -> Iterator[tuple[str, tuple[Row, Row]]]:
    for first, second in itertools.zip_longest(rows, rows):
        name = plain_label(first.cells[0])
        if second is None or plain_label(second.cells[0]) != name or not name:
            raise first.error(f"sample {shown(name)} has one line. Give it two, each starting with its ID.")
        for row in (first, second):
            if not len(row.cells) <= len(header.cells) <= row.width:
                raise row.error(
                    f"{row.width:,} columns, where the header has {len(header.cells):,}. "
                    "Put 0 for a missing allele."
                )
        yield name, (first, second)

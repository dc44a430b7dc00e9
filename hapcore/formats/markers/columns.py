"""Marker tables: a header, then a row a sample, with two columns a marker among any others."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, ClassVar, Literal

import attrs

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.arrays import Array
from hapcore.formats.gathered import Gathered, Results, open_text
from hapcore.formats.markers.sheet import NO_ALLELE, Cells, Markers, Sheet, SheetReader
from hapcore.formats.markers.source import input_in_format
from hapcore.formats.names import distinct, one_word
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.formulas import as_typed, inert
from hapcore.runtime.table import (
    MAX_TITLE_ROWS,
    Row,
    first_rows,
    head_rows,
    plain_label,
    plain_name,
    read_rows,
)

_ID_HEADINGS = ("iid", "id", "sample", "sampleid", "individual", "individualid", "subject", "person", "name")
_TOTALS = ("total", "totals", "sum", "mean", "average")
_LONGEST_ENDING = 200
# A bare 1 and 2 will not do: PC1 and PC2 are no marker.
_FIRST_OF_PAIR = re.compile(r"(.+?)(?:([._ :-]+(?:a|allele[._ ]?)?|allele[._ ]?)1|([._ :-]+|(?<=\d))a)")


@attrs.frozen
class _TableColumns:
    header: Row
    markers: dict[int, str]
    """Each marker's name, by its first column."""
    others: list[int]
    id_column: int | None

    @classmethod
    def find(cls, top: Sequence[Row]) -> "_TableColumns | None":
        for header, below in itertools.pairwise(top[: MAX_TITLE_ROWS + 2]):
            # A title is narrower than the table.
            if below.width > header.width or below.width > len(header.cells) + 1:
                continue
            markers = _markers(header, below)
            others = [c for c in range(len(header.cells)) if c not in markers and c - 1 not in markers]
            headings = {plain_name(header.cells[column]): column for column in reversed(others)}
            named = [headings[name] for name in _ID_HEADINGS if name in headings]
            # In a row of data, every homozygous call looks like a marker's name given twice.
            if markers and (named or not any(_may_be_allele(header, column) for column in markers)):
                return cls(header, markers, others, next(iter(named), 0 if 0 in others else None))
        return None

    def samples(self, rows: Iterable[Row]) -> Iterator[tuple[str, Row]]:
        width = max(self.markers) + 2
        body = (row for row in rows if row.line > self.header.line and row.cells != self.header.cells)
        for number, row in enumerate((row for row in body if not _is_comment(row, width)), 1):
            if row.width < width or len(row.cells) > max(width, len(self.header.cells)):
                raise row.error(
                    f"{row.width:,} columns, where the header has {max(width, len(self.header.cells)):,}. "
                    "Give every row a cell for each column, with 0 or NA for a missing allele."
                )
            cell = f"sample{number}" if self.id_column is None else row.text(self.id_column)
            name = as_typed(plain_label(cell))
            if not name:
                raise row.error("the sample has no ID. Give one.")
            if plain_name(name) in _TOTALS:
                raise row.error(f"{name!r} looks like a row of totals, not a sample. Remove it.")
            yield name, row


@attrs.frozen
class MarkerTableReader(SheetReader):
    """A table with a row a sample and two columns a marker, such as D12S839.a1 and D12S839.a2."""

    name: ClassVar[str] = "table"
    zero: Literal["auto", "missing", "allele"] = option(
        "auto", "What 0 means. With auto it is missing, unless the only alleles are 0 and 1."
    )

    def recognises(self, path: Path, head: bytes) -> bool:
        rows = head_rows(head, comments=True)
        # The header of a wide table fills the head by itself.
        return _TableColumns.find(rows if len(rows) > 1 else rows * 2) is not None

    def load(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        layout, samples = _open(path)
        sheet = Sheet(path, Markers.unplaced([one_word(name) for name in layout.markers.values()]), store)
        columns = [column for first in layout.markers for column in (first, first + 1)]
        for name, row in samples:
            sheet.add(name, [row.text(column) for column in columns], row, Cells((row.line,) * 2, columns))
        others = [layout.header.cells[column] for column in layout.others if column != layout.id_column]
        if others:
            context.note(f"{path}: not markers, as they have no partner column: {listing(others)}.")
        if self.zero == "auto":
            sheet.settle_zero(context, "If it is an allele, add --set zero=allele.")
        elif self.zero == "missing":
            sheet.missing = NO_ALLELE | {"0"}
        return sheet


@attrs.frozen
class MarkerTableWriter(Writer):
    """A table with two columns a marker, one for each haplotype. An input table's other columns are kept."""

    name: ClassVar[str] = "table"
    suffixes: ClassVar[tuple[str, ...]] = (".tsv", ".csv")

    def write(self, path: Path, results: Results, context: Context) -> None:
        whole = Gathered.of(results, "A marker table", context).as_diploid(context)
        pairs = whole.spelt(whole.missing_mark(context, "Read it with --set zero=allele."))
        source = input_in_format(MarkerTableReader(), context)
        rows = _new_rows(whole, pairs, context) if source is None else _carried_rows(whole, pairs, source)
        # A few spellings fill most of the cells.
        guard = functools.lru_cache(maxsize=4096)(inert)
        with open_text(path) as file:
            separator = "," if path.suffix.lower() == ".csv" else "\t"
            csv.writer(file, delimiter=separator, lineterminator="\n").writerows(
                map(guard, row) for row in rows
            )


def _new_rows(whole: Gathered, pairs: Iterable[Array], context: Context) -> Iterator[list[str]]:
    markers = distinct(whole.ids, "marker", context, one_word)
    yield ["id", *(f"{name}.a{side}" for name in markers for side in (1, 2))]
    for name, pair in zip(distinct(whole.samples, "sample", context, _row_name), pairs, strict=True):
        yield [name, *pair.flat]


def _row_name(name: str) -> str:
    """As it will be read back, and not to be taken for a comment or a row of totals."""
    name = plain_label(" ".join(name.splitlines()).strip())
    return f"sample_{name}" if name in ("", "#") or plain_name(name) in _TOTALS else name


def _carried_rows(whole: Gathered, pairs: Iterable[Array], source: Path) -> Iterator[list[str]]:
    layout, samples = _open(source)
    rows = dict(samples)
    firsts = list(layout.markers)
    phased = [firsts[record] + side for record in whole.records for side in (0, 1)]
    columns = sorted([*layout.others, *phased])
    yield [as_typed(layout.header.text(column)) for column in columns]
    for name, pair in zip(whole.samples, pairs, strict=True):
        alleles = dict(zip(phased, pair.flat, strict=True))
        yield [
            alleles[column] if column in alleles else as_typed(rows[name].text(column)) for column in columns
        ]


def _open(path: Path) -> tuple[_TableColumns, Iterator[tuple[str, Row]]]:
    rows = read_rows(path, comments=True)
    top = first_rows(rows, MAX_TITLE_ROWS + 2)
    if (layout := _TableColumns.find(top)) is None:
        raise InputError(
            f"{path}: found no header that gives two columns to a marker, with samples below it. "
            "Head them like M1.a1 and M1.a2, or with the marker's name twice."
        )
    return layout, layout.samples(itertools.chain(top, rows))


def _is_comment(row: Row, width: int) -> bool:
    """IDs such as #12 are common, so only a short row is taken for a comment."""
    return row.cells[0].startswith("#") and (len(row.cells) < width or row.cells[0] == "#")


def _may_be_allele(row: Row, column: int) -> bool:
    return len(row.cells[column]) < 2 or row.is_missing(column) or row.is_number(column)


def _markers(header: Row, below: Row) -> dict[int, str]:
    markers: dict[int, str] = {}
    for column, heading in enumerate(header.cells[: header.width - 1] if len(header.cells) > 1 else ()):
        heading, following = as_typed(heading), as_typed(header.text(column + 1))
        name = _marker_name(heading, following) or (heading and _marker_name(following, heading))
        is_spacer = not following and bool(below.text(column)) and not below.text(column + 1)
        if name and not is_spacer and column - 1 not in markers:
            markers[column] = name
    return markers


def _marker_name(first: str, second: str) -> str | None:
    """The marker that two headings share: M M, M and a blank, M M.1, M_1 M_2, M.a1 M.a2, Ma Mb."""
    lower, second = first.lower(), second.lower()
    if second in (lower, "") or second in (lower + end for end in (".1", "_1", ".2", "_2")):
        return first
    # A name that is made from an indel's alleles can be long, and only its end is of interest.
    match = _FIRST_OF_PAIR.fullmatch(lower, max(len(lower) - _LONGEST_ENDING, 0))
    if match and second == lower[:-1] + {"1": "2", "a": "b"}[lower[-1]]:
        return first[: match.end(1)]
    return None

"""Reads tables as people save them, and words errors by file, line and value."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import attrs

from hapcore.runtime.dialect import Dialect
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import HEAD_SIZE
from hapcore.runtime.text import decode_head, is_text, read_lines

Value = TypeVar("Value")

MISSING_WORDS = frozenset({"", ".", "-", "?", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE"}) | {
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?")
}
MAX_TITLE_ROWS = 10
MAX_CELLS = 10_000_000
"""In a line, and in a table that is held whole."""
_SAMPLED_LINES = 60
_WHOLE_DECIMAL = re.compile(r"(-?\d+)[.,]0{1,2}")
_EXCEL_HINT = re.compile(r'"?sep=.?"?', re.IGNORECASE)


@attrs.define
class Row:
    """One line of a table. Columns count from 0, and cells past the end of the line are empty."""

    path: Path
    line: int
    cells: list[str]
    """Without the empty ones at the end."""
    width: int
    """The number of cells with those too, which tells blanks from a line cut short."""
    dialect: Dialect

    def text(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def is_missing(self, column: int) -> bool:
        """The cell is empty, or holds NA or the like."""
        return self.text(column).upper() in MISSING_WORDS

    def number(self, column: int) -> float:
        return self._parse(column, self.dialect.number)

    def integer(self, column: int) -> int:
        text = self.text(column)
        return int(text) if len(text) < 16 and text.isdecimal() else self._parse(column, self.dialect.integer)

    def is_number(self, column: int) -> bool:
        try:
            self.dialect.number(self.text(column))
        except ValueError:
            # An ambiguous number is still a number, and must not pass for a title.
            return bool(re.fullmatch(r"[-+]?\d+,\d+", self.text(column)))
        return True

    def column(self, *names: str) -> int | None:
        """In a header row: the column with any of these names, whatever its case and punctuation."""
        wanted = {plain_name(name) for name in names}
        return next((column for column, cell in enumerate(self.cells) if plain_name(cell) in wanted), None)

    def error(self, message: str) -> InputError:
        """An error, to raise, that names the file and the line."""
        return InputError(f"{self.path}, line {self.line}: {message}")

    def _parse(self, column: int, parse: Callable[[str], Value]) -> Value:
        try:
            return parse(self.text(column))
        except ValueError as error:
            raise self.error(f"{shown(self.text(column))} in column {column + 1} {error}.") from None


@attrs.frozen
class TextTable:
    """A table's rows, less empty ones and `#` comments. Rows may differ in length."""

    rows: Sequence[Row]
    comments: Sequence[Row] = ()

    @classmethod
    def from_head(cls, head: bytes) -> "TextTable":
        """The rows in the `head` given to `Reader.recognises`. It never fails: binary data has no rows."""
        return _gather(head_rows(head, comments=True))

    def header(self, *names: str) -> Row | None:
        """The row near the top, commented out or not, that has a column with any of these names."""
        top = [*self.rows[: MAX_TITLE_ROWS + 1], *self.comments]
        headers = [row for row in top if row.column(*names) is not None]
        return max(headers, key=lambda row: len(row.cells), default=None)

    def below(self, header: Row) -> Sequence[Row]:
        """The rows under a header, which leaves out any titles."""
        return [row for row in self.rows if row.line > header.line and row.cells != header.cells]


def read_table(path: Path) -> TextTable:
    """Read a table in any encoding, gzipped or not, split by tabs, semicolons, commas or spaces."""
    return _gather(read_rows(Path(path), comments=True))


def read_rows(path: Path, *, comments: bool = False) -> Iterator[Row]:
    """The rows of a table of any size, one at a time."""
    return _rows(path, read_lines(path), comments)


def head_rows(head: bytes, *, comments: bool = False) -> list[Row]:
    """The rows in a file's head, without a last one that is cut short, unless it is the only one."""
    lines = decode_head(head).split("\n") if is_text(head) else []
    if len(head) >= HEAD_SIZE and len(lines) > 1:
        lines.pop()
    rows: list[Row] = []
    # The head may end inside a quote.
    with contextlib.suppress(InputError):
        rows.extend(_rows(Path(), lines, comments))
    return rows


def split_rows(
    path: Path, numbered_lines: Iterable[tuple[int, str]], dialect: Dialect, comments: bool = False
) -> Iterator[Row]:
    numbered_lines = iter(numbered_lines)
    for number, line in numbered_lines:
        if line.startswith("```"):
            continue
        if dialect.separator and _ends_inside_quotes(line, dialect.separator):
            line += _rest_of_cell(numbered_lines, f"{path}, line {number}")
        if len(line) > MAX_CELLS and sum(map(line.count, dialect.separator or " \t")) > MAX_CELLS:
            raise InputError(
                f"{path}, line {number}: past the limit of {MAX_CELLS:,} cells a line. Split the file."
            )
        cells = dialect.split(line)
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells and (comments or not cells[0].startswith("#")):
            yield Row(path, number, cells, width, dialect)


def as_words(row: Row) -> Row:
    """The row split at spaces too, for formats in which a tab and a space mean the same."""
    words = " ".join(row.cells).split()
    return attrs.evolve(row, cells=words, width=len(words))


def first_rows(rows: Iterator[Row], count: int) -> list[Row]:
    """Take some rows to look at, or as few as two if they are huge."""
    top: list[Row] = []
    for row in itertools.islice(rows, count):
        top.append(row)
        if len(top) > 1 and sum(seen.width for seen in top) > MAX_CELLS // 10:
            break
    return top


def split_titles(rows: Iterable[Row], is_data: Callable[[Row], bool]) -> tuple[list[Row], Iterator[Row]]:
    """The few rows above the first that looks like data, and the rest. With no such row, all is the rest."""
    rows = iter(rows)
    top = first_rows(rows, MAX_TITLE_ROWS + 1)
    first = next((index for index, row in enumerate(top) if is_data(row)), 0)
    return top[:first], itertools.chain(top[first:], rows)


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def plain_label(text: str) -> str:
    """A name or an allele, as it was before a spreadsheet made 4 into 4.0."""
    whole = _WHOLE_DECIMAL.fullmatch(text)
    return whole[1] if whole else text


def shown(value: str) -> str:
    """A user's value, short enough for a message."""
    return repr(value if len(value) <= 40 else value[:40] + "...")


def _rows(path: Path, lines: Iterable[str], comments: bool) -> Iterator[Row]:
    numbered = (
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(" \t,;") and not (number == 1 and _EXCEL_HINT.fullmatch(line))
    )
    sample: list[tuple[int, str]] = []
    for item in numbered:
        sample.append(item)
        if len(sample) == _SAMPLED_LINES or sum(len(line) for _, line in sample) > 64 * HEAD_SIZE:
            break
    dialect = Dialect.detect([line for _, line in sample if not line.lstrip('" ').startswith("#")])
    return split_rows(path, itertools.chain(sample, numbered), dialect, comments)


def _ends_inside_quotes(line: str, separator: str) -> bool:
    if line.count('"') % 2 == 0:
        return False
    before = line.replace('""', "").rpartition('"')[0].rstrip(" ")
    return not before or before.endswith(separator)


def _rest_of_cell(following: Iterator[tuple[int, str]], place: str) -> str:
    """The other lines of a quoted cell, such as a remark."""
    rest = ""
    for _, line in itertools.islice(following, _SAMPLED_LINES):
        rest += " " + line
        if line.count('"') % 2:
            return rest
        if len(rest) > HEAD_SIZE:
            break
    raise InputError(f"{place}: a cell opens a quote that is never closed. Remove it.")


def _gather(rows: Iterable[Row]) -> TextTable:
    kept: list[Row] = []
    comments: list[Row] = []
    cells = 0
    for row in rows:
        # A row's own bookkeeping takes about as much memory as three cells.
        cells += len(row.cells) + 3
        if cells > MAX_CELLS:
            raise row.error(f"past the limit of {MAX_CELLS:,} cells in a table. Split the file.")
        (comments if row.cells[0].startswith("#") else kept).append(row)
    return TextTable(kept, comments)

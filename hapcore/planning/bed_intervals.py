"""BED files of intervals: contig, start and end, counted from 0 and half open."""

from pathlib import Path

from hapcore.runtime.errors import InputError
from hapcore.runtime.table import Row, as_words, plain_label, read_rows, split_titles


def read_intervals(path: Path) -> list[tuple[str, int, int]]:
    return [interval[:3] for interval in read_named_intervals(path)]


def read_named_intervals(path: Path) -> list[tuple[str, int, int, str]]:
    """The name is the fourth column, or empty."""
    rows = (as_words(row) if len(row.cells) < 3 else row for row in read_rows(path))
    rows = (row for row in rows if row.cells[0].partition(" ")[0] not in ("track", "browser"))
    intervals = [(*_interval(row), _name(row)) for row in split_titles(rows, _is_interval)[1]]
    if not intervals:
        raise InputError(f"{path}: it lists no intervals. Give a contig, a start and an end on each line.")
    return intervals


def _name(row: Row) -> str:
    name = "".join(row.cells[3:4])
    return "" if name == "." else name


def _is_interval(row: Row) -> bool:
    """Not a title. A row with one bad number still counts, so that it gets an error."""
    return row.is_number(1) or row.is_number(2)


def _interval(row: Row) -> tuple[str, int, int]:
    if len(row.cells) < 3:
        raise row.error("a BED line has a contig, a start and an end. Give all three.")
    start, end = row.integer(1), row.integer(2)
    start -= start == end  # An insertion lies between two bases, and its record is at the first.
    if not 0 <= start < end:
        raise row.error(
            f"the interval from {row.integer(1):,} to {end:,} holds no base. BED counts from 0 and "
            "leaves the end out, so position 100 alone is 99 100."
        )
    return plain_label(row.cells[0]), start, end

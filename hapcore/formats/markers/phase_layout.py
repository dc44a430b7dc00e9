"""Parses the files of PHASE and fastPHASE.

Both start with the numbers of samples and of loci, then an optional `P` line of positions. PHASE goes on with
a letter a locus: S where alleles are single characters, M where they are numbers.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs

from hapcore.formats.markers.sheet import MAX_MARKERS, Cells, interleave
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import Row, plain_label, read_rows, split_titles


@attrs.frozen
class Preamble:
    sample_count: int
    locus_count: int
    positions: Row | None
    types: str | None

    def split(self, row: Row, copies: int, skip: int = 0) -> list[str]:
        """A line's alleles, `copies` to a locus. Those of S loci need no space between them."""
        cells, wanted = row.cells[skip:], copies * self.locus_count
        if len(cells) <= wanted <= row.width - skip and (len(cells) > 1 or wanted == 1):
            return cells + [""] * (wanted - len(cells))
        if self.types is None or "M" not in self.types:
            return list("".join(cells))
        alleles: list[str] = []
        for cell in cells:
            at = 0
            while at < len(cell):
                locus = len(alleles) // copies
                stop = at + 1 if self.types[locus : locus + 1] == "S" else len(cell)
                alleles.append(cell[at:stop])
                at = stop
        return alleles

    def alleles(self, row: Row, copies: int, skip: int = 0) -> list[str]:
        alleles = self.split(row, copies, skip)
        if len(alleles) != copies * self.locus_count:
            raise row.error(
                f"{len(alleles):,} alleles for {self.locus_count:,} loci. Put ? for a missing SNP allele, "
                "and -1 for a missing number."
            )
        return alleles


@attrs.frozen
class SampleLines:
    """One sample of the file."""

    id_cells: Sequence[str]
    alleles: list[str]
    row: Row
    cells: Cells

    @property
    def name(self) -> str:
        words = self.id_cells
        # A leading 0 or 1 is PHASE's mark of a control or a case.
        if len(words) == 2 and words[0] in ("0", "1"):
            words = words[1:]
        name = " ".join(map(plain_label, words)).lstrip("# ").partition(" #")[0]
        return name.removeprefix("ID ").replace(" ", "_") or f"line{self.row.line}"


def parse(path: Path) -> tuple[Preamble, Iterator[SampleLines]]:
    preamble, rows = split_preamble(path, read_rows(path, comments=True))
    # PHASE is told the layout by flags. Here the number of lines has to tell it.
    line_count = sum(1 for _ in rows)
    lines_each, left_over = divmod(line_count, preamble.sample_count)
    if left_over or not 1 <= lines_each <= 3:
        raise InputError(
            f"{path}: it states {preamble.sample_count:,} samples, which take an ID and two lines of alleles "
            f"each, but {line_count:,} lines follow. Is it cut short, or the number wrong?"
        )
    rows = split_preamble(path, read_rows(path, comments=True))[1]
    groups = zip(*[rows] * lines_each, strict=True)
    return preamble, (_entry(preamble, group, number) for number, group in enumerate(groups, 1))


def split_preamble(path: Path, all_rows: Iterable[Row]) -> tuple[Preamble, Iterator[Row]]:
    rows = split_titles(all_rows, _is_count)[1]
    counts, top = list(itertools.islice(rows, 2)), list(itertools.islice(rows, 2))
    if not top or not all(_is_count(row) and row.integer(0) for row in counts):
        raise InputError(
            f"{path}: PHASE's format has the number of samples on one line, the number of loci on the next, "
            "and then the samples. Is it the right file?"
        )
    sample_count, locus_count = (row.integer(0) for row in counts)
    if locus_count > MAX_MARKERS:
        raise counts[1].error(f"past the limit of {MAX_MARKERS:,} markers. Split the file by chromosome.")
    positions = top.pop(0) if top[0].cells[0].upper() == "P" and top[0].is_number(1) else None
    letters = "".join(top[0].cells).upper() if top else ""
    types = letters if letters and not letters.strip("SM") else None
    if types is not None:
        row = top.pop(0)
        if len(types) != locus_count:
            raise row.error(f"{len(types):,} locus types for {locus_count:,} loci. Give S or M for each.")
    return Preamble(sample_count, locus_count, positions, types), itertools.chain(top, rows)


def _is_count(row: Row) -> bool:
    return len(row.cells) == 1 and re.fullmatch(r"[0-9]{1,9}", plain_label(row.cells[0])) is not None


def _entry(preamble: Preamble, rows: Sequence[Row], number: int) -> SampleLines:
    """A sample has an ID or none, and then a line for each allele or one line of pairs."""
    first = rows[0]
    if len(rows) == 1:
        cells = Cells((first.line, first.line), range(1, 2 * preamble.locus_count + 1))
        return SampleLines(first.cells[:1], preamble.alleles(first, 2, skip=1), first, cells)
    if len(rows) == 2 and len(preamble.split(rows[1], 1)) > preamble.locus_count:
        cells = Cells((rows[1].line, rows[1].line), range(2 * preamble.locus_count))
        return SampleLines(first.cells, preamble.alleles(rows[1], 2), first, cells)
    alleles = interleave(*(preamble.alleles(row, 1) for row in rows[-2:]))
    cells = Cells((rows[-2].line, rows[-1].line), range(preamble.locus_count))
    return SampleLines(first.cells if len(rows) == 3 else [f"sample{number}"], alleles, first, cells)

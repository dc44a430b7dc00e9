"""Plain fragment matrices: a fragment a line and a site a column, over `01-`, `AB-` or `ACGT-`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Reader, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import Phasing
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.formats.record_calls import BASES, RecordCalls, owner
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import MISSING_WORDS, Row, head_rows, plain_label, read_rows, split_titles

ALPHABETS = ("01", "AB", BASES)
HOLE = "-"
SAMPLE = "sample"
MAX_CALLS = 20_000_000
"""Letters in a matrix, holes apart."""
MAX_COLUMNS = 5_000_000

_HOLES = str.maketrans(dict.fromkeys("N.?_\u2013\u2014\u2212", HOLE))
_LETTERS = re.compile(r"[-01ABCGT]")


@attrs.frozen
class MatrixReader(Reader):
    """A fragment matrix over 01-, AB- or ACGT-: as the input, or as reads beside genotypes."""

    name: ClassVar[str] = "matrix"
    gives: ClassVar[tuple[type, ...]] = (Fragments,)

    def recognises(self, path: Path, head: bytes) -> bool:
        letters = [set(_line(row)) - {HOLE} for row in split_titles(head_rows(head), _is_fragment)[1]]
        # One stray letter should get an error that names it, and not "unknown format".
        return sum(_alphabet(seen) is not None for seen in letters) >= len(letters) / 2 > 0

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        sites, fragments = _read(path, context)
        yield Problem(sites, [SAMPLE], [fragments.of_sample(0)])

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        sample = owner(path, survey, context)
        sites, fragments = _read(path, context)
        if len(sites) != survey.record_count:
            raise InputError(
                f"{path}: the matrix has {len(sites):,} columns, and the input has {survey.record_count:,} "
                "records. Give one column for each record, homozygous ones too."
            )
        return RecordCalls.index(fragments, sample, are_bases=sites.alleles[0] == tuple(BASES))

    def read_phasing(self, path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
        """Here the lines are haplotypes, two a sample."""
        sites, lines = _read(path, context)
        if len(lines) % 2:
            raise InputError(f"{path}: {len(lines):,} haplotypes, an odd number. Give two lines a sample.")
        count = len(lines) // 2
        haplotypes = lines.to_matrix(len(sites)).T.reshape(len(sites), count, 2)
        samples = [SAMPLE] if count == 1 else [f"{SAMPLE}{number + 1}" for number in range(count)]
        yield Problem(sites, samples, [Genotypes(haplotypes)]), Phasing(haplotypes)


def _read(path: Path, context: Context) -> tuple[Sites, Fragments]:
    """The columns, whose alleles are the alphabet's letters, and every line, even one that is all holes."""
    titles, rows = split_titles(read_rows(path), _is_fragment)
    for title in titles:
        context.note(f"{path}, line {title.line}: skipped as a title.")
    width, filled, calls, seen = 0, 0, 0, set[str]()
    columns: list[Array] = []
    letters: list[str] = []
    for row in rows:
        line = _line(row)
        # Empty cells that end a row are holes, unless every row has them.
        length = len(line) + (row.width - len(row.cells) if len(line) == len(row.cells) else 0)
        width, filled = width or length, max(filled, len(line))
        calls += len(line) - line.count(HOLE)
        seen |= set(line) - {HOLE}
        _check(row, length, width, seen)
        if calls > MAX_CALLS or width > MAX_COLUMNS or len(letters) > MAX_CALLS // 10:
            raise row.error(
                f"past the limit of {MAX_CALLS:,} calls, {MAX_CALLS // 10:,} lines or {MAX_COLUMNS:,} "
                "columns in a matrix. Split it, or use a HapCUT fragment file."
            )
        columns.append(np.flatnonzero(np.frombuffer(line.encode(), np.uint8) != ord(HOLE)))
        letters.append(line.replace(HOLE, ""))
    if not letters:
        raise InputError(f"{path}: the file has no lines of alleles. Is it the right file?")
    alphabet = _alphabet(seen) or ""
    numbers = np.full(128, MISSING, np.int8)
    numbers[list(alphabet.encode())] = np.arange(len(alphabet))
    alleles = numbers[np.frombuffer("".join(letters).encode(), np.uint8)]
    fragments = Fragments(np.cumsum([0, *map(len, letters)]), np.concatenate(columns), alleles)
    return Sites.numbered(filled, tuple(alphabet)), fragments


def write_matrix(path: Path, problem: Problem) -> None:
    """Save the fragments, at sites whose alleles are the letters of one alphabet."""
    spelt = [(*alleles, HOLE) for alleles in problem.sites.alleles]
    with path.open("w", encoding="utf-8") as file:
        for fragment in problem[Fragments].to_matrix(len(spelt)).tolist():
            print(
                "".join(letters[allele] for letters, allele in zip(spelt, fragment, strict=True)), file=file
            )


def _line(row: Row) -> str:
    """A row's letters, whether they came as one word or one to a cell."""
    cells = row.cells
    if len(cells) > 1 or len(cells[0]) == 1:
        cells = [HOLE if cell.upper() in MISSING_WORDS else plain_label(cell) for cell in cells]
    return "".join(cells).upper().translate(_HOLES).replace(" ", "")


def _alphabet(letters: set[str]) -> str | None:
    return next((alphabet for alphabet in ALPHABETS if letters <= set(alphabet)), None)


def _is_fragment(row: Row) -> bool:
    line = _line(row)[:1000]
    return len(_LETTERS.findall(line)) >= 0.75 * len(line) and len(set(line) - set("-01ABCGT")) <= 1


def _check(row: Row, length: int, width: int, seen: set[str]) -> None:
    if _alphabet(seen) is None:
        raise row.error(
            f"the letters so far, {''.join(sorted(seen))[:20]!r}, are not all from 01, AB or ACGT. "
            "Use one alphabet, and - for a hole."
        )
    if length != width:
        raise row.error(
            f"{length:,} sites, where the first line has {width:,}. Pad every line with - to one length. "
            "(A spreadsheet drops leading zeros.)"
        )

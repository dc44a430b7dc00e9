"""The marker files of a PLINK set, .map and .bim, and how a set's files find each other."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import read_in_batches
from hapcore.data.problem import Problem
from hapcore.formats.markers.sheet import MAX_POSITION, Markers, require_distinct
from hapcore.formats.plink.people import Person, people_in, sample_names, sexes_of
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import Row, as_words, plain_label, read_rows, split_titles

_CONTIG = re.compile(r"\S*\d|(chr)?(X|Y|XY|MT?)", re.IGNORECASE)


def companions(path: Path, suffixes: Sequence[str] = (".map", ".bim", ".fam")) -> list[Path]:
    """The other files of a PLINK set that exist beside this one."""
    endings = [ending for suffix in suffixes for ending in (suffix, suffix.upper(), suffix + ".gz")]
    return [found for ending in endings if (found := path.parent / (_stem(path) + ending)).is_file()]


def beside(path: Path, suffix: str) -> Path:
    """The file of the same set that has this suffix."""
    if found := companions(path, [suffix]):
        return found[0]
    raise InputError(f"{path}: its {suffix} file is missing. Put {_stem(path)}{suffix} in the same folder.")


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def is_marker_row(row: Row) -> bool:
    """Not a title. A row with one bad number still counts, so that it gets an error."""
    numbers = [row.is_number(column) for column in range(2, min(len(row.cells), 4))]
    return any(numbers) and (all(numbers) or _CONTIG.fullmatch(row.cells[0]) is not None)


def marker_rows(path: Path) -> Iterator[Row]:
    """Rows of contig, ID, optional centimorgans and position; then for a .bim, two alleles."""
    rows = (as_words(row) if len(row.cells) < 4 else row for row in read_rows(path))
    return split_titles(rows, is_marker_row)[1]


def read_markers(path: Path, allele_columns: int, context: Context) -> tuple[Markers, list[tuple[str, ...]]]:
    """The markers, and their alleles with PLINK's second, which is REF, put first."""
    contigs: list[str] = []
    ids, positions, alleles = [], [], []
    shared: dict[str, str] = {}
    width, mapped = 0, False
    for row in marker_rows(path):
        width = width or len(row.cells)
        if len(row.cells) != width or not 3 <= width - allele_columns <= (4 if allele_columns else 6):
            raise row.error(
                f"{len(row.cells)} columns. Give every marker a chromosome, ID, centimorgans and position"
                + (", then two alleles." if allele_columns else ".")
            )
        position_column = min(3, width - allele_columns - 1)
        positions.append(row.integer(position_column))
        if positions[-1] > MAX_POSITION:
            raise row.error(
                f"position {positions[-1]:,} is past the limit of {MAX_POSITION:,}. Split the contig."
            )
        contigs.append(shared.setdefault(row.cells[0], plain_label(row.cells[0])))
        ids.append(row.cells[1] or ".")
        alleles.append(tuple(row.cells[: -allele_columns - 1 : -1]))
        mapped = mapped or (position_column == 3 and bool(row.cells[2].strip("0.,NA")))
    if mapped:
        context.note(f"{path} has genetic distances. To use them, add --map {path}.")
    return placed_markers(path, contigs, positions, ids, context), alleles


def placed_markers(
    path: Path, contigs: list[str], positions: list[int], ids: list[str], context: Context
) -> Markers:
    placed = np.array(positions, np.int64)
    context.count("markers left out: negative position", int(np.count_nonzero(placed < 0)))
    if not placed.any():
        placed = np.arange(1, len(placed) + 1)
    elif "0" in contigs and len(set(contigs)) > 1:
        context.warn(f"{path}: markers on chromosome 0 are unplaced, so their phase means nothing.")
    elif not placed.all():
        context.warn(f"{path}: markers at position 0 are unplaced, so their phase means nothing.")
    return Markers(contigs, placed, ids)


def note_parents(path: Path, people: Sequence[Person], context: Context) -> None:
    if any(person.has_parent() for person in people):
        context.note(f"{path} names parents. They are used only with --pedigree {path}.")


def read_samples(path: Path, context: Context) -> tuple[list[str], dict[str, int]]:
    """The names in a .fam or .psam file, and the sexes that it knows."""
    people = [person for person, _ in people_in(read_rows(path, comments=True))]
    samples = sample_names(people)
    require_distinct(path, samples, [person.line for person in people])
    note_parents(path, people, context)
    return samples, sexes_of(people)


def read_in_place(reader: Reader, path: Path, context: Context) -> Iterator[Problem]:
    with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
        source = reader.open_input(path, Path(folder), context)
        for contig in source.contigs:
            yield from read_in_batches(source, contig, source.samples, context)

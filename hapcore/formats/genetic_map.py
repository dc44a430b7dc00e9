"""Genetic maps in the layouts of PLINK, SHAPEIT, IMPUTE, Eagle and HapMap."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Reader, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.contigs import PLINK_CODES, PSEUDOAUTOSOMAL, bare_name
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import GeneticMap, Problem
from hapcore.formats.plink.markers import is_marker_row
from hapcore.runtime.dialect import Dialect
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.table import Row, first_rows, head_rows, plain_label, read_rows, split_rows
from hapcore.runtime.text import read_blocks

_CONTIG = ("chr", "chrom", "chromosome", "contig")
_POSITION = (
    "pos",
    "position",
    "position(bp)",
    "pos(bp)",
    "bp",
    "pposition",
    "physical position",
    "base pair",
)
_CENTIMORGANS = (
    *("cM", "map", "map(cM)", "genetic map", "genetic map(cM)", "gposition", "centimorgans"),
    *("genetic position", "genetic distance", "position(cM)", "pos(cM)"),
)
_TOP_ROWS = 100
_DEFAULT_RATE = 1e-6
"""Centimorgans a base."""
_HIGHEST_RATE, _LONGEST_CHROMOSOME = 500, 5_000
"""In cM/Mb and cM. Budding yeast, whose rate is very high, has about 350 cM/Mb."""


@attrs.frozen
class _MapColumns:
    contig: int | None
    position: int
    centimorgans: int
    first_line: int
    dialect: Dialect


@attrs.frozen(eq=False)
class _Curves:
    needs_only_sites: ClassVar[bool] = True
    """The evidence source: each mapped contig's positions and their centimorgans."""

    points: dict[str, tuple[Array, Array]]

    def __call__(self, problem: Problem, context: Context) -> GeneticMap:
        sites = problem.sites.positions
        if problem.sites.contig not in self.points:
            return GeneticMap(sites * _DEFAULT_RATE)
        positions, centimorgans = self.points[problem.sites.contig]
        beyond = sites - np.clip(sites, positions[0], positions[-1])
        context.count_at("sites past the map's ends, extrapolated", sites[beyond != 0])
        if len(sites) >= 20 and beyond.all():
            context.warn(
                f"a whole stretch of {problem.sites.contig} lies past the ends of the map. Is the map for "
                "this chromosome and build, with its positions in bases?"
            )
        return GeneticMap(np.interp(sites, positions, centimorgans) + beyond * _rate(positions, centimorgans))


@attrs.frozen(eq=False)
class _MapFile:
    """One file's evidence. Files add up, by contig or by stretch."""

    path: Path
    runs: dict[str, list[Array]]
    """For each of its contigs, as `_collect` gives them."""
    survey: Survey

    def __call__(self, problem: Problem, context: Context) -> object:
        return self.combine([self], self.survey, context)[0](problem, context)

    @staticmethod
    def combine(files: Sequence["_MapFile"], survey: Survey, context: Context) -> list[EvidenceSource]:
        points = {}
        for contig, name in survey.match_contigs({name for file in files for name in file.runs}).items():
            having = [file for file in files if file.runs.get(name)]
            curves = [(f.path, *_in_order(f.path, np.concatenate(f.runs[name]))) for f in having]
            if curves := [(path, x, y) for path, x, y in curves if x[-1] > x[0] and y[-1] > y[0]]:
                for curve in curves:
                    _check_units(*curve, context)
                points[contig] = _end_to_end(contig, curves)
        if lacking := [contig for contig in survey.contigs if contig not in points]:
            say, paths = context.note if points else context.warn, listing(str(file.path) for file in files)
            say(f"{paths}: no genetic distances on contig {listing(lacking)}, so 1 cM/Mb is used there.")
        return [_Curves(points)]


@attrs.frozen
class GeneticMapReader(Reader):
    """Genetic maps in the PLINK, SHAPEIT, IMPUTE, Eagle and HapMap layouts."""

    name: ClassVar[str] = "map"
    gives: ClassVar[tuple[type, ...]] = (GeneticMap,)
    ploidies = EVERY_PLOIDY

    def recognises(self, path: Path, head: bytes) -> bool:
        rows = head_rows(head, comments=True)[:_TOP_ROWS]
        has_founders = any(row.cells[2:4] == ["0", "0"] and len(row.cells) > 4 for row in rows)
        return (_layout(rows) is not None and not has_founders) or not {".map", ".gmap"}.isdisjoint(
            path.suffixes
        )

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        top = first_rows(read_rows(path, comments=True), _TOP_ROWS)
        if (layout := _layout(top)) is None:
            raise InputError(
                f"{path}: cannot tell which columns of the map hold positions and centimorgans. "
                "Name the columns in a header, such as `pos chr cM`."
            )
        sole = _sole_contig(path, survey.contigs) if layout.contig is None else ""
        return _MapFile(path, _collect(path, layout, sole, survey.contigs), survey)


def _layout(top: Sequence[Row]) -> _MapColumns | None:
    for row in top:
        position, centimorgans = row.column(*_POSITION), row.column(*_CENTIMORGANS)
        if position is not None and centimorgans is not None:
            return _MapColumns(row.column(*_CONTIG), position, centimorgans, row.line + 1, row.dialect)
    rows = [row for row in top if len(row.cells) in (4, 6) and row.is_number(2) and row.is_number(3)]
    rows = [row for row in rows if not row.cells[0].startswith("#")]
    if len(rows) <= len(top) / 3:
        return None
    # With no header it is PLINK's, unless the positions stand second, as in Eagle's.
    try:
        second = all(row.is_number(1) for row in rows) and rows[-1].number(1) > rows[-1].number(3)
    except InputError:
        second = False
    position, centimorgans = (1, 3) if second else (3, 2)
    first = next(row for row in top if len(row.cells) > 3 and is_marker_row(row))
    return _MapColumns(0, position, centimorgans, first.line, first.dialect)


def _sole_contig(path: Path, contigs: Sequence[str]) -> str:
    """The contig of a map that has no column for it."""
    if named := re.search(r"chr_?(\d+|X)(?![a-z])", path.name, re.IGNORECASE):
        return named[1]
    if len(contigs) > 1:
        raise InputError(
            f"{path}: the map names no chromosome, and the input has several ({listing(contigs)}). "
            "Add a `chr` column, put the chromosome in the file's name (map_chr20.txt), or use --region."
        )
    return contigs[0] if contigs else ""


def _collect(path: Path, layout: _MapColumns, sole: str, contigs: Collection[str]) -> dict[str, list[Array]]:
    """By bare name, runs of (position, centimorgans, line). None are kept for a contig that cannot match."""
    wanted = set(map(bare_name, contigs))
    wanted |= {name for pair in PLINK_CODES.items() if not wanted.isdisjoint(pair) for name in pair}
    wanted |= {"X"} if not wanted.isdisjoint(PSEUDOAUTOSOMAL) else set()
    found: dict[str, list[Array]] = {}
    for first, lines in read_blocks(path):
        skipped = max(0, layout.first_line - first)
        if lines := lines[skipped:]:
            first += skipped
            names, points = _clean_points(lines, first, layout) or _points(path, lines, first, layout)
            for name in set(names.tolist()):
                contig = bare_name(plain_label(name.strip(' "')) if layout.contig is not None else sole)
                # PLINK marks a marker to leave out by a negative position.
                chosen = points[(names == name) & (points[:, 0] >= 0)]
                found.setdefault(contig, []).extend([chosen] if contig in wanted and len(chosen) else [])
    return found


def _clean_points(lines: list[str], first: int, layout: _MapColumns) -> tuple[Array, Array] | None:
    """Like `_points` and far quicker, but None unless every line holds plain numbers."""
    if layout.dialect.decimal_mark == "," or layout.dialect.indent or not all(map(str.strip, lines)):
        return None
    columns = (layout.contig or 0, layout.position, layout.centimorgans)
    try:
        table = np.loadtxt(lines, "O,i8,f8", None, layout.dialect.separator, usecols=columns, ndmin=1)
    except (ValueError, OverflowError):
        return None
    names, positions, centimorgans = table["f0"], table["f1"], table["f2"]
    if not np.isfinite(centimorgans).all() or "#" in "".join(lines):
        return None
    points = np.column_stack([positions, centimorgans, first + np.arange(len(lines))])
    return (np.full(len(lines), "") if layout.contig is None else names), points


def _points(path: Path, lines: list[str], first: int, layout: _MapColumns) -> tuple[Array, Array]:
    """Each point's contig, and its position, centimorgans and line."""
    names, points = [], []
    for row in split_rows(path, enumerate(lines, first), layout.dialect):
        is_blank = row.width > layout.centimorgans and row.is_missing(layout.centimorgans)
        # Maps joined with `cat` repeat their header.
        if not is_blank and (row.is_number(layout.position) or row.column(*_POSITION) is None):
            names.append("" if layout.contig is None else row.text(layout.contig))
            points.append((row.integer(layout.position), row.number(layout.centimorgans), row.line))
    return np.array(names, object), np.array(points).reshape(-1, 3)


def _in_order(path: Path, points: Array) -> tuple[Array, Array]:
    positions, centimorgans, lines = points[np.lexsort((points[:, 1], points[:, 0]))].T
    if len(falls := np.flatnonzero(np.diff(centimorgans) < 0)):
        at = falls[0]
        raise InputError(
            f"{path}, line {int(lines[at + 1])}: the map falls from {centimorgans[at]:g} to "
            f"{centimorgans[at + 1]:g} cM at position {int(positions[at + 1]):,}. Remove the wrong point."
        )
    return positions.copy(), centimorgans.copy()


def _rate(positions: Array, centimorgans: Array) -> float:
    return float((centimorgans[-1] - centimorgans[0]) / (positions[-1] - positions[0]))


def _check_units(path: Path, positions: Array, centimorgans: Array, context: Context) -> None:
    rate, length = _rate(positions, centimorgans) / _DEFAULT_RATE, centimorgans[-1] - centimorgans[0]
    if rate > _HIGHEST_RATE and length > _LONGEST_CHROMOSOME:
        raise InputError(
            f"{path}: a chromosome of {length:,.0f} cM, at {rate:,.0f} cM/Mb. Its centimorgans seem to be "
            "bases. Divide them by a million, or leave out --map."
        )
    if rate > _HIGHEST_RATE:
        context.warn(f"{path} averages over {_HIGHEST_RATE} cM/Mb. Its units must be bases and centimorgans.")
    elif positions[-1] - positions[0] > 5e6 and rate < 0.04:
        context.warn(f"{path} averages under 0.04 cM/Mb. If it is in morgans, multiply it by 100.")


def _end_to_end(contig: str, curves: list[tuple[Path, Array, Array]]) -> tuple[Array, Array]:
    """One curve from those of several files, which must agree where they overlap."""
    (_, positions, centimorgans), *rest = sorted(curves, key=lambda curve: curve[1][0])
    for _, x, y in rest:
        if x[0] >= positions.max() and y[0] < centimorgans.max():  # It counts from its own start.
            y = y - y[0] + centimorgans.max() + (x[0] - positions.max()) * _DEFAULT_RATE
        positions, centimorgans = np.concatenate([positions, x]), np.concatenate([centimorgans, y])
    order = np.lexsort((centimorgans, positions))
    if (np.diff(centimorgans[order]) < 0).any():
        paths = listing(str(path) for path, _, _ in curves)
        raise InputError(
            f"{paths}: these maps disagree on contig {contig}. Give one map for each chromosome."
        )
    return positions[order], centimorgans[order]

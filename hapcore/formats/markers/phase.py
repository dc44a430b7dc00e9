"""Readers and writers for the formats of PHASE and fastPHASE."""

from pathlib import Path
from typing import IO, ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.gathered import Gathered, Results, open_text
from hapcore.formats.markers.phase_layout import Preamble, parse, split_preamble
from hapcore.formats.markers.sheet import MAX_POSITION, Markers, Sheet, SheetReader
from hapcore.formats.markers.source import input_in_format
from hapcore.formats.names import distinct
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import Row, head_rows


@attrs.frozen
class PhaseReader(SheetReader):
    """PHASE's input format, for SNPs and microsatellites."""

    name: ClassVar[str] = "phase"
    has_types: ClassVar[bool] = True

    def recognises(self, path: Path, head: bytes) -> bool:
        try:
            preamble, rows = split_preamble(path, head_rows(head, comments=True))
        except InputError:
            return False
        # A matrix over 0 and 1 can start with two numbers too.
        might_be_matrix = not f"{preamble.sample_count}{preamble.locus_count}".strip("01") and all(
            len(row.cells) == 1 and not row.cells[0].strip("01-") for row in rows
        )
        if preamble.types is None and preamble.positions is None and might_be_matrix:
            return False
        return (preamble.types is not None) == self.has_types

    def load(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        preamble, entries = parse(path)
        markers = Markers.unplaced(["."] * preamble.locus_count)
        if preamble.positions is not None:
            markers = attrs.evolve(markers, positions=_positions(preamble.positions, len(markers), context))
        sheet = Sheet(path, markers, store)
        for entry in entries:
            sheet.add(entry.name, entry.alleles, entry.row, entry.cells)
        return sheet


@attrs.frozen
class FastPhaseReader(PhaseReader):
    """fastPHASE's input format."""

    name: ClassVar[str] = "fastphase"
    has_types: ClassVar[bool] = False


@attrs.frozen
class PhaseWriter(Writer):
    """PHASE's input format, with a haplotype on each of a sample's two lines."""

    name: ClassVar[str] = "phase"
    suffixes: ClassVar[tuple[str, ...]] = (".inp", ".phase")
    has_types: ClassVar[bool] = True

    def write(self, path: Path, results: Results, context: Context) -> None:
        whole = Gathered.of(results, "PHASE's format", context).as_diploid(context)
        if len(set(whole.contigs)) > 1:
            raise InputError(f"{path.name}: PHASE's format holds one contig. Choose one with --region.")
        has_types, original = self.has_types, None
        if source := input_in_format(PhaseReader(), context) or input_in_format(FastPhaseReader(), context):
            original, entries = parse(source)
            id_lines = {entry.name: " ".join(entry.id_cells) for entry in entries}
            # Both programs' files end in .inp, so such a file goes back in its own format.
            has_types &= original.types is not None or path.suffix.lower() != ".inp"
        else:
            words = zip(whole.samples, distinct(whole.samples, "sample", context), strict=True)
            id_lines = {name: word if has_types else f"# {word}" for name, word in words}
        types = _types(whole, original)
        whole = attrs.evolve(whole, alleles=_legal_alleles(whole.alleles, types, context))
        pairs = whole.spelt(["?" if kind == "S" else "-1" for kind in types])
        if "M" in types and not has_types:
            raise InputError(
                f"{path.name}: fastPHASE's format holds only two-allele SNPs. Write PHASE's or a VCF."
            )
        gap = " " if has_types else ""
        preamble = [len(whole.samples), len(types), *_position_lines(whole, original), *[types] * has_types]
        with open_text(path) as file:
            print(*preamble, sep="\n", file=file)
            for name, pair in zip(whole.samples, pairs, strict=True):
                print(id_lines[name], *map(gap.join, pair.T.tolist()), sep="\n", file=file)


@attrs.frozen
class FastPhaseWriter(PhaseWriter):
    """fastPHASE's input format, with a haplotype on each of a sample's two lines."""

    name: ClassVar[str] = "fastphase"
    suffixes: ClassVar[tuple[str, ...]] = (".fastphase",)
    has_types: ClassVar[bool] = False


def _positions(row: Row, count: int, context: Context) -> Array:
    """Whole positions from 1, though PHASE takes any unit and any origin."""
    if len(row.cells) != count + 1:
        raise row.error(f"{len(row.cells) - 1:,} positions for {count:,} loci. Give one for each.")
    given = np.array([row.number(column) for column in range(1, count + 1)])
    if len(falls := np.flatnonzero(given[1:] < given[:-1])):
        raise row.error(f"locus {falls[0] + 2:,} lies before the one to its left. Put the loci in order.")
    positions = np.rint(np.clip(given, -(2**40), 2**40) * (1000 if (given % 1).any() else 1))
    positions += max(0, 1 - positions.min())
    if positions.max() > MAX_POSITION:
        raise row.error(f"a position is past the limit of {MAX_POSITION:,}. Give whole base pairs.")
    if (positions != given).any():
        context.note(
            f"{row.path}: positions were shifted to start from 1, or taken as kilobases, to be whole."
        )
    return np.asarray(positions, np.int64)


def _position_lines(whole: Gathered, original: Preamble | None) -> list[str]:
    if original is None:
        return [" ".join(["P", *map(str, whole.positions)])]
    if (row := original.positions) is None:
        return []
    return [" ".join(["P", *(f"{row.number(record + 1):.15g}" for record in whole.records)])]


def _types(whole: Gathered, original: Preamble | None) -> str:
    if original is None:
        return "".join("S" if len("".join(site)) == len(site) <= 2 else "M" for site in whole.alleles)
    types = original.types or "S" * original.locus_count
    return "".join(types[record] for record in whole.records)


def _legal_alleles(alleles: list[tuple[str, ...]], types: str, context: Context) -> list[tuple[str, ...]]:
    """An M locus takes only numbers, so other alleles go by their place in the site."""
    legal = []
    for site, kind in zip(alleles, types, strict=True):
        if kind == "M" and site != ("N",) and not "".join(site).isdecimal():
            context.count("sites written as allele numbers, from 0 for REF")
            legal.append(tuple(map(str, range(len(site)))))
        else:
            legal.append(site)
    return legal

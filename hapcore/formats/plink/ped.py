"""PLINK's text set: a line a person in .ped, with the markers in .map."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context, silent_context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.problem import MISSING
from hapcore.formats.gathered import Gathered, Results, companion, open_text
from hapcore.formats.markers.sheet import NO_ALLELE, Cells, Sheet, SheetReader
from hapcore.formats.markers.source import input_in_format
from hapcore.formats.names import distinct, one_word
from hapcore.formats.plink.bed import BedReader
from hapcore.formats.plink.codes import NO_PHENOTYPE, coded_people
from hapcore.formats.plink.markers import beside, companions, marker_rows, note_parents, read_markers
from hapcore.formats.plink.people import COLUMNS, Person, may_be_person, people_in, sample_names, sexes_of
from hapcore.runtime.table import Row, head_rows, read_rows

_BASE_OF_DIGIT = dict(zip("1234", "ACGT", strict=True))


@attrs.frozen
class PedReader(SheetReader):
    """PLINK's .ped, with the .map beside it."""

    name: ClassVar[str] = "ped"

    def recognises(self, path: Path, head: bytes) -> bool:
        if ".ped" in (suffix.lower() for suffix in path.suffixes[-2:]):
            return True
        # Columns of small numbers could be anything, so under another name it takes a map to be sure.
        rows = head_rows(head)
        people = [row for row in rows if row.width > COLUMNS and may_be_person(row)]
        return len(people) > len(rows) / 2 and bool(companions(path, [".map"]))

    def companions(self, path: Path) -> Sequence[Path]:
        return companions(path)

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        source = super().open_input(path, folder, context)
        return attrs.evolve(source, sexes=sexes_of([person for person, _ in _people(path)]))

    def load(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        sheet = Sheet(path, read_markers(beside(path, ".map"), 0, context)[0], store)
        people = []
        for person, row in _people(path):
            people.append(person)
            per_marker = 1 if len(row.cells) - COLUMNS == len(sheet.markers) else 2
            cells = Cells((row.line, row.line), range(COLUMNS, COLUMNS + per_marker * len(sheet.markers)))
            sheet.add(person.id, _alleles(row, len(sheet.markers)), row, cells)
        sheet.samples = sample_names(people)
        sheet.missing = NO_ALLELE | {"N"}
        sheet.settle_zero(context, "If it is an allele, number the alleles from 1.")
        if {"3", "4"} <= sheet.labels() <= set(_BASE_OF_DIGIT) and sheet.is_biallelic():
            context.note(f"{path}: alleles 1, 2, 3 and 4 are taken as the bases A, C, G and T.")
            sheet.respelt = _BASE_OF_DIGIT
        note_parents(path, people, context)
        return sheet


@attrs.frozen
class PedWriter(Writer):
    """PLINK's .ped and .map. Each pair's first allele is on the first haplotype."""

    name: ClassVar[str] = "ped"
    suffixes: ClassVar[tuple[str, ...]] = (".ped",)

    def write(self, path: Path, results: Results, context: Context) -> None:
        map_path = companion(path, ".map")
        whole = Gathered.of(results, "PLINK's format", context).as_diploid(context)
        whole = _respelt(_without_half_calls(whole, context), context)
        _warn_of_third_alleles(whole, context)
        known = input_people(context)
        people, trait = coded_people(whole.samples, known, context)
        with open_text(path) as file:
            for person, pair in zip(people, whole.spelt("0"), strict=True):
                if trait == "categorical" and person.phenotype in (NO_PHENOTYPE, "0"):
                    person = attrs.evolve(person, phenotype="NONE")  # plink2 takes no number among words.
                print(" ".join([*person.columns(), *pair.flat]), file=file)
        centimorgans = _input_centimorgans(context)
        # A PLINK set's own IDs may repeat, and its other files know the markers by them.
        words = map(one_word, whole.ids) if known else distinct(whole.ids, "marker", context, one_word)
        with open_text(map_path) as file:
            for contig, name, word, position in zip(
                whole.contigs, whole.ids, words, whole.positions, strict=True
            ):
                distance = centimorgans.get((contig, position, name)) or centimorgans.get(
                    (contig, position, ".")
                )
                print(one_word(contig), word, distance or "0", position, sep="\t", file=file)


def _without_half_calls(whole: Gathered, context: Context) -> Gathered:
    """PLINK refuses a file that has one."""
    half = (whole.haplotypes[..., 0] == MISSING) != (whole.haplotypes[..., 1] == MISSING)
    if not half.any():
        return whole
    context.count("half-missing calls written as missing", int(np.count_nonzero(half)))
    return attrs.evolve(whole, haplotypes=np.where(half[..., None], np.int8(MISSING), whole.haplotypes))


def _respelt(whole: Gathered, context: Context) -> Gathered:
    spellings = {base: digit for digit, base in _BASE_OF_DIGIT.items()} if _input_has_digits(context) else {}
    if "0" in (labels := whole.labels()):
        spellings["0"] = next(x for x in map(str, itertools.count(1)) if x not in labels)
        context.warn(f"To PLINK, 0 is missing, so the allele 0 is written as {spellings['0']}.")
    if not spellings:
        return whole
    return attrs.evolve(whole, alleles=[tuple(spellings.get(x, x) for x in site) for site in whole.alleles])


def _warn_of_third_alleles(whole: Gathered, context: Context) -> None:
    """They are kept, as programs for linkage read microsatellites from such files."""
    listed = (whole.haplotypes[site] for site, alleles in enumerate(whole.alleles) if len(alleles) > 2)
    if count := sum(len(np.unique(calls[calls >= 0])) > 2 for calls in listed):
        context.count("sites written with more than two alleles", count)
        context.warn(
            "The .ped has sites with more than two alleles. plink 1.9 drops the calls of the rarer ones, and "
            "plink2 refuses the file. For them, write a VCF or a .haps."
        )


def input_people(context: Context) -> dict[str, Person]:
    """Each sample's family, parents, sex and phenotype, if the run's input is a PLINK set."""
    if bed := input_in_format(BedReader(), context):
        people = [person for person, _ in _people(beside(bed, ".fam"))]
    elif ped := input_in_format(PedReader(), context):
        people = [person for person, _ in _people(ped)]
    else:
        people = []
    return dict(zip(sample_names(people), people, strict=True))


def _people(path: Path) -> Iterator[tuple[Person, Row]]:
    return people_in(read_rows(path, comments=True))


def _alleles(row: Row, marker_count: int) -> list[str]:
    """A line's alleles, which may stand alone, or two to a cell as `A C`, `A/C` or `AC`."""
    cells = row.cells[COLUMNS:]
    if len(cells) <= 2 * marker_count <= row.width - COLUMNS and " " not in row.text(COLUMNS):
        return cells + [""] * (2 * marker_count - len(cells))
    words = " ".join(cells).replace("/", " ").split()
    if len(words) == marker_count and all(len(word) == 2 for word in words):
        return list("".join(words))
    return words


def _input_centimorgans(context: Context) -> dict[tuple[str, int, str], str]:
    """By contig, position and ID, as the reader gave them."""
    for reader, suffix, allele_columns in ((BedReader(), ".bim", 2), (PedReader(), ".map", 0)):
        if source := input_in_format(reader, context):
            path = beside(source, suffix)
            markers = read_markers(path, allele_columns, silent_context())[0]
            keys = zip(markers.contigs, markers.positions.tolist(), markers.ids, strict=True)
            return {
                key: row.cells[2].replace(",", ".")
                for key, row in zip(keys, marker_rows(path), strict=True)
                if len(row.cells) - allele_columns > 3 and row.is_number(2)
            }
    return {}


def _input_has_digits(context: Context) -> bool:
    """Whether the input is a .ped that spells no allele as a base."""
    source = input_in_format(PedReader(), context)
    return source is not None and not any(
        set("".join(row.cells[COLUMNS:]).upper().replace("NA", "")) & set("ACGT")
        for _, row in _people(source)
    )

"""The raw files of consumer tests, such as 23andMe's and AncestryDNA's: one person's SNP genotypes."""

import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.data.contigs import OUTSIDE_PAR_BY_LENGTH, PLINK_CODES, pair_contigs
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem, Sites
from hapcore.runtime.errors import InputError
from hapcore.runtime.text import decode_head, read_lines

_TITLES = re.compile(
    r"^#?\W*rsid\W+chromosome\W+position\W+(?:genotype|result|allele1\W+allele2)[^\w\n]*$",
    re.IGNORECASE | re.MULTILINE,
)
_SEPARATORS = re.compile(r'[\s,;"]+')
_CHROMOSOMES = PLINK_CODES | {"25": "X", "XY": "X"}
"""The pseudoautosomal regions have the positions of X."""
_OUTSIDE_PAR = OUTSIDE_PAR_BY_LENGTH[155_270_560]
"""On X in GRCh37."""
_FALSELY_HETEROZYGOUS = 0.05
_ZIP_MAGIC = b"PK\x03\x04"
_PLACE = re.compile(r"(chr)?([0-9]{1,2}|X|Y|XY|MT?) [0-9]{1,9}")
_CALL = re.compile(r"[ACGTDI0-]{1,2}")

Row = tuple[int, str, str]
"""A position, a name, and the letters of the call."""


@attrs.frozen
class ConsumerReader(Reader):
    """One person's raw file from 23andMe, AncestryDNA, MyHeritage or FamilyTreeDNA, zipped or not."""

    name = "consumer"
    gives = (Genotypes,)

    def recognises(self, path: Path, head: bytes) -> bool:
        if head.startswith(_ZIP_MAGIC):
            try:
                with zipfile.ZipFile(path) as archive, archive.open(_member(archive)) as file:
                    head = file.read(len(head) * 16)
            except (zipfile.BadZipFile, RuntimeError, ValueError, OSError):
                return False
        return bool(_TITLES.search(decode_head(head)))

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
            by_contig = _rows(path, _unzipped(path, Path(folder)), context)
            by_contig |= _if_male(by_contig, context)
            references = _reference_bases(by_contig, Path(folder), context)
        sample = re.sub(r"(\.(txt|csv|tsv|gz|zip))+$", "", path.name, flags=re.IGNORECASE)
        for contig, rows in by_contig.items():
            known = references.get(contig, "N" * len(rows))
            alleles = [_alleles(letters, base) for (_, _, letters), base in zip(rows, known, strict=True)]
            calls = [
                [*(own.index(x) if x in "ACGT" else MISSING for x in letters), ABSENT][:2]
                for (_, _, letters), own in zip(rows, alleles, strict=True)
            ]
            sites = Sites(contig, np.array([row[0] for row in rows]), alleles, [row[1] for row in rows])
            yield Problem(sites, [sample], [Genotypes(np.array(calls, np.int8)[:, None])])


def _member(archive: zipfile.ZipFile) -> str:
    (name,) = (x for x in archive.namelist() if not x.endswith("/") and not x.startswith("__MACOSX"))
    return name


def _unzipped(path: Path, folder: Path) -> Path:
    with path.open("rb") as file:
        if file.read(4) != _ZIP_MAGIC:
            return path
    try:
        with zipfile.ZipFile(path) as archive:
            (folder / path.name).write_bytes(archive.read(_member(archive)))
    except (zipfile.BadZipFile, RuntimeError, ValueError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: not a whole zip of one file ({error}). Unzip it, or copy it again."
        ) from error
    return folder / path.name


def _rows(path: Path, text: Path, context: Context) -> dict[str, list[Row]]:
    by_contig: dict[str, list[Row]] = {}
    width = 0
    for number, line in enumerate(read_lines(text), 1):
        cells = _SEPARATORS.split(line.strip(' \t\r,;"'))
        if not cells[0] or cells[0].startswith("#") or cells[0].lower() == "rsid":
            continue
        letters = "".join(cells[3:]).upper()
        width = width or min(max(len(cells), 4), 5)
        if (
            len(cells) != width
            or not _PLACE.fullmatch(f"{cells[1]} {cells[2]}")
            or not _CALL.fullmatch(letters)
        ):
            raise InputError(
                f"{path}, line {number:,}: expected a name, a chromosome, a position and a genotype such "
                f"as AG, not {line[:60]!r}. Is the file truncated?"
            )
        if "D" in letters or "I" in letters:
            context.count("markers skipped: an indel, whose bases the file does not give")
        elif cells[1] == "0" or not int(cells[2]):
            context.count("markers skipped: no position")
        else:
            by_contig.setdefault(_CHROMOSOMES.get(cells[1], cells[1]), []).append(
                (int(cells[2]), cells[0], letters)
            )
    return {contig: sorted(rows, key=lambda row: row[0]) for contig, rows in by_contig.items()}


def _if_male(by_contig: dict[str, list[Row]], context: Context) -> dict[str, list[Row]]:
    """X and Y with a male's calls made haploid, as some firms write them twice. Nothing for a female."""
    first, last = _OUTSIDE_PAR
    calls = [x for at, _, x in by_contig.get("X", ()) if first <= at <= last and len(x.strip("0-")) == 2]
    has_y = [bool(letters.strip("0-")) for _, _, letters in by_contig.get("Y", ())]
    if sum(has_y) <= len(has_y) / 2 or sum(x[0] != x[1] for x in calls) >= _FALSELY_HETEROZYGOUS * len(calls):
        return {}
    context.note("the person is male, by the calls on X and Y, so those are haploid but for X's ends")

    def single(row: Row) -> Row:
        context.count("calls set aside: heterozygous where a male is haploid", len(set(row[2])) - 1)
        return row[0], row[1], row[2][0] if len(set(row[2])) == 1 else "-"

    return {
        "X": [single(row) if first <= row[0] <= last else row for row in by_contig["X"]],
        "Y": list(map(single, by_contig["Y"])),
    }


def _reference_bases(by_contig: dict[str, list[Row]], folder: Path, context: Context) -> dict[str, str]:
    if context.reference is None:
        context.note(
            "the file names no REF allele. Where no panel gives one, it is arbitrary without --reference."
        )
        return {}
    from hapcore.formats.fasta import open_reference

    reference, found = open_reference(context.reference, folder, context), {}
    for contig, name in pair_contigs(by_contig, by_contig, reference.rows).items():
        positions = [row[0] for row in by_contig[contig]]
        letters = reference.stretch(name, 0, positions[-1]).letters.decode().ljust(positions[-1], "N")
        found[contig] = "".join(letters[position - 1] for position in positions)
    return found


def _alleles(letters: str, reference: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(base for base in (reference, *sorted(letters)) if base in "ACGT")) or ("N",)

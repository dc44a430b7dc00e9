"""Genotypes that come a sample at a time, with alleles as text, turned into problems in position order."""

import re
import tempfile
import unicodedata
from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import IO, ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import Phasing
from hapcore.data.problem import MAX_ALLELES, MISSING, Genotypes, Problem, Sites
from hapcore.formats.markers.spellings import are_bases, stray
from hapcore.runtime.errors import InputError
from hapcore.runtime.formulas import as_typed
from hapcore.runtime.table import MISSING_WORDS, Row, plain_label, shown

PIECE_CALLS = 1_000_000
"""Genotypes decoded at a time."""
MAX_MARKERS = 4_500_000
MAX_POSITION = 2**31 - 1
MAX_LABELS = 65_535
"""Different allele spellings in one file."""
NO_ALLELE = MISSING_WORDS - {"-"} | {"-1", "-9"}
"""A dash is left out, as it often spells a deletion."""
_EXPONENT = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")
_IN_MEMORY = 1 << 26


@attrs.frozen(eq=False)
class Markers:
    """The markers of a file, in the file's order."""

    contigs: Sequence[str]
    positions: Array
    """Negative for a marker to leave out."""
    ids: Sequence[str]

    @classmethod
    def unplaced(cls, ids: Sequence[str]) -> "Markers":
        return cls(["1"] * len(ids), np.arange(1, len(ids) + 1), ids)

    def __len__(self) -> int:
        return len(self.ids)

    def pieces(self, size: int) -> Iterator[Array]:
        """The markers' indexes, a contig at a time in order of position, in runs of at most `size`."""
        places: dict[str, list[int]] = {}
        for marker in np.flatnonzero(self.positions >= 0).tolist():
            places.setdefault(self.contigs[marker], []).append(marker)
        for markers in map(np.array, places.values()):
            ordered = markers[np.argsort(self.positions[markers], kind="stable")]
            yield from np.split(ordered, range(size, len(ordered), size))

    def sites(self, piece: Array, alleles: Sequence[tuple[str, ...]]) -> Sites:
        ids = [self.ids[marker] for marker in piece.tolist()]
        return Sites(self.contigs[piece[0]], self.positions[piece], alleles, ids, piece)


@attrs.frozen
class Cells:
    """Where a sample's alleles stand in the file."""

    lines: tuple[int, int]
    """Of the first and the second allele of each pair."""
    columns: Sequence[int]
    """From 0: one for each allele, or else one for each marker."""

    def place(self, marker: int, side: int, marker_count: int) -> str:
        column = self.columns[marker if len(self.columns) == marker_count else 2 * marker + side]
        return f"line {self.lines[side]}, column {column + 1}"


class _Codes(dict[str, int]):
    """Numbers each spelling as it is met. `4.0` shares a number with `4`, and `a` with `A`."""

    def __init__(self) -> None:
        self.labels: dict[str, int] = {}

    def __missing__(self, spelling: str) -> int:
        if len(self) == MAX_LABELS:
            raise OverflowError
        label = plain_label(unicodedata.normalize("NFKC", spelling))
        if _EXPONENT.fullmatch(label):
            label = f"{float(label.replace(',', '.')):.15g}"
        label = label.upper() if not label.strip("acgtnACGTN") else label
        self[spelling] = self.labels.setdefault(label, len(self.labels))
        return self[spelling]


class Sheet:
    """A file's genotypes. They wait in a temporary file when large, since they must be turned site-major."""

    def __init__(self, path: Path, markers: Markers, store: IO[bytes]) -> None:
        if len(markers) > MAX_MARKERS:
            raise InputError(f"{path}: past the limit of {MAX_MARKERS:,} markers. Split it by chromosome.")
        self.path, self.markers = path, markers
        self.samples: list[str] = []
        self.missing: Collection[str] = NO_ALLELE
        """The labels, in upper case, that mean no call."""
        self.respelt: dict[str, str] = {}
        self._lines: list[int] = []
        self._cells: list[Cells] = []
        self._codes = _Codes()
        self._store = store
        self._zeros = Counter[int]()

    def add(self, sample: str, alleles: Sequence[str], row: Row, cells: Cells) -> None:
        """Add a sample's alleles, two for one marker and then two for the next."""
        if len(alleles) != 2 * len(self.markers):
            raise row.error(
                f"{shown(sample)} has {len(alleles):,} alleles, and {len(self.markers):,} markers need "
                f"{2 * len(self.markers):,}. Is the line cut short, or a column lost or added?"
            )
        try:
            codes = np.fromiter(map(self._codes.__getitem__, alleles), np.uint16, len(alleles))
        except OverflowError:
            raise row.error(
                f"past the limit of {MAX_LABELS:,} different alleles in a file. Use a VCF."
            ) from None
        zero = codes == self._codes.labels.get("0", MAX_LABELS)
        self._zeros.update({1: int((zero[::2] ^ zero[1::2]).sum()), 2: int((zero[::2] & zero[1::2]).sum())})
        self._store.write(codes.tobytes())
        self.samples.append(sample)
        self._lines.append(row.line)
        self._cells.append(cells)

    def labels(self) -> set[str]:
        """The alleles that were met."""
        return {label for label in self._codes.labels if label.upper() not in self.missing}

    def is_biallelic(self) -> bool:
        return all(len(alleles) <= 2 for problem in self.problems() for alleles in problem.sites.alleles)

    def settle_zero(self, context: Context, remedy: str) -> None:
        """0 means no call in these formats, yet some people number their alleles from it."""
        if self.labels() == {"0", "1"} and self._zeros[1]:
            context.note(f"{self.path}: the only alleles are 0 and 1, so 0 is taken as an allele.")
            return
        self.missing = {*self.missing, "0"}
        if self._zeros[1] > self._zeros[2]:
            context.warn(f"{self.path}: 0 is taken as missing, but mostly stands beside an allele. {remedy}")

    def settle_n(self, context: Context) -> None:
        """Among bases N is no call. Among other letters it may be an allele, as in the MN blood group."""
        labels = self.labels()
        if "N" in labels and len(labels) > 1 and are_bases(labels):
            context.note(f"{self.path}: the alleles are bases, so N is taken as missing.")
            self.missing = {*self.missing, "N"}

    def problems(self, whole_contigs: bool = False) -> Iterator[Problem]:
        """Pieces in position order. Each marker's commonest allele is its REF."""
        require_distinct(self.path, self.samples, self._lines)
        labels = list(self._codes.labels)
        for piece in self.markers.pieces(
            len(self.markers) if whole_contigs else piece_size(len(self.samples))
        ):
            calls, alleles = self._number_alleles(piece, labels)
            yield Problem(self.markers.sites(piece, alleles), self.samples, [Genotypes(calls)])

    def _load(self, piece: Array) -> Array:
        """(sites, samples, ploidy) codes."""
        first, stop = int(piece.min()), int(piece.max()) + 1
        codes = np.empty((len(self.samples), len(piece), 2), np.uint16)
        for sample in range(len(self.samples)):
            self._store.seek(4 * (sample * len(self.markers) + first))
            codes[sample] = np.frombuffer(self._store.read(4 * (stop - first)), np.uint16).reshape(-1, 2)[
                piece - first
            ]
        return codes.transpose(1, 0, 2)

    def _number_alleles(self, piece: Array, labels: list[str]) -> tuple[Array, list[tuple[str, ...]]]:
        keys = self._load(piece) + (np.arange(len(piece)) * len(labels))[:, None, None]
        met, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
        sites, codes = np.divmod(met, len(labels))
        called = np.array([label.upper() not in self.missing for label in labels])[codes]
        alphabetical = np.argsort(
            sorted(range(len(labels)), key=lambda code: (len(labels[code]), labels[code]))
        )
        order = np.lexsort((alphabetical[codes], -counts, sites))
        numbers = np.full(len(met), MISSING)
        alleles: list[list[str]] = [[] for _ in piece]
        for entry in order[called[order]].tolist():
            site, label = alleles[sites[entry]], labels[codes[entry]]
            numbers[entry] = len(site)
            site.append(label)
        spelt = {}
        for spellings, marker in zip(map(tuple, alleles), piece.tolist(), strict=True):
            if spellings not in spelt:
                self._require_alleles(marker, spellings)
                spelt[spellings] = tuple(self.respelt.get(x, as_typed(x)) for x in spellings or "N")
        if numbers.max() >= MAX_ALLELES:
            marker = piece[sites[numbers.argmax()]]
            raise InputError(
                f"{self.path}: marker {marker + 1:,} ({shown(self.markers.ids[marker])}) is past the limit "
                f"of {MAX_ALLELES} alleles. Are its columns genotypes?"
            )
        return numbers.astype(np.int8)[inverse].reshape(keys.shape), [spelt[tuple(site)] for site in alleles]

    def _require_alleles(self, marker: int, spellings: Sequence[str]) -> None:
        if (label := stray(spellings)) is None:
            return
        sample, side = np.argwhere(self._load(np.array([marker]))[0] == self._codes.labels[label])[0].tolist()
        name = self.markers.ids[marker]
        raise InputError(
            f"{self.path}, {self._cells[sample].place(marker, side, len(self.markers))}: {shown(label)} does "
            f"not look like an allele of marker {marker + 1 if name == '.' else shown(name)}. Correct it, or "
            "put NA for no call. If it is an allele, spell it like the others, as a number or as bases."
        )


@attrs.frozen
class SheetReader(Reader):
    """A reader of a format that lists one sample after another."""

    gives: ClassVar[tuple[type, ...]] = (Genotypes,)

    @abstractmethod
    def load(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        """Parse the whole file into a sheet that keeps its genotypes in `store`."""

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as store:
            yield from self._settled(path, store, context).problems()

    def read_phasing(self, path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
        """The order of each pair is taken as its phase."""
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as store:
            for problem in self._settled(path, store, context).problems(whole_contigs=True):
                yield problem, Phasing(problem[Genotypes].calls)

    def _settled(self, path: Path, store: IO[bytes], context: Context) -> Sheet:
        sheet = self.load(path, store, context)
        sheet.settle_n(context)
        return sheet


def piece_size(sample_count: int) -> int:
    return max(1, PIECE_CALLS // max(sample_count, 10))


def require_distinct(path: Path, samples: Sequence[str], lines: Sequence[int]) -> None:
    if not samples:
        raise InputError(f"{path}: the file lists no samples. Is it cut short?")
    first_lines: dict[str, int] = {}
    for sample, line in zip(samples, lines, strict=True):
        if first_lines.setdefault(sample, line) != line:
            raise InputError(
                f"{path}, line {line}: sample {shown(sample)} is also on line {first_lines[sample]}. "
                "Give each sample its own ID."
            )


def interleave(first: Sequence[str], second: Sequence[str]) -> list[str]:
    return [allele for pair in zip(first, second, strict=True) for allele in pair]

"""PLINK's binary set: two bits a call in .bed, with markers in .bim and people in .fam."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.contracts.spool import SiteStore, StoredInput
from hapcore.data.arrays import Array
from hapcore.data.problem import MISSING, Genotypes, Problem
from hapcore.formats.markers.sheet import piece_size
from hapcore.formats.plink.markers import beside, companions, read_in_place, read_markers, read_samples
from hapcore.runtime.errors import InputError

_SITE_MAJOR, _SAMPLE_MAJOR = b"\x6c\x1b\x01", b"\x6c\x1b\x00"
_PAIRS = np.array([(1, 1), (MISSING, MISSING), (0, 1), (0, 0)], np.int8)
"""The call for each two-bit code. The .bim's first allele is ALT."""
_BYTE_CALLS = _PAIRS[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
"""(bytes, 4, ploidy), lowest bits first."""


@attrs.frozen
class BedReader(Reader):
    """PLINK's .bed, site-major or sample-major, with the .bim and .fam beside it."""

    name: ClassVar[str] = "bed"
    gives: ClassVar[tuple[type, ...]] = (Genotypes,)

    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith((_SITE_MAJOR, _SAMPLE_MAJOR))

    def companions(self, path: Path) -> Sequence[Path]:
        return companions(path)

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        return read_in_place(self, path, context)

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        fam, bim = beside(path, ".fam"), beside(path, ".bim")
        samples, sexes = read_samples(fam, context)
        markers, alleles = read_markers(bim, 2, context)
        with path.open("rb") as file:
            is_site_major = _check(path, file, len(markers), len(samples))
        pieces = (markers.sites(x, [alleles[m] for m in x.tolist()]) for x in markers.pieces(piece_size(0)))
        return BedInput(
            samples=samples,
            contigs=SiteStore(folder).save(pieces, bim),
            sexes=sexes,
            sites=SiteStore(folder),
            path=path.absolute(),
            marker_count=len(markers),
            is_site_major=is_site_major,
        )


@attrs.frozen(kw_only=True, eq=False)
class BedInput(StoredInput):
    """The calls are read in place. Only the markers are copied, in order of position."""

    path: Path
    marker_count: int
    is_site_major: bool

    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        sites, markers = self.sites.load(contig, records)
        calls, alleles = np.empty((len(sites), len(samples), 2), np.int8), list(sites.alleles)
        load = _site_major if self.is_site_major else _sample_major
        with self.path.open("rb") as file:
            for batch in self.batches(range(len(sites))):
                rows = slice(batch.start, batch.stop)
                padded = load(file, markers[rows], self.marker_count, len(self.samples))
                everyone, padding = np.split(padded, [len(self.samples)], axis=1)
                # The file's size cannot show that up to three people are missing from the .fam.
                if (padding != padding[:1]).any():
                    context.warn(
                        f"{self.path} seems to hold more people than its .fam lists. Names may be shifted."
                    )
                calls[rows], alleles[rows] = (
                    self.narrowed(everyone, samples),
                    map(_known_alleles, alleles[rows], everyone),
                )
        return Problem(attrs.evolve(sites, alleles=alleles), samples, [Genotypes(calls)])


def _check(path: Path, file: BinaryIO, marker_count: int, sample_count: int) -> bool:
    """Whether the file is site-major, once its size is seen to be right."""
    magic = file.read(3)
    if magic not in (_SITE_MAJOR, _SAMPLE_MAJOR):
        raise InputError(f"{path}: does not start as a PLINK .bed file does. If it is compressed, unpack it.")
    rows, columns = (marker_count, sample_count) if magic == _SITE_MAJOR else (sample_count, marker_count)
    size, expected = path.stat().st_size, 3 + rows * _packed(columns)
    if size != expected:
        raise InputError(
            f"{path}: {size:,} bytes, but {marker_count:,} markers and {sample_count:,} samples take "
            f"{expected:,}. It is truncated, or the .bim or .fam is from another set."
        )
    return magic == _SITE_MAJOR


def _packed(calls: int) -> int:
    return (calls + 3) // 4


def _site_major(file: BinaryIO, piece: Array, marker_count: int, sample_count: int) -> Array:
    """The calls, with the padding that fills each site's last byte."""
    size = _packed(sample_count)
    packed = np.empty((len(piece), size), np.uint8)
    for row, marker in zip(packed, piece.tolist(), strict=True):
        file.seek(3 + marker * size)
        row[:] = np.frombuffer(file.read(size), np.uint8)
    calls: Array = _BYTE_CALLS[packed].reshape(len(piece), -1, 2)
    return calls


def _sample_major(file: BinaryIO, piece: Array, marker_count: int, sample_count: int) -> Array:
    first, stop = int(piece.min()) // 4, int(piece.max()) // 4 + 1
    calls = np.empty((len(piece), sample_count, 2), np.int8)
    for sample in range(sample_count):
        file.seek(3 + sample * _packed(marker_count) + first)
        packed = np.frombuffer(file.read(stop - first), np.uint8)
        calls[:, sample] = _BYTE_CALLS[packed[piece // 4 - first], piece % 4]
    return calls


def _known_alleles(alleles: tuple[str, ...], calls: Array) -> tuple[str, ...]:
    """PLINK writes 0 for an allele that it never saw."""
    spelt = tuple(
        "N" if allele in ("0", ".") and not (calls == n).any() else allele for n, allele in enumerate(alleles)
    )
    return spelt[:1] if spelt[1] == "N" != alleles[1] else spelt

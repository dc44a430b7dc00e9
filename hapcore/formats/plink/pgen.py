"""PLINK 2's set: calls in .pgen, read by pgenlib, with variants in .pvar and people in .psam."""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Reader
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.contracts.spool import SiteStore, StoredInput
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, WHOLE_CONTIG, Phasing
from hapcore.data.problem import MAX_ALLELES, MISSING, Genotypes, Problem, is_heterozygous
from hapcore.formats.markers.sheet import Markers, piece_size
from hapcore.formats.plink.markers import companions, placed_markers, read_in_place, read_samples
from hapcore.formats.vcf.header import VcfHeader
from hapcore.runtime.errors import InputError

_MAGICS = tuple(b"\x6c\x1b" + bytes([mode]) for mode in (0x02, 0x03, 0x04, 0x10, 0x11, 0x20, 0x21))
_VARIANT_FILES, _SAMPLE_FILES = (".pvar", ".pvar.zst", ".bim"), (".psam", ".fam")
_OFFSETS = "allele-offsets"


@attrs.frozen
class PgenReader(Reader):
    """PLINK 2's .pgen, with the .pvar and .psam beside it. It needs the package pgenlib."""

    name: ClassVar[str] = "pgen"
    gives: ClassVar[tuple[type, ...]] = (Genotypes,)

    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith(_MAGICS)

    def companions(self, path: Path) -> Sequence[Path]:
        return companions(path, (*_VARIANT_FILES, *_SAMPLE_FILES, ".pgen.pgi"))

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        return read_in_place(self, path, context)

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        pvar, psam = (_first_beside(path, suffixes) for suffixes in (_VARIANT_FILES, _SAMPLE_FILES))
        samples, sexes = read_samples(psam, context)
        markers, alleles = _read_variants(pvar, folder, context)
        with _faults_named(path, f"Are {pvar.name} and {psam.name} of the same set?"):
            file = _opened(path.absolute(), len(samples), folder, os.getpid(), threading.get_ident())
        context.note(
            f"{path}: hard calls are read, and no dosages. Nor are the QUAL, FILTER and INFO of {pvar.name}."
        )
        pieces = (markers.sites(x, [alleles[m] for m in x.tolist()]) for x in markers.pieces(piece_size(0)))
        return PgenInput(
            samples=samples,
            contigs=SiteStore(folder).save(pieces, pvar),
            contig_lengths=_contig_lengths(pvar),
            sexes=sexes,
            has_phase=bool(file.hardcall_phase_present()),
            sites=SiteStore(folder),
            path=path.absolute(),
        )


@attrs.frozen(kw_only=True, eq=False)
class PgenInput(StoredInput):
    """The calls are read in place. Only the variants are copied, in order of position."""

    path: Path

    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        sites, variants = self.sites.load(contig, records)
        calls = np.empty((len(sites), len(samples), 2), np.int8)
        for batch in self.batches(range(len(sites))):
            rows = slice(batch.start, batch.stop)
            calls[rows] = self.narrowed(self._load(variants[rows])[0], samples)
        for site in np.flatnonzero(calls.max(axis=(1, 2), initial=0) >= list(map(len, sites.alleles)))[:1]:
            raise InputError(
                f"{self.path}: variant {sites.ids[site]} at {contig}:{sites.positions[site]} has calls of an "
                "allele that the file of variants lacks. Are the two of the same set?"
            )
        return Problem(sites, samples, [Genotypes(calls)])

    def read_phase(self, contig: str, records: range, samples: Sequence[str]) -> Phasing:
        loaded = self._load(self.sites.load(contig, np.array(records))[1])
        calls, is_phased = (self.narrowed(each, samples) for each in loaded)
        return Phasing(calls, np.where(is_phased & is_heterozygous(calls), WHOLE_CONTIG, UNPHASED))

    def _load(self, variants: Array) -> tuple[Array, Array]:
        """Everyone's calls, and which are phased."""
        count = len(self.samples)
        alleles, is_phased = (
            np.empty((len(variants), 2 * count), np.int32),
            np.zeros((len(variants), count), bool),
        )
        with _faults_named(self.path, "Check it with `plink2 --validate`."):
            file = _opened(self.path, count, self.sites.folder, os.getpid(), threading.get_ident())
            file.read_alleles_and_phasepresent_list(variants.astype(np.uint32), alleles, is_phased)
        return alleles.clip(MISSING).astype(np.int8).reshape(-1, count, 2), is_phased


@functools.lru_cache(32)
def _opened(path: Path, sample_count: int, folder: Path, process: int, thread: int) -> Any:
    """Opening reads the whole index, so each thread keeps a file of its own."""
    offsets = np.fromfile(folder / _OFFSETS, np.uintp)
    counts = {"raw_sample_ct": sample_count, "variant_ct": len(offsets) - 1}
    return _pgenlib().PgenReader(os.fsencode(path), **counts, allele_idx_offsets=offsets)


def _read_variants(path: Path, folder: Path, context: Context) -> tuple[Markers, list[tuple[str, ...]]]:
    with _faults_named(path, "Is it a whole .pvar file?"), _pgenlib().PvarReader(os.fsencode(path)) as file:
        numbers = range(file.get_variant_ct())
        contigs, ids = (
            [_text(get(n)) for n in numbers] for get in (file.get_variant_chrom, file.get_variant_id)
        )
        positions = [file.get_variant_pos(n) for n in numbers]
        alleles = [
            tuple(_text(file.get_allele_code(n, a)) for a in range(file.get_allele_ct(n))) for n in numbers
        ]
    counts = np.array([0, *map(len, alleles)])
    if counts.max() > MAX_ALLELES:
        raise InputError(
            f"{path}: variant {counts.argmax():,} has over {MAX_ALLELES} alleles. Remove it with plink2."
        )
    counts.cumsum().astype(np.uintp).tofile(folder / _OFFSETS)
    # PLINK keeps a place for an ALT allele that it never saw.
    alleles = [own[:1] if own[1:] == (".",) else own for own in alleles]
    return placed_markers(path, contigs, positions, ids, context), alleles


def _contig_lengths(path: Path) -> dict[str, int]:
    """From the header of a .pvar that is not compressed, as pgenlib does not give it."""
    if path.suffix.lower() != ".pvar":
        return {}
    with path.open("rb") as file:
        lines = [
            _text(line).rstrip() for line in itertools.takewhile(lambda line: line.startswith(b"##"), file)
        ]
    return VcfHeader(tuple(lines), ()).contig_lengths()


def _text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def _first_beside(path: Path, suffixes: Sequence[str]) -> Path:
    if found := companions(path, suffixes):
        return found[0]
    raise InputError(
        f"{path}: its {suffixes[0]} file is missing. Put {path.stem}{suffixes[0]} in the same folder."
    )


@contextlib.contextmanager
def _faults_named(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = _text(error.args[0]) if isinstance(error.args[0], bytes) else str(error)
        raise InputError(f"{path}: {' '.join(cause.split()).rstrip('.')}. {remedy}") from None


def _pgenlib() -> Any:
    try:
        import pgenlib
    except ModuleNotFoundError:
        raise InputError("a .pgen file needs the package pgenlib. Run `pip install pgenlib`.") from None
    return pgenlib

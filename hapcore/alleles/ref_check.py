"""Tells a few records with a wrong REF from a wrong reference."""

import json
import shutil
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context, silent_context
from hapcore.contracts.indexed import read_in_batches
from hapcore.data.arrays import Array
from hapcore.data.problem import Genotypes, Problem, Sites
from hapcore.formats.fasta import Reference, Stretch
from hapcore.formats.vcf.components import VcfReader
from hapcore.formats.vcf.scan import scan_vcf
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import new_folder, read_head, whole_or_not_at_all

_MANY = 10
_ONE_AT_A_TIME = threading.Lock()


@attrs.define
class _Disagreement:
    sites: int = 0
    wrong: int = 0
    first: str = ""


@attrs.frozen(eq=False)
class RefCheck:
    reference: Reference
    contigs: dict[str, str]
    """The FASTA's name for each of the variants' contigs that it has."""
    folder: Path

    def lengths(self) -> dict[str, int]:
        return {ours: self.reference.length(name) for ours, name in self.contigs.items()}

    def stretch(self, contig: str, start: int, end: int) -> Stretch:
        if contig not in self.contigs:
            raise InputError(
                f"{self.reference.path}: no contig {contig}, only {listing(self.reference.rows)}. "
                "Give the reference that the reads were aligned to."
            )
        return self.reference.stretch(self.contigs[contig], start, end)

    def judge(self, problem: Problem, context: Context) -> None:
        """For a region with a wrong REF: stop if the whole input has many, and otherwise warn."""
        tallies = self._whole_input(problem, context) or self._tallies([problem])
        faulty = [tally for tally in tallies if tally.wrong]
        if not faulty:
            return
        total = _Disagreement(sum(x.sites for x in tallies), sum(x.wrong for x in faulty), faulty[0].first)
        # The wrong sequence still matches a quarter of SNVs. It may be wrong for only one contig.
        refused = [total] * (total.wrong > total.sites * (0.1 if total.wrong >= _MANY else 0.25))
        refused += [tally for tally in faulty if tally.wrong >= max(_MANY, tally.sites / 2)]
        told = [*refused, total][0]
        finding = (
            f"{self.reference.path}: disagrees with REF at {told.wrong:,} of {told.sites:,} sites, "
            f"first at {told.first}."
        )
        if refused:
            raise InputError(f"{finding} Give the reference that the variants were called against.")
        context.warn(f"{finding} The reads are not used for those records. `bcftools norm -c w` lists them.")

    def _whole_input(self, problem: Problem, context: Context) -> list[_Disagreement] | None:
        """A region's own share would hang on how the chunks fall. Most runs never need this pass."""
        path, saved = context.input, self.folder / "ref-check.json"
        if path is None or not VcfReader().recognises(path, read_head(path)):
            return None
        with _ONE_AT_A_TIME:
            if not saved.exists():
                tallies = self._tallies(self._parts(path, problem))
                with whole_or_not_at_all(saved) as file:
                    file.write(json.dumps([attrs.astuple(tally) for tally in tallies]).encode())
        return [_Disagreement(*fields) for fields in json.loads(saved.read_bytes())]

    def _parts(self, path: Path, problem: Problem) -> Iterator[Problem]:
        folder, quiet = new_folder(self.folder, "input"), silent_context(phase_filtered=True)
        vcf = scan_vcf(path, folder, quiet)
        for contig in self.contigs:
            yield from read_in_batches(vcf, contig, problem.samples, quiet)
        shutil.rmtree(folder)

    def _tallies(self, parts: Iterable[Problem]) -> list[_Disagreement]:
        """One for each contig, over the variants that the samples carry."""
        tallies: dict[str, _Disagreement] = {}
        for part in parts:
            sites = part.sites.take(np.flatnonzero((part[Genotypes].calls > 0).any(axis=(1, 2))))
            if not len(sites):
                continue
            stretch = self.stretch(sites.contig, *extent(sites, 1))
            wrong = np.flatnonzero(disagreeing(sites, stretch))
            tally = tallies.setdefault(sites.contig, _Disagreement())
            tally.sites, tally.wrong = tally.sites + len(sites), tally.wrong + len(wrong)
            if len(wrong) and not tally.first:
                position, allele = int(sites.positions[wrong[0]]), sites.alleles[wrong[0]][0][:20]
                found = (
                    stretch.between(position - 1, position - 1 + len(allele)).decode() or "no such position"
                )
                tally.first = f"{sites.contig}:{position} (REF is {allele}, the FASTA has {found})"
        return list(tallies.values())


def extent(sites: Sites, margin: int) -> tuple[int, int]:
    longest = max(len(alleles[0]) for alleles in sites.alleles)
    return max(0, int(sites.positions.min()) - margin), int(sites.positions.max()) + longest + margin


def disagreeing(sites: Sites, stretch: Stretch) -> Array:
    """Which sites have a REF that the stretch lacks. N and IUPAC letters match anything."""
    text, places = stretch.letters.decode(), (sites.positions - 1 - stretch.start).tolist()
    wrong = [
        not text.startswith(alleles[0], place) and place >= 0 and _clash(alleles[0], text, place)
        for place, alleles in zip(places, sites.alleles, strict=True)
    ]
    return np.array(wrong, bool)


def _clash(allele: str, text: str, place: int) -> bool:
    found = text[place : place + len(allele)]
    pairs = zip(allele.upper(), found, strict=False)
    return len(found) < len(allele) or any(a != b and a in "ACGT" and b != "N" for a, b in pairs)

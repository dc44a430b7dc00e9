"""What the writers of plain formats share: none can hold phase sets, and most need every site at once."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fields import Field
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import ABSENT, MISSING, Problem, Sites, is_heterozygous
from hapcore.formats.names import site_names
from hapcore.runtime.errors import InputError, listing

Results = Iterable[tuple[Problem, Phasing]]


@attrs.frozen(eq=False)
class Gathered:
    """A whole result, for formats that put a sample on a line."""

    samples: Sequence[str]
    contigs: list[str]
    """This, like the next four, has an item a site."""
    positions: list[int]
    ids: list[str]
    alleles: list[tuple[str, ...]]
    records: list[int]
    haplotypes: Array

    @classmethod
    def of(cls, results: Results, format_name: str, context: Context) -> "Gathered":
        samples: Sequence[str] = ()
        parts: list[Sites] = []
        haplotypes = []
        for problem, phasing in without_phase_sets(results, format_name, context):
            samples = problem.samples
            parts.append(problem.sites)
            haplotypes.append(phasing.haplotypes)
        return cls(
            samples,
            [sites.contig for sites in parts for _ in range(len(sites))],
            [position for sites in parts for position in sites.positions.tolist()],
            [name for sites in parts for name in site_names(sites)],
            [alleles for sites in parts for alleles in sites.alleles],
            [record for sites in parts for record in sites.records.tolist()],
            np.concatenate(haplotypes or [np.zeros((0, 0, 2), np.int8)]),
        )

    def labels(self) -> set[str]:
        return {allele for alleles in self.alleles for allele in alleles}

    def as_diploid(self, context: Context) -> "Gathered":
        """With each haploid call made homozygous, for formats that have only pairs."""
        first, second = self.haplotypes[..., 0], self.haplotypes[..., 1]
        if not (haploid := second == ABSENT).any():
            return self
        context.count("haploid calls written as homozygous", int(np.count_nonzero(haploid & (first >= 0))))
        return attrs.evolve(self, haplotypes=np.stack([first, np.where(haploid, first, second)], axis=2))

    def missing_mark(self, context: Context, remedy: str) -> str:
        """0, unless it is an allele, or would be read as one for standing beside nothing but 1."""
        labels = self.labels()
        if "0" in labels and not labels <= {"0", "1", "N"}:
            context.warn(f"0 is an allele here, but in the output's format it is read as missing. {remedy}")
        return "NA" if "0" in labels or labels <= {"1", "N"} else "0"

    def spelt(self, missing: str | Sequence[str]) -> Iterator[Array]:
        """Each sample's (sites, ploidy) alleles as text. `missing` may differ from site to site."""
        holes = [missing] * len(self.alleles) if isinstance(missing, str) else missing
        labels = np.array(
            [x for hole, site in zip(holes, self.alleles, strict=True) for x in (hole, *site)], object
        )
        sizes = np.array([len(alleles) + 1 for alleles in self.alleles], np.int64)
        first_alleles = (np.cumsum(sizes) - sizes + 1)[:, None]
        for sample in range(len(self.samples)):
            yield labels[first_alleles + np.maximum(self.haplotypes[:, sample], MISSING)]


def without_phase_sets(
    results: Results, format_name: str, context: Context
) -> Iterator[tuple[Problem, Phasing]]:
    """Pass the results on, with a warning if a sample's contig is not in one phase throughout."""
    contig, labels_so_far = None, np.zeros(0, np.int32)
    for problem, phasing in results:
        if problem.sites.contig != contig:
            contig, labels_so_far = problem.sites.contig, np.full(len(problem.samples), UNPHASED, np.int32)
        heterozygous = is_heterozygous(phasing.haplotypes)
        if heterozygous.any():
            first = phasing.phase_sets[heterozygous.argmax(axis=0), np.arange(len(labels_so_far))]
            seen_before = labels_so_far != UNPHASED
            labels_so_far = np.where(seen_before | ~heterozygous.any(axis=0), labels_so_far, first)
            apart = heterozygous & ((phasing.phase_sets != labels_so_far) | (phasing.phase_sets == UNPHASED))
            # A sample's only heterozygous call has nothing to be out of phase with.
            if (apart.any(axis=0) & (seen_before | (heterozygous.sum(axis=0) > 1))).any():
                context.warn(
                    f"{format_name} cannot hold phase sets: between blocks and at unphased sites, the order "
                    "of the alleles means nothing. Write a VCF to see where."
                )
        if keys := [extra.key for extra in phasing.extras if isinstance(extra, Field)]:
            context.note(f"{format_name} cannot hold the solver's {listing(keys)}. A VCF can.")
        yield problem, phasing


def open_text(path: Path) -> TextIO:
    """For writing. Bytes of a VCF's names that are not UTF-8 go out as they came."""
    return path.open("w", encoding="utf-8", errors="surrogateescape", newline="")


def companion(path: Path, suffix: str) -> Path:
    """The file that goes beside the output."""
    if path.suffix.lower() == suffix:
        raise InputError(f"{path.name}: this format needs that name for its second file. Change the suffix.")
    return path.with_suffix(suffix)

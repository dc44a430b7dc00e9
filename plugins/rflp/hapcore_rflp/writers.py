"""Writes the loci as a table, or as the paper's figure."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import attrs
import numpy as np

import hapcore
from hapcore import UNPHASED, Context, InputError, Phasing, Problem
from hapcore_rflp.data import UNNAMED, LocusMeans, Molecules, means_of

COLUMNS = ("locus", "position", "polymorphic", "phase_set", "haplotype_1", "haplotype_2")
NONE = "NA"


@attrs.frozen
class LocusWriter(hapcore.Writer):
    """A table with a row for each locus: whether it is polymorphic, its phase set and its two means."""

    name = "loci"
    suffixes = (".tsv", ".csv", ".txt")
    takes = LocusMeans

    def write(self, path: Path, results: Iterable[tuple[Problem, Phasing]], context: Context) -> None:
        numbers = itertools.count(1)
        with path.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, delimiter="," if path.suffix == ".csv" else "\t", lineterminator="\n")
            for index, (problem, phasing) in enumerate(results):
                if index == 0:
                    table.writerow(_header(problem))
                table.writerows(_rows(problem, phasing, numbers))


def _header(problem: Problem) -> list[str]:
    others = [f"haplotype_{side}_{name}" for name in problem[Molecules].value_names[1:] for side in (1, 2)]
    return [*COLUMNS, *others, *["contig"] * (problem.sites.contig != UNNAMED)]


def _rows(problem: Problem, phasing: Phasing, numbers: Iterator[int]) -> Iterator[list[object]]:
    found, sets = means_of(phasing), dict[int, int]()
    contig = [problem.sites.contig] * (problem.sites.contig != UNNAMED)
    for locus, label in enumerate(phasing.phase_sets[:, 0].tolist()):
        # A polymorphic locus that joins no other is a phase set of its own.
        if found.polymorphic[locus] and (label == UNPHASED or label not in sets):
            sets[label] = next(numbers)
        call = ["true", sets[label]] if found.polymorphic[locus] else ["false", NONE]
        means = [NONE if np.isnan(mean) else f"{mean:.9g}" for mean in found.means[locus].T.ravel()]
        yield [
            problem.sites.ids[locus],
            f"{problem[Molecules].positions[locus]:.15g}",
            *call,
            *means,
            *contig,
        ]


@attrs.frozen
class FigureWriter(hapcore.Writer):
    """A picture in bands: the molecules, the fitted alleles, the joins and the phased contigs."""

    name = "bands"
    suffixes = (".png", ".svg", ".pdf")
    takes = LocusMeans

    def write(self, path: Path, results: Iterable[tuple[Problem, Phasing]], context: Context) -> None:
        from hapcore_rflp.figure import save_bands

        regions = list(itertools.islice(results, 2))
        if len(regions) != 1:
            raise InputError("the figure shows one contig. Give the rows of one, or write a .tsv.")
        save_bands(path, *regions[0])

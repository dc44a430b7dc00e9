"""The optional tables: haplotype frequencies, and each sample's best pairs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from hapcore import ABSENT, Array, Problem, Table
from hapcore_haplorec.windows import Window

ReportRow = tuple[str | int | float, ...]
PLACE = ("position", "first_position", "last_position")
"""A window's middle site, by which the core tells whose chunk it is, and its ends."""
LEAST_FREQUENCY = 1e-6


@attrs.frozen
class Report:
    name: str
    columns: tuple[str, ...]
    rows: Callable[[Problem, Window], Iterator[ReportRow]]

    def table(self, rows: Sequence[ReportRow]) -> Table:
        header = (*PLACE, *self.columns)
        return Table(self.name, {name: [row[index] for row in rows] for index, name in enumerate(header)})


def _frequency_rows(problem: Problem, window: Window) -> Iterator[ReportRow]:
    alleles, place = problem.sites.alleles[window.span.seen], _place(problem, window)
    copies: defaultdict[str, float] = defaultdict(float)
    for ranking, weights in zip(window.rankings, window.cohort.copy_weights, strict=True):
        for rank, probability in enumerate(ranking.probabilities.tolist()):
            pair = window.filled(ranking.pairs[:, rank])
            for copy in np.flatnonzero(weights):
                copies[_spelt(pair[:, copy], alleles)] += probability
    total = sum(copies.values())
    for haplotype, count in sorted(copies.items(), key=lambda item: -item[1]):
        if count / total >= LEAST_FREQUENCY:
            yield (*place, haplotype, _rounded(count / total))


def _pair_rows(problem: Problem, window: Window) -> Iterator[ReportRow]:
    alleles, place = problem.sites.alleles[window.span.seen], _place(problem, window)
    for sample, ranking in zip(problem.samples, window.rankings, strict=True):
        for rank, probability in enumerate(ranking.probabilities.tolist()):
            first, second = (_spelt(haplotype, alleles) for haplotype in ranking.pairs[:, rank].T)
            yield (*place, sample, rank + 1, _rounded(probability), first, second)


def _place(problem: Problem, window: Window) -> ReportRow:
    positions = problem.sites.positions[window.span.seen].tolist()
    return positions[len(positions) // 2], positions[0], positions[-1]


def _spelt(haplotype: Array, alleles: Sequence[tuple[str, ...]]) -> str:
    return " ".join(
        names[allele] if allele >= 0 else "-" if allele == ABSENT else "."
        for allele, names in zip(haplotype.tolist(), alleles, strict=True)
    )


def _rounded(probability: float) -> float:
    return float(f"{probability:.6g}")


FREQUENCIES = Report("frequencies", ("haplotype", "frequency"), _frequency_rows)
PAIRS = Report("pairs", ("sample", "rank", "probability", "haplotype_1", "haplotype_2"), _pair_rows)

"""Shows a small problem as a text matrix, a column a site."""

from collections.abc import Iterable, Iterator

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import PackedPanel
from hapcore.data.problem import ABSENT, GeneticMap, Genotypes, Panel, Pedigree, Problem

MOST_SITES, MOST_ROWS = 20, 60

Row = tuple[str, Iterable[object]]


def show(problem: Problem, haplotypes: Array | None = None) -> str:
    """The problem's evidence, and under it any haplotypes that a check found fault with."""
    rows = list(_evidence_rows(problem))
    left_out = len(rows) > MOST_ROWS or len(problem.sites) > MOST_SITES
    rows = rows[:MOST_ROWS]
    if haplotypes is not None and haplotypes.shape[:2] == (len(problem.sites), len(problem.samples)):
        rows += list(_call_rows("haplotypes", problem, haplotypes, "|"))[:MOST_ROWS]
    lines = _align(rows) if len(problem.sites) else [f"no sites; samples: {', '.join(problem.samples)}"]
    lines += _notes(problem)
    if left_out:
        lines.append(f"(the corner of a problem with {len(problem.sites):,} sites)")
    return "\n".join(lines)


def _evidence_rows(problem: Problem) -> Iterator[Row]:
    yield "position", problem.sites.positions.tolist()
    yield "alleles", (",".join(alleles) for alleles in problem.sites.alleles)
    if genetic_map := problem.get(GeneticMap):
        yield "cM", (f"{value:g}" for value in genetic_map.centimorgans)
    if genotypes := problem.get(Genotypes):
        yield from _call_rows("genotype", problem, genotypes.calls, "/")
    packed = problem.get(PackedPanel)
    if panel := packed.unpacked(np.arange(len(problem.sites))[:MOST_SITES]) if packed else problem.get(Panel):
        for haplotype in panel.haplotypes.T:
            yield "panel", (_allele(allele) for allele in haplotype)
    if fragments := problem.get(Fragments):
        for index in range(min(len(fragments), MOST_ROWS)):
            calls = slice(*fragments.offsets[index : index + 2])
            shown = dict(zip(fragments.sites[calls].tolist(), fragments.alleles[calls].tolist(), strict=True))
            cells = [shown.get(site, "-") for site in range(len(problem.sites))]
            yield f"read {problem.samples[fragments.samples[index]]}", cells


def _call_rows(label: str, problem: Problem, calls: Array, separator: str) -> Iterator[Row]:
    for sample, name in enumerate(problem.samples):
        pairs = calls[:MOST_SITES, sample].tolist()
        yield f"{label} {name}", [separator.join(_allele(a) for a in pair if a != ABSENT) for pair in pairs]


def _allele(allele: int) -> str:
    return "." if allele == -1 else str(allele)


def _align(rows: list[Row]) -> list[str]:
    table = [[label, *map(str, cells)][: MOST_SITES + 1] for label, cells in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=False)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table
    ]


def _notes(problem: Problem) -> Iterator[str]:
    for evidence in problem.evidence:
        if isinstance(evidence, Pedigree):
            names = [*evidence.names, "unknown"]
            for child, father, mother in zip(names, evidence.fathers, evidence.mothers, strict=False):
                if max(father, mother) >= 0:
                    yield f"{child}: father {names[father]}, mother {names[mother]}"
        elif isinstance(evidence, Fragments):
            if len(set(evidence.errors.tolist())) > 1:
                yield "error rates, read by read: " + " ".join(
                    f"{e:.2g}" for e in evidence.errors[:MOST_ROWS]
                )
        elif not isinstance(evidence, Genotypes | Panel | PackedPanel | GeneticMap):
            yield repr(evidence)[:1000]

"""Saves a simulated problem and its truth as files that `hapcore phase` and `hapcore score` read."""

from pathlib import Path

import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import ABSENT, MAX_ALLELES, GeneticMap, Genotypes, Panel, Pedigree, Problem
from hapcore.formats.hapcut import write_fragments
from hapcore.formats.haplotype_text import HaplotypeTextWriter
from hapcore.formats.matrix import write_matrix
from hapcore.formats.pedigree import write_pedigree
from hapcore.formats.vcf.components import BgzippedVcfWriter


def save_simulation(
    folder: Path, problem: Problem, truth: Phasing, context: Context, has_uncalled_sites: bool = True
) -> None:
    """Write the truth, and a file for each piece of evidence."""
    folder.mkdir(parents=True, exist_ok=True)
    genotypes = problem.get(Genotypes)
    if genotypes is None:
        write_matrix(folder / "matrix.txt", problem)
        HaplotypeTextWriter().write(folder / "truth.txt", [(problem, truth)], context)
        return
    # Sorted, so that the order of the alleles gives nothing away.
    calls = np.sort(np.where(genotypes.calls == ABSENT, MAX_ALLELES, genotypes.calls))
    calls[calls == MAX_ALLELES] = ABSENT
    rows = np.flatnonzero((calls >= 0).any(axis=(1, 2)) | has_uncalled_sites)
    called = Problem(problem.sites.take(rows), problem.samples)
    _write_vcf(folder / "calls.vcf.gz", called, Phasing(calls[rows], np.array(UNPHASED)), context)
    _write_vcf(folder / "truth.vcf.gz", problem, truth, context)
    if (fragments := problem.get(Fragments)) is not None:
        if len(problem.samples) == 1:
            write_fragments(folder / "reads.fragments", problem, 0)
        else:
            for sample in np.unique(fragments.samples).tolist():
                write_fragments(folder / f"{problem.samples[sample]}.fragments", problem, sample)
    if (panel := problem.get(Panel)) is not None:
        _write_panel(folder / "panel.vcf.gz", problem, panel, context)
    if (genetic_map := problem.get(GeneticMap)) is not None:
        points = zip(problem.sites.positions.tolist(), genetic_map.centimorgans.tolist(), strict=True)
        lines = (f"{problem.sites.contig}\t.\t{cm:.9f}\t{position}\n" for position, cm in points)
        (folder / "genetic.map").write_text("".join(lines), encoding="utf-8")
    if (pedigree := problem.get(Pedigree)) is not None:
        write_pedigree(folder / "families.fam", pedigree)


def _write_vcf(path: Path, problem: Problem, phasing: Phasing, context: Context) -> None:
    bare = Problem(problem.sites, problem.samples, [Genotypes(phasing.haplotypes)])
    BgzippedVcfWriter().write(path, [(bare, phasing)], context)


def _write_panel(path: Path, problem: Problem, panel: Panel, context: Context) -> None:
    present = np.flatnonzero(panel.present())
    haplotypes = panel.haplotypes[present]
    if haplotypes.shape[1] % 2:
        haplotypes = np.column_stack([haplotypes, np.full(len(present), ABSENT)])
    count = haplotypes.shape[1] // 2
    people = Problem(problem.sites.take(present), [f"panel{number + 1}" for number in range(count)])
    _write_vcf(path, people, Phasing(haplotypes.reshape(len(present), count, 2)), context)

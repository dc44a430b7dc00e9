"""Minimum error correction (MEC): its score, and its optimum block by block."""

import itertools

import attrs
import numpy as np

from hapcore import MISSING, UNPHASED, Array, Context, FittedModel, Genotypes, InputError, Phasing, Problem
from hapcore_mc_assembly.calls import Calls, block_labels, group_by
from hapcore_mc_assembly.search import Choice, search

Pairs = list[list[tuple[int, int]]]
"""The ordered pairs of alleles that each site may take."""


@attrs.frozen(eq=False)
class FittedCorrection(FittedModel):
    calls: dict[int, Calls]

    def score(self, haplotypes: Array) -> float:
        return -float(sum(_corrections(calls, haplotypes[:, sample]) for sample, calls in self.calls.items()))

    def informs(self, sample: int) -> bool:
        return sample in self.calls


def _corrections(calls: Calls, haplotypes: Array) -> int:
    first, second = (
        np.bincount(calls.fragments, calls.alleles != haplotypes[calls.sites, side]) for side in (0, 1)
    )
    return int(np.minimum(first, second).sum())


@attrs.frozen
class Limits:
    sites: int
    steps: int


@attrs.frozen(eq=False)
class _Block:
    """Sites of one sample that its fragments join."""

    sample: int
    sites: Array
    calls: Calls


def minimize_corrections(
    problem: Problem, calls: dict[int, Calls], limits: Limits, context: Context
) -> Phasing:
    genotypes = problem.get(Genotypes)
    haplotypes = _any_alleles_seen(problem, calls) if genotypes is None else genotypes.calls.copy()
    found = [
        block
        for sample, own in calls.items()
        for block in _split_into_blocks(sample, own, haplotypes[:, sample])
    ]
    for block in found:
        if len(block.sites) > limits.sites:
            raise _refusal(problem, block, f"the limit is max_sites={limits.sites:,}")

    solved = context.map(lambda block: _solve(problem, block, limits.steps), found, "blocks")
    for block, pairs in zip(found, solved, strict=True):
        haplotypes[block.sites, block.sample] = pairs
    phase_sets = np.full(haplotypes.shape[:2], UNPHASED, np.int32)
    for sample, own in calls.items():
        phase_sets[:, sample] = block_labels(
            len(haplotypes), *_heterozygous(own, haplotypes[:, sample]).neighbours()
        )
    return Phasing(haplotypes, phase_sets)


def _any_alleles_seen(problem: Problem, calls: dict[int, Calls]) -> Array:
    """The lowest and highest allele at each site. Where they are the same, that is the optimum."""
    haplotypes = np.full((len(problem.sites), len(problem.samples), 2), MISSING, np.int8)
    for sample, own in calls.items():
        haplotypes[own.sites, sample] = own.alleles[:, None]
        np.minimum.at(haplotypes[:, sample, 0], own.sites, own.alleles)
        np.maximum.at(haplotypes[:, sample, 1], own.sites, own.alleles)
    return haplotypes


def _heterozygous(calls: Calls, haplotypes: Array) -> Calls:
    return calls.take(haplotypes[calls.sites, 0] != haplotypes[calls.sites, 1])


def _split_into_blocks(sample: int, calls: Calls, haplotypes: Array) -> list[_Block]:
    calls = _heterozygous(calls, haplotypes)
    labels = block_labels(len(haplotypes), *calls.neighbours())[calls.sites]
    # A site with no link is a block too: without a genotype, its alleles are yet to be chosen.
    labels = np.where(labels == UNPHASED, -1 - calls.sites, labels)
    parts = [calls.take(group) for group in group_by(labels)]
    return [_Block(sample, np.unique(part.sites), part) for part in parts]


def _solve(problem: Problem, block: _Block, steps: int) -> Array:
    """(block sites, ploidy) haplotypes."""
    columns = [block.calls.take(group) for group in group_by(block.calls.sites)]
    if genotypes := problem.get(Genotypes):
        pairs = [[(a, b), (b, a)] for a, b in genotypes.calls[block.sites, block.sample].tolist()]
    else:
        seen = [sorted(set(column.alleles.tolist())) for column in columns]
        pairs = [list(itertools.product(alleles, alleles)) for alleles in seen]
    fewer_fragments = len(np.unique(block.calls.fragments)) < len(columns)
    found = (_branch_on_fragments if fewer_fragments else _branch_on_sites)(columns, pairs, steps)
    if found is None:
        raise _refusal(problem, block, f"the search did not end within max_steps={steps:,}")
    return np.array([own[index] for own, index in zip(pairs, found, strict=True)])


def _branch_on_sites(columns: list[Calls], pairs: Pairs, steps: int) -> Array | None:
    """Each site picks one of its pairs of alleles, and each fragment costs its lesser count of mismatches."""
    levels = [
        [Choice(column.fragments, column.alleles[:, None] != (a, b), a > b) for a, b in own]
        for column, own in zip(columns, pairs, strict=True)
    ]
    return search(levels, steps)


def _branch_on_fragments(columns: list[Calls], pairs: Pairs, steps: int) -> Array | None:
    """Each fragment picks a haplotype, and each site costs the mismatches of its best pair of alleles."""
    # Sites with fewer pairs than others repeat theirs, and the first of equals is the one chosen.
    width = max(map(len, pairs))
    table = np.array([np.resize(own, (width, 2)) for own in pairs])
    sites = np.repeat(np.arange(len(columns)), [len(column.sites) for column in columns])
    wrong = np.concatenate([column.alleles for column in columns])[:, None, None] != table[sites]
    rows = sorted(group_by(np.concatenate([column.fragments for column in columns])), key=lambda row: row[0])
    sides = search(
        [[Choice(sites[row], wrong[row, :, side], side > 0) for side in (0, 1)] for row in rows], steps
    )
    if sides is None:
        return None
    costs = np.zeros((len(columns), width))
    for row, side in zip(rows, sides, strict=True):
        costs[sites[row]] += wrong[row, :, side]
    return np.asarray(costs.argmin(axis=1))


def _refusal(problem: Problem, block: _Block, cause: str) -> InputError:
    first, last = problem.sites.positions[block.sites[[0, -1]]]
    return InputError(
        f"mec: reads of {problem.samples[block.sample]} join {len(block.sites):,} sites in "
        f"{problem.sites.contig}:{first}-{last}, and {cause}. Exact search can take exponential time: "
        "phase a smaller region, raise the limit with --set, or use --solver mc_assembly."
    )

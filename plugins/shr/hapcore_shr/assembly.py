"""From one sample's fragments to its haplotypes: a dense matrix whole, anything else by windows."""

import numpy as np

from hapcore import MISSING, UNPHASED, Array, Context, Fragments, Genotypes, Phasing, Problem
from hapcore_shr.partition import ONE, THREE, TWO, Rule, partition
from hapcore_shr.windows import solve_windows, window_bounds

VARIANTS = {"one": ONE, "two": TWO, "three": THREE}
MAX_ERROR = 0.15
"""Votes are not weighted, so calls less reliable than this stay out of the windows."""
DENSE_SPAN = 0.75
"""A matrix is dense if its fragments, on average, span this share of it."""
MINOR_SHARE = 0.25
"""Without genotypes, a site is heterozygous if its second allele has this share of the calls."""


def assemble(problem: Problem, variant: str, trials: int, radius: float, context: Context) -> Phasing:
    """`radius` is SHR-One's 2 (alpha 1 + epsilon)."""
    length, genotypes = len(problem.sites), problem.get(Genotypes)
    shape = (length, len(problem.samples))
    haplotypes = np.full((*shape, 2), MISSING, np.int8) if genotypes is None else genotypes.calls.copy()
    phase_sets = np.full(shape, UNPHASED, np.int32)
    by_sample = _by_sample(problem[Fragments])

    def solve_sample(sample: int) -> None:
        fragments = by_sample[sample]
        draws = context.rng(sample).random((trials, 2))
        rule = Rule(VARIANTS[variant], draws, radius)
        if genotypes is None and _is_dense_matrix(fragments):
            found = _whole(fragments.to_matrix(length), rule, context.impute)
        else:
            reliable = fragments.errors <= np.float32(MAX_ERROR)
            positions = problem.sites.positions[fragments.sites[~reliable]]
            context.count_at(f"calls left out: error above {MAX_ERROR}", positions)
            genotype = _call_genotype(fragments, length) if genotypes is None else genotypes.calls[:, sample]
            found = _by_windows(fragments.keep_calls(reliable), genotype, rule)
        haplotypes[:, sample], phase_sets[:, sample] = found

    context.map(solve_sample, by_sample)
    return Phasing(haplotypes, phase_sets)


def _by_sample(fragments: Fragments) -> dict[int, Fragments]:
    """In one pass, as a cohort may have thousands of samples. Those with no calls are left out."""
    rows = fragments.rows()
    owners = fragments.samples[rows]
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
    found = {}
    for sample, own in enumerate(np.split(order, np.cumsum(counts))):
        if len(own):
            offsets = np.append(np.flatnonzero(np.diff(rows[own], prepend=-1)), len(own))
            found[sample] = Fragments(
                offsets, fragments.sites[own], fragments.alleles[own], fragments.errors[own]
            )
    return found


def _is_dense_matrix(fragments: Fragments) -> bool:
    spans = fragments.sites[fragments.offsets[1:] - 1] - fragments.sites[fragments.offsets[:-1]] + 1
    return bool(spans.mean() >= DENSE_SPAN * (np.ptp(fragments.sites) + 1))


def _whole(matrix: Array, rule: Rule, impute: bool) -> tuple[Array, Array]:
    """The paper's algorithm: (sites, ploidy) haplotypes and their phase sets."""
    sides = partition(matrix, rule)
    haplotypes = np.column_stack([vote(matrix[sides == side]) for side in (0, 1)])
    if impute:
        haplotypes = np.where(haplotypes == MISSING, vote(matrix)[:, None], haplotypes)
    differing = np.count_nonzero(haplotypes[:, 0] != haplotypes[:, 1])
    return haplotypes, np.full(len(haplotypes), 0 if differing > 1 else UNPHASED)


def vote(matrix: Array) -> Array:
    """(columns,): the commonest allele. Holes do not vote, and a tied or empty column is MISSING."""
    counts = np.array([(matrix == allele).sum(axis=0) for allele in range(matrix.max(initial=1) + 1)])
    tied = (counts == counts.max(axis=0)).sum(axis=0) > 1
    return np.where(tied, MISSING, counts.argmax(axis=0))


def _call_genotype(fragments: Fragments, length: int) -> Array:
    counts = np.zeros((length, fragments.alleles.max(initial=1) + 1), np.int32)
    np.add.at(counts, (fragments.sites, fragments.alleles), 1)
    genotype = np.argsort(-counts, axis=1, kind="stable")[:, :2]
    depth = counts.sum(axis=1)
    homozygous = counts[np.arange(length), genotype[:, 1]] < MINOR_SHARE * depth
    genotype[homozygous, 1] = genotype[homozygous, 0]
    genotype[depth == 0] = MISSING
    return genotype


def _by_windows(fragments: Fragments, genotype: Array, rule: Rule) -> tuple[Array, Array]:
    """(sites, ploidy) haplotypes that add up to the genotype, and their phase sets."""
    # The dense path does without scipy, which is slow to import.
    from hapcore_shr.stitching import stitch

    haplotypes, phase_sets = genotype.copy(), np.full(len(genotype), UNPHASED)
    fragments = _linking_calls(fragments, genotype)
    if not len(fragments):
        return haplotypes, phase_sets
    order = np.argsort(fragments.sites, kind="stable")
    sites, columns, depths = np.unique(fragments.sites[order], return_inverse=True, return_counts=True)
    rows, offsets = fragments.rows()[order], np.append(0, np.cumsum(depths))
    bits = (fragments.alleles == genotype[fragments.sites, 1])[order].astype(np.int8)

    bounds = window_bounds(offsets, rows, len(fragments))
    margins = solve_windows(bounds, offsets, rows, bits, rule)
    windows = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    # A site that its window leaves undecided stands alone, and may yet be joined by other fragments.
    windows[margins == 0] = len(bounds) + np.arange(np.count_nonzero(margins == 0))
    first = margins > 0
    turned, labels = stitch(int(windows.max()) + 1, rows, windows[columns], bits == first[columns])

    swapped, labels = sites[first ^ turned[windows]], labels[windows]
    haplotypes[swapped] = haplotypes[swapped, ::-1]
    phase_sets[sites] = np.where(np.bincount(labels)[labels] > 1, labels, UNPHASED)
    return haplotypes, phase_sets


def _linking_calls(fragments: Fragments, genotype: Array) -> Fragments:
    """Calls of either allele at heterozygous sites, in fragments that have two or more."""
    heterozygous = Genotypes(genotype[:, None]).heterozygous()[fragments.sites, 0]
    known = (genotype[fragments.sites] == fragments.alleles[:, None]).any(axis=1)
    kept = fragments.keep_calls(heterozygous & known)
    return kept.keep_calls(np.diff(kept.offsets)[kept.rows()] > 1)

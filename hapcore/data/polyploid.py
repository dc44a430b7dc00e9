"""Calls of mixed ploidy. Together they are padded with ABSENT, and a component sees one ploidy at a time.

Ploidy 2 stands for the haploid calls too. In the view of one ploidy, the calls of any other are MISSING.
"""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from hapcore.data.arrays import MAX_PLOIDY, Array
from hapcore.data.fields import CallField, Field
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Phasing, as_extras, fields_of
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem

EVERY_PLOIDY = range(2, MAX_PLOIDY + 1)


def ploidy_of(calls: Array) -> Array:
    return np.asarray(2 + (calls[..., 2:] != ABSENT).sum(axis=-1))


def ploidies_in(calls: Array) -> list[int]:
    """Those of the calls that have an allele. With none, it is that of the array."""
    if calls.shape[-1] == 2:
        return [2]
    return np.unique(ploidy_of(calls)[calls.max(axis=-1) >= 0]).tolist() or [calls.shape[-1]]


def call_width(problem: Problem) -> int:
    """The length of the last axis of its calls, and so of its phasing's."""
    genotypes = problem.get(Genotypes)
    return int(genotypes.calls.shape[2]) if genotypes else 2


def widened(calls: Array, width: int) -> Array:
    wide = np.full((*calls.shape[:-1], max(width, calls.shape[-1])), ABSENT, np.int8)
    wide[..., : calls.shape[-1]] = calls
    return wide


def calls_of_ploidy(calls: Array, ploidy: int) -> Array:
    if calls.shape[-1] == ploidy == 2:
        return calls
    own = widened(calls, ploidy)[..., :ploidy]
    return np.where((ploidy_of(calls) == ploidy)[..., None], own, np.int8(MISSING))


def reads_of_ploidy(reads: Fragments, genotypes: Genotypes, ploidy: int) -> Fragments:
    is_own = ploidy_of(genotypes.calls) == ploidy
    return reads.keep_calls(is_own[reads.sites, reads.samples[reads.rows()]])


def problem_of_ploidy(problem: Problem, ploidy: int) -> Problem:
    genotypes = problem.get(Genotypes)
    if genotypes is None or genotypes.calls.shape[2] == ploidy == 2:
        return problem
    if (reads := problem.get(Fragments)) is not None:
        problem = problem.with_evidence(reads_of_ploidy(reads, genotypes, ploidy))
    return problem.with_evidence(Genotypes(calls_of_ploidy(genotypes.calls, ploidy)))


def phasing_of_ploidy(phasing: Phasing, ploidy: int) -> Phasing:
    if phasing.haplotypes.shape[2] == ploidy == 2:
        return phasing
    labels = np.where(ploidy_of(phasing.haplotypes) == ploidy, phasing.phase_sets, np.int32(UNPHASED))
    return Phasing(calls_of_ploidy(phasing.haplotypes, ploidy), labels, phasing.extras)


def with_polyploid_calls(calls: Array, others: Array) -> Array:
    """The others are the view of one ploidy, and win wherever they have an allele."""
    wide = widened(calls, others.shape[-1])
    is_other = others.max(axis=-1) >= 0
    wide[is_other] = widened(others[is_other], wide.shape[-1])
    return wide


def with_polyploid_phasing(phasing: Phasing, other: Phasing) -> Phasing:
    """The other is of one ploidy. Its sets become blocks of their own, since no set can hold two ploidies."""
    is_other = other.haplotypes.max(axis=2) >= 0
    numbers = np.unique(other.phase_sets, return_inverse=True)[1].reshape(is_other.shape)
    blocks = numbers + int(phasing.phase_sets.max(initial=0)) + 1
    labels = np.where(is_other, np.where(other.phase_sets == UNPHASED, UNPHASED, blocks), phasing.phase_sets)
    fields = as_extras(_merged_fields(fields_of(phasing), fields_of(other), is_other))
    joined = {type(each) for each in fields}
    rest = [each for each in (*phasing.extras, *other.extras) if type(each) not in joined]
    return Phasing(with_polyploid_calls(phasing.haplotypes, other.haplotypes), labels, [*fields, *rest])


def solved_by_ploidy(problem: Problem, solve: Callable[[Problem, int], Phasing]) -> Phasing:
    """The answers for the view of each ploidy, together. A problem of one ploidy gets its answer as it is."""
    if (genotypes := problem.get(Genotypes)) is None:
        return solve(problem, 2)
    answers = [solve(problem_of_ploidy(problem, ploidy), ploidy) for ploidy in ploidies_in(genotypes.calls)]
    if len(answers) == 1 and answers[0].haplotypes.shape == genotypes.calls.shape:
        return answers[0]
    if answers[0].haplotypes.shape[2] > 2:
        answers.insert(0, Phasing(calls_of_ploidy(genotypes.calls, 2), np.array(UNPHASED)))
    merged = functools.reduce(with_polyploid_phasing, answers)
    return attrs.evolve(merged, haplotypes=widened(merged.haplotypes, genotypes.calls.shape[2]))


def _merged_fields(ours: Sequence[Field], theirs: Sequence[Field], is_theirs: Array) -> list[Field]:
    merged: dict[tuple[type, str], Field] = {}
    for fields, mask in (ours, ~is_theirs), (theirs, is_theirs):
        for field in fields:
            values, earlier = field.values, merged.get(key := (type(field), field.key))
            if isinstance(field, CallField):
                values = np.where(mask if values.ndim == 2 else mask[..., None], values, np.nan)
            if earlier:
                values = np.where(np.isnan(values), earlier.values, values)
            merged[key] = attrs.evolve(field, values=values)
    return list(merged.values())


def same_alleles(calls: Array, others: Array) -> Array:
    """Which calls are equal, in any order."""
    return np.asarray((np.sort(calls) == np.sort(others)).all(axis=-1))

"""Runs a solver on one problem, and holds its answer to the rules that every solver shares."""

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array, DataError
from hapcore.data.consistency import require_fitting_fields
from hapcore.data.fields import CallField
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import Dosages
from hapcore.data.phasing import UNPHASED, Phasing, with_calls_turned
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Pedigree, Problem, is_heterozygous
from hapcore.solving.dosages import require_imputed
from hapcore.solving.exclusions import respect_exclusions
from hapcore.solving.genotyping import call_genotypes
from hapcore.solving.method import Method
from hapcore.solving.parentage import without_wrong_parents

_ROWS_AT_ONCE = 256


def run_solver(method: Method, problem: Problem, context: Context) -> Phasing:
    """The solver's own answer."""
    if Genotypes in method.needs and problem.get(Genotypes) is None and problem.get(Fragments) is not None:
        context.note("no genotypes were given, so they are called from the fragments")
        problem = problem.with_evidence(call_genotypes(problem))
    if Pedigree in method.uses:
        problem = without_wrong_parents(problem, context)
    try:
        phasing = method.solver.solve(problem, method.models, context)
        expected = (len(problem.sites), len(problem.samples), 2)
        require_fitting_fields(phasing)
        if phasing.haplotypes.shape != expected:
            raise ValueError(
                f"solver {method.solver.name} gave shape {phasing.haplotypes.shape}, not {expected}"
            )
        if Dosages in method.solver.gives:
            require_imputed(problem, phasing)
    except DataError as error:
        # This is no mistake of the user's, and the solver's author needs the traceback.
        raise ValueError(f"solver {method.solver.name} built invalid data: {error}") from error
    return phasing


def solve_for_output(method: Method, problem: Problem, context: Context) -> Phasing:
    """The answer with the user's genotypes intact, and with overlapping alleles kept apart."""
    genotypes = problem.get(Genotypes)
    if genotypes is None:
        return run_solver(method, problem, context)
    if not len(problem.sites):
        return Phasing(genotypes.calls)
    answer = run_solver(method, problem, context)
    phasing = _keep_genotypes(problem, answer, context)
    mended = respect_exclusions(problem, phasing, context)
    if not any(isinstance(extra, CallField) for extra in answer.extras):
        return mended
    turned = is_heterozygous(answer.haplotypes) & (answer.haplotypes[..., ::-1] == mended.haplotypes).all(
        axis=2
    )
    return with_calls_turned(mended, turned)


def count_imputed(problem: Problem, phasing: Phasing, context: Context) -> None:
    if context.impute and (genotypes := problem.get(Genotypes)) is not None:
        sites, samples = np.nonzero((genotypes.calls == MISSING).any(axis=2))
        is_filled = (phasing.haplotypes[sites, samples] != MISSING).all(axis=1)
        context.count_at("calls imputed", problem.sites.positions[sites[is_filled]])


def _keep_genotypes(problem: Problem, phasing: Phasing, context: Context) -> Phasing:
    calls = problem[Genotypes].calls
    sites, samples = _changed_calls(calls, phasing.haplotypes)
    if not len(sites):
        return phasing
    old, new = calls[sites, samples], phasing.haplotypes[sites, samples]
    allele_counts = np.array([len(alleles) for alleles in problem.sites.alleles])
    valid = (new != MISSING).all(axis=1) & (new[:, 0] >= 0) & (new.max(axis=1) < allele_counts[sites])
    haploid = old[:, 1] == ABSENT
    valid &= haploid | (new[:, 1] != ABSENT)
    new[haploid, 1] = ABSENT
    missing = (old == MISSING).any(axis=1)
    known = old.max(axis=1, keepdims=True)
    imputed = valid & missing & context.impute & ((new == known).any(axis=1) | (known[:, 0] < 0))
    changed = valid & ~missing & (np.sort(new) != np.sort(old)).any(axis=1)
    accepted = imputed | (changed & context.correct_genotypes)

    positions = problem.sites.positions[sites]
    refused = (
        "calls left unphased: the solver would change the genotype (--set correct_genotypes=true lets it)"
    )
    context.count_at("genotypes corrected" if context.correct_genotypes else refused, positions[changed])
    haplotypes, labels = phasing.haplotypes.copy(), phasing.phase_sets
    haplotypes[sites, samples] = np.where(accepted[:, None], new, old)
    if (lost := ~accepted & is_heterozygous(old)).any():
        labels = labels.copy()
        labels[sites[lost], samples[lost]] = UNPHASED
    return attrs.evolve(phasing, haplotypes=haplotypes, phase_sets=labels)


def _changed_calls(calls: Array, haplotypes: Array) -> tuple[Array, Array]:
    # A pair of alleles is one 16-bit word, and swapping its bytes swaps the haplotypes.
    old, new = calls.view(np.int16)[..., 0], haplotypes.view(np.int16)[..., 0]
    found = []
    for start in range(0, len(old), _ROWS_AT_ONCE):
        before, after = old[start : start + _ROWS_AT_ONCE], new[start : start + _ROWS_AT_ONCE]
        diploid = calls[start : start + _ROWS_AT_ONCE, :, 1] != ABSENT
        differs = (before != after) & ((before.byteswap() != after) | ~diploid)
        found.append(np.flatnonzero(differs) + start * old.shape[1])
    return np.divmod(np.concatenate(found), old.shape[1])

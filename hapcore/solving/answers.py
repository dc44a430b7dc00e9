"""Runs a solver on one problem, and holds its answer to the rules that every solver shares."""

import attrs
import numpy as np

from hapcore.contracts.components import takes_sparse
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array, DataError
from hapcore.data.consistency import require_fitting_fields
from hapcore.data.fields import CallField
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import Dosages
from hapcore.data.phasing import UNPHASED, Phasing, with_calls_turned
from hapcore.data.polyploid import call_width, same_alleles
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Pedigree, Problem, is_heterozygous
from hapcore.data.sparse import Listing, SparseGenotypes, given_calls, sites_at
from hapcore.solving.dosages import require_imputed
from hapcore.solving.exclusions import respect_exclusions
from hapcore.solving.genotyping import call_genotypes
from hapcore.solving.method import Method
from hapcore.solving.parentage import without_wrong_parents

_CALLS_AT_ONCE = 1 << 20


def run_solver(method: Method, problem: Problem, context: Context) -> Phasing:
    """The solver's own answer."""
    if Genotypes in method.needs and problem.get(Genotypes) is None and problem.get(Fragments) is not None:
        context.note("no genotypes were given, so they are called from the fragments")
        problem = problem.with_evidence(call_genotypes(problem))
    if Pedigree in method.uses:
        problem = without_wrong_parents(problem, context)
    expected = len(problem.sites), len(problem.samples), call_width(problem)
    if (listed := problem.get(SparseGenotypes)) is not None:
        if not takes_sparse(method.solver):
            raise DataError(f"solver {method.solver.name} does not take SparseGenotypes. Give Genotypes.")
        expected = len(listed.calls), 1, 2
    try:
        phasing = method.solver.solve(problem, method.models, context)
        if phasing.haplotypes.shape != expected:
            raise ValueError(
                f"solver {method.solver.name} gave shape {phasing.haplotypes.shape}, not {expected}"
            )
        require_fitting_fields(phasing, len(problem.sites))
        if Dosages in method.solver.gives:
            require_imputed(problem, phasing)
    except DataError as error:
        # This is no mistake of the user's, and the solver's author needs the traceback.
        raise ValueError(f"solver {method.solver.name} built invalid data: {error}") from error
    return phasing


def solve_for_output(method: Method, problem: Problem, context: Context) -> Phasing:
    """The answer with the user's genotypes intact, and with overlapping alleles kept apart."""
    if (calls := given_calls(problem)) is None:
        return run_solver(method, problem, context)
    if not len(problem.sites):
        return Phasing(calls)
    answer = run_solver(method, problem, context)
    if calls.shape[2] > 2:
        return _keep_dosages(method, problem, answer, context)
    phasing = _keep_genotypes(problem, calls, answer, context)
    mended = respect_exclusions(problem, phasing, context)
    if not any(isinstance(extra, CallField) for extra in answer.extras):
        return mended
    turned = is_heterozygous(answer.haplotypes) & (answer.haplotypes[..., ::-1] == mended.haplotypes).all(
        axis=2
    )
    return with_calls_turned(mended, turned)


def count_imputed(problem: Problem, phasing: Phasing, context: Context) -> None:
    if context.impute and (calls := given_calls(problem)) is not None:
        rows, columns = np.nonzero((calls == MISSING).any(axis=2))
        filled = rows[(phasing.haplotypes[rows, columns] != MISSING).all(axis=1)]
        context.count_at("calls imputed", problem.sites.positions[sites_at(problem.get(Listing), filled)])


def _keep_genotypes(problem: Problem, calls: Array, phasing: Phasing, context: Context) -> Phasing:
    rows, columns = _changed_calls(calls, phasing.haplotypes)
    sites = sites_at(problem.get(Listing), rows)
    if not len(sites):
        return phasing
    old, new = calls[rows, columns], phasing.haplotypes[rows, columns]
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

    _count_changed(problem.sites.positions[sites[changed]], context)
    haplotypes, labels = phasing.haplotypes.copy(), phasing.phase_sets
    haplotypes[rows, columns] = np.where(accepted[:, None], new, old)
    if (lost := ~accepted & is_heterozygous(old)).any():
        labels = labels.copy()
        labels[rows[lost], columns[lost]] = UNPHASED
    return attrs.evolve(phasing, haplotypes=haplotypes, phase_sets=labels)


def _keep_dosages(method: Method, problem: Problem, phasing: Phasing, context: Context) -> Phasing:
    """For polyploid calls, whose missing alleles are never filled."""
    if turning := [x.key for x in phasing.extras if isinstance(x, CallField) and x.turn != "stay"]:
        raise ValueError(
            f"solver {method.solver.name} gave {turning[0]}, but no field can turn in a polyploid"
        )
    old, new = problem[Genotypes].calls, phasing.haplotypes
    allele_counts = np.array([len(alleles) for alleles in problem.sites.alleles])[:, None]
    is_valid = (old.min(axis=2) >= 0) & (new.min(axis=2) >= 0) & (new.max(axis=2) < allele_counts)
    changed = is_valid & ~same_alleles(old, new)
    _count_changed(problem.sites.positions[np.nonzero(changed)[0]], context)
    stands = is_valid & (~changed | context.correct_genotypes)
    labels = np.where(stands, phasing.phase_sets, UNPHASED)
    return Phasing(np.where(stands[..., None], new, old), labels, phasing.extras)


def _count_changed(positions: Array, context: Context) -> None:
    refused = (
        "calls left unphased: the solver would change the genotype (--set correct_genotypes=true lets it)"
    )
    context.count_at("genotypes corrected" if context.correct_genotypes else refused, positions)


def _changed_calls(calls: Array, haplotypes: Array) -> tuple[Array, Array]:
    # A pair of alleles is one 16-bit word, and swapping its bytes swaps the haplotypes.
    old, new = calls.view(np.int16)[..., 0], haplotypes.view(np.int16)[..., 0]
    found, step = [np.zeros(0, np.int64)], _CALLS_AT_ONCE // max(old.shape[1], 1) + 1
    for start in range(0, len(old), step):
        before, after = old[start : start + step], new[start : start + step]
        diploid = calls[start : start + step, :, 1] != ABSENT
        differs = (before != after) & ((before.byteswap() != after) | ~diploid)
        found.append(np.flatnonzero(differs) + start * old.shape[1])
    return np.divmod(np.concatenate(found), old.shape[1])

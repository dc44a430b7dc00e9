"""What a Solver promises."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hapcore.contracts.components import Model, Solver, takes_sparse
from hapcore.contracts.context import Context
from hapcore.contracts.fitted import FittedModel
from hapcore.data.arrays import Array, DataError
from hapcore.data.fields import CallField
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import Dosages
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import MISSING, GeneticMap, Genotypes, Problem
from hapcore.data.sparse import joined, list_calls
from hapcore.solving.dosages import require_imputed
from hapcore.solving.exhaustive import Space
from hapcore.testing.expectations import (
    Fault,
    expect,
    expect_compatible,
    expect_phasing,
    quiet_context,
    snapshot,
)

MOST_PHASINGS = 1024
"""Optimality is checked on problems of up to this size."""


def check_solver(solver: Solver, models: Sequence[Model], problem: Problem, seed: int) -> Iterator[str]:
    """Yields the name of each check that passes, as do the other components' checks."""
    result, on_two_threads, imputed = (
        solver.solve(problem, models, quiet_context(seed, threads, impute))
        for threads, impute in ((1, False), (2, False), (1, True))
    )
    for each in (result, imputed):
        expect_phasing(problem, each)
        for extra in solver.gives:
            expect(each.get(extra) is not None, f"shapes: it declares {extra.__name__}, and gave none")
    yield "shapes"
    if (ploidy := result.haplotypes.shape[2]) > 2:
        turning = [each.key for each in result.extras if isinstance(each, CallField) and each.turn != "stay"]
        expect(not turning, f"ploidy {ploidy}: no field can turn in a polyploid, as {turning} would")
        yield f"ploidy {ploidy}"
    expect(
        snapshot(result) == snapshot(on_two_threads),
        "same seed, same result: two runs with one seed, on one thread and on two, differ",
        result.haplotypes,
    )
    yield "same seed, same result"
    if solver.keeps_genotypes and problem.get(Genotypes) is not None:
        expect_compatible(problem, result.haplotypes)
        expect_compatible(problem, imputed.haplotypes)
        yield "compatibility"
    if (
        takes_sparse(solver)
        and result.haplotypes.shape[2] == 2
        and {*map(type, problem.evidence)} - {GeneticMap} == {Genotypes}
    ):
        _check_sparse(solver, models, problem, seed)
        yield "sparse genotypes"
    if Dosages in solver.gives:
        try:
            require_imputed(problem, imputed)
        except DataError as error:
            raise Fault(f"dosages: {error}", imputed.haplotypes) from None
        yield "dosages"
    if solver.exact:
        expect(models, "optimality: it declares that it is exact, but has no model to be exact under")
        yield from _check_optimality(solver, models, problem, result, seed)


def _check_sparse(solver: Solver, models: Sequence[Model], problem: Problem, seed: int) -> None:
    listed, listing = joined([list_calls(problem[Genotypes].calls)])
    others = [each for each in problem.evidence if not isinstance(each, Genotypes)]
    sparse, shape = attrs.evolve(problem, evidence=[listed, *others]), (len(listed.calls), 1, 2)
    results = [
        solver.solve(sparse, models, quiet_context(seed, threads, impute))
        for threads, impute in ((1, False), (2, False), (1, True))
    ]
    expect(snapshot(results[0]) == snapshot(results[1]), "sparse genotypes: two runs with one seed differ")
    for result in results:
        found = result.haplotypes.shape
        expect(found == shape, f"sparse genotypes: the haplotypes are {found}, not {shape}")
        try:
            expect_phasing(problem, dense := listing.spread(result))
            if solver.keeps_genotypes:
                expect_compatible(problem, dense.haplotypes)
        except Fault as fault:
            raise Fault(f"sparse genotypes, {fault}", fault.haplotypes) from None


def _check_optimality(
    solver: Solver, models: Sequence[Model], problem: Problem, result: Phasing, seed: int
) -> Iterator[str]:
    space = Space.of(problem, impute=False)
    if not space.is_within(MOST_PHASINGS):
        return
    fitted = [model.fit(problem, quiet_context(seed)) for model in models]

    def score(haplotypes: Array) -> float:
        return sum(model.score(haplotypes.copy()) for model in fitted)

    phasings = [each.copy() for each in space.walk()]
    scores = np.array([score(each) for each in phasings])
    best, theirs = phasings[np.nanargmax(scores)], np.nanmax(scores)
    found = _without_imputation(problem, result.haplotypes) if solver.keeps_genotypes else result.haplotypes
    ours = score(found)
    written = "; ".join(
        " ".join("|".join(map(str, x)) for x in calls) for calls in best.swapaxes(0, 1).tolist()
    )
    expect(
        _is_as_good(ours, theirs),
        f"optimality: its haplotypes score {ours:.6g}, and the exhaustive solver's {theirs:.6g} ({written})",
        found,
    )
    # Where every phasing scores the same, any answer would have passed.
    if not _is_as_good(np.nanmin(scores), theirs):
        yield "optimality"


def _is_as_good(score: float, best: float) -> bool:
    return bool(score >= best or np.isclose(score, best, rtol=1e-6, atol=1e-6))


def _without_imputation(problem: Problem, haplotypes: Array) -> Array:
    """Missing calls put back, as the pipeline does without --impute."""
    if (genotypes := problem.get(Genotypes)) is None:
        return haplotypes
    return np.where((genotypes.calls == MISSING).any(axis=2, keepdims=True), genotypes.calls, haplotypes)


@attrs.frozen
class Agreement(Model):
    """A stand-in for a third party's model: the read calls that agree with their nearer haplotype."""

    name = "agreement"
    kind = Fragments.kind
    needs = (Fragments,)
    ploidies = EVERY_PLOIDY

    def fit(self, problem: Problem, context: Context) -> FittedModel:
        return _FittedAgreement(problem[Fragments])


@attrs.frozen
class _FittedAgreement(FittedModel):
    reads: Fragments

    def score(self, haplotypes: Array) -> float:
        reads, rows = self.reads, self.reads.rows()
        agrees = haplotypes[reads.sites, reads.samples[rows]] == reads.alleles[:, None]
        return float(np.max([np.bincount(rows, side, len(reads)) for side in agrees.T], axis=0).sum())

"""Imputation from a panel, for genotypes, likelihoods and shallow reads."""

from collections.abc import Sequence

import attrs

from hapcore import (
    Context,
    Dosages,
    Fragments,
    GeneticMap,
    GenotypeLikelihoods,
    Genotypes,
    Model,
    PackedPanel,
    Phasing,
    Problem,
    ScaffoldPhase,
    Solver,
    Splitting,
    hookimpl,
    option,
)

HOOK_VERSION = 1

_CALLS_A_CHUNK = 12_000_000
"""The result takes 14 bytes for each."""


@attrs.frozen
class Imputer(Solver):
    """Imputes a panel's sites under the copying model, averaging over the phase of calls and reads."""

    name = "imputer"
    needs = (Genotypes, PackedPanel)
    uses = (GeneticMap, GenotypeLikelihoods, Fragments, ScaffoldPhase)
    gives = (Dosages,)
    priority = 100

    states: int = option(
        128, "Panel haplotypes that a sample may copy at any one site.", minimum=16, maximum=4096
    )
    rounds: int | None = option(
        None,
        "Rounds of sampling, which are averaged. Unset: 4 to 6 for calls, and up to 30 for shallow reads.",
        minimum=1,
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_imputer.chunk import impute_chunk

        return impute_chunk(problem, self.states, self.rounds, context)

    def splitting(self, sample_count: int, models: Sequence[Model]) -> Splitting:
        sites = min(max(_CALLS_A_CHUNK // max(sample_count, 1), 20_000), 100_000)
        return Splitting(20_000_000, sites, overlap=1_000_000)


@hookimpl
def hapcore_solvers() -> list[type[Solver]]:
    return [Imputer]

"""Cohort and panel phasing with the haplotype copying model."""

from collections.abc import Sequence

import attrs
import numpy as np

from hapcore import (
    Context,
    FittedModel,
    GeneticMap,
    Genotypes,
    Model,
    Panel,
    Pedigree,
    Phasing,
    Problem,
    Solver,
    SparseGenotypes,
    Splitting,
    hookimpl,
    option,
)
from hapcore_li_stephens.schedule import Effort

HOOK_VERSION = 1

_CALLS_A_CHUNK = 400_000_000
_ALL_STATES = 600
_FEWEST_SPARSE_SAMPLES, _MOST_LISTED_SHARE = 1_000, 0.15
_LISTED_CALLS_A_SAMPLE = 4_000
"""In a sparse chunk. People have about 1,000 in a megabase, however many are sequenced."""


@attrs.frozen
class Copying(Model):
    """Each haplotype is a mosaic of others in the cohort and the panel (Li and Stephens)."""

    name = "copying"
    kind = Panel.kind
    needs = (Genotypes,)
    uses = (Panel, GeneticMap)
    priority = 100

    states: int | None = option(
        None,
        "Haplotypes that a sample may copy at any one site. Unset: 64 to 256, by the size of the cohort.",
        minimum=16,
        maximum=4096,
    )

    def fit(self, problem: Problem, context: Context) -> FittedModel:
        from hapcore_li_stephens.census import Census
        from hapcore_li_stephens.cohort import FEW_PEOPLE, phase_cohort
        from hapcore_li_stephens.fitted import Fit, FittedCopying, Uninformed, haplotype_powers, is_inherited
        from hapcore_li_stephens.partial_fitted import FittedPartialPanel
        from hapcore_li_stephens.scaffold import Scaffold

        census, pedigree = Census.of(problem), problem.get(Pedigree)
        solution = phase_cohort(census, Effort(self.states), context)
        # A pedigree's own model weighs what parents pass on, and the same evidence must not count twice.
        powers = haplotype_powers(census.calls, pedigree)
        inherited = np.count_nonzero(is_inherited(powers))
        fewest = 4 if inherited else 2  # One couple is no population.

        def fitted(scaffold: Scaffold | None) -> FittedCopying | None:
            if scaffold is None or (size := scaffold.census.size) - inherited <= fewest:
                return None
            # Choosing states by a sample's present phase favours it, so a small cohort keeps them all.
            states = self.states or (size if size <= _ALL_STATES else scaffold.states)
            fit = Fit(scaffold, solution.phasing, powers, states, context)
            return FittedCopying(fit, solution.phasing.haplotypes)

        if solution.scaffold is None or (everyone := fitted(solution.scaffold)) is None:
            return Uninformed(solution.phasing)
        cohort = fitted(solution.scaffold.without_panel)
        weight = min(float(census.samples - inherited / 2) / FEW_PEOPLE, 1) ** 2
        return everyone if cohort is None else FittedPartialPanel(everyone, cohort, census.covered, weight)

    def splitting(self, sample_count: int) -> Splitting:
        sites = int(np.clip(_CALLS_A_CHUNK // max(sample_count, 1), 1_000, 100_000))
        return Splitting(40_000_000, sites, overlap=2_000_000)


@attrs.frozen
class LiStephens(Solver):
    """Gibbs sampling under the copying model, for cohorts and reference panels."""

    name = "li_stephens"
    models = (Copying.name,)
    priority = 100

    rounds: int | None = option(
        None,
        "Rounds of sampling, whose results are averaged. Unset: 4, from 1 to 16 by the size of the problem.",
        minimum=1,
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_li_stephens.census import Census
        from hapcore_li_stephens.cohort import phase_cohort
        from hapcore_li_stephens.sparse import SparseCensus

        (model,) = models
        assert isinstance(model, Copying)
        if problem.get(SparseGenotypes) is None:
            return phase_cohort(Census.of(problem), Effort(model.states, self.rounds), context).phasing
        effort = Effort(model.states, self.rounds, is_sequence=True)
        return phase_cohort(SparseCensus.of(problem), effort, context).phasing

    def sparse_splitting(self, sample_count: int, listed_share: float) -> Splitting | None:
        if sample_count < _FEWEST_SPARSE_SAMPLES or listed_share > _MOST_LISTED_SHARE:
            return None
        return Splitting(10_000_000, int(_LISTED_CALLS_A_SAMPLE / listed_share), overlap=500_000)


@hookimpl
def hapcore_models() -> list[type[Model]]:
    return [Copying]


@hookimpl
def hapcore_solvers() -> list[type[Solver]]:
    return [LiStephens]

"""The model and the solver, as the registry sees them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from hapcore import Context, Fragments, Genotypes, Model, Phasing, Problem, Solver, Splitting, option

if TYPE_CHECKING:
    from hapcore_polyploid.fitted import FittedPolyploid

PLOIDIES = range(2, 13)


@attrs.frozen
class PolyploidModel(Model):
    """The likelihood of the reads, each of which comes from any one of the haplotypes."""

    name = "polyploid"
    kind = Fragments.kind
    needs = (Genotypes, Fragments)
    ploidies = PLOIDIES

    def fit(self, problem: Problem, context: Context) -> "FittedPolyploid":
        from hapcore_polyploid.fitted import FittedPolyploid

        return FittedPolyploid.of(problem, context)

    def splitting(self, sample_count: int) -> Splitting:
        bases = max(2_000_000, 10_000_000 // max(1, sample_count))
        return Splitting(bases=bases, sites=max(10_000, 20_000 // max(1, sample_count)), overlap=50_000)


@attrs.frozen
class PolyploidSolver(Solver):
    """Phases polyploid calls from reads, and cuts a block where nothing tells its haplotypes apart."""

    name = "polyploid"
    models = (PolyploidModel.name,)
    ploidies = PLOIDIES
    priority = 5

    max_link_error: float = option(
        0.1,
        "Start a new phase set where a link is likelier than this to be wrong.",
        minimum=0,
        maximum=1,
    )
    draws: int = option(24, "Phasings drawn from the posterior, to find the doubtful links.", minimum=1)

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_polyploid.phasing import phase_samples

        (model,) = models
        assert isinstance(model, PolyploidModel)
        return phase_samples(problem, model.fit(problem, context), self.max_link_error, self.draws, context)

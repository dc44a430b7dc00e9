"""The model and the solver, with their options."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import attrs

from hapcore import Context, Genotypes, Model, Panel, Phasing, Problem, Solver, Splitting, option
from hapcore_hit.settings import TrainingSettings

if TYPE_CHECKING:
    from hapcore_hit.fitted import FittedFounders


@attrs.frozen
class FounderModel(Model):
    """Haplotypes are mosaics of a few founders, learnt from the cohort by EM (Rastas et al. 2005)."""

    name = "hit"
    kind = "population"
    needs = (Genotypes,)
    uses = (Panel,)

    founders: int = option(7, "States at each site (K). Time grows with its cube.", minimum=1, maximum=32)
    restarts: int = option(25, "Runs of EM, each from its own perturbed start.", minimum=1)
    iterations: int = option(200, "The most EM steps in a run.", minimum=0)
    tolerance: float = option(
        1e-4, "A run stops when a step adds less log likelihood than this for each call.", minimum=0
    )
    pseudocount: float = option(
        0.01,
        "Added to each expected count. With 0, EM maximizes the plain likelihood.",
        minimum=0,
        maximum=1e6,
    )
    start_switch: float = option(0.1, "The start's chance of changing founder (rho).", minimum=0, maximum=1)
    start_mismatch: float = option(
        0.01,
        "The start's chance that a founder shows another allele than its own (nu).",
        minimum=0,
        maximum=1,
    )
    start_noise: float = option(
        0.8,
        "A restart scales each parameter by exp(X), X uniform within this of 0 (eta).",
        minimum=0,
        maximum=20,
    )

    def training_settings(self) -> TrainingSettings:
        return TrainingSettings(
            founders=self.founders,
            restarts=self.restarts,
            iterations=self.iterations,
            tolerance=self.tolerance,
            pseudocount=self.pseudocount,
            start_switch=self.start_switch,
            start_mismatch=self.start_mismatch,
            start_noise=self.start_noise,
        )

    def fit(self, problem: Problem, context: Context) -> "FittedFounders":
        from hapcore_hit.fitted import FittedFounders
        from hapcore_hit.training import train

        chains = train(self.training_settings(), problem, context)
        return FittedFounders(chains, problem[Genotypes].calls, context)

    def splitting(self, sample_count: int) -> Splitting:
        # The forward tables grow with the sites times the square of the founders.
        sites = max(500, min(4000, 200_000 // self.founders**2))
        return Splitting(bases=250_000_000, sites=sites, overlap=500_000)


@attrs.frozen
class HitSolver(Solver):
    """Phases a cohort with a hidden Markov model of founder haplotypes (Rastas et al. 2005)."""

    name = "hit"
    models = ("hit",)

    decoding: Literal["consensus", "viterbi"] = option(
        "consensus",
        "consensus: each link by its mean probability over the restarts. "
        "viterbi: the best pair of paths in the likeliest restart, as in the paper.",
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        (model,) = models
        assert isinstance(model, FounderModel)
        fitted = model.fit(problem, context)
        return fitted.guess() if self.decoding == "consensus" else fitted.viterbi()

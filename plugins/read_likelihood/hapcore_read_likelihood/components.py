"""The model and the solver, as the registry sees them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from hapcore import (
    Context,
    Fragments,
    Genotypes,
    Model,
    Phasing,
    Problem,
    SitePairs,
    Solver,
    Splitting,
    option,
)

if TYPE_CHECKING:
    from hapcore_read_likelihood.fitted import FittedReads


@attrs.frozen
class ReadLikelihoodModel(Model):
    """The likelihood of all reads, allowing for false calls, noisy sites, and chimeric or misplaced reads."""

    name = "read_likelihood"
    kind = "reads"
    needs = (Genotypes, Fragments)
    takes_contacts = True
    priority = 100

    def fit(self, problem: Problem, context: Context) -> "FittedReads":
        from hapcore_read_likelihood.fitted import fit_reads

        advice = (
            "The reads add little to their phase. If the files are right, a run with only the reads and "
            "`--solver read_likelihood --set min_quality=0` phases them as the reads show them."
        )
        return fit_reads(problem, advice, context)

    def splitting(self, sample_count: int) -> Splitting:
        bases = max(2_000_000, 20_000_000 // max(1, sample_count))
        return Splitting(bases=bases, sites=200_000, overlap=250_000)


@attrs.frozen
class ReadLikelihoodSolver(Solver):
    """Phases from reads of any technology, and leaves out the sites and links that are weak."""

    name = "read_likelihood"
    models = ("read_likelihood",)
    uses = (SitePairs,)
    takes_packs = True
    priority = 100

    min_quality: float = option(
        10.0,
        "Leave a site unphased below this phred confidence, and start a new phase set at a link 5 lower. "
        "0 phases all that reads link.",
        minimum=0,
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_read_likelihood.fitted import fit_reads

        advice = "If the files are right, `--set min_quality=0` phases them."
        advice = advice if self.min_quality else "Check that the files belong together."
        fitted, asked = fit_reads(problem, advice, context), problem.get(SitePairs)
        phasing = fitted.phasing(10 ** (-self.min_quality / 10))
        return attrs.evolve(phasing, extras=[*phasing.extras, fitted.answer(asked)]) if asked else phasing

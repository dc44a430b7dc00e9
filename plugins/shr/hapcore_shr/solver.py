"""The solver and its options."""

from collections.abc import Sequence
from typing import Literal

import attrs

import hapcore
from hapcore import Context, Fragments, Model, Phasing, Problem, Splitting, option


@attrs.frozen
class Shr(hapcore.Solver):
    """Splits reads in two around random seed reads, and lets each half vote. Needs no genotype."""

    name = "shr"
    needs = (Fragments,)
    priority = 10

    variant: Literal["one", "two", "three"] = option("three", "SHR-One, SHR-Two or SHR-Three.")
    trials: int = option(20, "Pairs of seeds that SHR-Two and SHR-Three try (u).", minimum=1, maximum=1e6)
    error_rate: float = option(0.03, "For SHR-One: the share of wrong calls (alpha 1).", minimum=0, maximum=1)
    tolerance: float = option(0.02, "For SHR-One: slack on the error rate (epsilon).", minimum=0, maximum=1)

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_shr.assembly import assemble

        radius = 2.0 * (self.error_rate + self.tolerance)
        return assemble(problem, self.variant, self.trials, radius, context)

    def splitting(self, sample_count: int, models: Sequence[Model]) -> Splitting:
        return Splitting(bases=10_000_000, sites=50_000, overlap=200_000)

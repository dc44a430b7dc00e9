"""The solver's declaration, which is light to import."""

from collections.abc import Sequence

import attrs

import hapcore


@attrs.frozen
class Joint(hapcore.Solver):
    """Phases from all the evidence at once, by sampling the product of one model for each kind."""

    name = "joint"
    takes_any_models = True
    needs = (hapcore.Genotypes,)
    uses = (hapcore.SitePairs,)
    priority = 0

    sweeps: int | None = hapcore.option(
        None,
        "Passes over each sample. More give steadier calls. Unset: 96, falling to 24 for 16 samples or more.",
        minimum=8,
    )

    def solve(
        self, problem: hapcore.Problem, models: Sequence[hapcore.Model], context: hapcore.Context
    ) -> hapcore.Phasing:
        from hapcore_joint.sampling import phase_jointly

        return phase_jointly(problem, models, self.sweeps, context)

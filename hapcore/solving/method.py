"""A solver with its models, and the evidence that they have to go on."""

from collections.abc import Collection

import attrs

from hapcore.contracts.components import Model, Solver
from hapcore.contracts.kinds import POPULATION, weighed
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import PackedPanel
from hapcore.data.polyploid import call_width
from hapcore.data.problem import GeneticMap, Genotypes, Panel, Pedigree, Problem
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.data.sparse import SparseGenotypes
from hapcore.runtime.errors import InputError

MIN_COHORT = 10
"""Beside other evidence, fewer samples than this add more noise than phase. They may all be relatives."""

_HOW_TO_GIVE: dict[type, str] = {
    Genotypes: "genotypes (a VCF as INPUT)",
    Fragments: "reads (--reads)",
    Panel: "a reference panel (--panel)",
    PackedPanel: "a panel to impute from, which `hapcore impute` gives it",
    GeneticMap: "a genetic map (--map)",
    Pedigree: "a pedigree (--pedigree)",
    ScaffoldPhase: "existing phase (--scaffold)",
}


@attrs.frozen
class Given:
    """What a run has to go on."""

    types: frozenset[type]
    sample_count: int
    ploidy: int = 2
    """Of the calls that a method is wanted for."""

    @classmethod
    def of(cls, problem: Problem) -> "Given":
        types = (Genotypes if isinstance(x, SparseGenotypes) else type(x) for x in problem.evidence)
        return cls(frozenset(types), len(problem.samples), call_width(problem))

    def kinds(self) -> set[str]:
        kinds = {kind for evidence in self.types if (kind := getattr(evidence, "kind", None))}
        if Genotypes in self.types and self.sample_count >= (MIN_COHORT if kinds else 2):
            kinds.add(POPULATION)
        return kinds

    def lacks(self, needs: Collection[type]) -> list[type]:
        """Genotypes can be called from reads, so they are lacking only where both are."""
        available = self.types | {Genotypes} if Fragments in self.types else self.types
        return [evidence for evidence in needs if evidence not in available]


@attrs.frozen
class Method:
    """A solver with its models."""

    solver: Solver
    models: tuple[Model, ...]

    @property
    def needs(self) -> list[type]:
        return list(
            dict.fromkeys(
                need for needs in (self.solver.needs, *(m.needs for m in self.models)) for need in needs
            )
        )

    @property
    def uses(self) -> set[type]:
        return {*self.needs, *self.solver.uses, *(used for model in self.models for used in model.uses)}

    @property
    def kinds(self) -> set[str]:
        own = {getattr(evidence, "kind", "") for evidence in (*self.solver.needs, *self.solver.uses)}
        return (own - {""}).union(*(weighed(type(model), ()) for model in self.models))

    def takes(self, ploidy: int) -> bool:
        return all(ploidy in each.ploidies for each in (self.solver, *self.models))

    def require_ploidy(self, ploidy: int) -> None:
        if not self.takes(ploidy):
            raise InputError(
                f"solver {self.solver.name} does not take ploidy {ploidy}, or its model does not."
            )

    def require_needs(self, given: Given) -> None:
        if lacking := given.lacks(self.needs):
            raise InputError(self._lacks(" and ".join(_HOW_TO_GIVE.get(x, x.__name__) for x in lacking)))

    def too_few_samples(self, given: Given) -> str | None:
        """The complaint, if any. A population model runs on one sample, but what it says is chance."""
        takes_panel = Panel in self.uses
        is_alone = given.sample_count < 2 and not (takes_panel and Panel in given.types)
        if not (is_alone and any(POPULATION in weighed(type(model), ()) for model in self.models)):
            return None
        return self._lacks("a cohort of two or more samples" + f", or {_HOW_TO_GIVE[Panel]}" * takes_panel)

    def _lacks(self, wanted: str) -> str:
        return f"solver {self.solver.name} needs {wanted}. Give that, or choose another solver."

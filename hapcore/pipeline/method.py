"""Chooses the solver and its models for the evidence given."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from hapcore.components import Model, Solver
from hapcore.errors import InputError, listing
from hapcore.fragments import Fragments
from hapcore.kinds import POPULATION as POPULATION
from hapcore.kinds import fitting_kinds, weighed
from hapcore.problem import GeneticMap, Genotypes, Panel, Pedigree
from hapcore.registry import Registry

MIN_COHORT_FAMILIES = 10
"""Beside other evidence, fewer unrelated families than this add more noise than phase."""

_HOW_TO_GIVE: dict[type, str] = {
    Genotypes: "genotypes (a VCF as INPUT)",
    Fragments: "reads (--reads)",
    Panel: "a reference panel (--panel)",
    GeneticMap: "a genetic map (--map)",
    Pedigree: "a pedigree (--pedigree)",
}


@attrs.frozen
class Given:
    """What a run has to go on."""

    types: frozenset[type]
    sample_count: int
    pedigree: Pedigree | None = None

    def kinds(self) -> set[str]:
        kinds = {kind for evidence in self.types if (kind := getattr(evidence, "kind", None))}
        families = self.sample_count
        if self.pedigree is not None:
            families = len(set(self.pedigree.families()[: self.sample_count].tolist()))
        if Genotypes in self.types and families >= (MIN_COHORT_FAMILIES if kinds else 2):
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

    def require_needs(self, given: Given) -> None:
        if lacking := given.lacks(self.needs):
            raise self._lacks(" and ".join(_HOW_TO_GIVE.get(need, need.__name__) for need in lacking))

    def require_population(self, given: Given) -> None:
        """A population model runs on one sample, but what it says is chance."""
        takes_panel = Panel in self.uses
        is_alone = given.sample_count < 2 and not (takes_panel and Panel in given.types)
        if is_alone and any(POPULATION in weighed(type(model), ()) for model in self.models):
            raise self._lacks("a cohort of two or more samples" + f", or {_HOW_TO_GIVE[Panel]}" * takes_panel)

    def _lacks(self, wanted: str) -> InputError:
        return InputError(f"solver {self.solver.name} needs {wanted}. Give that, or choose another solver.")


def choose_solver(registry: Registry, given: Given, named: Sequence[str | type[Model]]) -> type[Solver]:
    """The solver that uses the most kinds of the evidence, by priority among equals."""
    kinds, ranked, asked = given.kinds(), [], _classes(registry, named)
    _require_separate_evidence(asked, given)
    for solver in registry.all(Solver):
        if solver.priority is None:
            continue
        try:
            models = choose_models(registry, solver, given, asked)
        except InputError:
            continue
        method = Method(solver(), tuple(model() for model in models))
        if method.kinds & kinds and not given.lacks(method.needs):
            has_all_needs = given.types.issuperset(method.needs)
            ranked.append(((len(method.kinds & kinds), has_all_needs, solver.priority), solver))
    if ranked:
        return max(ranked, key=lambda entry: entry[0])[1]
    if not kinds:
        raise InputError(
            "one sample's genotypes do not show their phase. Give reads (--reads), a reference panel "
            "(--panel), or more samples."
        )
    names = listing((solver.name for solver in registry.all(Solver)), most=30)
    wanted = f"model {listing(model.name for model in asked)}" if asked else " and ".join(sorted(kinds))
    raise InputError(f"no installed solver is a default for {wanted}. Name one with --solver: {names}.")


def choose_models(
    registry: Registry, solver: type[Solver], given: Given, names: Sequence[str | type[Model]]
) -> list[type[Model]]:
    """The models named, and defaults for the rest."""
    models = _classes(registry, names)
    require_taken(registry, solver, given, models)
    if not solver.takes_any_models:
        return models or [registry.get(Model, name) for name in solver.models[:1]]
    for kind in sorted(given.kinds()):
        counted = {evidence for model in models for evidence in weighed(model, given.types)}
        able = [
            model
            for model in registry.all(Model)
            if model.kind == kind and kind in fitting_kinds(model) and not given.lacks(model.needs)
            if counted.isdisjoint(weighed(model, given.types))
        ]
        if able:
            models.append(max(able, key=lambda model: -1 if model.priority is None else model.priority))
    if not models:
        raise InputError(
            f"solver {solver.name} needs evidence with a model: reads, a panel, a cohort or a family."
        )
    return sorted(models, key=lambda model: model.kind)


def require_taken(
    registry: Registry, solver: type[Solver], given: Given, models: Sequence[type[Model]]
) -> None:
    """Refuse models that the solver cannot run with."""
    if solver.takes_any_models:
        _require_separate_evidence(models, given)
        return
    own = tuple(model for model in registry.all(Model) if model.name in solver.models)
    if len(models) > 1 or not all(model.name in solver.models or issubclass(model, own) for model in models):
        takes = f"one model of: {', '.join(solver.models)}" if solver.models else "no model"
        raise InputError(f"solver {solver.name} takes {takes}, not {listing(m.name for m in models)}.")


def _require_separate_evidence(models: Sequence[type[Model]], given: Given) -> None:
    for one, other in itertools.combinations(models, 2):
        if shared := weighed(one, given.types) & weighed(other, given.types):
            raise InputError(
                f"models {one.name}, {other.name}: two of one kind would count the same evidence twice. "
                f"Both weigh the {' and '.join(sorted(shared))} evidence, so choose one of them."
            )


def _classes(registry: Registry, models: Sequence[str | type[Model]]) -> list[type[Model]]:
    return [registry.get(Model, model) if isinstance(model, str) else model for model in models]


def model_names(table: Mapping[str, Any]) -> list[str]:
    """The names in `[model]` and in its tables for each kind, such as `[model.reads]`."""
    names: list[str] = []
    for entry in (table, *(value for value in table.values() if isinstance(value, Mapping))):
        name = entry.get("name", ())
        names += map(str, name) if isinstance(name, list | tuple) else [str(name)]
    return list(dict.fromkeys(names))

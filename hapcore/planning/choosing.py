"""The rules that choose a solver, its models and a writer where the user names none."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hapcore.contracts.components import Model, Solver, Writer
from hapcore.contracts.kinds import fitting_kinds, weighed
from hapcore.planning.registry import Registry
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import STANDARD_STREAM
from hapcore.solving.method import Given, Method


def choose_solver(
    registry: Registry,
    given: Given,
    named: Sequence[str | type[Model]],
    among: Sequence[type[Solver]] | None = None,
) -> type[Solver]:
    """The solver that uses the most kinds of the evidence, by priority among equals."""
    kinds, ranked, asked = given.kinds(), [], _classes(registry, named)
    _require_separate_evidence(asked, given)
    for solver in registry.all(Solver) if among is None else among:
        if solver.priority is None or given.ploidy not in solver.ploidies:
            continue
        try:
            models = choose_models(registry, solver, given, asked)
        except InputError:
            continue
        method = Method(solver(), tuple(model() for model in models))
        if method.kinds & kinds and method.takes(given.ploidy) and not given.lacks(method.needs):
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
        own = (registry.get(Model, name) for name in solver.models)
        return models or list(itertools.islice((x for x in own if given.ploidy in {2, *x.ploidies}), 1))
    for kind in sorted(given.kinds()):
        counted = {evidence for model in models for evidence in weighed(model, given.types)}
        able = [
            model
            for model in registry.all(Model)
            if model.kind == kind and kind in fitting_kinds(model) and not given.lacks(model.needs)
            if given.ploidy in model.ploidies and counted.isdisjoint(weighed(model, given.types))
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


def choose_writer(
    registry: Registry, path: Path, extras: Sequence[type], has_genotypes: bool
) -> type[Writer]:
    """By the suffix, preferring a writer made for the solver's own kind of result."""
    able = [writer for writer in registry.all(Writer) if writer.takes is None or writer.takes in extras]
    able.sort(key=lambda writer: writer.takes is None)
    name = path.name.lower()
    if found := next((writer for writer in able if name.endswith(writer.suffixes)), None):
        return found
    if (
        path == STANDARD_STREAM
        or (path.exists() and not path.suffix and not path.is_file())
        or name == "stdout"
    ):
        usual = ".vcf" if has_genotypes else ".txt"
        return next(writer for writer in able if writer.takes or usual in writer.suffixes)
    suffixes = " ".join(dict.fromkeys(suffix for writer in able for suffix in writer.suffixes))
    raise InputError(f"{path}: its suffix names no output format. Use one of {suffixes}, or give --writer.")

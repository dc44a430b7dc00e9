"""The one place where a config becomes a method, for `phase`, `solve` and `bench` alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from hapcore.contracts.components import Component, Model, Reader, Solver, Writer
from hapcore.contracts.options import build, option_names
from hapcore.planning.choosing import choose_models, choose_solver, model_names, require_taken
from hapcore.planning.config import ChunkSettings, Config, Settings, load_config
from hapcore.planning.registry import Registry
from hapcore.planning.wiring import Wiring
from hapcore.runtime.errors import InputError
from hapcore.solving.method import Given, Method

_NAMED_ROLES: dict[str, type[Component]] = {"solver": Solver, "reader": Reader, "writer": Writer}


class Planner:
    """Checks a config's names at once, and builds its components when the evidence is known."""

    def __init__(self, config: Config, registry: Registry) -> None:
        self.config, self.registry = _with_model_options_moved(config, registry), registry
        self.settings, self.chunking = _checked(self.config, registry)
        self.wiring = Wiring(self.config)
        """Others may build their components with it, before they `finish` it."""

    def named(self, table: str) -> str | None:
        return self.config.tables[table].get("name")

    def method(self, given: Given, solver: Solver | None = None, models: Sequence[Model] = ()) -> Method:
        """What the config names, and defaults for the rest. A solver or models given here win."""
        registry = self.registry
        named = [type(model) for model in models] or model_names(self.config.tables["model"])
        if solver is None:
            name = self.named("solver")
            chosen = registry.get(Solver, name) if name else choose_solver(registry, given, named)
            solver = self.wiring.build("solver", chosen)
        if not models:
            models = [
                self.wiring.build("model", m) for m in choose_models(registry, type(solver), given, named)
            ]
        # A caller's own model may suit a solver that has never heard of it.
        elif solver.takes_any_models or len(models) > 1 or registry.entry_of(models[0]):
            require_taken(registry, type(solver), given, [type(model) for model in models])
        method = Method(solver, tuple(models))
        method.require_needs(given)
        return method

    def polyploid_method(self, given: Given) -> Method | None:
        """For calls of the given ploidy, if what the config names or any default can phase them."""
        registry, name, named = self.registry, self.named("solver"), model_names(self.config.tables["model"])
        try:
            solver = registry.get(Solver, name) if name else choose_solver(registry, given, named)
            found = Method(solver(), tuple(each() for each in choose_models(registry, solver, given, named)))
        except InputError:
            return None
        is_able = found.takes(given.ploidy) and bool(found.models or not solver.models)
        return self.method(given) if is_able and not given.lacks(found.needs) else None


def method_for_python(registry: Registry, given: Given, solver: Any, models: Any) -> Method:
    """A list of models is the whole list. A table of them, as in a config, gets defaults for the rest."""
    if isinstance(solver, type) and issubclass(solver, Solver):
        solver = solver()
    if not isinstance(solver, str | Mapping | Solver | None):
        raise InputError(f"solver takes a name, a dict or a Solver, not {solver!r:.60}.")
    tables = {key: x for key, x in (("solver", solver), ("model", models)) if isinstance(x, str | Mapping)}
    planner = Planner(load_config(None, tables), registry)
    listed = (
        ()
        if isinstance(models, str | Mapping | None)
        else models
        if isinstance(models, Iterable)
        else [models]
    )
    own = solver if isinstance(solver, Solver) else None
    method = planner.method(given, own, [_model(registry, model) for model in listed])
    planner.wiring.finish()
    return method


def _model(registry: Registry, model: Any) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        return model()
    table = {"name": model} if isinstance(model, str) else model
    if not isinstance(table, Mapping) or "name" not in table:
        raise InputError(f"a list of models takes names, dicts with a name, or Models, not {model!r:.60}.")
    options = dict(table)
    name = str(options.pop("name"))
    return build(registry.get(Model, name), options, f"model {name}")


def _with_model_options_moved(config: Config, registry: Registry) -> Config:
    """A method's options are split between its solver and its model, and the solver's table may give both."""
    table = config.tables["solver"]
    solver = next((each for each in registry.all(Solver) if each.name == table.get("name")), None)
    if solver is None:
        return config
    models = [model for model in registry.all(Model) if model.name in solver.models]
    keys = {key for model in models for key in option_names(model)}.difference(option_names(solver))
    kept = {key: value for key, value in table.items() if key not in keys}
    moved = {key: value for key, value in table.items() if key in keys}
    if twice := [key for key, value in moved.items() if config.tables["model"].get(key, value) != value]:
        raise InputError(f"{twice[0]} is set for both the solver and the model. Set it once, for the model.")
    tables = {"solver": kept, "model": {**config.tables["model"], **moved}}
    return attrs.evolve(config, tables={**config.tables, **tables})


def _checked(config: Config, registry: Registry) -> tuple[Settings, ChunkSettings]:
    """All that can be checked before any file is read, reported at once."""
    mistakes: list[str] = []

    def attempt(function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError as error:
            mistakes.append(str(error))

    settings = attempt(config.settings)
    chunking = attempt(build, ChunkSettings, config.tables["chunk"], "chunk")
    for table, role in _NAMED_ROLES.items():
        options = dict(config.tables[table])
        component = attempt(registry.get, role, str(options.pop("name"))) if "name" in options else None
        if component and role is Solver:
            attempt(build, component, options, f"solver {component.name}")
    for name in model_names(config.tables["model"]):
        attempt(registry.get, Model, name)
    if mistakes:
        raise InputError("\n".join(mistakes))
    return settings, chunking

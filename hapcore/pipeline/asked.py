"""The solver and the models as they are asked for in Python, built by the rules of a config."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from hapcore.components import Model, Solver
from hapcore.config import Config, load_config
from hapcore.errors import InputError
from hapcore.options import build, option_names
from hapcore.pipeline.method import Given, Method, choose_models, choose_solver, model_names, require_taken
from hapcore.pipeline.setup import check_names
from hapcore.pipeline.wiring import Wiring
from hapcore.registry import Registry


def method_asked(registry: Registry, given: Given, solver: Any, models: Any) -> Method:
    """A list of models is the whole list. A table of them, as in a config, gets defaults for the rest."""
    if isinstance(solver, type) and issubclass(solver, Solver):
        solver = solver()
    if not isinstance(solver, str | Mapping | Solver | None):
        raise InputError(f"solver takes a name, a dict or a Solver, not {solver!r:.60}.")
    tables = {"solver": solver, "model": models}
    config = load_config(None, {key: x for key, x in tables.items() if isinstance(x, str | Mapping)})
    config = with_model_options_moved(config, registry)
    check_names(config, registry)
    wiring, listed = Wiring(config), _listed(registry, models)
    named = [type(model) for model in listed] or model_names(config.tables["model"])
    if not isinstance(solver, Solver):
        name = config.tables["solver"].get("name")
        chosen = registry.get(Solver, name) if name else choose_solver(registry, given, named)
        solver = wiring.build("solver", chosen)
    if listed:
        # A caller's own model may suit a solver that has never heard of it.
        if solver.takes_any_models or len(listed) > 1 or registry.entry_of(listed[0]):
            require_taken(registry, type(solver), given, [type(model) for model in listed])
    else:
        listed = [wiring.build("model", m) for m in choose_models(registry, type(solver), given, named)]
    wiring.finish()
    return Method(solver, tuple(listed))


def with_model_options_moved(config: Config, registry: Registry) -> Config:
    """A method's options are split between its solver and its model, and one dict may give both."""
    table = config.tables["solver"]
    solver = next((each for each in registry.all(Solver) if each.name == table.get("name")), None)
    if solver is None:
        return config
    models = [model for model in registry.all(Model) if model.name in solver.models]
    keys = {key for model in models for key in option_names(model)}.difference(option_names(solver))
    kept = {key: value for key, value in table.items() if key not in keys}
    moved = {key: value for key, value in table.items() if key in keys}
    tables = {"solver": kept, "model": {**config.tables["model"], **moved}}
    return attrs.evolve(config, tables={**config.tables, **tables})


def _listed(registry: Registry, models: Any) -> list[Model]:
    if isinstance(models, str | Mapping | None):
        return []
    return [_model(registry, model) for model in (models if isinstance(models, Iterable) else [models])]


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

"""Reads a benchmark's config: its cases and its solvers."""

import itertools
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from hapcore.contracts.components import Simulator, Solver
from hapcore.contracts.options import build, option, option_names
from hapcore.planning.config import NAME_OR_PATH_KEYS, TABLES, Settings, names_or_files, read_toml
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import require_file


@attrs.frozen
class BenchSettings:
    """The top-level keys of a benchmark's config."""

    figures: tuple[str, ...] = option((), "The figures in the text table and the plot. The CSV has them all.")
    repeats: int = option(5, "Simulations at each point of a sweep.", minimum=1)
    seed: int = option(1, "The seed. Each repeat takes the next.", minimum=0)
    threads: int | None = option(None, "Threads for each solver. All cores by default.", minimum=1)
    timeout: float | None = option(None, "Seconds after which a solver has failed on a case.", minimum=0)


@attrs.frozen
class FileCase:
    name: str
    settings: Mapping[str, Any]
    truth: Path | None


@attrs.frozen
class SimulatedCase:
    name: str
    simulator: Simulator
    swept: Mapping[str, Any]
    """The options that vary along the sweep, with their values here."""


Case = FileCase | SimulatedCase


@attrs.frozen
class Contender:
    """A solver with its settings, as `load_config` takes them."""

    name: str
    settings: Mapping[str, Any]


@attrs.frozen
class Plan:
    settings: BenchSettings
    cases: list[Case]
    contenders: list[Contender]


def read_plan(path: Path) -> Plan:
    """The error lists every mistake that can be seen before a run."""
    contents, mistakes = read_toml(path), []

    def each(key: str, read: Callable[[dict[str, Any]], Any]) -> list[Any]:
        value, found = contents.pop(key, []), []
        for table in value if isinstance(value, list) else [value]:
            try:
                if not isinstance(table, dict):
                    raise InputError(f"{key} takes tables, each headed [[{key}]], not {table!r}")
                found.append(read(dict(table)))
            except InputError as error:
                mistakes.extend(str(error).splitlines())
        return found

    if not contents.get("solver") or not (contents.get("case") or contents.get("simulator")):
        mistakes.append("a benchmark needs a [[solver]] table, and a [[case]] or a [simulator] table")
    cases = each("case", lambda table: _file_case(table, path.parent))
    cases += itertools.chain(*each("simulator", _sweep))
    contenders = each("solver", _contender)
    try:
        settings = build(BenchSettings, contents, "settings")
    except InputError as error:
        mistakes.extend(str(error).splitlines())
    for what, items, remedy in (("case", cases, "a name"), ("solver", contenders, "a label")):
        if twice := [name for name, count in Counter(item.name for item in items).items() if count > 1]:
            mistakes.append(
                f"more than one {what} is called {listing(twice)}. Give each {remedy} of its own."
            )
    if mistakes:
        raise InputError("\n".join(f"{path}: {mistake}" for mistake in mistakes))
    return Plan(settings, cases, contenders)


def _file_case(table: dict[str, Any], folder: Path) -> FileCase:
    name = str(table.pop("name", table.get("input", "")))
    if "input" not in table or "output" in table:
        raise InputError(f"case {name}: a case takes an input, and no output")

    def locate(key: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return [locate(key, item) for item in value]
        if isinstance(value, Path):
            value = folder / (Path.home().joinpath(*value.parts[1:]) if value.parts[:1] == ("~",) else value)
            require_file(value, f"the {key} of case {name}")
        return value

    truth = locate("truth", Path(str(table.pop("truth")))) if "truth" in table else None
    tables = {key: table.pop(key) for key in TABLES if key in table and key != "solver"}
    table |= {key: names_or_files(table[key], folder) for key in NAME_OR_PATH_KEYS if key in table}
    settings = build(Settings, table, f"case {name}")
    return FileCase(name, {key: locate(key, getattr(settings, key)) for key in table} | tables, truth)


def _sweep(table: dict[str, Any]) -> list[SimulatedCase]:
    """A case for each combination of the options that are given as lists."""
    simulator = installed().get(Simulator, str(table.pop("name", "")))
    lists = {key: values for key, values in table.items() if isinstance(values, list) and values}
    cases = []
    for values in itertools.product(*lists.values()):
        swept = dict(zip(lists, values, strict=True))
        name = " ".join([simulator.name, *(f"{key}={value}" for key, value in swept.items())])
        cases.append(
            SimulatedCase(name, build(simulator, table | swept, f"simulator {simulator.name}"), swept)
        )
    return cases


def _contender(table: dict[str, Any]) -> Contender:
    """Keys that are not the solver's own options are taken as `--set` takes them."""
    solver = installed().get(Solver, str(table.pop("name", "")))
    label = str(table.pop("label", " ".join([solver.name, *_assignments(table)])))
    own = {key: table.pop(key) for key in option_names(solver) if key in table}
    build(solver, own, f"solver {label}")
    if refused := {"input", "output", "solver"} & set(table):
        raise InputError(f"solver {label}: {listing(sorted(refused))} cannot be set here")
    return Contender(label, {**table, "solver": {"name": solver.name, **own}})


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [
        text
        for key, value in table.items()
        if key != "label"
        for text in (_assignments(value) if isinstance(value, dict) else [f"{key}={value}"])
    ]

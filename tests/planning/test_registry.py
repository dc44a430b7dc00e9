"""A broken plugin is reported, and the others carry on."""

from importlib import metadata

import pytest

import hapcore
from hapcore.planning.registry import Registry
from tests.support import install

GOOD = """
import attrs, hapcore

@attrs.frozen
class Mine(hapcore.Solver):
    name = "mine"
    size: int = hapcore.option(1, "Size.")
    def solve(self, problem, models, context): ...

@hapcore.hookimpl
def hapcore_solvers():
    return [Mine]
"""


def registry_of(folder, monkeypatch, *sources):
    for index, source in enumerate(sources):
        module = f"{folder.name}_{index}"
        (folder / f"{module}.py").write_text(source)
        install(folder, f"plugin{index}", module)
    monkeypatch.syspath_prepend(folder)
    return Registry(
        point for dist in metadata.distributions(path=[str(folder)]) for point in dist.entry_points
    )


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("import not_there", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        (GOOD + "HOOK_VERSION = 2", "built for hook version 2, and this hapcore has version 1"),
        (GOOD.replace("hapcore_solvers", "hapcore_solver"), "unknown hook 'hapcore_solver'"),
        (GOOD.replace("hapcore_solvers", "hapcore_models"), "not a subclass of hapcore.Model"),
        (GOOD.replace("def solve", "def resolve"), "does not implement solve"),
        (GOOD.replace('name = "mine"', ""), "does not declare name"),
        (GOOD.replace("@attrs.frozen", ""), "must be decorated with @attrs.frozen"),
        (GOOD.replace('"mine"', '"mine"; needs = hapcore.Fragments'), "needs must be a tuple"),
    ],
    ids=range(9),
)
def test_a_broken_plugin_is_reported_and_the_rest_load(tmp_path, monkeypatch, source, fault):
    registry = registry_of(tmp_path, monkeypatch, source, GOOD.replace("mine", "other"))
    assert [solver.name for solver in registry.all(hapcore.Solver)] == ["other"]
    (reported,) = registry.faults
    assert "plugin0" in reported
    assert fault in reported


def test_a_duplicate_name_is_never_resolved_silently(tmp_path, monkeypatch):
    registry = registry_of(tmp_path, monkeypatch, GOOD, GOOD)
    with pytest.raises(hapcore.InputError, match="plugin0 and plugin1 both have a solver named 'mine'"):
        registry.get(hapcore.Solver, "mine")

"""The pluggy hooks. A plugin's entry module implements those it needs, each returning classes."""

import pluggy

from hapcore.contracts.components import Model, Reader, Scorer, Simulator, Solver, Writer

HOOK_VERSION = 1
"""A plugin's entry module states the version that it was written for, under the same name."""

hookimpl = pluggy.HookimplMarker("hapcore")
_hookspec = pluggy.HookspecMarker("hapcore")


@_hookspec
def hapcore_readers() -> list[type[Reader]]:
    """The plugin's readers."""
    return []


@_hookspec
def hapcore_models() -> list[type[Model]]:
    """The plugin's models."""
    return []


@_hookspec
def hapcore_solvers() -> list[type[Solver]]:
    """The plugin's solvers."""
    return []


@_hookspec
def hapcore_scorers() -> list[type[Scorer]]:
    """The plugin's scorers."""
    return []


@_hookspec
def hapcore_writers() -> list[type[Writer]]:
    """The plugin's writers."""
    return []


@_hookspec
def hapcore_simulators() -> list[type[Simulator]]:
    """The plugin's simulators."""
    return []

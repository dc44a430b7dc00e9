"""Read-based phasing of polyploids."""

import hapcore
from hapcore_polyploid.components import PolyploidModel, PolyploidSolver
from hapcore_polyploid.simulator import PolyploidSimulator

HOOK_VERSION = 1


@hapcore.hookimpl
def hapcore_models() -> list[type[hapcore.Model]]:
    return [PolyploidModel]


@hapcore.hookimpl
def hapcore_solvers() -> list[type[hapcore.Solver]]:
    return [PolyploidSolver]


@hapcore.hookimpl
def hapcore_simulators() -> list[type[hapcore.Simulator]]:
    return [PolyploidSimulator]

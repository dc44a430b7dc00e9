"""One run of `hapcore phase`."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TypeVar

import attrs

from hapcore.data.fragments import Fragments
from hapcore.pipeline.chunked import run_chunked
from hapcore.pipeline.executors import Executor, open_executor
from hapcore.pipeline.state import Run
from hapcore.pipeline.summary import Summary
from hapcore.pipeline.whole import run_whole
from hapcore.pipeline.workspace import Workspace, open_workspace
from hapcore.planning.config import Config, Settings
from hapcore.planning.inputs import require_inputs, with_lists_read
from hapcore.planning.method import Planner
from hapcore.planning.registry import installed
from hapcore.planning.setup import Setup
from hapcore.runtime.files import naming_streams
from hapcore.runtime.host import Host
from hapcore.runtime.output import deliver_from_afar, distinct_destinations
from hapcore.runtime.side_tables import tables_beside
from hapcore.runtime.threads import available_cores

AnySetup = TypeVar("AnySetup", bound=Setup)
_MOST_THREADS_ALONE = 3
"""So few seldom wait for each other, and need less memory than processes."""


def run_phase(config: Config, show_progress: bool = False, may_fork: bool = False) -> Summary:
    """`may_fork` is for a caller that owns the process, since another's threads would not survive a fork."""
    planner = Planner(config, installed())
    return run_in_workspace(
        planner, with_lists_read(planner.settings), Setup, run_chunked, show_progress, may_fork
    )


def run_in_workspace(
    planner: Planner,
    settings: Settings,
    make_setup: Callable[[Planner, Settings, Path], AnySetup],
    run_stages: Callable[[AnySetup, Workspace, Executor, list[str], Run], tuple[Summary, list[Path]]],
    show_progress: bool,
    may_fork: bool,
) -> Summary:
    """What surrounds the stages: the checks on the files, the work folder, and delivering the output."""
    inputs = require_inputs(settings)
    destination, *others = distinct_destinations(
        [settings.output, *(x for _, x in settings.call_sets)], inputs
    )
    names = [each.file_name for each in (destination, *others)]
    threads = settings.threads or (available_cores() if settings.scheduler in (None, "local") else 1)
    run = Run(settings.wishes() | {"threads": threads}, Host.of(threads, shows_progress=show_progress))
    for fault in planner.registry.faults:
        run.context.warn(fault)
    with (
        open_workspace(destination) as workspace,
        naming_streams(workspace.scratch / "input", settings.input),
    ):
        setup = make_setup(planner, settings, workspace.scratch)
        destination = attrs.evolve(destination, inputs=[*destination.inputs, *setup.companions])
        destination.spare_inputs(destination.path)
        run = run.with_wishes(
            input=setup.input, confidence=settings.wants_confidence(Fragments in setup.types())
        )
        if setup.is_chunked:
            with _open_executor(setup, threads, workspace.scratch, may_fork) as executor:
                summary, (staging, *rest) = run_stages(setup, workspace, executor, names, run)
            for other, folder in zip(others, rest, strict=True):
                deliver_from_afar(other, folder)
        else:
            summary, staging = run_whole(setup, workspace.scratch, destination.file_name, run)
        tables = () if destination.is_stream else tables_beside(staging / destination.file_name).values()
        destination.deliver(staging)
    return attrs.evolve(summary, tables=tuple(destination.path.with_name(table.name) for table in tables))


def _open_executor(
    setup: Setup, threads: int, folder: Path, may_fork: bool
) -> AbstractContextManager[Executor]:
    scheduler = setup.settings.scheduler
    if scheduler is None and may_fork and threads > _MOST_THREADS_ALONE and sys.platform == "linux":
        from hapcore.pipeline.processes import ProcessExecutor

        return nullcontext(ProcessExecutor())
    return open_executor(scheduler, threads, folder, setup.packages)

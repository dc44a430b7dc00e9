"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from hapcore.pipeline.state import Run
from hapcore.runtime.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    def map(
        self,
        task: Callable[[Item, Run], Result],
        items: Sequence[Item],
        run: Run,
        label: str,
        large: bool = False,
    ) -> list[Result]:
        """`large` says that one item may fill the memory, and can keep all the threads busy."""


class LocalExecutor:
    def map(
        self,
        task: Callable[[Item, Run], Result],
        items: Sequence[Item],
        run: Run,
        label: str,
        large: bool = False,
    ) -> list[Result]:
        if large or len(items) == 1:
            return [task(items[index], run) for index in run.host.steps(len(items), label)]
        quiet = run.with_host(shows_progress=False)
        return run.host.map(lambda item: task(item, quiet), list(items), label)


@contextlib.contextmanager
def open_executor(
    scheduler: str | None, threads: int, folder: Path, packages: dict[str, str]
) -> Iterator[Executor]:
    """`packages` are the versions that every worker must have. It may grow as components are chosen."""
    if scheduler is None:
        yield LocalExecutor()
        return
    try:
        from hapcore.pipeline.cluster import open_cluster
    except ModuleNotFoundError as error:
        raise InputError(
            f"--scheduler needs Dask, and {error.name} is missing. Run `pip install 'dask[distributed]'`."
        ) from error
    with open_cluster(scheduler, threads, folder, packages) as executor:
        yield executor

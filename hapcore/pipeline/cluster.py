"""Runs tasks on Dask workers, which reach the inputs and the work folder through shared storage."""

import contextlib
import logging
import os
import pickle
import queue
import socket
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import attrs
import dask
import distributed

from hapcore.pipeline.state import Run
from hapcore.runtime.errors import InputError
from hapcore.runtime.host import Host
from hapcore.runtime.kernel_note import compilations, note_compiling

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS, _MOST_STALLS = 5.0, 3
_TASKS_A_PLACE = 2
_LOCAL_SETTINGS = {
    # A kernel's first compile holds the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
    # A plugin may start processes of its own.
    "distributed.worker.daemon": False,
}


@contextlib.contextmanager
def open_cluster(
    scheduler: str, threads: int, folder: Path, packages: dict[str, str]
) -> Iterator["ClusterExecutor"]:
    with contextlib.ExitStack() as stack:
        if scheduler == "local":
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = distributed.LocalCluster(
                n_workers=threads,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                memory_limit=0,
                local_directory=str(folder / "dask"),
                silence_logs=logging.CRITICAL,
            )
            scheduler, threads = stack.enter_context(cluster).scheduler_address, 1
        try:
            client = stack.enter_context(distributed.Client(scheduler, timeout="10s", set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error})."
            ) from error
        yield ClusterExecutor(client, threads, folder, packages)


@attrs.frozen
class ClusterExecutor:
    client: Any
    threads: int
    """For each task."""
    folder: Path
    packages: dict[str, str]

    def map(
        self,
        task: Callable[[Item, Run], Result],
        items: Sequence[Item],
        run: Run,
        label: str,
        large: bool = False,
    ) -> list[Result]:
        # The task travels as a file, so that neither the scheduler nor a worker's loop unpickles a plugin.
        shared = self.folder / f"{uuid.uuid4().hex}.task"
        shared.write_bytes(pickle.dumps((task, {**run.wishes, "threads": self.threads})))
        # A worker that dies meanwhile gives some other error, which is no reason to stop.
        for error in self.client.run(_require_packages, self.packages, on_error="return").values():
            if isinstance(error, ModuleNotFoundError):
                raise InputError(
                    f"a worker lacks {error.name}. Install hapcore and its plugins on all."
                ) from error
            if isinstance(error, InputError):
                raise error
        futures = self.client.map(
            _run,
            items,
            shared=shared,
            packages=dict(self.packages),
            folder=Path.cwd(),
            pure=False,
            key="hapcore",
        )
        results, finished = {}, queue.SimpleQueue[Any]()
        for future in futures:
            future.add_done_callback(finished.put)
        try:
            for _ in run.host.steps(len(items), label):
                future = self._next_finished(finished, run)
                results[future.key], journal, has_compiled = pickle.loads(future.result())
                if has_compiled:
                    note_compiling()
                run.host.journal.absorb(journal)
        except distributed.KilledWorker as error:
            raise InputError(
                "workers keep dying on one chunk, perhaps for lack of memory. "
                "Give them more, or make chunks smaller with --set chunk.sites=N."
            ) from error
        finally:
            self.client.cancel(futures)  # Or Dask makes a result again when the worker that holds it dies.
        return [results[future.key] for future in futures]

    def _next_finished(self, finished: "queue.SimpleQueue[Any]", run: Run) -> Any:
        """Dask pauses a worker that is near its memory limit, and one that is so at rest never goes on."""
        stalls = 0
        while True:
            with contextlib.suppress(queue.Empty):
                return finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
            states = self.client.run_on_scheduler(_stalled_workers)
            if not states:
                run.context.note("the cluster has no workers. The run goes on when one joins.")
            stalls = stalls + 1 if states and all(states) else 0
            if stalls == _MOST_STALLS:
                raise InputError(
                    "Dask has paused every worker, as each is near its memory limit even at rest. Give the "
                    "workers more memory, or set distributed.worker.memory.pause to false."
                )


def _stalled_workers(dask_scheduler: Any) -> list[bool]:
    return [
        worker.status.name == "paused" and not worker.executing for worker in dask_scheduler.workers.values()
    ]


def _run(item: Any, shared: Path, packages: dict[str, str], folder: Path) -> bytes:
    _require_packages(packages)
    if not shared.exists():
        raise InputError(
            f"the worker on {socket.gethostname()} cannot see {shared.parent}. Use shared storage."
        )
    if folder.is_dir():
        os.chdir(folder)  # The user's paths are relative to the client's folder.
    before = compilations()
    task, wishes = pickle.loads(shared.read_bytes())
    spread = partial(_spread, wishes, shared.parent, packages, folder)
    host = attrs.evolve(Host.of(wishes["threads"], is_silent=True), cluster=spread)
    result = task(item, Run(wishes, host))
    return pickle.dumps((result, host.journal, compilations() > before))


def _spread(
    wishes: dict[str, Any],
    scratch: Path,
    packages: dict[str, str],
    folder: Path,
    function: Callable[[Item], Result],
    items: list[Item],
) -> Iterator[Result]:
    """Within a task. It gives up its place on the worker while it waits, so one worker is enough."""
    shared, size = scratch / f"{uuid.uuid4().hex}.task", wishes["threads"]
    shared.write_bytes(pickle.dumps((partial(_map_on_threads, function), wishes)))
    waiting = deque[Any]()
    with distributed.worker_client() as client:
        ahead = _TASKS_A_PLACE * max(sum(client.nthreads().values()), 1)
        try:
            for start in range(0, len(items), size):
                group = items[start : start + size]
                waiting.append(client.submit(_run, group, shared, packages, folder, pure=False))
                while waiting and (len(waiting) > ahead or start + size >= len(items)):
                    yield from pickle.loads(waiting.popleft().result())[0]
        finally:
            client.cancel(list(waiting))


def _map_on_threads(function: Callable[[Item], Result], items: list[Item], run: Run) -> list[Result]:
    return run.context.map(function, items)


def _require_packages(packages: dict[str, str]) -> None:
    for package, version in packages.items():
        try:
            found = metadata.version(package)
        except metadata.PackageNotFoundError:
            found = None
        if found != version:
            has = f"has {package} {found}" if found else f"lacks the plugin {package}"
            raise InputError(
                f"a worker on {socket.gethostname()} {has}. Install {package} {version} on every worker."
            )

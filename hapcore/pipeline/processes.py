"""Runs tasks in forked processes. Threads share one interpreter, which could not keep many cores busy.

The workers are forked anew for each stage, so they inherit the task and whatever has been imported. No solver
runs in this process before that, as the threads of a library such as OpenMP do not survive a fork.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from hapcore.pipeline.executors import LocalExecutor
from hapcore.pipeline.state import Run
from hapcore.runtime.errors import InputError
from hapcore.runtime.host import Host, Journal
from hapcore.runtime.threads import Threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_work: Callable[[int], tuple[Any, Journal]]
"""In a worker, what it does for each item."""


class ProcessExecutor(LocalExecutor):
    def map(
        self,
        task: Callable[[Item, Run], Result],
        items: Sequence[Item],
        run: Run,
        label: str,
        large: bool = False,
    ) -> list[Result]:
        count = min(run.context.threads, len(items))
        if large or count < 2:
            return super().map(task, items, run, label, large)
        inherited = task, items, run, run.context.threads // count
        try:
            pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, inherited)
        except OSError:  # Some containers have no shared memory for its locks.
            return super().map(task, items, run, label, large)
        others = set(multiprocessing.active_children())
        try:
            with _signals_held():
                futures = [pool.submit(_do, index) for index in range(len(items))]
            return _gather(futures, run, label)
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Python would swallow the exception of one that came during a fork. It is raised afterwards instead."""
    arrived: list[int] = []
    stops = signal.SIGINT, signal.SIGTERM
    handlers = [signal.signal(stop, lambda number, _: arrived.append(number)) for stop in stops]
    try:
        yield
    finally:
        for stop, handler in zip(stops, handlers, strict=True):
            signal.signal(stop, handler)
        for number in arrived:
            signal.raise_signal(number)


def _gather(futures: list[Future[tuple[Result, Journal]]], run: Run, label: str) -> list[Result]:
    """As on threads, a failure lets the running tasks finish, and that of the earliest item is raised."""
    for _, future in zip(run.host.steps(len(futures), label), as_completed(futures), strict=True):
        if future.exception():
            break
    if any(future.done() and future.exception() for future in futures):
        running = [future for future in futures if not future.cancel()]
        errors = [error for future in running if (error := future.exception())]
        if isinstance(errors[0], BrokenProcessPool):
            raise InputError(
                "a worker process died, perhaps for lack of memory. Give fewer --threads, or make chunks "
                "smaller with --set chunk.sites=N."
            ) from errors[0]
        raise errors[0]
    for future in futures:
        run.host.journal.absorb(future.result()[1])
    return [future.result()[0] for future in futures]


def _start(task: Callable[[Item, Run], Result], items: Sequence[Item], run: Run, threads: int) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent answers it.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pool = Threads(threads)

    def work(index: int) -> tuple[Result, Journal]:
        host = Host(pool, Journal())
        return task(items[index], Run({**run.wishes, "threads": threads}, host)), host.journal

    _work = work


def _do(index: int) -> tuple[Any, Journal]:
    return _work(index)


def _end_with_parent() -> None:
    """An orphan would hold the work folder's lock for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

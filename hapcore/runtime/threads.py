"""A thread pool whose tasks may themselves map over it, without ever running more threads than asked."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this process may use, which a cluster's scheduler may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Runs maps on `count` threads. After `cancel`, no further item of any map starts."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._cancelled = False
        self._inside = threading.local()
        self._pool = ThreadPoolExecutor(count, "hapcore")

    @property
    def is_inside(self) -> bool:
        """Whether the calling thread is at work on an item of a map."""
        return getattr(self._inside, "value", False)

    def cancel(self) -> None:
        self._cancelled = True

    def in_order(self, jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """The jobs' results. The pool works a few jobs ahead of the caller, which must not be in it."""
        if self.count == 1:
            yield from (job() for job in jobs)
            return
        running: deque[Future[Result]] = deque()
        try:
            for job in jobs:
                running.append(self._pool.submit(job))
                if len(running) > self.count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        results: dict[int, Result] = {}
        failures: dict[int, BaseException] = {}
        waiting = iter(range(len(items)))

        def work() -> None:
            was_inside, self._inside.value = self.is_inside, True
            for index in waiting:
                try:
                    if self._cancelled:
                        raise CancelledError
                    results[index] = function(items[index])
                except BaseException as error:
                    failures[index] = error
                if failures:
                    break
            self._inside.value = was_inside

        # A pool thread works on its own map, and others join as they fall idle, so nesting cannot deadlock.
        joins_in = self.is_inside or self.count == 1
        # A cancelled helper stays queued while the pool is busy, and must not keep this map's data alive.
        offered = [work]
        others = min(self.count, len(items)) - joins_in
        helpers = [self._pool.submit(lambda: offered[0]()) for _ in range(others)]
        if joins_in:
            work()
        try:
            for helper in helpers:
                if not (joins_in and helper.cancel()):
                    helper.result()
        except KeyboardInterrupt:
            self.cancel()
            raise
        offered.clear()
        if failures:
            raise failures[min(failures)]
        return [results[index] for index in range(len(items))]

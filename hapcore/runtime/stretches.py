"""Reads a run of records in stretches that any worker may take, though only its first start is known."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

from hapcore.runtime.errors import InputError

Result = TypeVar("Result", covariant=True)

SHORTEST_STRETCH, _LONGEST_STRETCH, _STRETCHES = 2 << 20, 256 << 20, 128


class Visitor(Protocol[Result]):
    """It is pickled, so it holds paths and no data."""

    def guess(self, start: int, stop: int) -> int:
        """Where the first record of this stretch probably starts, or `stop` if none does."""

    def visit(self, first: int, stop: int) -> tuple[int, Result]:
        """Reads the records that start from `first` up to `stop`, and also returns where the last ends."""


def stretches(start: int, stop: int) -> list[range]:
    step = min(max((stop - start) // _STRETCHES, SHORTEST_STRETCH), _LONGEST_STRETCH)
    return [range(at, min(at + step, stop)) for at in range(start, stop, step)]


def walk(
    visitor: Visitor[Result], start: int, stop: int, spread: Callable[[Any, Sequence[range]], Iterator[Any]]
) -> Iterator[Result]:
    """A stretch counts only if it began where the one before ended. Otherwise it is read again from there."""
    spans = stretches(start, stop)
    for span, (first, found) in zip(spans, spread(partial(_attempt, visitor), spans), strict=True):
        if start < span.stop:
            start, result = found if found and first == start else visitor.visit(start, span.stop)
            yield result


def _attempt(visitor: Visitor[Result], span: range) -> tuple[int, tuple[int, Result] | None]:
    try:
        first = visitor.guess(span.start, span.stop)
        return first, visitor.visit(first, span.stop)
    except InputError:  # The guess may be at fault. If the file is, reading it again will say so.
        return -1, None

"""The state behind a Context: the run's threads, its progress bars, and what it has counted and said."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import attrs

from hapcore.runtime.threads import Threads

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("hapcore")
_COUNTING = threading.Lock()
_ITEMS_A_THREAD = 4


@attrs.define
class Journal:
    """What was counted and said during some work."""

    counts: Counter[str] = attrs.Factory(Counter)
    messages: dict[str, int] = attrs.Factory(dict)
    """Each text, with its logging level."""
    said: set[str] | None = None
    """Texts that the run has logged already. With None nothing is logged, as on a cluster's worker."""

    def count(self, what: str, number: int) -> None:
        if number:
            with _COUNTING:
                self.counts[what] += int(number)

    def say(self, level: int, text: str) -> None:
        self.messages[text] = level
        if self.said is not None and text not in self.said:
            self.said.add(text)
            log.log(level, "%s", text)

    def absorb(self, other: "Journal") -> None:
        for what, number in other.counts.items():
            self.count(what, number)
        for text, level in other.messages.items():
            self.say(level, text)


@attrs.frozen
class Host:
    """Whoever starts some work owns its Host. A plugin reaches it only through a Context."""

    pool: Threads
    journal: Journal = attrs.Factory(lambda: Journal(said=set()))
    shows_progress: bool = False
    own_positions: tuple[float, float] = (float("-inf"), float("inf"))
    """From the first up to the second. Where chunks overlap, each counts only what lies here."""
    cluster: Callable[[Callable[[Any], Any], list[Any]], Iterator[Any]] | None = None
    """On a cluster's worker, what hands items to the others."""

    @classmethod
    def of(cls, threads: int = 1, *, shows_progress: bool = False, is_silent: bool = False) -> "Host":
        return cls(Threads(threads), Journal(said=None if is_silent else set()), shows_progress)

    def silent(self) -> "Host":
        """The same threads, for work that has been counted and reported already."""
        return Host(self.pool, Journal(), cluster=self.cluster)

    def map(self, function: Callable[[Item], Result], items: list[Item], label: str | None) -> list[Result]:
        if label is None or not self.shows_progress:
            return self.pool.map(function, items)
        from hapcore.runtime.progress import progress_bar

        with progress_bar(label, len(items)) as bar:

            def counted(item: Item) -> Result:
                result = function(item)
                bar.update()
                return result

            return self.pool.map(counted, items)

    def spread(
        self, function: Callable[[Item], Result], items: list[Item], label: str | None
    ) -> Iterator[Result]:
        if self.cluster and len(items) > 1 and not self.pool.is_inside:
            yield from self.cluster(function, items)
            return
        wave = _ITEMS_A_THREAD * self.pool.count
        waves = -(-len(items) // wave)
        for number in self.steps(waves, label) if label else range(waves):
            yield from self.pool.map(function, items[number * wave :][:wave])

    def steps(self, count: int, label: str) -> Iterator[int]:
        steps: Iterable[int] = range(count)
        if self.shows_progress:
            from hapcore.runtime.progress import progress_bar

            steps = progress_bar(label, count, steps)
        return iter(steps)


def count_lines(counts: Mapping[str, int]) -> list[str]:
    """As a command's closing summary shows them."""
    return [f"{count:>12,}  {what}" for what, count in sorted(counts.items())]

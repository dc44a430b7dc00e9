"""What a component gets from the run around it: seed, threads, the user's wishes and the log."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.runtime.host import Host

Item = TypeVar("Item")
Result = TypeVar("Result")


@attrs.frozen(kw_only=True)
class Context:
    """Passed to every hook. `Context(seed=1)` is enough for a test."""

    seed: int = 1
    threads: int = 1
    impute: bool = False
    """The user wants missing alleles filled in. Otherwise whatever a solver puts there is dropped."""
    correct_genotypes: bool = False
    """The user lets a solver change called alleles. Otherwise a changed call comes out as it went in."""
    confidence: bool = True
    """The user wants a Confidence. A solver may save the work when this is false."""
    reference: Path | None = None
    input: Path | None = None
    """The INPUT file, from which a writer can carry over columns that a Problem does not hold."""
    phase_filtered: bool = False
    """The user wants records phased that failed the input's own filters."""
    provenance: Mapping[str, str] = attrs.Factory(dict)
    """The run's "version", "solver" and "options", each one line of ASCII. Empty until a solver is chosen.
    The writer also gets "tables", if any were saved."""
    ploidies: Collection[int] = (2,)
    """Those that the run phases. A reader counts the polyploid calls of any other as skipped."""

    _host: Host = attrs.Factory(lambda self: Host.of(self.threads), takes_self=True)

    def rng(self, *keys: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the keys alone. Key by task, never by thread."""
        return np.random.default_rng([self.seed, len(keys), *keys])

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], label: str | None = None
    ) -> list[Result]:
        """Apply a function to the items on the run's threads. With a label, long work shows its progress."""
        return self._host.map(function, list(items), label)

    def spread(
        self, function: Callable[[Item], Result], items: Iterable[Item], label: str | None = None
    ) -> Iterator[Result]:
        """Like `map`, but on all the workers of a cluster, so the function and the items must pickle.

        The results come in order, and only a few are held at once. An item may be done twice.
        """
        return self._host.spread(function, list(items), label)

    def steps(self, count: int, label: str) -> Iterator[int]:
        """`range(count)`, showing its progress when it takes long."""
        return self._host.steps(count, label)

    def count(self, what: str, number: int = 1) -> None:
        """Add to a line of the closing summary, such as "reads skipped: duplicate"."""
        self._host.journal.count(what, number)

    def count_at(self, what: str, positions: Array) -> None:
        """Like `count`, with one for each position. Where chunks overlap, only one of them counts it."""
        first, stop = self._host.own_positions
        self.count(what, int(np.count_nonzero((positions >= first) & (positions < stop))))

    def note(self, text: str) -> None:
        """Tell the user something, once a run."""
        self._host.journal.say(logging.INFO, text)

    def warn(self, text: str) -> None:
        """Warn the user, once a run."""
        self._host.journal.say(logging.WARNING, text)


def silent_context(**fields: object) -> Context:
    """A context that keeps its counts, notes and warnings to itself."""
    context = Context(**fields)  # type: ignore[arg-type]
    return attrs.evolve(context, host=Host.of(context.threads, is_silent=True))

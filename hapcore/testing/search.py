"""Runs a component's checks over problems, and shrinks the first that fails."""

import contextlib
import random
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import attrs
import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis import strategies as st
from hypothesis.errors import Flaky, NoSuchExample

from hapcore.data.arrays import DataError
from hapcore.data.problem import Problem
from hapcore.runtime.errors import InputError
from hapcore.testing.display import show
from hapcore.testing.expectations import Fault, expect, snapshot

MOST_SHRINKS = 500

Checks = Callable[[Problem, int], Iterable[str]]
"""Takes a problem and a seed, and yields the name of each check passed."""


@attrs.frozen
class Source:
    problems: st.SearchStrategy[Problem] | Sequence[Problem]
    examples: int


@attrs.define
class Search:
    """One component's run. `passed` counts the problems that passed each check."""

    title: str
    checks: Checks
    seed: int
    passed: Counter[str] = attrs.Factory(Counter)
    _tried: int = 0
    _refusals: list[tuple[Exception, Problem]] = attrs.Factory(list)
    _failure: tuple[Exception, Problem] | None = None
    _shrinks: int = 0

    def run(self, sources: Iterable[Source]) -> Counter[str]:
        for source in sources:
            if isinstance(source.problems, st.SearchStrategy):
                self._explore(source.problems, source.examples)
            else:
                any(self._fails((problem, self.seed)) for problem in source.problems)
            if self._failure:
                raise failure(self.title, *self._failure) from self._failure[0]
        if len(self._refusals) > self._tried / 2:
            error, problem = self._refusals[-1]
            fault = Fault(f"it refused {len(self._refusals)} of {self._tried} problems. The last: {error}")
            raise failure(self.title, fault, problem)
        return self.passed

    def _explore(self, problems: st.SearchStrategy[Problem], examples: int) -> None:
        settings = hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[Phase.generate, Phase.shrink],
            suppress_health_check=list(HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        cases = st.tuples(problems, st.integers(1, 99))
        # A random component, or shrinking cut short, looks flaky. The failure is on record either way.
        with contextlib.suppress(NoSuchExample, Flaky):
            hypothesis.find(cases, self._fails, settings=settings, random=random.Random(self.seed))

    def _fails(self, case: tuple[Problem, int]) -> bool:
        problem, seed = case
        self._tried += 1
        self._shrinks += self._failure is not None
        if self._shrinks > MOST_SHRINKS:
            return False
        before = snapshot(problem)
        try:
            passed = dict.fromkeys(self.checks(problem, seed), 1)
            expect(snapshot(problem) == before, "inputs unchanged: it changed the problem")
        except Exception as error:
            # A component that builds invalid data is at fault, and has refused nothing.
            if isinstance(error, InputError) and not isinstance(error, DataError):
                self._refusals.append((error, problem))
                return False
            self._failure = error, problem
            return True
        self.passed.update({**passed, "inputs unchanged": 1})
        return False


def failure(title: str, error: Exception, problem: Problem | None = None) -> AssertionError:
    """What `check` raises: who failed, how, and on what."""
    cause = str(error) if isinstance(error, Fault) else f"it raised {type(error).__name__}: {error}"
    if isinstance(error, DataError):
        cause = f"shapes: {error}"
    text = f"{title} failed. {cause}"
    if problem is not None:
        text += "\n\n" + textwrap.indent(show(problem, getattr(error, "haplotypes", None)), "    ")
    return AssertionError(text)

"""`check`: every conformance check that a component's declarations call for."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Component, Model, Reader, Scorer, Simulator, Solver, Writer
from hapcore.data.arrays import MAX_PLOIDY, DataError
from hapcore.data.phasing import Phasing
from hapcore.data.problem import Problem
from hapcore.planning.registry import ROLES, installed, role_name
from hapcore.runtime.errors import InputError, unknown_name
from hapcore.testing import readers, sample_files, sources
from hapcore.testing.expectations import Fault, quiet_context
from hapcore.testing.models import check_kind, check_model
from hapcore.testing.others import check_scorer, check_simulator, check_writer, random_phasing
from hapcore.testing.search import Checks, Search, failure
from hapcore.testing.solvers import Agreement, check_solver
from hapcore.testing.sources import Problems

Passed = Counter[str]


def check(
    component: Component | type[Component] | str,
    problems: Problems | None = None,
    *,
    models: Sequence[Model | type[Model] | str] | None = None,
    files: Sequence[Path | str] = (),
    examples: int = 30,
    seed: int = 1,
) -> dict[str, int]:
    """Check a class, an instance, or every installed component of a name. Raises AssertionError on a fault.

    `problems` is a hypothesis strategy, a Simulator or a list; by default they are drawn to suit the
    component's needs. A solver runs with `models` together, or else with each model that it declares in turn.
    A reader is tried on `files`, or else on simulated ones. Returns how many cases passed each check.
    """
    __tracebackhide__ = True
    chosen = None if models is None else [_model(model) for model in models]
    suite = Suite(problems, chosen, [Path(file) for file in files], examples, seed)
    if isinstance(component, str):
        components = named(component)
        if faults := installed().faults_of(component):
            raise AssertionError("\n".join(faults))
    else:
        components = [component() if isinstance(component, type) else component]
    return dict(sum((suite.run(each) for each in components), Counter()))


def named(name: str) -> list[Component]:
    """The installed components of this name, in any role."""
    registry = installed()
    found = [registry.get(e.role, name)() for e in registry.entries if e.component.name == name]
    if not found:
        names = {entry.component.name for entry in registry.entries}
        raise InputError("\n".join([*registry.faults, unknown_name("component", name, names)]))
    return found


def title_of(component: Component) -> str:
    role = next((role for role in ROLES if isinstance(component, role)), None)
    if role is None:
        raise TypeError(f"{component!r} is not a hapcore component")
    return f"{role_name(role)} {component.name}"


def _model(model: Model | type[Model] | str) -> Model:
    if isinstance(model, str):
        model = installed().get(Model, model)
    return model() if isinstance(model, type) else model


@attrs.frozen
class Suite:
    problems: Problems | None = None
    models: Sequence[Model] | None = None
    files: Sequence[Path] = ()
    examples: int = 30
    seed: int = 1

    def run(self, component: Component) -> Passed:
        __tracebackhide__ = True
        title, passed = title_of(component), Passed()
        if not isinstance(component.ploidies, Collection) or not sources.ploidies_to_try([component]):
            raise failure(title, Fault(f"ploidies: give some numbers from 2 to {MAX_PLOIDY}, such as (2, 4)"))
        match component:
            case Solver():
                for models in self._model_choices(component):
                    passed += self._search(partial(check_solver, component, models), component, *models)
                return passed
            case Model():
                try:
                    passed.update(check_kind(component))
                except Fault as error:
                    raise failure(title, error) from error
                return passed + self._search(partial(check_model, component), component)
            case Scorer():
                return self._search(partial(check_scorer, component), component)
            case Writer() if component.takes is None:
                return self._search(partial(_check_any_result, component), component)
        try:
            return Passed(self._on_files(component))
        except Exception as error:
            raise failure(title, error) from error

    def _model_choices(self, solver: Solver) -> list[Sequence[Model]]:
        if self.models is not None:
            return [self.models]
        if solver.models:
            return [[_model(name)] for name in solver.models]
        return [[Agreement()] if solver.takes_any_models else []]

    def _search(self, checks: Checks, *components: Component) -> Passed:
        __tracebackhide__ = True
        needs, uses = sources.declared("needs", components), sources.declared("uses", components)
        ploidies = [x for x in sources.ploidies_to_try(components) if sources.can_draw(needs, x)]
        if self.problems is None and ploidies:
            is_exact = any(isinstance(each, Solver) and each.exact for each in components)
            found = [
                source
                for ploidy in ploidies  # The others share as many examples as the first has.
                for examples in [self.examples if ploidy == ploidies[0] else self.examples // 3 + 1]
                for source in sources.drawn(needs, uses, examples, is_exact, ploidy)
            ]
        else:
            problems = sources.simulator_for(components) if self.problems is None else self.problems
            found = sources.given(problems, self.examples, self.seed)
        return Search(" with ".join(map(title_of, components)), checks, self.seed).run(found)

    def _on_files(self, component: Component) -> Iterator[str]:
        match component:
            case Simulator():
                yield from check_simulator(component, self.seed)
            case Writer():
                yield from check_writer(component, *self._result_for(component), self.seed)
            case Reader():
                with tempfile.TemporaryDirectory() as folder:
                    yield from self._reader(component, Path(folder))

    def _result_for(self, writer: Writer) -> tuple[Problem, Phasing]:
        """A result with the extra that a writer takes, from its plugin's own solver and simulator."""
        for solver in sources.neighbours(Solver, type(writer)):
            if writer.takes in solver.gives:
                models = self._model_choices(solver)[0]
                problem, _ = sources.simulator_for([solver, *models]).simulate(quiet_context(self.seed))
                return problem, solver.solve(problem, models, quiet_context(self.seed))
        raise Fault("no solver of its plugin gives the result that it takes")

    def _reader(self, reader: Reader, folder: Path) -> Iterator[str]:
        problem = self.problems[0] if isinstance(self.problems, Sequence) else sample_files.plain_problem()
        yield from readers.check_junk(reader, problem, folder)
        for path in self.files:
            yield from readers.check_file(reader, path, problem, folder)
        for path, problem in () if self.files else sample_files.write_all(reader, folder, self.seed):
            try:
                if readers.recognises(reader, path):
                    yield from list(readers.check_file(reader, path, problem, folder))
            except InputError as error:
                # Most of these files are for other readers, and this one is right to refuse them.
                if isinstance(error, DataError):
                    raise


def _check_any_result(writer: Writer, problem: Problem, seed: int) -> Iterator[str]:
    return check_writer(writer, problem, random_phasing(problem, np.random.default_rng(seed)), seed)

"""The process that runs one job: `python -m hapcore.bench.worker FOLDER`."""

import pickle
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import hapcore
from hapcore.bench.plan import FileCase, SimulatedCase
from hapcore.bench.runner import JOB_FILE, OUTCOME_FILE, Outcome, Trial
from hapcore.contracts.components import Reader, Scorer, Solver, Writer
from hapcore.contracts.context import Context
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import ploidies_in, problem_of_ploidy, solved_by_ploidy
from hapcore.data.problem import Genotypes, Problem
from hapcore.planning.config import Config, load_config
from hapcore.planning.inputs import input_reader
from hapcore.planning.method import Planner
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernel_note import compilations
from hapcore.runtime.threads import available_cores
from hapcore.scoring.files import tallies_of
from hapcore.solving.answers import solve_for_output
from hapcore.solving.method import Given, Method

Result = TypeVar("Result")


def work(job: Trial, folder: Path) -> Outcome:
    shared = {"seed": job.settings.seed, "threads": job.settings.threads or available_cores()}
    try:
        if isinstance(job.case, FileCase):
            return _on_files(job.case, {**shared, **job.case.settings, **job.contender.settings}, folder)
        config = load_config(None, {**shared, **job.contender.settings})
        return _on_simulations(job.case, config, job.settings.repeats)
    except InputError as error:
        return Outcome(failure=str(error))
    except Exception as error:
        return Outcome(failure=f"{type(error).__name__}: {error}")


def _on_files(case: FileCase, settings: dict[str, Any], folder: Path) -> Outcome:
    registry, tables = installed(), load_config(None, settings).tables
    named = tables["reader"].get("name")
    gives = (registry.get(Reader, named) if named else input_reader(registry, settings["input"])).gives
    extras = registry.get(Solver, tables["solver"]["name"]).gives
    own = next((writer.suffixes[0] for writer in registry.all(Writer) if writer.takes in extras), ".txt")
    output = folder / f"result{'.vcf.gz' if Genotypes in gives else own}"
    _, costs = _timed(hapcore.phase, output=output, **settings)
    # Taken before scoring adds to them.
    costs["memory_mb"], compiled = _peak_megabytes(), compilations() > 0
    reads = [settings["input"]] if Fragments in gives else settings.get("reads", ())
    figures = hapcore.score(output, truth=case.truth, reads=reads, reference=settings.get("reference"))
    return Outcome(figures | costs, compiled=compiled)


def _on_simulations(case: SimulatedCase, config: Config, repeats: int) -> Outcome:
    """Accuracy is pooled over the repeats. Time is their median, which leaves out the first one's imports."""
    settings, timings = config.settings(), []
    scorers = [scorer() for scorer in installed().all(Scorer)]
    tallies: dict[Scorer, list[Any]] = {}
    for seed in range(settings.seed, settings.seed + repeats):
        problem, truth = case.simulator.simulate(Context(seed=seed))
        wishes: dict[str, Any] = {**settings.wishes(), "seed": seed, "threads": settings.threads or 1}
        context = Context(**wishes, confidence=settings.wants_confidence(problem.get(Fragments) is not None))
        result, timing = _timed(
            solved_by_ploidy, problem, partial(_solve, _methods(config, problem), context)
        )
        timings.append(timing)
        held = set(map(type, (*problem.evidence, *result.extras)))
        for scorer in scorers:
            if held.issuperset(scorer.needs):
                tallies.setdefault(scorer, []).extend(tallies_of(scorer, problem, result, truth))
    figures = {name: value for s, found in tallies.items() for name, value in s.summarise(found).items()}
    costs = {name: statistics.median(timing[name] for timing in timings) for name in timings[0]}
    return Outcome({**figures, **costs, "memory_mb": _peak_megabytes()}, compiled=compilations() > 0)


def _methods(config: Config, problem: Problem) -> dict[int, Method]:
    ploidies = ploidies_in(genotypes.calls) if (genotypes := problem.get(Genotypes)) else [2]
    return {ploidy: _method(config, problem_of_ploidy(problem, ploidy)) for ploidy in ploidies}


def _solve(methods: dict[int, Method], context: Context, problem: Problem, ploidy: int) -> Phasing:
    return solve_for_output(methods[ploidy], problem, context)


def _method(config: Config, problem: Problem) -> Method:
    planner, given = Planner(config, installed()), Given.of(problem)
    method = planner.method(given)
    planner.wiring.finish()
    method.require_ploidy(given.ploidy)
    if complaint := method.too_few_samples(given):
        raise InputError(complaint)
    return method


def _timed(function: Callable[..., Result], *given: Any, **named: Any) -> tuple[Result, dict[str, float]]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*given, **named)
    return result, {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}


def _peak_megabytes() -> float:
    # On Linux, getrusage would also count the parent's memory from before the exec.
    if sys.platform == "linux":
        return int(re.findall(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes())[0]) * 1024 / 1e6
    else:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    job_folder = Path(sys.argv[1])
    outcome = work(pickle.loads((job_folder / JOB_FILE).read_bytes()), job_folder)
    (job_folder / OUTCOME_FILE).write_bytes(pickle.dumps(outcome))

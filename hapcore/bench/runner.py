"""Runs one solver on one case in a new process, so that its memory and its failures are its own."""

import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from hapcore.bench.plan import BenchSettings, Case, Contender

JOB_FILE, OUTCOME_FILE = "job.pickle", "outcome.pickle"


@attrs.frozen
class Trial:
    case: Case
    contender: Contender
    settings: BenchSettings


@attrs.frozen
class Outcome:
    figures: Mapping[str, Any] = attrs.Factory(dict)
    """Accuracy, time and memory."""
    failure: str | None = None
    compiled: bool = False
    """Kernels were compiled, which swamps the time and memory."""


def run_job(job: Trial) -> Outcome:
    outcome = _run_process(job)
    return _run_process(job) if outcome.compiled else outcome


def _run_process(job: Trial) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="hapcore-bench-") as name:
        folder = Path(name)
        (folder / JOB_FILE).write_bytes(pickle.dumps(job))
        # -P: a module in the user's folder must not shadow one of ours.
        command = [sys.executable, "-P", "-m", "hapcore.bench.worker", name]
        try:
            done = subprocess.run(command, input=b"", capture_output=True, timeout=job.settings.timeout)
        except subprocess.TimeoutExpired:
            return Outcome(failure=f"not finished after {job.settings.timeout:g} s")
        if done.returncode < 0:
            return Outcome(
                failure=f"ended by signal {-done.returncode} ({signal.strsignal(-done.returncode)})"
            )
        if done.returncode or not (folder / OUTCOME_FILE).exists():
            last_words = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
            return Outcome(failure=": ".join([f"exited with status {done.returncode}", *last_words]))
        outcome: Outcome = pickle.loads((folder / OUTCOME_FILE).read_bytes())
        return outcome

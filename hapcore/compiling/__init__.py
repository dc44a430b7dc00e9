"""`hapcore compile`: fills the install with compiled kernels and with Python's bytecode."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hapcore.compiling.bytecode import write_bytecode
from hapcore.compiling.tasks import CLAIMED, FAILURE, MODULES, TRIALS, WARNING
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError
from hapcore.runtime.host import Host, log
from hapcore.runtime.kernel_places import in_install
from hapcore.runtime.kernel_target import portable_targets


def compile_install(host: Host) -> list[str]:
    """Trial runs show which kernels are called with which types. Those are then compiled for each target."""
    _require_writable(in_install(Path(__file__)))
    failures = list(installed().faults)
    with tempfile.TemporaryDirectory(prefix="hapcore-") as name:
        folder = Path(name)
        log.info("running trials")
        failures += run_stage(folder, TRIALS, {}, host)
        for target in portable_targets():
            log.info("compiling for %s", target)
            failures += run_stage(folder, target, {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": ""}, host)
        warnings = sorted({path.read_text() for path in folder.glob(f"*/*/{WARNING}")})
        lists = folder.glob(f"*/*/{MODULES}")
        write_bytecode({Path(file) for path in lists for file in json.loads(path.read_text())})
    for message in (*warnings, *failures):
        log.warning("%s", message)
    return failures


def run_stage(folder: Path, stage: str, environment: dict[str, str], host: Host) -> list[str]:
    """numba compiles on one thread, so each core gets a process. Returns the failures."""
    (folder / stage).mkdir()
    # -P: a module in the user's folder must not shadow one of ours.
    command = [sys.executable, "-P", "-m", "hapcore.trials", str(folder), stage]

    def work(_: int) -> None:
        while True:
            worker = subprocess.run(command, env=os.environ | environment, input=b"", capture_output=True)
            if not worker.returncode:
                return
            # One that a task brought down is replaced, for the sake of the other tasks.
            if CLAIMED not in worker.stdout:
                raise RuntimeError(
                    f"a worker did not start: {worker.stderr.decode(errors='replace')[-2000:]}"
                )

    host.pool.map(work, range(host.pool.count))
    return list(_failures(folder / stage))


def _failures(stage: Path) -> Iterator[str]:
    return (path.read_text() for path in sorted(stage.glob(f"*/{FAILURE}")))


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder.parents[1]}: the install cannot be written to ({error.strerror}). Run "
            "`hapcore compile` as the user who installed hapcore, or while the image is being built."
        ) from error

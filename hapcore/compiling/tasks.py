"""How the processes of `hapcore compile` share their tasks: each is claimed by making its folder."""

import faulthandler
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

TRIALS = "trials"
"""The first stage. The others are named after their targets."""
FAILURE, WARNING, MODULES, SIGNATURES = "failure.txt", "warning.txt", "modules.json", "signatures.pickle"
"""Files in a task's folder."""
CLAIMED = b"\0"
"""Written to standard output for each task taken."""
_MOST_SECONDS = 1200


def work_on(stage: Path, tasks: Iterable[tuple[str, Callable[[Path], None]]]) -> None:
    """Every process must be given the same tasks, by name, in the same order."""
    for number, (name, task) in enumerate(tasks):
        folder = stage / f"{number:05}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        (folder / FAILURE).write_text(f"{name} failed: it crashed, or ran for over {_MOST_SECONDS} s")
        sys.stdout.buffer.write(CLAIMED)
        sys.stdout.flush()
        faulthandler.dump_traceback_later(_MOST_SECONDS, exit=True)
        try:
            task(folder)
            (folder / FAILURE).unlink()
        except UserWarning as warning:
            (folder / WARNING).write_text(str(warning))
            (folder / FAILURE).unlink()
        except Exception as error:
            (folder / FAILURE).write_text(f"{name} failed: {type(error).__name__}: {error}")
        faulthandler.cancel_dump_traceback_later()
        files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
        (folder / MODULES).write_text(json.dumps([file for file in files if isinstance(file, str)]))

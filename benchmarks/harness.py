"""What the benchmarks share: their arguments, generated cases, timed commands and the pages they fill."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs

DOCS = Path(__file__).parents[1] / "docs"
HAPCORE = (sys.executable, "-m", "hapcore")


@attrs.frozen
class Cases:
    """Real data, and generated cases that are made on first use."""

    data: Path
    folder: Path

    def real(self, name: str) -> Path:
        return self.data / "data" / name

    def made(self, name: str, script: str, kind: str, *options: object) -> Path:
        case = self.folder / name
        if not (case / "calls.vcf.gz").exists():
            command = [sys.executable, self.data / "tools" / script, kind, case, *options]
            subprocess.run(list(map(str, command)), check=True)
        return case

    def judge(self, truth: Path, result: Path) -> dict[str, Any]:
        """The figures of score.py, which is independent of hapcore."""
        command = [sys.executable, self.data / "tools" / "score.py", truth, result]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def parse_arguments(description: str, sections: Sequence[str]) -> tuple[list[str], Cases]:
    """The sections asked for, all by default, and where the cases are."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("HAPCORE_SHARED"),
        help="the folder that holds data/ and tools/ (default: $HAPCORE_SHARED)",
    )
    parser.add_argument(
        "--cases",
        type=Path,
        default=Path(tempfile.gettempdir(), "hapcore-cases"),
        help="where generated cases are kept between runs",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(sections):
        parser.error(f"no section is called {', '.join(sorted(unknown))}. Choices: {', '.join(sections)}")
    if arguments.data is None or not (arguments.data / "data").is_dir():
        parser.error("give --data or set HAPCORE_SHARED: a folder that holds data/ and tools/")
    arguments.cases.mkdir(parents=True, exist_ok=True)
    return arguments.names or list(sections), Cases(arguments.data.resolve(), arguments.cases.resolve())


@attrs.frozen
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(*commands: Sequence[object], folder: Path | None = None) -> Cost:
    """Run whole commands in turn: their summed times, and the peak memory of the largest process."""
    start, cpu_seconds, kilobytes = time.perf_counter(), 0.0, 0
    for command in commands:
        with tempfile.NamedTemporaryFile("r") as usage:
            # A child of ours would start its peak from this process's size, and one of time's does not.
            timed = ["time", "-o", usage.name, "-f", "%U %S %M", *map(str, command)]
            done = subprocess.run(timed, cwd=folder, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise SystemExit(f"{' '.join(timed[5:])} failed:\n{(done.stdout + done.stderr)[-2000:]}")
            user, system, peak = usage.read().split()
        cpu_seconds, kilobytes = cpu_seconds + float(user) + float(system), max(kilobytes, int(peak))
    return Cost(time.perf_counter() - start, cpu_seconds, kilobytes / 1024)


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table, with no newline at its end."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def replace_section(page: str, name: str, text: str) -> None:
    """Put the text between a page's `<!-- measured: NAME -->` and the next `<!-- end -->`."""
    path = DOCS / "benchmarks" / page
    pattern = re.compile(rf"(<!-- measured: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    replaced, count = pattern.subn(lambda found: f"{found[1]}{text}\n{found[2]}", path.read_text())
    if not count:
        raise SystemExit(f"{path} has no section {name}")
    path.write_text(replaced)
    print(text, end="\n\n", flush=True)


def keep_figures(page: str, order: Iterable[str], new: dict[str, Any]) -> dict[str, Any]:
    """Add cases to the JSON file beside a page, so that a run of some leaves the others. Returns them all."""
    path = (DOCS / "benchmarks" / page).with_suffix(".json")
    known = (json.loads(path.read_text()) if path.exists() else {}) | new
    figures = {case: known[case] for case in order if case in known}
    lines = (f'"{case}": {json.dumps(runs)}' for case, runs in figures.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return figures


def hardware() -> str:
    description = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", description.read_text()) if description.exists() else None
    return f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores"

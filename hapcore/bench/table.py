"""A benchmark's results as text and as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from hapcore.bench.runner import Outcome, Trial

Results = Sequence[tuple[Trial, Outcome]]

COSTS = ("seconds", "cpu_seconds", "memory_mb")
USUAL_FIGURES = ("share_phased", "block_n50", "switch_rate", "hamming_rate", "reconstruction_rate", "mec")


def measured(results: Results) -> list[str]:
    """The figures that some run gave as a number, with the costs last."""
    found = [
        name for _, outcome in results for name, v in outcome.figures.items() if isinstance(v, int | float)
    ]
    return sorted(dict.fromkeys(found), key=lambda name: name in COSTS)


def shown(results: Results, wanted: Sequence[str]) -> list[str]:
    available = measured(results)
    return [name for name in dict.fromkeys([*(wanted or USUAL_FIGURES), *COSTS]) if name in available]


def as_text(results: Results, figures: Sequence[str]) -> str:
    rows = [["case", "solver", *figures]]
    notes = [""]
    for job, outcome in results:
        cells = [number(outcome.figures.get(name)) for name in figures]
        rows.append([_one_line(job.case.name), _one_line(job.contender.name), *cells])
        notes.append(f"failed: {_one_line(outcome.failure)}" if outcome.failure else "")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row, note in zip(rows, notes, strict=True):
        numbers = [note] if note else map(str.rjust, row[2:], widths[2:])
        lines.append("  ".join([*map(str.ljust, row[:2], widths), *numbers]).rstrip())
    return "\n".join(lines) + "\n"


def as_csv(results: Results) -> str:
    def swept(job: Trial) -> Mapping[str, Any]:
        return {f"simulator.{key}": value for key, value in getattr(job.case, "swept", {}).items()}

    options = dict.fromkeys(key for job, _ in results for key in swept(job))
    text = io.StringIO()
    columns = ["case", *options, "solver", *measured(results), "failure"]
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    for job, outcome in results:
        names = {"case": job.case.name, "solver": job.contender.name, "failure": outcome.failure}
        writer.writerow({key: _inert(v) for key, v in {**outcome.figures, **swept(job), **names}.items()})
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def number(value: object) -> str:
    if not isinstance(value, int | float):
        return "-"
    return f"{value:,.0f}" if value % 1 == 0 or abs(value) >= 100 else f"{value:#.3g}"

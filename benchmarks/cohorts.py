"""Runs li_stephens beside the peers on PATH, and regenerates docs/benchmarks/cohorts.md.

The cases' figures are kept in docs/benchmarks/cohorts.json, so a run of some leaves the others as they are.
"""

import math
import tempfile
from pathlib import Path
from typing import Any

import attrs
from matplotlib.figure import Figure

from benchmarks.cohorts_tools import OURS, PEERS, RECIPES, RESULT, case_folder, command, hapcore_command
from benchmarks.harness import (
    DOCS,
    Cases,
    hardware,
    keep_figures,
    markdown_table,
    measure,
    parse_arguments,
    replace_section,
)

PAGE = "cohorts.md"
MARKERS = {"hapcore": "o", "hapcore, rounds=1": ".", "Beagle": "s", "SHAPEIT4": "^", "Eagle": "D"}


def main() -> None:
    names, cases = parse_arguments(__doc__.splitlines()[0], [*RECIPES, "scaling"])
    with tempfile.TemporaryDirectory() as scratch:  # Compiles the kernels, if they are not cached yet.
        measure(hapcore_command(cases.real("daly") / "calls.vcf.gz"), folder=Path(scratch))
    for name in names:
        if name == "scaling":
            replace_section(PAGE, "scaling", scaling_table(cases))
            continue
        runs = {tool: run for tool in (*OURS, *PEERS) if (run := run_tool(tool, name, cases))}
        figures = keep_figures(PAGE, RECIPES, {name: runs})
        replace_section(PAGE, "peers", f"{peer_table(figures)}\n\n{hardware()}.")
        plot(figures)


def run_tool(tool: str, name: str, cases: Cases) -> dict[str, Any] | None:
    case = case_folder(name, cases)
    with tempfile.TemporaryDirectory() as folder:
        if (timed := command(tool, case, Path(folder))) is None:
            return None
        cost = measure(timed, folder=Path(folder))
        judged = cases.judge(case / "truth.vcf.gz", Path(folder, RESULT))
    costs = {key: round(value, 2) for key, value in attrs.asdict(cost).items()}
    return {"pairs": judged["pairs"], "switches": judged["switches"], **costs}


def peer_table(figures: dict[str, Any]) -> str:
    rows = []
    for name, runs in figures.items():
        for tool, run in runs.items():
            share = f"{run['seconds'] / runs['Beagle']['seconds']:.2f}" if "Beagle" in runs else ""
            counts = (f"{run[key]:,}" for key in ("pairs", "switches"))
            times = (f"{run[key]:.1f}" for key in ("seconds", "cpu_seconds"))
            rows.append([name, tool, *counts, *times, share, f"{run['megabytes']:,.0f}"])
    header = ["case", "tool", "pairs", "switches", "seconds", "CPU seconds", "of Beagle's time", "peak MB"]
    return markdown_table(header, rows)


def scaling_table(cases: Cases) -> str:
    rows, base = [], None
    for samples, megabases in [(2_000, 1), (20_000, 1), (2_000, 10)]:
        case = cases.made(f"sim{samples}", "make_cohort.py", "sim", "--samples", samples)
        with tempfile.TemporaryDirectory() as folder:
            calls = Path(folder, "calls.vcf.gz")
            measure(["bcftools", "view", "-r", f"20:1-{megabases}000000", "-o", calls, case / "calls.vcf.gz"])
            timed = hapcore_command(calls, "--map", case / "plink.map", "--set", "rounds=4")
            cost = measure(timed, folder=Path(folder))
        base = base or cost.cpu_seconds
        growth = f"{cost.cpu_seconds / base:.1f}"
        rows.append([f"{samples:,}", megabases, f"{cost.cpu_seconds:.0f}", growth, f"{cost.megabytes:,.0f}"])
    return markdown_table(["samples", "Mb", "CPU seconds", "times the first", "peak MB"], rows)


def plot(figures: dict[str, Any]) -> None:
    rows = math.ceil(len(figures) / 3)
    figure = Figure(figsize=(9, 3 * rows), layout="constrained")
    handles = {}
    for axes, (name, runs) in zip(figure.subplots(rows, 3).flat, figures.items(), strict=False):
        for tool, run in runs.items():
            colour = "C0" if tool in OURS else f"C{1 + list(PEERS).index(tool)}"
            (handles[tool],) = axes.plot(run["cpu_seconds"], run["switches"], MARKERS[tool], color=colour)
        times = [run["cpu_seconds"] for run in runs.values()]
        axes.set(title=name, xscale="log", xlabel="CPU seconds", xlim=(min(times) / 4, max(times) * 4))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.margins(y=0.15)
    figure.supylabel("switch errors", fontsize="medium")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(DOCS / "images" / "cohorts.png", dpi=90)


if __name__ == "__main__":
    main()

"""Polyploids beside `whatshap polyphase`, time at ten times the length, and the exhaustive optimum."""

import csv
import shutil
import tempfile
from pathlib import Path

import numpy as np
from hapcore_polyploid.components import PolyploidModel
from hapcore_polyploid.simulator import PolyploidSimulator

import hapcore
from benchmarks.harness import (
    HAPCORE,
    Cases,
    hardware,
    keep_figures,
    markdown_table,
    measure,
    parse_arguments,
    replace_section,
)

PAGE = "polyploid.md"
TWO, THREE = "--sample HG00096,HG00097", "--sample HG00096,HG00097,HG00099"
RECIPES = {
    "ont": (4, f"make_reads.py ont --depth 40 {TWO}"),
    "ont_hexaploid": (6, f"make_reads.py ont --depth 60 {THREE}"),
    "hifi": (4, f"make_reads.py hifi --depth 40 {TWO}"),
    "illumina": (4, f"make_reads.py illumina --depth 40 {TWO}"),
    "potato": (4, "make_potato.py ont --kb 3000"),
    "potato_hifi": (4, "make_potato.py hifi --kb 3000"),
    "miscalled": (4, "make_potato.py ont --kb 500 --miscalled 0.01"),
    "octoploid": (8, "make_potato.py hifi --kb 200 --ploidy 8 --spacing 200 --depth 80"),
}
_SMALL_PROBLEMS = 200


def case_folder(name: str, cases: Cases) -> Path:
    return cases.made(f"polyploid_{name}", *RECIPES[name][1].split())


def command(tool: str, case: Path, ploidy: int, out: Path) -> list[object]:
    calls, reads, rest = case / "calls.vcf.gz", case / "reads.bam", ["--threads", 2, "-o", out]
    if tool == "hapcore":
        return [*HAPCORE, "phase", calls, "--reads", reads, "--reference", case / "ref.fa", *rest]
    return ["whatshap", "polyphase", "--ploidy", ploidy, "--reference", case / "ref.fa", *rest, calls, reads]


def compared(truth: Path, result: Path, ploidy: int) -> dict[str, float]:
    table = result.with_name("compared.tsv")
    measure(["whatshap", "compare", "--ploidy", ploidy, "--tsv-pairwise", table, truth, result])
    with table.open() as file:
        (row,) = csv.DictReader(file, delimiter="\t")
    names = "all_assessed_pairs", "intersection_blocks", "all_switches", "blockwise_hamming_rate"
    return dict(
        zip(("pairs", "blocks", "switches", "hamming"), (float(row[name]) for name in names), strict=True)
    )


def run_case(name: str, cases: Cases, out: Path) -> dict[str, dict[str, float]]:
    case, ploidy, runs = case_folder(name, cases), RECIPES[name][0], {}
    for tool in ("hapcore", "WhatsHap"):
        cost = measure(command(tool, case, ploidy, out))
        if ploidy > 6:  # `whatshap compare` tries every order of the haplotypes, which is then too many.
            own = hapcore.score(out, truth=case / "truth.vcf.gz")
            figures = {key: own[key] for key in ("pairs", "blocks", "switches")} | {
                "hamming": own["hamming_rate"]
            }
        else:
            figures = compared(case / "truth.vcf.gz", out, ploidy)
        runs[tool] = figures | {
            "seconds": cost.seconds,
            "cpu_seconds": cost.cpu_seconds,
            "megabytes": cost.megabytes,
        }
    return {tool: {key: round(value, 4) for key, value in run.items()} for tool, run in runs.items()}


def table_of(figures: dict[str, dict[str, dict[str, float]]]) -> str:
    rows = [
        [
            f"`{name}`",
            tool,
            f"{run['pairs']:,.0f}",
            f"{run['blocks']:,.0f}",
            f"{run['switches']:,.1f}",
            f"{run['hamming']:.1%}",
            f"{run['seconds']:.1f}",
            f"{run['seconds'] / runs['WhatsHap']['seconds']:.2f}",
            f"{run['cpu_seconds']:.1f}",
            f"{run['cpu_seconds'] / runs['WhatsHap']['cpu_seconds']:.2f}",
            f"{run['megabytes']:,.0f}",
        ]
        for name, runs in figures.items()
        for tool, run in runs.items()
    ]
    header = ["case", "tool", "pairs", "blocks", "switch errors", "Hamming", "seconds"]
    table = markdown_table(
        [*header, "of WhatsHap's time", "CPU seconds", "of WhatsHap's CPU time", "peak MB"], rows
    )
    return f"{table}\n\nTwo threads on {hardware()}."


def length(cases: Cases, out: Path) -> str:
    rows = []
    for megabases in 1, 10:
        case = cases.made(f"polyploid_{megabases}mb", "make_potato.py", "ont", "--kb", 1000 * megabases)
        cost = measure(command("hapcore", case, 4, out))
        pairs = hapcore.score(out, truth=case / "truth.vcf.gz")["pairs"]
        times = (f"{seconds:.1f}" for seconds in (cost.seconds, cost.cpu_seconds))
        rows.append([f"{megabases} Mb", f"{pairs:,}", *times, f"{cost.megabytes:,.0f}"])
    return markdown_table(["length", "pairs", "seconds", "CPU seconds", "peak MB"], rows)


def optimum(cases: Cases, out: Path) -> str:
    rows = []
    for ploidy, sites in (3, 6), (4, 5), (6, 3):
        reached = []
        for seed in range(1, _SMALL_PROBLEMS + 1):
            context = hapcore.Context(seed=seed)
            problem, _ = PolyploidSimulator(ploidy, sites, depth=4, read_sites=3, error=0.05).simulate(
                context
            )
            fitted = PolyploidModel().fit(problem, context)
            ours, best = (
                hapcore.solve(problem, x, context=context).haplotypes for x in ("polyploid", "exhaustive")
            )
            reached.append(fitted.score(ours) >= fitted.score(best) - 1e-3)
        rows.append([ploidy, sites, len(reached), f"{np.mean(reached):.1%}"])
    return markdown_table(["ploidy", "sites", "problems", "optimum reached"], rows)


def main() -> None:
    sections = {"length": length, "optimum": optimum}
    names, cases = parse_arguments(__doc__, [*RECIPES, *sections])
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.vcf")
        for name in names:
            if name in sections:
                replace_section(PAGE, name, sections[name](cases, out))
            elif shutil.which("whatshap"):
                figures = keep_figures(PAGE, RECIPES, {name: run_case(name, cases, out)})
                replace_section(PAGE, "cases", table_of(figures))
            else:
                raise SystemExit("whatshap judges these cases. Install it with `pip install whatshap`.")


if __name__ == "__main__":
    main()

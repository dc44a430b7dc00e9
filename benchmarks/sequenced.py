"""Sequenced cohorts of 10,000 and 50,000 samples beside SHAPEIT5, on a cluster, and with confidence."""

import functools
import shutil
import tempfile
from pathlib import Path

from benchmarks.harness import (
    HAPCORE,
    Cases,
    Cost,
    hardware,
    markdown_table,
    measure,
    parse_arguments,
    replace_section,
)
from benchmarks.judges.rare import CLASSES, switches_by_count

PAGE = "sequenced.md"
REGION = "20:1-1000001"


def cohort(cases: Cases, samples: int) -> Path:
    case = cases.made(
        f"seq{samples}", "make_cohort.py", "sim", "--samples", samples, "--mb", 1, "--min-maf", 0
    )
    if not (case / "calls.bcf.csi").exists():
        measure(
            ["bcftools", "view", "truth.vcf.gz", "-Ob", "-o", "truth.bcf"],
            ["bcftools", "+fill-tags", "calls.vcf.gz", "-Ob", "-o", "calls.bcf", "--", "-t", "AC,AN"],
            ["bcftools", "index", "calls.bcf"],
            folder=case,
        )
    return case


def run_hapcore(case: Path, out: Path, *options: object, calls: str = "calls.bcf") -> Cost:
    given = [case / calls, "--map", case / "shapeit.map", "--threads", 2]
    return measure([*HAPCORE, "phase", *given, *options, "-o", out])


def run_shapeit(case: Path, out: Path) -> Cost:
    given = ["--input", case / "calls.bcf", "--map", case / "shapeit.map", "--thread", 2]
    regions = ["--input-region", REGION, "--scaffold-region", REGION]
    return measure(
        ["phase_common", *given, "--filter-maf", 0.001, "--region", 20, "--output", "scaffold.bcf"],
        ["bcftools", "index", "-f", "scaffold.bcf"],
        ["phase_rare", *given, "--scaffold", "scaffold.bcf", *regions, "--output", out],
        folder=out.parent,
    )


def beside_shapeit(samples: int, cases: Cases, out: Path) -> str:
    case = cohort(cases, samples)
    tools = {"hapcore": run_hapcore} | ({"SHAPEIT5": run_shapeit} if shutil.which("phase_rare") else {})
    costs, errors = {}, {}
    for tool, run in tools.items():
        costs[tool], errors[tool] = run(case, out), switches_by_count(case / "truth.bcf", out)
    rows = []
    for tool, cost in costs.items():
        share = f"{cost.cpu_seconds / costs['SHAPEIT5'].cpu_seconds:.2f}" if "SHAPEIT5" in costs else ""
        counts = sum(errors[tool]["pairs"]), sum(errors[tool]["switches"]), cost.seconds, cost.cpu_seconds
        rows.append([tool, *(f"{count:,.0f}" for count in counts), share, f"{cost.megabytes:,.0f}"])
    header = ["tool", "pairs", "switch errors", "seconds", "CPU seconds", "of SHAPEIT5's CPU time", "peak MB"]
    by_count = {"pairs": errors["hapcore"]["pairs"]} | {f"{x}'s errors": errors[x]["switches"] for x in tools}
    return f"{markdown_table(header, rows)}\n\n{_by_count(by_count)}\n\nTwo threads on {hardware()}."


def ways(cases: Cases, out: Path) -> str:
    case, chunks = cohort(cases, 10_000), ["--set", "chunk.bases=500000", "--set", "chunk.overlap=200000"]
    cluster = ["--scheduler", "local"]
    rows = []
    for name, calls, options in (
        ("BCF, one chunk", "calls.bcf", []),
        ("BCF, two chunks", "calls.bcf", chunks),
        ("bgzipped VCF, one chunk", "calls.vcf.gz", []),
    ):
        threads, workers = (out.with_name(f"{way}.{calls}") for way in ("threads", "workers"))
        cost = run_hapcore(case, threads, *options, calls=calls)
        spread = run_hapcore(case, workers, *options, *cluster, calls=calls)
        switches = sum(switches_by_count(case / "truth.bcf", threads)["switches"])
        figures = switches, cost.cpu_seconds, cost.megabytes, cost.seconds, spread.seconds
        same = "yes" if threads.read_bytes() == workers.read_bytes() else "no"
        rows.append([name, *(f"{figure:,.0f}" for figure in figures), same])
    header = ["in and out", "switch errors", "CPU seconds", "peak MB", "seconds", "seconds on two workers"]
    return markdown_table([*header, "the same bytes"], rows)


def confidence(cases: Cases, out: Path) -> str:
    case = cohort(cases, 10_000)
    cost = run_hapcore(case, out, "--set", "confidence=true")
    found = switches_by_count(case / "truth.bcf", out)
    table = _by_count({"errors stated by JQ": found["stated"], "errors observed": found["switches"]})
    return f"{table}\n\nThis run took {cost.cpu_seconds:,.0f} CPU seconds and {cost.megabytes:,.0f} MB."


def _by_count(rows: dict[str, list[int]]) -> str:
    cells = ([name, *(f"{count:,}" for count in counts)] for name, counts in rows.items())
    return markdown_table(["minor allele count", *CLASSES], cells)


def main() -> None:
    sections = {f"{samples}": functools.partial(beside_shapeit, samples) for samples in (10_000, 50_000)}
    sections |= {"ways": ways, "confidence": confidence}
    names, cases = parse_arguments(__doc__, list(sections))
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            replace_section(PAGE, name, sections[name](cases, Path(folder, "out.bcf")))


if __name__ == "__main__":
    main()

"""Runs `hapcore impute` beside Beagle and GLIMPSE2. Fills imputation.md."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pysam

import hapcore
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
from benchmarks.judges.dosages import BANDS, judge
from benchmarks.reads_tools import Command

Table = list[list[object]]
TITLES = [f"{band:.1%}" for band in BANDS[1:]]
COSTS = ["seconds", "CPU seconds", "peak MB"]
PEOPLE = ("HG00096", "HG00097", "HG00099", "HG00100")
OUTPUT = "out.vcf.gz"


def main() -> None:
    sections = {"chips": chips, "reads": reads, "growth": growth}
    names, cases = parse_arguments(__doc__, list(sections))
    measure([*HAPCORE, "compile"])
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            header, *rows = sections[name](cases, Path(scratch))
        replace_section("imputation.md", name, f"{markdown_table(header, rows)}\n\nMeasured on {hardware()}.")


def ours(case: Path, *given: object, panel: Path | None = None) -> Command:
    files = ["--panel", panel or case / "panel.vcf.gz", "--map", case / "shapeit.map", "-o", OUTPUT]
    return [*HAPCORE, "impute", *map(str, given), *files, "--threads", "2"]


def from_chip(case: Path) -> dict[str, Command]:
    files = [f"gt={case}/calls.vcf.gz", f"ref={case}/panel.vcf.gz", f"map={case}/plink.map"]
    peers = {"Beagle": ["beagle", *files, "out=out", "nthreads=2"]} if shutil.which("beagle") else {}
    return {"hapcore": ours(case, case / "calls.vcf.gz"), **peers}


def _costs(*costs: Cost) -> list[object]:
    seconds, cpu_seconds = sum(x.seconds for x in costs), sum(x.cpu_seconds for x in costs)
    return [f"{seconds:.1f}", f"{cpu_seconds:.1f}", f"{max(x.megabytes for x in costs):,.0f}"]


def _by_band(figures: dict[str, float]) -> list[str]:
    return [f"{figures[title]:.3f}" if title in figures else "" for title in TITLES]


def chips(cases: Cases, scratch: Path) -> Table:
    rows: Table = [["case", "tool", *TITLES, "wrong", *COSTS]]
    for kind, seeds, options in ("impute", 3, []), ("bigpanel", 2, ["--samples", 5000, "--mb", 3]):
        for seed in range(1, seeds + 1):
            case = cases.made(f"{kind}_seed{seed}", "make_cohort.py", kind, *options, "--seed", seed)
            for tool, command in from_chip(case).items():
                cost, judged = measure(command, folder=scratch), judge(case, scratch / OUTPUT)
                name = f"{kind}, seed {seed}"
                rows.append([name, tool, *_by_band(judged["r2"]), f"{judged['wrong']:,}", *_costs(cost)])
                if tool == "hapcore":
                    bands = hapcore.score(scratch / OUTPUT, scorers=["dosages"])["r2_by_frequency"]
                    estimates = {f"{band['maf_up_to']:.1%}": band["estimated"] for band in bands}
                    rows.append(["", "its estimate", *_by_band(estimates), "", "", "", ""])
    return rows


def glimpse(case: Path, scratch: Path, *given: object) -> Command:
    """Its panel must have AC and AN, an index and only polymorphic sites. Making that is not timed."""
    panel = scratch / "panel.bcf"
    measure(
        [
            "bcftools",
            "+fill-tags",
            case / "panel.vcf.gz",
            "-Ob",
            "-o",
            scratch / "tagged.bcf",
            "--",
            "-t",
            "AC,AN",
        ],
        ["bcftools", "view", "-m2", "-M2", "-c1:minor", "-Ob", "-o", panel, scratch / "tagged.bcf"],
        ["bcftools", "index", "-f", panel],
    )
    with pysam.VariantFile(str(panel)) as file:
        first, *_, last = file
        region = f"{first.contig}:{first.pos}-{last.pos}"
    files = ["--reference", panel, "--map", case / "shapeit.map", "--output", OUTPUT, "--threads", "2"]
    return ["GLIMPSE2_phase", *map(str, given), *files, "--input-region", region, "--output-region", region]


def from_reads(case: Path, scratch: Path) -> Iterator[tuple[str, Command]]:
    bam, fasta, likelihoods = case / "reads.bam", case / "ref.fa", case / "likelihoods.vcf.gz"
    has_peer = shutil.which("GLIMPSE2_phase")
    if fasta.exists():
        yield "hapcore", ours(case, "--reads", bam, "--reference", fasta)
    yield "hapcore, no reference", ours(case, "--reads", bam)
    if likelihoods.exists():
        yield "hapcore, from likelihoods", ours(case, likelihoods)
    if has_peer:
        yield "GLIMPSE2", glimpse(case, scratch, "--bam-file", bam)


def reads(cases: Cases, scratch: Path) -> Table:
    groups = {
        f"{kind} at {depth}x": [
            cases.made(f"{kind}{depth}_{x}", "make_reads.py", kind, "--depth", depth, "--sample", x)
            for x in PEOPLE
        ]
        for depth in (1, 0.1)
        for kind in ("illumina", "ont")
    }
    groups |= {name: [cases.real(name)] for name in ("na12878_lowpass", "na12878_lowpass_ont")}
    rows: Table = [["case", "tool", "wrong", "of", *COSTS]]
    for name, group in groups.items():
        runs: dict[str, list[tuple[Cost, dict[str, Any]]]] = {}
        for case in group:
            for tool, command in from_reads(case, scratch):
                cost = measure(command, folder=scratch)
                runs.setdefault(tool, []).append((cost, judge(case, scratch / OUTPUT, everything=True)))
        for tool, found in runs.items():
            counts = (f"{sum(judged[key] for _, judged in found):,}" for key in ("wrong", "minor"))
            rows.append([name, tool, *counts, *_costs(*(cost for cost, _ in found))])
    return rows


def growth(cases: Cases, scratch: Path) -> Table:
    rows: Table = [["panel", "targets", "tool", "wrong", *COSTS]]
    for people, targets in (5000, 200), (50_000, 200), (5000, 2000):
        options = "--samples", people, "--targets", targets, "--mb", 1
        case, packed = (
            cases.made(f"bigpanel_{people}_{targets}", "make_cohort.py", "bigpanel", *options),
            scratch / "panel",
        )
        measure([*HAPCORE, "pack-panel", case / "panel.vcf.gz", "-o", packed])
        commands = {
            "hapcore, packed panel": ours(case, case / "calls.vcf.gz", panel=packed),
            **from_chip(case),
        }
        for tool, command in commands.items():
            cost, judged = measure(command, folder=scratch), judge(case, scratch / OUTPUT)
            rows.append([f"{people:,}", f"{targets:,}", tool, f"{judged['wrong']:,}", *_costs(cost)])
    return rows


if __name__ == "__main__":
    main()

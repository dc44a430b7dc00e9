"""What a run costs before it does any work: compiling, a read-only install, and many tiny contigs."""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pysam

from benchmarks.harness import (
    HAPCORE,
    ROOT,
    Cases,
    Cost,
    hardware,
    markdown_table,
    measure,
    parse_arguments,
    replace_section,
)
from benchmarks.judges.switches import judge

PAGE = "startup.md"
REPEATS = 3
SCAFFOLDS, SITES, SAMPLES, FOUNDERS, MISSING = 100, 3, 60, 6, 0.4


def _median(costs: list[Cost]) -> list[str]:
    return [f"{statistics.median(getattr(x, key) for x in costs):.1f}" for key in ("seconds", "cpu_seconds")]


def _set_writable(install: Path, is_writable: bool) -> None:
    measure(["chmod", "-R", "u+w" if is_writable else "a-w", install])


def install(cases: Cases, folder: Path) -> str:
    """A copy of the sources stands in for the install, and comes first on Python's path."""
    copy, examples = folder / "install", ROOT / "examples"
    for package in (ROOT / "hapcore", *ROOT.glob("plugins/*/hapcore_*")):
        shutil.copytree(package, copy / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    measure([sys.executable, "-m", "compileall", "-q", copy])
    reads = ["--reads", examples / "reads.bam", "--reference", examples / "ref.fa"]
    runs = {"the example": [examples / "calls.vcf", *reads], "daly": [cases.real("daly") / "calls.vcf.gz"]}
    # Root ignores permissions until it gives up its capabilities.
    confined = [] if os.getuid() else ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]

    def run(*arguments: object, target: tuple[str, ...] = ()) -> Cost:
        home = tempfile.mkdtemp(dir=folder)
        places = [f"{name}={home}" for name in ("HOME", "XDG_CACHE_HOME", "TMPDIR")]
        environment = ["env", "-u", "NUMBA_CACHE_DIR", f"PYTHONPATH={copy}", *places, *target]
        return measure([*confined, *environment, *HAPCORE, *arguments, "--threads", 2], folder=folder)

    def rows(state: str, *target: str) -> list[list[str]]:
        _set_writable(copy, False)
        try:
            return [
                [
                    name,
                    state,
                    *_median(
                        [run("phase", *given, "-o", "out.vcf.gz", target=target) for _ in range(REPEATS)]
                    ),
                ]
                for name, given in runs.items()
            ]
        finally:
            _set_writable(copy, True)

    table = rows("not compiled")
    table += [["`hapcore compile`", "", *_median([run("compile")])]]
    table += rows("compiled") + rows("compiled, on the plain target", "NUMBA_CPU_NAME=generic")
    return markdown_table(["run", "the install", "seconds", "CPU seconds"], table)


def _write_scaffolds(folder: Path) -> None:
    """Each haplotype is one of a few founders', as over a stretch too short to recombine."""
    rng, names = np.random.default_rng(1), "\t".join(f"S{number}" for number in range(SAMPLES))
    header = ["##fileformat=VCFv4.2", *(f"##contig=<ID=scaffold{number}>" for number in range(SCAFFOLDS))]
    header += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    header += [f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}"]
    truth, calls = list(header), list(header)
    for scaffold in range(SCAFFOLDS):
        founders = rng.permuted(np.tile(np.arange(FOUNDERS) < 2, (SITES, 1)), axis=1).astype(int)
        for site, pairs in enumerate(founders[:, rng.integers(FOUNDERS, size=(SAMPLES, 2))].tolist()):
            start = f"scaffold{scaffold}\t{1000 * (site + 1)}\t.\tA\tG\t.\tPASS\t.\tGT\t"
            truth.append(start + "\t".join(f"{a}|{b}" for a, b in pairs))
            calls.append(
                start + "\t".join("./." if rng.random() < MISSING else f"{min(x)}/{max(x)}" for x in pairs)
            )
    for name, lines in (("truth", truth), ("calls", calls)):
        with pysam.BGZFile(str(folder / f"{name}.vcf.gz"), "wb") as file:
            file.write("\n".join([*lines, ""]).encode())


def scaffolds(cases: Cases, folder: Path) -> str:
    _write_scaffolds(folder)
    commands = {
        "hapcore": [*HAPCORE, "phase", "calls.vcf.gz", "--impute", "--threads", 2, "-o", "out.vcf.gz"]
    }
    measure(commands["hapcore"], folder=folder)  # It may have to compile.
    if shutil.which("beagle"):
        commands["Beagle"] = ["beagle", "gt=calls.vcf.gz", "out=out", "nthreads=2"]
    rows = []
    for tool, command in commands.items():
        costs = _median([measure(command, folder=folder) for _ in range(REPEATS)])
        judged = judge(*(folder / f"{name}.vcf.gz" for name in ("truth", "out", "calls")))
        errors = "{switches:,} in {pairs:,}", "{wrongly_filled:,} of {hidden:,}"
        rows.append([tool, *(text.format(**judged) for text in errors), *costs])
    return markdown_table(["tool", "switch errors", "calls filled wrongly", "seconds", "CPU seconds"], rows)


def main() -> None:
    sections = {"install": install, "scaffolds": scaffolds}
    names, cases = parse_arguments(__doc__, list(sections))
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            table = sections[name](cases, Path(folder))
        replace_section(PAGE, name, f"{table}\n\nTwo threads on {hardware()}.")


if __name__ == "__main__":
    main()

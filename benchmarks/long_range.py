"""Measures structural variants, Hi-C and Pore-C beside any peers, for docs/benchmarks/long_range.md."""

import gzip
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hapcore
from benchmarks.harness import HAPCORE, Cases, Cost, markdown_table, measure, parse_arguments, replace_section
from benchmarks.judges import structural as structural_judge
from benchmarks.judges.switches import judge
from benchmarks.makers.respelling import SPELLINGS, respell

STRUCTURAL = {
    "svs_seed1": "ont --depth 20 --svs 100",
    "svs_seed2": "ont --depth 20 --svs 100 --seed 2 --sample HG00097",
    "svs_hifi": "hifi --depth 20 --svs 100 --seed 3 --sample HG00099",
    "svs_illumina": "illumina --svs 100 --seed 4",
}
HI_C = {"HG00096": (1, "ont5_HG00096"), "HG00100": (2, "ont5_seed2"), "HG00101": (3, "ont5_seed3")}
"""Each sample's seed, and its case of long reads."""
CHROMOSOMES = {"hic_60mb": "hic --depth 30", "porec_60mb": "porec --depth 15"}


def phase(case: Path, output: Path, *options: object) -> Cost:
    files = "--reads", case / "reads.bam", "--reference", case / "ref.fa"
    return measure([*HAPCORE, "phase", case / "calls.vcf.gz", *files, *options, "--threads", 2, "-o", output])


def plain_calls(case: Path, scratch: Path) -> Path:
    (scratch / "calls.vcf").write_bytes(gzip.decompress((case / "calls.vcf.gz").read_bytes()))
    return scratch / "calls.vcf"


def structural(cases: Cases, scratch: Path) -> Iterator[list[object]]:
    yield ["case", "Sniffles", "LongPhase on that", "Sniffles, symbolic", *SPELLINGS]
    for name, recipe in STRUCTURAL.items():
        case, results = (
            cases.made(name, "make_reads.py", *recipe.split()),
            (scratch / "out.vcf", scratch / "out_SV.vcf"),
        )

        def judged(case: Path = case, results: tuple[Path, Path] = results) -> str:
            return "{called}; {phased}; **{wrong}**".format(**structural_judge.judge(case, *results))

        cells, calls, reads = {}, scratch / "sv.vcf", ("-b", case / "reads.bam", "-r", case / "ref.fa")
        for flags in ([], ["--symbolic"]) if shutil.which("sniffles") and "illumina" not in name else ():
            files = "-i", case / "reads.bam", "--reference", case / "ref.fa", "-v", calls, "--allow-overwrite"
            measure(["sniffles", *files, "--output-rnames", *flags])
            phase(case, results[0], "--with", calls, results[1])
            cells[2 * len(flags)] = judged()
            if not flags and shutil.which("longphase"):
                sets = "-s", plain_calls(case, scratch), "--sv-file", calls, "-o", scratch / "out"
                measure(
                    ["longphase", "phase", "--pb" if "hifi" in name else "--ont", "--indels", *sets, *reads]
                )
                cells[1] = judged()
        for column, spelling in enumerate(SPELLINGS, 3):
            phase(case, results[0], "--with", respell(case / "sv_truth.vcf.gz", spelling, calls), results[1])
            cells[column] = judged()
        yield [f"`{recipe}`", *(cells.get(column, "") for column in range(3 + len(SPELLINGS)))]


def hic(cases: Cases, scratch: Path) -> Iterator[list[object]]:
    def judged(case: Path, result: Path) -> str:
        figures = judge(case / "truth.vcf.gz", result)
        return f"{hapcore.stats(result)[-1]['blocks']}; {figures['pairs']:,}; **{figures['switches']}**"

    yield ["sample", "reads", "hapcore", "HapCUT2", "hapcore with a panel"]
    for sample, (seed, long_name) in HI_C.items():
        options = "--sample", sample, "--seed", seed
        case = cases.made(f"hic20_seed{seed}", "make_reads.py", "hic", "--depth", 20, *options)
        long_reads = cases.made(long_name, "make_reads.py", "ont", "--depth", 5, *options) / "reads.bam"
        for more in ([], [long_reads]):
            cells = []
            for panel in ([], ["--panel", case / "panel.vcf.gz", "--map", case / "shapeit.map"]):
                phase(case, scratch / "out.vcf", *["--reads"] * len(more), *more, *panel)
                cells.append(judged(case, scratch / "out.vcf"))
            peer = judged(case, hapcut2(case, more, scratch)) if shutil.which("HAPCUT2") else ""
            yield [sample, "Hi-C" + ", nanopore" * len(more), cells[0], peer, cells[1]]


def hapcut2(case: Path, long_reads: list[Path], scratch: Path) -> Path:
    calls, fragments = plain_calls(case, scratch), b""
    for bam, flags in [
        (case / "reads.bam", ["--hic", 1]),
        *((x, ["--ont", 1, "--nf", 1]) for x in long_reads),
    ]:
        files = "--bam", bam, "--VCF", calls, "--ref", case / "ref.fa", "--out", scratch / "part"
        measure(["extractHAIRS", *flags, "--indels", 1, *files])
        fragments += (scratch / "part").read_bytes()
    (scratch / "fragments").write_bytes(fragments)
    files = "--fragments", scratch / "fragments", "--VCF", calls, "--output", scratch / "cut"
    measure(["HAPCUT2", "--hic", 1, *files, "--outvcf", 1])
    return scratch / "cut.phased.VCF"


def chromosome(cases: Cases, scratch: Path) -> Iterator[list[object]]:
    yield [
        "case",
        "chunks",
        "phased",
        "in the largest block",
        "its Mb",
        "switch errors",
        "misplaced",
        "seconds",
        "peak MB",
    ]
    for name, recipe in CHROMOSOMES.items():
        case, result = cases.made(name, "make_contacts.py", *recipe.split()), scratch / "out.vcf"
        for megabases in (20, 2):
            cost = phase(case, result, "--set", f"chunk.bases={megabases}000000")
            counts, figures = hapcore.stats(result)[-1], hapcore.score(result, truth=case / "truth.vcf.gz")
            ((problem, phasing),) = hapcore.load_phasing(result)
            labels = phasing.phase_sets[:, 0]
            largest = problem.sites.positions[labels == np.bincount(labels[labels >= 0]).argmax()]
            shares = f"{counts['phased_fraction']:.1%}", f"{len(largest) / counts['phased']:.2%}"
            found = f"{np.ptp(largest) / 1e6:.1f}", figures["switches"], figures["hamming"]
            yield [
                f"`{recipe}`",
                f"{megabases} Mb",
                *shares,
                *found,
                f"{cost.seconds:.1f}",
                round(cost.megabytes),
            ]


def main() -> None:
    sections = {section.__name__: section for section in (structural, hic, chromosome)}
    names, cases = parse_arguments(__doc__, list(sections))
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            header, *rows = sections[name](cases, Path(scratch))
        replace_section("long_range.md", name, markdown_table(header, rows))


if __name__ == "__main__":
    main()

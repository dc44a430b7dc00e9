"""Times phase and haplotag on large BAM and CRAM files and on many contigs. Fills throughput.md."""

import gzip
import random
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pysam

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
from benchmarks.reads_tools import Command

Table = list[list[object]]
ROUNDS = 5
LARGE = {"nanopore": "ont", "Illumina": "illumina"}
_SAMPLES_A_SECOND = 250


def main() -> None:
    sections = {"files": files, "contigs": contigs, "cores": cores}
    names, cases = parse_arguments(__doc__.splitlines()[0], list(sections))
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            header, *rows = sections[name](cases, Path(scratch))
        replace_section("throughput.md", name, f"{markdown_table(header, rows)}\n\nMeasured on {hardware()}.")


def large_case(cases: Cases, technology: str) -> Path:
    folder = cases.made(f"{technology}_x10", "make_reads.py", technology, "--copies", "10")
    if not (folder / "reads.cram.crai").exists():
        options = "-C", "--write-index", "-T", folder / "ref.fa", "-o", folder / "reads.cram"
        measure(["samtools", "view", *options, folder / "reads.bam"])
    return folder


def phase(vcf: Path, reads: Path, output: Path, threads: int = 2) -> Command:
    files = ["--reads", reads, "--reference", reads.with_name("ref.fa"), "-o", output]
    return [*HAPCORE, "phase", vcf, *files, "--threads", str(threads)]


def contests(folder: Path, is_long: bool, scratch: Path) -> Iterator[tuple[str, Command, str, Command]]:
    """The work, our command, the peer and its command. Both tag with the phase that we found."""
    vcf, phased, bam, fasta = scratch / "in.vcf", scratch / "out.vcf", folder / "reads.bam", folder / "ref.fa"
    vcf.write_bytes(gzip.decompress((folder / "calls.vcf.gz").read_bytes()))
    for reads in (folder / "reads.cram", bam):
        given = ["-t", "2", "-b", reads, "-r", fasta, "-o", scratch / "theirs"]
        longphase = "LongPhase", ["longphase", "phase", "--ont", "--indels", "-s", vcf, *given]
        samtools = "samtools view -c", ["samtools", "view", "-c", "-@2", "-T", fasta, reads]
        work = f"phase a {reads.suffix[1:].upper()}"
        yield work, phase(vcf, reads, phased), *(longphase if is_long else samtools)
    files = ["--reads", bam, "--reference", fasta, "-o", scratch / "ours.bam", "--threads", "2"]
    longphase = "LongPhase", ["longphase", "haplotag", "-s", phased, *given]
    samtools = "samtools view -b", ["samtools", "view", "-b", "-@2", "-o", scratch / "theirs.bam", bam]
    yield "haplotag", [*HAPCORE, "haplotag", phased, *files], *(longphase if is_long else samtools)


def files(cases: Cases, scratch: Path) -> Table:
    rows: Table = [["work", "seconds", "peer", "its seconds", "times the peer's", "peak MB", "output's size"]]
    for title, technology in LARGE.items():
        folder = large_case(cases, technology)
        for work, ours, peer, theirs in contests(folder, technology == "ont", scratch):
            measure(ours)  # It compiles whatever must be, and brings the files into memory.
            runs = [(measure(ours), measure(theirs)) for _ in range(ROUNDS)]
            own, other = (
                f"{statistics.median(x.seconds for x in side):.1f}" for side in zip(*runs, strict=True)
            )
            ratios = sorted(own.seconds / other.seconds for own, other in runs)
            ratio = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            sizes = [
                (scratch / name).stat().st_size for name in ("ours.bam", "theirs.bam") if work == "haplotag"
            ]
            size = f"{sizes[0] / sizes[1]:.2f}" if sizes else ""
            peak = round(max(run[0].megabytes for run in runs))
            rows.append([f"{work}, {title}", own, peer, other, ratio, peak, size])
    return rows


def write_contigs(folder: Path, count: int, with_reads: int) -> None:
    """Contigs of 1.5 kb. The first have a variant every 250 bases, and ten reads that span them all."""
    rng, places, swapped = random.Random(1), range(100, 1500, 250), dict(zip("ACGT", "CATG", strict=True))
    header = {"SQ": [{"SN": f"c{n}", "LN": 1500} for n in range(count)], "RG": [{"ID": "S", "SM": "S"}]}
    records = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS"]
    with (
        (folder / "ref.fa").open("w") as fasta,
        pysam.AlignmentFile(str(folder / "reads.bam"), "wb", header=header) as bam,
    ):
        for number in range(count):
            ref = "".join(rng.choices("ACGT", k=1500))
            fasta.write(f">c{number}\n{ref}\n")
            if number < with_reads:
                alt = "".join(swapped[base] if at in places else base for at, base in enumerate(ref))
                records += [
                    f"c{number}\t{at + 1}\t.\t{ref[at]}\t{alt[at]}\t.\t.\t.\tGT\t0/1" for at in places
                ]
                for read, bases in enumerate([ref, alt] * 5):
                    line = f"r{number}.{read}\t0\tc{number}\t1\t60\t1500M\t*\t0\t0\t{bases}\t*\tRG:Z:S"
                    bam.write(pysam.AlignedSegment.fromstring(line, bam.header))
    (folder / "calls.vcf").write_text("\n".join([*records, ""]))
    pysam.faidx(str(folder / "ref.fa"))
    pysam.index(str(folder / "reads.bam"))


def contigs(cases: Cases, scratch: Path) -> Table:
    rows: Table = [["contigs", "with reads", "CPU seconds", "WhatsHap's", "peak MB"]]
    for count, with_reads in [(500, 500), (50_000, 500), (5000, 5000), (50_000, 50_000)]:
        write_contigs(scratch, count, with_reads)
        vcf, bam, output = scratch / "calls.vcf", scratch / "reads.bam", scratch / "out.vcf"
        ours = min((measure(phase(vcf, bam, output, 1)) for _ in range(3)), key=lambda run: run.cpu_seconds)
        peer = ["whatshap", "phase", "--reference", scratch / "ref.fa", "-o", output, vcf, bam]
        theirs = measure(peer) if with_reads <= 5000 and shutil.which("whatshap") else None
        rows.append([f"{count:,}", f"{with_reads:,}", _cpu(ours), _cpu(theirs), round(ours.megabytes)])
    return rows


def _cpu(cost: Cost | None) -> str:
    return f"{cost.cpu_seconds:.1f}" if cost else ""


def sampled_seconds(command: Command, scratch: Path, *flags: str) -> float:
    """By py-spy, in the command's first process, less its time to import and to load kernels."""
    options = ["--nonblocking", "-f", "raw", "-r", str(_SAMPLES_A_SECOND), "-o", scratch / "stacks", *flags]
    (scratch / "stacks").unlink(missing_ok=True)
    # py-spy sometimes exits with an error when its child ends first.
    subprocess.run(["py-spy", "record", *options, "--", *command], capture_output=True)
    stacks = (line.rpartition(" ") for line in (scratch / "stacks").read_text().splitlines() if line)
    counts = (
        int(n) for stack, _, n in stacks if "importlib" not in stack and "_compile_for_args" not in stack
    )
    return sum(counts) / _SAMPLES_A_SECOND


def cores(cases: Cases, scratch: Path) -> Table:
    rows: Table = [["reads", "seconds on one thread", "holding the GIL", "serial with `--threads 32`"]]
    for title, technology in LARGE.items():
        folder = large_case(cases, technology)
        one, many = (
            phase(folder / "calls.vcf.gz", folder / "reads.bam", scratch / "out.vcf", n) for n in (1, 32)
        )
        measure(one)
        whole, held, serial = (
            statistics.median(sampled_seconds(command, scratch, *flags) for _ in range(ROUNDS))
            for command, *flags in ([one], [one, "--gil"], [many, "--gil"])
        )
        rows.append([title, f"{whole:.1f}", f"{held / whole:.1%}", f"{serial / whole:.1%}"])
    return rows


if __name__ == "__main__":
    main()

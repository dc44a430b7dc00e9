"""Write one long chromosome with Hi-C or Pore-C reads: ref.fa, reads.bam, calls.vcf.gz, truth.vcf.gz.

The reference is random. It has an SNV about every 1,300 bases, in clusters and deserts, and none in a
centromere of 3 Mb. One call in fifty is false. Each part of a molecule lies at a distance from the one before
that falls as 1/d. It is from the other homologue with a chance that grows from 0.3% at 10 kb to --trans at
10 Mb and beyond. Reads are written with their true alignments, and only those that cover a call are kept.
"""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.makers.make_reads import Site
from benchmarks.makers.sequencing import BASES
from benchmarks.makers.shell import new_parser, sh, vcf_header

CENTROMERE, SPACING = 3_000_000, 1300


class Library(NamedTuple):
    parts: int
    part_length: int
    substitutions: float
    later_flag: int


LIBRARIES = {"hic": Library(2, 150, 0.003, 0x81), "porec": Library(6, 700, 0.03, 0x800)}


def variant_places(length: int, rng: np.random.Generator) -> np.ndarray:
    density = rng.gamma(0.8, 1 / 0.8, length // 50_000 + 1)
    places = np.unique(rng.integers(1000, length - 1000, 5 * length // SPACING))
    kept = rng.random(len(places)) < density[places // 50_000] / 5
    return places[kept & (np.abs(places - 0.45 * length) > CENTROMERE / 2)]


def molecules(
    library: Library, count: int, length: int, trans: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(count, parts): each part's start, and its haplotype."""
    distances = np.exp(rng.uniform(np.log(500), np.log(length), (count, library.parts)))
    steps = distances * rng.choice([-1, 1], distances.shape)
    steps[:, 0] = rng.integers(length, size=count)
    crosses = rng.random(distances.shape) < np.exp(
        np.interp(np.log10(distances), [4, 7], np.log([0.003, trans]))
    )
    crosses[:, 0] = rng.integers(2, size=count)
    return steps.cumsum(axis=1).astype(np.int64), crosses.cumsum(axis=1) % 2


def write_vcf(path: Path, length: int, sites: list[Site]) -> None:
    records = ("1\t{}\t.\t{}\t{}\t50\tPASS\t.\tGT\t{}\n".format(*site) for site in sites)
    path.write_text(vcf_header({"1": length}, ["A"]) + "".join(records))
    sh(path.parent, f"bgzip -f {path.name}", f"bcftools index -f {path.name}.gz")


def make(technology: str, out: Path, mb: int, depth: float, trans: float, seed: int) -> None:
    rng, length, library = np.random.default_rng(seed), mb * 1_000_000, LIBRARIES[technology]
    out.mkdir(parents=True, exist_ok=True)
    codes, places = rng.integers(4, size=length, dtype=np.uint8), variant_places(length, rng)
    (out / "ref.fa").write_bytes(b">1\n%s\n" % b"\n".join(map(bytes, BASES[codes].reshape(-1, 100))))
    sides, is_true = rng.integers(2, size=len(places)), rng.random(len(places)) > 0.02
    haplotypes = np.stack([codes, codes])
    haplotypes[sides[is_true], places[is_true]] ^= 1
    sites = [Site(at + 1, "ACGT"[codes[at]], "ACGT"[codes[at] ^ 1], "0/1") for at in places.tolist()]
    write_vcf(out / "calls.vcf", length, sites)
    calls = np.where(is_true, np.array(["1|0", "0|1"])[sides], "0|0")
    write_vcf(
        out / "truth.vcf", length, [x._replace(call=call) for x, call in zip(sites, calls, strict=True)]
    )

    size = library.part_length
    starts, sources = molecules(library, int(depth * length / (library.parts * size)), length, trans, rng)
    is_kept = (
        (starts >= 0)
        & (starts + size <= length)
        & (places.searchsorted(starts) < places.searchsorted(starts + size))
    )
    with subprocess.Popen(
        ["samtools", "sort", "-l1", "-o", "reads.bam"], stdin=subprocess.PIPE, cwd=out
    ) as sorter:
        sorter.stdin.write(b"@SQ\tSN:1\tLN:%d\n@RG\tID:1\tSM:A\n" % length)
        for number, part in np.argwhere(is_kept).tolist():
            start = starts[number, part]
            bases = haplotypes[sources[number, part], start : start + size].copy()
            wrong = rng.integers(size, size=rng.binomial(size, library.substitutions))
            bases[wrong] ^= rng.integers(1, 4, len(wrong), np.uint8)
            flag = library.later_flag if part else 0x41 * (library.later_flag & 1)
            fields = technology.encode(), number, flag, start + 1, size, BASES[bases].tobytes()
            sorter.stdin.write(b"%s%d\t%d\t1\t%d\t60\t%dM\t*\t0\t0\t%s\t*\tRG:Z:1\n" % fields)
    sh(out, "samtools index reads.bam", "samtools faidx ref.fa")


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("technology", choices=LIBRARIES)
    parser.add_argument("out", type=Path)
    parser.add_argument("--mb", type=int, default=60)
    parser.add_argument("--depth", type=float, default=30)
    parser.add_argument("--trans", type=float, default=0.15)
    parser.add_argument("--seed", type=int, default=1)
    make(**vars(parser.parse_args()))

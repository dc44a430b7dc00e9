"""Write a cohort: calls.vcf.gz (unphased), truth.vcf.gz and genetic maps.

  array     1000 Genomes Europeans, chr20:1-4 Mb, 502 samples at 2,173 chip SNPs
  sequence  the same samples at 24,980 variants
  panel     202 of them as calls, and the other 300 as panel.vcf.gz, at all variants
  sim       a coalescent simulation with recent growth (--samples, --mb, --seed, --min-maf)
  impute    100 of the Europeans at the chip SNPs as calls, all their variants as truth, the rest as panel
  bigpanel  the same from a simulation: 200 people at one SNP in 3 kb, and --samples others as panel

The 1000 Genomes truth is that project's own statistical phase, so it has errors of its own.
Needs bcftools, and Debian's shapeit4-example for the Europeans.
"""

import gzip
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

import msprime
import numpy as np

from benchmarks.makers.shell import new_parser, sh, vcf_header

UNPHASE = "bcftools +setGT -Oz -o calls.vcf.gz -- -t a -n u"


def example_folder() -> Path:
    try:
        files = subprocess.check_output(["dpkg", "-L", "shapeit4-example"], text=True).split()
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit("The 1000 Genomes cases need Debian's package shapeit4-example.") from None
    return next(Path(file).parent for file in files if file.endswith("/scaffold.vcf.gz"))


def example(name: str) -> str:
    return shlex.quote(str(example_folder() / name))


def write_chip_sites(out: Path) -> None:
    sh(out, f"bcftools query -f '%CHROM\\t%POS\\n' {example('scaffold.vcf.gz')} > chip.txt")


def write_maps(out: Path, points: Sequence[Sequence[object]]) -> None:
    """One map of (position, cM) points, in each peer's layout."""
    (out / "shapeit.map").write_text("pos\tchr\tcM\n" + "".join(f"{at}\t20\t{cm}\n" for at, cm in points))
    (out / "plink.map").write_text("".join(f"20\t.\t{cm}\t{at}\n" for at, cm in points))
    head = "chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n"
    (out / "eagle.map").write_text(head + "".join(f"20 {at} 0 {cm}\n" for at, cm in points))


def thousand_genomes(out: Path, chip_only: bool = False) -> None:
    """Write the Europeans as truth.vcf.gz, and their maps."""
    if chip_only:
        write_chip_sites(out)
    sh(
        out,
        f"bcftools merge {example('reference.vcf.gz')} {example('unphased.vcf.gz')} -Ou"
        " | bcftools view -s ^NA12878 -Ou | bcftools annotate -x INFO,^FORMAT/GT -Ou"
        f" | bcftools view -c1:minor {'-T chip.txt -v snps' if chip_only else ''} -Oz -o truth.vcf.gz",
    )
    with gzip.open(example_folder() / "chr20.b37.gmap.gz", "rt") as lines:
        write_maps(out, [line.split()[::2] for line in list(lines)[1:]])


def simulate(out: Path, samples: int, megabases: float, seed: int, min_maf: float) -> None:
    """Write a population that grew fiftyfold in 200 generations as truth.vcf.gz, and its maps."""
    length = int(megabases * 1e6)
    history = msprime.Demography()
    history.add_population(initial_size=500_000, growth_rate=np.log(50) / 200)
    history.add_population_parameters_change(time=200, initial_size=10_000, growth_rate=0)
    trees = msprime.sim_ancestry(
        samples, demography=history, sequence_length=length, recombination_rate=1e-8, random_seed=seed
    )
    trees = msprime.sim_mutations(trees, rate=1.25e-8, random_seed=seed)
    compress = ["bcftools", "view", "-Oz", "-o", "truth.vcf.gz"]
    with subprocess.Popen(compress, cwd=out, stdin=subprocess.PIPE) as bcftools:
        bcftools.stdin.write(vcf_header({"20": length}, [f"S{n}" for n in range(samples)]).encode())
        calls = np.tile(np.frombuffer(b"\t0|0", np.uint8), samples)
        for site in trees.variants():
            frequency = site.genotypes.mean()
            if len(site.alleles) == 2 and min(frequency, 1 - frequency) > min_maf:
                calls[1::2] = site.genotypes + ord("0")
                ref, alt = site.alleles
                start = f"20\t{int(site.position) + 1}\t.\t{ref}\t{alt}\t.\tPASS\t.\tGT"
                bcftools.stdin.write(start.encode() + calls.tobytes() + b"\n")
    if bcftools.returncode:
        raise SystemExit("bcftools could not write truth.vcf.gz")
    write_maps(out, [(at, at / 1e6) for at in range(1, length + 100_001, 100_000)])


def split_off_panel(out: Path) -> None:
    sh(
        out,
        f"mv truth.vcf.gz all.vcf.gz && bcftools query -l {example('reference.vcf.gz')} > panel.txt",
        "bcftools view -S panel.txt all.vcf.gz -Oz -o panel.vcf.gz",
        "bcftools view -S ^panel.txt all.vcf.gz -Oz -o truth.vcf.gz && rm all.vcf.gz panel.txt",
    )


def split_for_imputation(out: Path, targets: int, seed: int) -> None:
    """Turn truth.vcf.gz into a panel, the targets' truth, and their calls at the sites of chip.txt."""
    names = subprocess.check_output(["bcftools", "query", "-l", out / "truth.vcf.gz"], text=True).split()
    chosen = np.random.default_rng(seed).choice(names, targets, replace=False)
    (out / "targets.txt").write_text("\n".join(chosen))
    sh(
        out,
        "mv truth.vcf.gz all.vcf.gz",
        "bcftools view -S ^targets.txt all.vcf.gz -Ou | bcftools view -c1:minor -Oz -o panel.vcf.gz",
        "bcftools view -S targets.txt all.vcf.gz -Oz -o truth.vcf.gz && rm all.vcf.gz targets.txt",
        f"bcftools view -T chip.txt -v snps truth.vcf.gz -Ou | {UNPHASE}",
    )


def make(
    kind: str, out: Path, samples: int, mb: float, min_maf: float, seed: int, targets: int = 200
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    if kind == "impute":
        thousand_genomes(out)
        write_chip_sites(out)
        split_for_imputation(out, 100, seed)
    elif kind == "bigpanel":
        simulate(out, samples + targets, mb, seed, 0)
        thin = """awk '$2 > last + 2000 {print $1 "\\t" $2; last = $2}'"""
        sh(out, f"bcftools view -q 0.05:minor -G truth.vcf.gz -H | {thin} > chip.txt")
        split_for_imputation(out, targets, seed)
    else:
        if kind == "sim":
            simulate(out, samples, mb, seed, min_maf)
        else:
            thousand_genomes(out, chip_only=kind == "array")
        if kind == "panel":
            split_off_panel(out)
        sh(out, f"{UNPHASE} < truth.vcf.gz")
    sh(out, "for file in *.vcf.gz; do bcftools index -f $file || exit; done")


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("kind", choices=["array", "sequence", "panel", "sim", "impute", "bigpanel"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--samples", type=int, default=5000)
    parser.add_argument("--targets", type=int, default=200, help="the samples that bigpanel imputes")
    parser.add_argument("--mb", type=float, default=10)
    parser.add_argument("--min-maf", type=float, default=0.3, help="0.3 gives chip density, and 0 keeps all")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.samples < 1 or arguments.mb <= 0:
        parser.error("--samples and --mb must be above 0")
    make(**vars(arguments))

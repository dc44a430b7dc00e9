"""Write a polyploid with dense variants: ref.fa, reads.bam, calls.vcf.gz and truth.vcf.gz.

Its haplotypes are related by a coalescent with recombination, and differ at one base in `--spacing`. One
variant in ten is an indel, and one site in thirty has a second ALT. Over a quarter of the length, in
stretches of about 30 kb, one haplotype is a copy of another. A share of the calls may have the wrong dosage.
Needs Debian's bcftools, samtools and minimap2.
"""

from pathlib import Path

import msprime
import numpy as np

from benchmarks.makers.sequencing import BASES, TECHNOLOGIES, write_fastq
from benchmarks.makers.shell import new_parser, sh, vcf_header

_COPIED_SHARE, _COPIED_BASES = 0.25, 30_000
_INDELS, _THIRD_ALLELES = 0.1, 1 / 30

Site = tuple[int, list[str], np.ndarray]
"""Its position, its alleles, and which of them each haplotype has."""


def carriers(
    length: int, ploidy: int, spacing: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions, and (sites, ploidy) zeros and ones. One further haplotype is the reference."""
    seed = int(rng.integers(1, 1 << 31))
    trees = msprime.sim_ancestry(
        ploidy + 1,
        ploidy=1,
        population_size=1,
        sequence_length=length,
        recombination_rate=1e-4,
        random_seed=seed,
    )
    rate = 3 / spacing / trees.segregating_sites(mode="branch")  # Ample, as they are thinned below.
    trees = msprime.sim_mutations(trees, rate=rate, model=msprime.BinaryMutationModel(), random_seed=seed)
    positions, states = trees.sites_position.astype(int) + 1, trees.genotype_matrix()
    alleles = (states[:, 1:] != states[:, :1]).astype(int)
    for start in rng.integers(length, size=round(_COPIED_SHARE * length / _COPIED_BASES)):
        inside = (positions >= start) & (positions < start + rng.gamma(4, _COPIED_BASES / 4))
        source, copy = rng.choice(ploidy, 2, replace=False)
        alleles[inside, copy] = alleles[inside, source]
    kept = np.sort(rng.choice(np.flatnonzero(alleles.any(axis=1)), round(length / spacing), replace=False))
    return positions[kept], alleles[kept]


def spelt_sites(
    reference: str, positions: np.ndarray, calls: np.ndarray, rng: np.random.Generator
) -> list[Site]:
    sites, taken = [], 0
    for position, call in zip(positions.tolist(), calls, strict=True):
        if not taken < position < len(reference) - 20:
            continue
        ref = reference[position - 1]
        alts = [str(base) for base in rng.permutation(list("ACGT")) if base != ref][:2]
        if rng.random() < _INDELS:
            size = min(int(rng.geometric(0.4)), 15)
            if rng.random() < 0.5:
                alts[0] = ref + rng.choice(BASES, size).tobytes().decode()
            else:
                rest = reference[position : position + size]
                ref, alts = ref + rest, [ref, alts[1] + rest]
        has_third = rng.random() < _THIRD_ALLELES and call.sum() == 1
        # The second ALT takes the place of REF in the haplotypes that were alike at the site before.
        if has_third and sites and (moved := (sites[-1][2] == 1) & (call == 0)).any():
            call = call + 2 * moved
        sites.append((position, [ref, *alts[: call.max()]], call))
        taken = position + len(ref) - 1
    return sites


def haplotype(reference: str, sites: list[Site], side: int) -> bytes:
    parts, done = [], 0
    for position, alleles, call in sites:
        parts += [reference[done : position - 1], alleles[call[side]]]
        done = position - 1 + len(alleles[0])
    return "".join([*parts, reference[done:]]).encode()


def as_called(site: Site, miscalled: float, rng: np.random.Generator) -> Site:
    position, alleles, call = site[0], site[1], site[2].copy()
    if rng.random() < miscalled and len(alleles) == 2:
        call[rng.integers(len(call))] ^= 1
    return position, alleles, np.sort(call)


def write_vcf(path: Path, length: int, sites: list[Site], separator: str) -> None:
    with path.open("w") as vcf:
        vcf.write(vcf_header({"1": length}, ["potato"]))
        for position, (ref, *alts), call in sites:
            genotype = separator.join(map(str, call))
            vcf.write(f"1\t{position}\t.\t{ref}\t{','.join(alts)}\t50\tPASS\t.\tGT\t{genotype}\n")
    sh(path.parent, f"bcftools view {path.name} -Oz -o {path.name}.gz && bcftools index -f {path.name}.gz")
    path.unlink()


def make(
    technology: str,
    out: Path,
    kb: int,
    ploidy: int,
    spacing: float,
    depth: float,
    miscalled: float,
    seed: int,
) -> None:
    rng, length = np.random.default_rng(seed), 1000 * kb
    out.mkdir(parents=True, exist_ok=True)
    runs = np.where(rng.random(length) < 0.01, 7, 1)
    reference = rng.choice(BASES, length).repeat(runs)[:length].tobytes().decode()
    sites = spelt_sites(reference, *carriers(length, ploidy, spacing, rng), rng)
    (out / "ref.fa").write_text(
        ">1\n" + "".join(f"{reference[at : at + 60]}\n" for at in range(0, length, 60))
    )
    write_vcf(out / "truth.vcf", length, sites, "|")
    write_vcf(out / "calls.vcf", length, [as_called(site, miscalled, rng) for site in sites], "/")
    haplotypes = [haplotype(reference, sites, side) for side in range(ploidy)]
    write_fastq(out / "reads.fq", haplotypes, technology, depth * length, rng)
    sh(
        out,
        f"minimap2 -t2 -ax {TECHNOLOGIES[technology].preset} -R '@RG\\tID:1\\tSM:potato' ref.fa reads.fq"
        " | samtools sort -o reads.bam",
        "samtools index reads.bam && samtools faidx ref.fa && rm reads.fq",
    )


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("technology", choices=TECHNOLOGIES)
    parser.add_argument("out", type=Path)
    parser.add_argument("--kb", type=int, default=500)
    parser.add_argument("--ploidy", type=int, default=4)
    parser.add_argument("--spacing", type=float, default=50)
    parser.add_argument("--depth", type=float, default=40)
    parser.add_argument("--miscalled", type=float, default=0)
    parser.add_argument("--seed", type=int, default=1)
    make(**vars(parser.parse_args()))

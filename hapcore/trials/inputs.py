"""The files of the trials: one sample's reads, and a cohort, a family and a panel on the same sites."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pysam

import hapcore
from hapcore.data.arrays import Array
from hapcore.simulation.genome import CONTIG

_PEOPLE, _PANEL, _FOUNDERS = 24, 12, 6
_READS: dict[str, Any] = {"length": 6_000, "spacing": 150, "depth": 12, "false_calls": 0.1}
_TINY_CONTIGS, _TINY_LENGTH = 4, 1_000


def write_inputs(folder: Path) -> None:
    hapcore.simulate("reads", folder / "long", read_length=1_500, **_READS)
    hapcore.simulate("reads", folder / "paired", read_length=100, insert=400, error=0.005, **_READS)
    hapcore.simulate("reads", folder / "tiny", read_length=400, **_READS | {"length": _TINY_LENGTH})
    _copy_reads(folder / "paired", [CONTIG])
    _copy_reads(folder / "tiny", [f"contig{number}" for number in range(_TINY_CONTIGS)])
    for case in ("long", "paired", "tiny"):
        _write_cram(folder / case)
    _write_cohort(folder / "long")
    _write_with_equals_signs(folder / "long")
    rows = np.random.default_rng(1).choice(list("01-"), (8, 12))
    (folder / "matrix.txt").write_text("".join(f"{''.join(row)}\n" for row in rows))


def _copy_reads(case: Path, contigs: Sequence[str]) -> None:
    """Put all of a case on each of these contigs, and give the reads base qualities and barcodes."""
    sequence = (case / "ref.fa").read_text().partition("\n")[2]
    (case / "ref.fa").write_text("".join(f">{contig}\n{sequence}" for contig in contigs))
    pysam.faidx(str(case / "ref.fa"))
    for path in case.glob("*.vcf"):
        lines = path.read_text().splitlines(keepends=True)
        header = [line for line in lines if line.startswith("#") and not line.startswith("##contig")]
        records = [line.removeprefix(CONTIG) for line in lines if not line.startswith("#")]
        path.write_text("".join(header + [contig + record for contig in contigs for record in records]))
    with pysam.AlignmentFile(str(case / "reads.bam")) as source:
        reads, layout = list(source), source.header.to_dict()
    layout["SQ"] = [{**layout["SQ"][0], "SN": contig} for contig in contigs]
    with pysam.AlignmentFile(str(case / "reads.bam"), "wb", header=layout) as target:
        for number, contig in enumerate(contigs):
            for read in reads:
                fields = read.to_dict() | {"ref_name": contig, "qual": "?" * read.query_length}
                fields["name"] = f"{number}{read.query_name}"
                fields["tags"] = [*fields["tags"], f"BX:Z:{'ACGT'[read.reference_start % 4] * 16}-1"]
                target.write(pysam.AlignedSegment.from_dict(fields, target.header))
    pysam.index(str(case / "reads.bam"))


def _write_cram(case: Path) -> None:
    cram, reference = str(case / "reads.cram"), str(case / "ref.fa")
    with (
        pysam.AlignmentFile(str(case / "reads.bam")) as source,
        pysam.AlignmentFile(cram, "wc", template=source, reference_filename=reference) as target,
    ):
        for read in source:
            target.write(read)
    pysam.index(cram)


def _write_with_equals_signs(case: Path) -> None:
    """Two other samples' reads, with the bases that match written as `samtools calmd -e` writes them."""
    with pysam.AlignmentFile(str(case / "reads.bam")) as source:
        reads, layout = list(source), source.header.to_dict()
    layout["RG"] = [{"ID": "1", "SM": "sample2"}, {"ID": "2", "SM": "sample3"}]
    with pysam.AlignmentFile(str(case / "equals.bam"), "wb", header=layout) as target:
        for read in reads:
            read.query_sequence = "=" * read.query_length
            target.write(read)
    pysam.index(str(case / "equals.bam"))


def _write_cohort(case: Path) -> None:
    """The reads' sample and the next are children of the two after them."""
    lines = (case / "truth.vcf").read_text().splitlines()
    records = [line.split("\t") for line in lines if not line.startswith("#")]
    rng, count = np.random.default_rng(1), len(records)
    founders = rng.integers(2, size=(count, _FOUNDERS))
    founders[:, :2] = [[int(record[9][0]), int(record[9][2])] for record in records]
    copied = (rng.random((count, 2 * (_PEOPLE + _PANEL))) < 0.05).cumsum(axis=0)
    copied += rng.integers(_FOUNDERS, size=copied.shape[1])
    pairs = np.take_along_axis(founders, copied % _FOUNDERS, axis=1).reshape(count, -1, 2)
    pairs[::7] = rng.random(pairs[::7].shape) < 0.02  # Rare alleles.
    pairs[:, 0], pairs[:, 2:4, 0] = founders[:, :2], founders[:, :2]
    pairs[:, 1] = pairs[:, 2:4, 1]
    records[1][4] += f",{records[1][3]}TTTTTT"  # A third allele.
    pairs[1, 4:8, 0] = 2
    names = [f"sample{number + 1}" for number in range(_PEOPLE + _PANEL)]
    calls = np.where(rng.random((count, _PEOPLE, 1)) < 0.03, -1, np.sort(pairs[:, :_PEOPLE]))
    _write_vcf(case / "cohort.vcf", records, names[:_PEOPLE], calls, "/")
    _write_vcf(case / "family.vcf", records, names[:4], calls[:, :4], "/")
    _write_vcf(case / "scaffold.vcf", records[::2], names[:_PEOPLE], pairs[::2, :_PEOPLE], "|")
    _write_vcf(case / "panel.vcf", records, names[_PEOPLE:], pairs[:, _PEOPLE:], "|")
    _write_vcf(case / "partial.vcf", records[::2], names[_PEOPLE:], pairs[::2, _PEOPLE:], "|")
    _write_vcf(case / "polyploid.vcf", records, names[:1], pairs[:, :2].reshape(count, 1, 4), "|")
    inserted = [[*record[:4], "<INS>"] for record in records]
    _write_vcf(case / "structural.vcf", inserted, names[:1], pairs[:, :1], "|")
    likelihoods = (case / "family.vcf").read_text().replace("\tGT\t", "\tGT:PL\t")
    (case / "likelihoods.vcf").write_text(re.sub(r"(?<=\t[01]/[01])\b", ":9,3,0", likelihoods))
    (case / "family.fam").write_text("".join(f"1 {child} {names[2]} {names[3]} 0 0\n" for child in names[:2]))
    (case / "selfed.fam").write_text(f"1 {names[0]} {names[2]} {names[2]} 0 0\n")
    (case / "plink.map").write_text("".join(f"{x[0]} . {int(x[1]) / 1e4} {x[1]}\n" for x in records))


def _write_vcf(path: Path, records: list[list[str]], names: list[str], pairs: Array, mark: str) -> None:
    lines = [
        "##fileformat=VCFv4.2",
        f"##contig=<ID={CONTIG}>",
        '##INFO=<ID=AN,Number=1,Type=Integer,Description="Alleles called">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]),
    ]
    for record, row in zip(records, pairs, strict=True):
        calls = (mark.join(map(str, alleles)).replace("-1", ".") for alleles in row.tolist())
        lines.append("\t".join([*record[:5], "30.5", ".", f"AN={(row >= 0).sum()}", "GT", *calls]))
    path.write_text("\n".join(lines) + "\n")

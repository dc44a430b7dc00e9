"""Simulates a sample and writes its files. Reads are stored with their true alignments."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from hapcore.contracts.context import Context
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Genotypes, Problem
from hapcore.formats.vcf.components import VcfWriter
from hapcore.simulation.genome import (
    CONTIG,
    Strand,
    haplotype,
    letters,
    misread,
    random_reference,
    random_sites,
)

_SAMPLE = "sample1"
_GENOTYPES = np.array([[0, 1], [1, 0], [0, 1], [1, 0], [1, 1]])
_REVERSE, _FIRST_MATE, _SECOND_MATE = 16, 99, 147


class Sequencing(NamedTuple):
    """The values of the simulator's options, which explain them."""

    length: int
    spacing: int
    depth: float
    read_length: int
    insert: int
    error: float
    false_calls: float


def write_simulation(options: Sequencing, folder: Path, context: Context) -> tuple[Problem, Phasing]:
    """Gives the calls and the truth."""
    rng = context.rng()
    reference = random_reference(options.length, rng)
    sites = random_sites(reference, options.spacing, rng)
    false = rng.random((len(sites), 1)) < options.false_calls
    truth = Phasing(np.where(false, 0, rng.choice(_GENOTYPES, len(sites)))[:, None])
    calls = Phasing(np.where(false, [0, 1], np.sort(truth.haplotypes[:, 0]))[:, None], np.array(UNPHASED))
    for name, phasing in (("truth.vcf", truth), ("calls.vcf", calls)):
        problem = Problem(sites, [_SAMPLE], [Genotypes(phasing.haplotypes)])
        VcfWriter().write(folder / name, [(problem, phasing)], context)
    (folder / "ref.fa").write_text(f">{CONTIG}\n{textwrap.fill(letters(reference), 80)}\n")
    pysam.faidx(str(folder.absolute() / "ref.fa"))
    haplotypes = [haplotype(reference, sites, truth.haplotypes[:, 0, side]) for side in range(2)]
    _write_bam(folder.absolute() / "reads.bam", list(_reads(options, haplotypes, rng)), options.length)
    return problem, truth


def _reads(
    options: Sequencing, haplotypes: list[Strand], rng: np.random.Generator
) -> Iterator[pysam.AlignedSegment]:
    """A read's name ends in its true haplotype, 1 or 2."""
    left, number = options.depth * options.length, 0
    while left > 0:
        side, number = int(rng.integers(2)), number + 1
        size = int(
            rng.lognormal(np.log(options.insert or options.read_length), 0.2 if options.insert else 0.5)
        )
        start = int(rng.integers(-size, len(haplotypes[side].bases)))
        molecule = haplotypes[side].take(slice(max(0, start), start + size))
        if len(molecule.bases) < 30:
            continue
        ends = {_FIRST_MATE: slice(options.read_length), _SECOND_MATE: slice(-options.read_length, None)}
        parts = ends if options.insert else {_REVERSE * int(rng.integers(2)): slice(None)}
        reads = [
            _record(f"read{number}_{side + 1}", flag, misread(molecule.take(part), options.error, rng))
            for flag, part in parts.items()
        ]
        if options.insert:
            for read, mate in (reads, reads[::-1]):
                read.next_reference_id, read.next_reference_start = 0, mate.reference_start
        left -= sum(read.query_length for read in reads)
        yield from reads


def _record(name: str, flag: int, strand: Strand) -> pysam.AlignedSegment:
    read = pysam.AlignedSegment()
    read.query_name, read.flag, read.mapping_quality = name, flag, 60
    read.reference_id, read.reference_start = 0, int(strand.places[0])
    read.query_sequence, read.cigartuples = letters(strand.bases), strand.cigar()
    read.set_tag("RG", "1")
    return read


def _write_bam(path: Path, reads: list[pysam.AlignedSegment], length: int) -> None:
    text = f"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:{CONTIG}\tLN:{length}\n@RG\tID:1\tSM:{_SAMPLE}\n"
    with pysam.AlignmentFile(str(path), "wb", header=pysam.AlignmentHeader.from_text(text)) as bam:
        for read in sorted(reads, key=lambda read: read.reference_start):
            bam.write(read)
    pysam.index(str(path))

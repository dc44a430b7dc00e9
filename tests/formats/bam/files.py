"""Small references and alignment files, and the reader run on them."""

import tempfile
from pathlib import Path

import numpy as np
import pysam

from hapcore import Context, Genotypes, Problem, Sites, Survey
from hapcore.alleles.reader import BamReader


def random_bases(count, seed):
    """No base repeats the one before, so tests put in their own homopolymers."""
    steps = np.random.default_rng(seed).integers(1, 4, count)
    return "".join("ACGT"[base] for base in np.cumsum(steps) % 4)


GENOME = random_bases(3000, 1)
GROUP = "@RG\tID:g\tSM:A"


def other(base):
    return "ACGT"["CGTA".index(base)]


def snv(position, genome=GENOME):
    return position, genome[position - 1], other(genome[position - 1])


def with_snvs(positions, genome=GENOME):
    bases = list(genome)
    for position in positions:
        bases[position - 1] = other(bases[position - 1])
    return "".join(bases)


def sam(name, start, bases, cigar=None, flag=0, mapq=60, contig="1", quality="*", tags=()):
    """A SAM line. `start` counts from 0."""
    fields = name, flag, contig, start + 1, mapq, cigar or f"{len(bases)}M", "*", 0, 0, bases, quality
    return "\t".join(map(str, (*fields, *tags)))


def read(name, start, end, alts=(), **fields):
    """A faultless read of GENOME, with the ALT allele at these positions."""
    return sam(name, start, with_snvs(alts)[start:end], **fields)


def write_fasta(path, contigs=None):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in (contigs or {"1": GENOME}).items()))
    pysam.faidx(str(path))
    return path


def write_reads(path, lines, header=GROUP, contigs=None, index=True, reference=None):
    """Sorted BAM, or CRAM given a reference. A contig's value is its length, and any further fields."""
    sequences = [f"@SQ\tSN:{name}\tLN:{rest}" for name, rest in (contigs or {"1": len(GENOME)}).items()]
    header = pysam.AlignmentHeader.from_text("\n".join([*sequences, header]).strip() + "\n")
    reads = [pysam.AlignedSegment.fromstring(line, header) for line in lines]
    mode, fasta = ("wc", str(reference)) if reference else ("wb", None)
    with pysam.AlignmentFile(str(path), mode, header=header, reference_filename=fasta) as file:
        for each in sorted(reads, key=lambda each: (each.reference_id % 1000, each.reference_start)):
            file.write(each)
    if index:
        pysam.index(str(path))
    return path


def problem_of(variants, calls=None, contig="1", samples=("A",)):
    """Variants are (position, REF, ALT...). All are 0/1 unless `calls` has a pair for each."""
    sites = Sites(contig, [variant[0] for variant in variants], [variant[1:] for variant in variants])
    pairs = np.array(calls or [(0, 1)] * len(variants)).reshape(len(variants), -1, 2)
    return Problem(sites, samples, [Genotypes(np.broadcast_to(pairs, (len(variants), len(samples), 2)))])


def read_fragments(path, problem, context, **options):
    with tempfile.TemporaryDirectory() as folder:
        survey = Survey(tuple(problem.samples), (), (problem.sites.contig,), len(problem.sites), Path(folder))
        return BamReader(**options).open_evidence(path, survey, context)(problem, context)


def rows(fragments, site_count):
    """The fragments as sorted text, such as "01-"."""
    matrix = fragments.to_matrix(site_count)
    return sorted("".join("-" if allele < 0 else str(allele) for allele in row) for row in matrix)


def shown(folder, lines, variants, calls=None, genome=GENOME, **options):
    """What the reader makes of these SAM lines."""
    path = write_reads(folder / "reads.bam", lines, contigs={"1": len(genome)})
    context = Context(reference=write_fasta(folder / "ref.fa", {"1": genome}))
    return rows(read_fragments(path, problem_of(variants, calls), context, **options), len(variants))

"""Gives each sample a ploidy at the sites where it has no call."""

import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.contigs import OUTSIDE_PAR_BY_LENGTH, bare_name
from hapcore.data.problem import ABSENT, Genotypes
from hapcore.formats.vcf.ploidy import settle_ploidy
from hapcore.imputing.job import Imputation
from hapcore.pipeline.chunks import Chunk

_FLANK = 50
"""The input's records on each side of a chunk that tell too, as the chunk may have none of its own."""


def with_ploidy(
    imputation: Imputation, chunk: Chunk, positions: Array, calls: Array, context: Context
) -> Array:
    """It is that of the sample's nearest calls, but for any across the edge of a pseudoautosomal region."""
    job, inside = imputation.job, imputation.input_records(chunk.contig, chunk.seen)
    records = job.source.contigs[chunk.contig]
    before, after = (
        job.source.read(chunk.contig, np.array(flank, np.int64), job.samples, context)
        for flank in (range(records.start, inside.start)[-_FLANK:], range(inside.stop, records.stop)[:_FLANK])
    )
    parts = before[Genotypes].calls, calls, after[Genotypes].calls
    if all(part.min(initial=0) > ABSENT for part in parts):
        return calls
    joined, places = np.concatenate(parts), np.r_[before.sites.positions, positions, after.sites.positions]
    for stretch in np.split(joined, np.searchsorted(places, _edges(imputation, chunk.contig))):
        settle_ploidy(stretch)
    return joined[len(before.sites) :][: len(calls)]


def _edges(imputation: Imputation, contig: str) -> Array:
    """The first position where males are haploid and the first where they are not, if that is known."""
    job, panel = imputation.job, imputation.panel.get(contig)
    lengths = [job.source.contig_lengths.get(contig, 0)]
    lengths += [file.lengths.get(name, 0) for file, name in panel.files] if panel else []
    for length in lengths if bare_name(contig) in ("X", "23") else ():
        if length in OUTSIDE_PAR_BY_LENGTH:
            return np.add(OUTSIDE_PAR_BY_LENGTH[length], (0, 1))
    return job.haploidy.regions.spans.get(contig, np.zeros(0, np.int64))

"""What every task of an imputation needs."""

from collections.abc import Mapping

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.arrays import Array
from hapcore.data.consistency import require_consistent
from hapcore.data.problem import Problem, Sites
from hapcore.formats.vcf.decimals import info_decimals
from hapcore.formats.vcf.file import VcfFile
from hapcore.imputing.chunks import span_of
from hapcore.imputing.merging import Merged, merge
from hapcore.imputing.panels import ContigPanel, PanelStretch
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.job import Job


@attrs.frozen
class ImputeSettings:
    """The top-level keys that a config may have for `impute`, beside those of `phase`."""

    min_r2: float = option(
        0.0, "Leave out the panel's sites whose estimated r² is below this.", minimum=0, maximum=1
    )
    gp: bool = option(False, "Also write GP, the chance of each genotype.")
    hds: bool = option(False, "Also write HDS, the dosage of each haplotype.")
    likelihoods: bool = option(True, "Use PL or GL in place of GT, where the input has them.")


@attrs.frozen
class Imputation:
    job: Job
    panel: Mapping[str, ContigPanel]
    settings: ImputeSettings

    def input_records(self, contig: str, keys: range) -> range:
        records, (first, last) = self.job.source.contigs[contig], span_of(keys)
        start, stop = np.searchsorted(self.job.source.positions(records), [first, last + 1]).tolist()
        return records[start:stop]

    def merged(self, chunk: Chunk, context: Context) -> tuple[Problem, PanelStretch, Merged]:
        """The input's genotypes and the panel's records in all that the chunk sees, and how they line up."""
        records = np.array(self.input_records(chunk.contig, chunk.seen), np.int64)
        given = self.job.source.read(chunk.contig, records, self.job.samples, context)
        require_consistent(given)
        stretch = self.panel.get(chunk.contig, ContigPanel()).stretch(*span_of(chunk.seen))
        return given, stretch, merge(chunk, given, self._must_stay(given.sites), stretch.records)

    def is_written(self, chunk: Chunk, sites: Sites) -> Array:
        """Which of a chunk's merged sites are its own, and inside the regions."""
        is_own = (sites.records >= chunk.own.start) & (sites.records < chunk.own.stop)
        return np.asarray(is_own & self.job.regions.contain(chunk.contig, sites.positions))

    def _must_stay(self, sites: Sites) -> Array:
        """Records that hold more than a panel's could: a gVCF's block, or the calls of samples left out."""
        source = self.job.source
        must_stay = np.full(len(sites), len(self.job.samples) < len(source.samples))
        if isinstance(source, VcfFile) and len(sites) and ("INFO", "END=") in source.used_keys:
            first = sites.records[0]
            batches = source.batches(range(first, sites.records[-1] + 1))
            ends = np.concatenate([info_decimals(source.stored(batch), ["END"]) for batch in batches])
            must_stay |= ends[sites.records - first] > sites.positions
        return must_stay

"""Finds the tags for one file's records, and says why the rest get none."""

import itertools
import threading
from collections import Counter
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hapcore.alleles.filters import USED, fates_of, reasons_to_skip
from hapcore.alleles.molecules import changes
from hapcore.alleles.source import ReadSource
from hapcore.alleles.windows import in_lanes
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Genotypes
from hapcore.data.regions import Regions
from hapcore.formats.bam.records import Batch
from hapcore.formats.bam.writer import Packed
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.results import read_any_ploidy
from hapcore.haplotag.retag import Retagger
from hapcore.haplotag.verdicts import Verdicts, judge_molecules
from hapcore.runtime.threads import Threads

NO_DEPTH_LIMIT = 1 << 61
_MARGIN = 1_000_000
"""Sites this far outside a region still speak for the molecules in it."""

OnContig = tuple[slice, Verdicts | None, Array]
"""A batch's records on one contig, with what `Tagger._judge` says of it."""


@attrs.define
class TagCounts:
    """Of alignments."""

    haplotypes: Counter[int] = attrs.Factory(Counter)
    """By HP, with 0 for none."""
    untagged: Counter[str] = attrs.Factory(Counter)
    """By reason."""
    lock: threading.Lock = attrs.Factory(threading.Lock)

    def highest_haplotype(self) -> int:
        return max([2, *self.haplotypes])


@attrs.frozen(eq=False)
class Tagger:
    source: ReadSource
    vcf: VcfFile
    samples: Sequence[str]
    regions: Regions | None
    tally: TagCounts

    def batches(self, context: Context, threads: Threads) -> Iterator[tuple[Batch, list[OnContig]]]:
        """Only one contig's verdicts are held, as the sorted reads reach it."""
        contigs = {self.source.file.header.numbers[name]: ours for ours, name in self.source.contigs.items()}
        current, judged = -1, self._judge(None, context)
        for batch in self._in_regions(self.regions) if self.regions else self.source.file.everything(threads):
            numbers, runs = batch.records["contig"], []
            for start, stop in itertools.pairwise([*np.flatnonzero(changes(numbers)), len(numbers)]):
                if (number := int(numbers[start])) != current:
                    current, judged = number, self._judge(contigs.get(number), context)
                runs.append((slice(start, stop), *judged))
            yield batch, runs

    def tagged(self, retag: Retagger, batch: Batch, runs: list[OnContig]) -> Packed:
        """For any thread."""
        tags, untagged = np.zeros((len(batch.records), 3), np.int64), Counter[str]()
        for rows, verdicts, phased in runs:
            if verdicts:
                tags[rows] = verdicts.tags(batch.records[rows])
            untagged += self._explain(batch.records[rows].compress(tags[rows, 0] == 0), phased)
        with self.tally.lock:
            self.tally.haplotypes.update(dict(enumerate(np.bincount(tags[:, 0]).tolist())))
            self.tally.untagged += untagged
        return retag(batch, tags)

    def _in_regions(self, regions: Regions) -> Iterator[Batch]:
        file = self.source.file
        for contig, number in file.header.numbers.items():
            if contig in regions.spans:
                starts, ends = (
                    (regions.spans[contig] - 1).clip(0, file.header.contigs[contig]).reshape(-1, 2).T
                )
                for batch in itertools.chain(*file.streams([(contig, starts, ends)], is_whole=True)):
                    own = batch.records
                    begun = np.searchsorted(starts, np.maximum(own["end"], own["start"] + 1))
                    is_inside = (own["contig"] == number) & (
                        begun > np.searchsorted(ends, own["start"], "right")
                    )
                    if is_inside.any():
                        yield batch.keep(is_inside)

    def _judge(self, contig: str | None, context: Context) -> tuple[Verdicts | None, Array]:
        """Also gives the places of the phased heterozygous calls, in their samples' lanes."""
        if contig is None:
            return None, np.zeros(0, np.int64)
        problem, phasing = read_any_ploidy(self.vcf, contig, context)
        columns = [problem.samples.index(name) for name in self.samples]
        phasing = Phasing(phasing.haplotypes[:, columns], phasing.phase_sets[:, columns])
        problem = attrs.evolve(problem.with_evidence(Genotypes(phasing.haplotypes)), samples=self.samples)
        samples, sites = np.nonzero((problem[Genotypes].heterozygous() & (phasing.phase_sets != UNPHASED)).T)
        is_near = np.ones(len(problem.sites), bool)
        if self.regions:
            edges = self.regions.spans[self.source.contigs[contig]].reshape(-1, 2).tolist()
            wider = Regions.of((contig, first - _MARGIN, end + _MARGIN) for first, end in edges)
            is_near = wider.contain(contig, problem.sites.positions)
        verdicts = judge_molecules(self.source, problem, phasing, is_near, context)
        return verdicts, in_lanes(samples, problem.sites.positions[sites] - 1)

    def _explain(self, records: Array, phased: Array) -> Counter[str]:
        options, samples = self.source.options, self.source.owners.of(records)
        fates = fates_of(records, samples, options.min_mapq, is_tagging=True)
        counts = Counter(
            {reason: int((fates == fate).sum()) for fate, reason in reasons_to_skip(True).items()}
        )
        before, through = (np.searchsorted(phased, in_lanes(samples, records[x])) for x in ("start", "end"))
        apart = "covers no phased site" if len(phased) else "on a contig with no phased site"
        unclear = "shows neither haplotype clearly"
        unclear += ", or is beyond max_depth" * (options.max_depth < NO_DEPTH_LIMIT)
        for reason, applies in (apart, before == through), (unclear, before != through):
            counts[reason] = int(np.count_nonzero(applies & (fates == USED)))
        return counts

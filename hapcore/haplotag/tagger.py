"""Finds the tags for one file's records, and says why the rest get none."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hapcore.alleles.filters import reasons_to_skip
from hapcore.alleles.molecules import changes
from hapcore.alleles.source import ReadSource
from hapcore.alleles.windows import in_lanes
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Genotypes, Problem
from hapcore.formats.bam.records import Batch
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.results import read_contig
from hapcore.haplotag.verdicts import Verdicts, judge_molecules

NO_DEPTH_LIMIT = 1 << 61


@attrs.define
class TagCounts:
    """Of alignments."""

    haplotypes: Counter[int] = attrs.Factory(Counter)
    """By HP, with 0 for none."""
    untagged: Counter[str] = attrs.Factory(Counter)
    """By reason."""


@attrs.frozen(eq=False)
class Tagger:
    source: ReadSource
    vcf: VcfFile
    samples: Sequence[str]
    tally: TagCounts

    def batches(self, context: Context) -> Iterator[tuple[Batch, Array]]:
        """Each batch with its tags. Only one contig's verdicts are held, as the sorted reads reach it."""
        contigs = {self.source.file.header.numbers[name]: ours for ours, name in self.source.contigs.items()}
        current, verdicts, phased = -1, None, np.zeros(0, np.int64)
        for batch in self.source.file.everything():
            records, tags = batch.records, np.zeros((len(batch.records), 3), np.int64)
            edges = [*np.flatnonzero(changes(records["contig"])), len(records)]
            for start, stop in itertools.pairwise(edges):
                if (number := int(records["contig"][start])) != current:
                    current = number
                    verdicts, phased = self._judge(contigs.get(number), context)
                if verdicts:
                    tags[start:stop] = verdicts.tags(records[start:stop])
                self._explain(records[start:stop].compress(tags[start:stop, 0] == 0), phased)
            self.tally.haplotypes.update(dict(enumerate(np.bincount(tags[:, 0]).tolist())))
            yield batch, tags

    def _judge(self, contig: str | None, context: Context) -> tuple[Verdicts | None, Array]:
        """Also gives the places of the phased heterozygous calls, in their samples' lanes."""
        if contig is None:
            return None, np.zeros(0, np.int64)
        problem, phasing = read_contig(self.vcf, contig, context)
        columns = [problem.samples.index(name) for name in self.samples]
        phasing = Phasing(phasing.haplotypes[:, columns], phasing.phase_sets[:, columns])
        problem = Problem(problem.sites, self.samples, [Genotypes(phasing.haplotypes)])
        samples, sites = np.nonzero((problem[Genotypes].heterozygous() & (phasing.phase_sets != UNPHASED)).T)
        verdicts = judge_molecules(self.source, problem, phasing, context)
        return verdicts, in_lanes(samples, problem.sites.positions[sites] - 1)

    def _explain(self, records: Array, phased: Array) -> None:
        options, samples = self.source.options, self.source.owners.of(records)
        before, through = (np.searchsorted(phased, in_lanes(samples, records[x])) for x in ("start", "end"))
        reasons = reasons_to_skip(records, samples, options.min_mapq, is_tagging=True)
        reasons["on a contig with no phased site"] = np.full(len(records), not len(phased))
        reasons["covers no phased site"] = before == through
        left = np.ones(len(records), bool)
        unclear = "shows neither haplotype clearly"
        reasons[unclear + ", or is beyond max_depth" * (options.max_depth < NO_DEPTH_LIMIT)] = left
        for reason, applies in reasons.items():
            if count := int(np.count_nonzero(left & applies)):
                self.tally.untagged[reason] += count
                left &= ~applies

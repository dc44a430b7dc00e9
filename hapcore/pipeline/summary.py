"""What a run did."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.options import option_names
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED
from hapcore.pipeline.state import Run
from hapcore.runtime.errors import listing
from hapcore.runtime.host import count_lines
from hapcore.solving.method import Method


@attrs.frozen(kw_only=True)
class Summary:
    """What `phase` did. Its text is the command's closing summary."""

    solver: str
    samples: int
    records: int
    heterozygous: int
    """Heterozygous calls that were put to the solver."""
    phased: int
    """Those of them that are in a block."""
    blocks: int
    """Phase sets with two or more heterozygous calls, over all samples."""
    counts: dict[str, int]
    """What was skipped, changed or found, by reason."""
    tables: tuple[Path, ...] = ()
    """The tables that were saved beside the output."""

    def __str__(self) -> str:
        share = f" ({self.phased / self.heterozygous:.1%})" if self.heterozygous else ""
        headline = (
            f"{self.solver} phased {self.phased:,} of {_many(self.heterozygous, 'heterozygous call')}{share} "
            f"in {_many(self.blocks, 'block')}; "
            f"{_many(self.samples, 'sample')}, {_many(self.records, 'record')}"
        )
        counts = count_lines(self.counts)
        return "\n".join([headline, *counts, *(f"{'wrote':>12}  {table}" for table in self.tables)])


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@attrs.define
class Totals:
    heterozygous: Array
    """For each sample, as is the next."""
    phased: Array
    blocks: int = 0

    @classmethod
    def of(cls, sample_count: int) -> "Totals":
        return cls(np.zeros(sample_count, np.int64), np.zeros(sample_count, np.int64))

    def add(self, sets: Array) -> None:
        """Take in one contig's PHASE_SETs."""
        blocks = sets[(sets["label"] != UNPHASED) & (sets["calls"] > 1)]
        np.add.at(self.heterozygous, sets["sample"], sets["calls"])
        np.add.at(self.phased, blocks["sample"], blocks["calls"])
        self.blocks += len(blocks)


def summarise(method: Method, samples: Sequence[str], records: int, totals: Totals, run: Run) -> Summary:
    """It warns of whoever was left with no phase."""
    counts, context = dict(run.host.journal.counts), run.context
    if not totals.blocks:
        context.warn(f"nothing was phased: {_why_nothing(method, records, totals, counts)}")
    elif left := np.flatnonzero((totals.heterozygous > 1) & (totals.phased == 0)).tolist():
        context.warn(
            f"nothing was phased in {listing(samples[sample] for sample in left)}: the evidence links none "
            "of their calls. Give reads, relatives or a panel for them, or choose others with --sample."
        )
    return Summary(
        solver=context.provenance["solver"],
        samples=len(samples),
        records=records,
        heterozygous=int(totals.heterozygous.sum()),
        phased=int(totals.phased.sum()),
        blocks=totals.blocks,
        counts=counts,
    )


def _why_nothing(method: Method, records: int, totals: Totals, counts: Mapping[str, int]) -> str:
    if not records:
        return "the input has no records."
    too_few = totals.heterozygous.max(initial=0) < 2
    skipped = (
        ("records skipped", "calls skipped")
        if too_few
        else ("reads", "fragment", "sites absent", "calls left un")
    )
    reasons = sorted((what for what in counts if what.startswith(skipped)), key=lambda what: -counts[what])
    found = "".join(f" {counts[what]:,} {what}." for what in reasons[:2])
    if too_few:
        return f"no sample has two heterozygous calls to phase.{found}"
    options = option_names(type(method.solver))
    hint = f" Its options, for --set, are {listing(options)}." if options else ""
    return (
        f"solver {method.solver.name} found no evidence that links two heterozygous calls firmly.{found} "
        f"Check that the files are of these samples and regions.{hint}"
    )

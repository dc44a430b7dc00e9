"""Writes a VCF input back with its new phase, in parts that any worker can make."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.context import Context
from hapcore.formats.files import whole_or_not_at_all
from hapcore.formats.vcf.allele_counts import COUNTED_KEYS
from hapcore.formats.vcf.assemble import Container, assemble, pack
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.gt_fields import GtFields
from hapcore.formats.vcf.rewrite import Rewriter
from hapcore.phasing import Phasing


@attrs.frozen(eq=False)
class NewPhase:
    """What the run has for some consecutive records."""

    records: Array
    """Those that the phasing's sites are."""
    phasing: Phasing
    names: Array
    """Each call's name for its phase set, or what broadcasts to that. -1 is none."""
    kept: Array
    """(all the records, samples): the calls that stay as they are."""


@attrs.frozen
class PartReport:
    written: frozenset[str]
    """The phase fields that hold values of ours."""
    has_old_values: bool


@attrs.frozen
class VcfParts:
    vcf: VcfFile
    samples: Sequence[str]
    container: Container

    def write(
        self, path: Path, records: range, phase_of: Callable[[range], NewPhase] | None, context: Context
    ) -> PartReport:
        """With no phase, the records are copied."""
        vcf, slots = self.vcf, self.vcf.slots(self.samples)
        has_counts = any(("INFO", f"{key}=") in vcf.used_keys for key in COUNTED_KEYS)
        gt_fields = GtFields.of(vcf.header, vcf.format_keys())
        rewriter = Rewriter(slots, vcf.header.phase_keys(), gt_fields, has_counts)

        def rewritten(batch: range) -> tuple[bytes | memoryview, set[str], bool]:
            if phase_of is None:
                return pack(vcf.lines(batch).whole_text(), self.container), set(), True
            new = phase_of(batch)
            done = rewriter.rewrite(
                vcf.lines(batch), new.records - batch.start, new.phasing, new.names, new.kept
            )
            context.count("calls with fields cleared: they went by the old genotype's alleles", done.cleared)
            return pack(done.text, self.container), done.written, bool(new.kept.any())

        batches, wave = vcf.batches(records), 4 * context.threads
        written, has_old_values = set[str](), bool(np.any(slots < 0))
        with whole_or_not_at_all(path) as file:
            for start in range(0, len(batches), wave):
                for data, keys, kept in context.map(rewritten, batches[start : start + wave]):
                    file.write(data)
                    written, has_old_values = written | keys, has_old_values or kept
        return PartReport(frozenset(written), has_old_values)

    def join(
        self, path: Path, parts: Iterable[Path], reports: Sequence[PartReport], context: Context
    ) -> None:
        vcf = self.vcf
        written = frozenset().union(*(report.written for report in reports))
        kept = vcf.format_keys() if any(report.has_old_values for report in reports) else set()
        header = vcf.header.render(vcf.used_keys, written, context._provenance, kept=kept, odd=vcf.odd_keys)
        assemble(path, self.container, header, parts, vcf.record_count(), context, vcf.text.bcf)

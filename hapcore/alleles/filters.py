"""Chooses the alignments that count as evidence, and counts the rest by reason."""

from collections.abc import Iterator
from pathlib import Path

import attrs

from hapcore.alleles.samples import NOBODY, Owners
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.bam.records import DUPLICATE, FAILED, SECONDARY, UNMAPPED, Batch

SKIPPED = "reads skipped"
TOO_DEEP = "beyond max_depth"
_LOW_QUALITY = "mapping quality below min_mapq"
_USED = "used"


def reasons_to_skip(records: Array, samples: Array, min_mapq: int, is_tagging: bool) -> dict[str, Array]:
    """Which records each reason applies to. A duplicate adds nothing to a phase, but needs its own tag."""
    flags = records["flag"]
    return {
        "unmapped": (flags & UNMAPPED > 0) | (records["operations"] == 0),
        "secondary": flags & SECONDARY > 0,
        "duplicate": (flags & DUPLICATE > 0) & (not is_tagging),
        "failed quality checks": flags & FAILED > 0,
        f"not of a sample being {'tagged' if is_tagging else 'phased'}": samples == NOBODY,
        "no sequence": records["length"] == 0,
        _LOW_QUALITY: records["mapq"] < min_mapq,
    }


def count_skipped(reason: str, starts: Array, context: Context) -> None:
    context.count_at(f"{SKIPPED}: {reason}", starts + 1)


@attrs.frozen(eq=False)
class ReadFilter:
    min_mapq: int
    owners: Owners
    contig: int
    is_tagging: bool
    counting: bool = True
    _fates: set[str] = attrs.field(factory=set, init=False)

    def usable(self, stream: Iterator[Batch], context: Context) -> Iterator[Batch]:
        for batch in stream:
            records, keep = batch.records, batch.records["contig"] == self.contig
            reasons = reasons_to_skip(records, self.owners.of(records), self.min_mapq, self.is_tagging)
            for reason, applies in reasons.items():
                if self.counting and (skipped := keep & applies).any():
                    count_skipped(reason, records["start"][skipped], context)
                    self._fates.add(reason)
                keep &= ~applies
            if keep.any():
                self._fates.add(_USED)
                yield batch.keep(keep)

    def warn_if_all_ambiguous(self, path: Path, contig: str, context: Context) -> None:
        if _LOW_QUALITY in self._fates and _USED not in self._fates:
            context.warn(
                f"{path}: EVERY read in a region of {contig} has a mapping quality below {self.min_mapq}, so "
                "none is used there. If the aligner gave no mapping qualities, use --set min_mapq=0."
            )

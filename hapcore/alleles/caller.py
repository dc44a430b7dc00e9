"""Turns a stream of records into calls."""

from collections.abc import Iterator

import attrs
import numpy as np

from hapcore.alleles.consensus import restore_bases
from hapcore.alleles.filters import TOO_DEEP, count_skipped
from hapcore.alleles.molecules import CALL, merge_calls, molecule_keys, thin
from hapcore.alleles.profile import Profile
from hapcore.alleles.realign import LONGEST_SEGMENT, allele_log_odds
from hapcore.alleles.rules import ReadRules
from hapcore.alleles.samples import Owners
from hapcore.alleles.segments import find_segments, near_windows
from hapcore.alleles.windows import Windows, in_lanes
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.bam.records import Batch
from hapcore.formats.fasta import Stretch
from hapcore.runtime.kernels import kernel

_LEAST_ERROR = 1e-4
_LEAST_LOG_ODDS = 0.8
_LEAST_MAPQ = 15
"""Whoever lets in reads below this believes them more than their aligner did."""
ERROR_BY_MAPQ = _LEAST_ERROR + 10 ** (-np.maximum(np.arange(256), _LEAST_MAPQ) / 10) / 2
_USED, _TOO_DEEP, _TOO_LONG, _UNCLEAR = range(4)
_REASONS = {
    _TOO_DEEP: TOO_DEEP,
    _TOO_LONG: "too long at its sites to be realigned",
    _UNCLEAR: "shows neither allele clearly",
}


@attrs.frozen(eq=False)
class Caller:
    options: ReadRules
    owners: Owners
    stretch: Stretch
    windows: Windows
    profile: Profile

    _places: Array = attrs.field(init=False)

    @_places.default
    def _sort_places(self) -> Array:
        return np.sort(in_lanes(self.windows.table["sample"], self.windows.table["core_start"]))

    def read(self, stream: Iterator[Batch], context: Context) -> Array:
        calls = np.zeros(0, CALL)
        for batch in stream:
            near = near_windows(batch.records, self.owners.of(batch.records), self.windows)
            found = self._call(batch.keep(near), context)
            calls = merge_calls([calls, found], self.options.max_depth, context) if len(calls) else found
        return calls

    def _call(self, batch: Batch, context: Context) -> Array:
        restore_bases(batch, self.stretch)
        keys, samples = molecule_keys(batch.records, self.options.barcodes), self.owners.of(batch.records)
        segments = found = find_segments(batch, samples, self.windows)
        if len(keys) > self.options.max_depth:
            segments = thin(segments, segments["window"], keys[segments["record"]], self.options.max_depth)
        log_odds = allele_log_odds(batch, segments, self.windows, self.profile)
        calls = np.empty(len(segments), CALL)
        calls = calls[: _fill(batch.records, keys, segments, self.windows.table, log_odds, calls)]
        self._count_unused(batch.records, samples, found, segments, calls, context)
        return calls

    def _count_unused(
        self, records: Array, samples: Array, found: Array, kept: Array, calls: Array, context: Context
    ) -> None:
        """Each alignment over a heterozygous site that gave no call, by the last step that it reached."""
        before, through = (self._places.searchsorted(in_lanes(samples, records[x])) for x in ("start", "end"))
        is_weighed = (kept["end"] - kept["start"] <= LONGEST_SEGMENT) | (
            self.windows.table["is_long"][kept["window"]] > 0
        )
        fates = np.where(before < through, _UNCLEAR, _USED)
        fates[found["record"]] = _TOO_DEEP
        fates[kept["record"]] = _TOO_LONG
        fates[kept["record"][is_weighed]] = _UNCLEAR
        fates[calls["row"]] = _USED
        for fate, reason in _REASONS.items():
            count_skipped(reason, records["start"][fates == fate], context)


@kernel
def _fill(records: Array, keys: Array, segments: Array, windows: Array, log_odds: Array, calls: Array) -> int:
    """Write a call for each segment that tells the alleles apart, and say how many."""
    count = 0
    for row in range(len(segments)):
        record, window = records[segments[row]["record"]], windows[segments[row]["window"]]
        # A misplaced read shows either allele, so P(higher) is squeezed into [floor, 1 - floor].
        floor = ERROR_BY_MAPQ[record["mapq"]]
        higher = floor + (1 - 2 * floor) / (1 + np.exp(-log_odds[row]))
        call = calls[count]
        call["key"], call["start"], call["end"] = (
            keys[segments[row]["record"]],
            record["start"],
            record["end"],
        )
        call["sample"], call["site"] = window["sample"], window["site"]
        call["row"], call["flag"] = segments[row]["record"], record["flag"]
        call["log_odds"] = np.log(higher / (1 - higher))
        count += abs(call["log_odds"]) >= _LEAST_LOG_ODDS
    return count

"""Turns a stream of records into calls."""

from collections.abc import Iterator

import attrs
import numpy as np

from hapcore.alleles.consensus import restore_bases
from hapcore.alleles.filters import TOO_DEEP, count_skipped
from hapcore.alleles.junctions import FIRM, Junctions
from hapcore.alleles.molecules import CALL, changes, merge_calls, molecule_keys, thin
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
    junctions: Junctions
    profile: Profile

    _places: Array = attrs.field(init=False)

    @_places.default
    def _sort_places(self) -> Array:
        return np.sort(in_lanes(self.windows.table["sample"], self.windows.table["core_start"]))

    def read(self, stream: Iterator[Batch], context: Context) -> Array:
        calls = np.zeros(0, CALL)
        for batch in stream:
            samples = self.owners.of(batch.records)
            rows, sites, log_odds = self.junctions.calls(batch, samples)
            near = near_windows(batch.records, samples, self.windows)
            near[rows] = True
            found = self._call(
                batch.keep(near), (np.flatnonzero(near).searchsorted(rows), sites, log_odds), context
            )
            calls = merge_calls([calls, found], self.options.max_depth, context) if len(calls) else found
        return calls

    def _call(self, batch: Batch, structural: tuple[Array, Array, Array], context: Context) -> Array:
        """`structural` has the record, the site and the log odds of each call at a junction."""
        restore_bases(batch, self.stretch)
        keys, samples = molecule_keys(batch.records, self.options.barcodes), self.owners.of(batch.records)
        segments = found = find_segments(batch, samples, self.windows)
        if len(keys) > self.options.max_depth:
            segments = thin(segments, segments["window"], keys[segments["record"]], self.options.max_depth)
        log_odds = allele_log_odds(batch, segments, self.windows, self.profile)
        sites, ranks = (self.windows.table[column][segments["window"]] for column in ("site", "rank"))
        realigned = _likeliest_alleles(segments["record"], sites, log_odds, ranks)
        rows, sites, log_odds, ranks = _together(realigned, (*structural, np.ones_like(structural[0])))
        calls = np.empty(len(rows), CALL)
        calls = calls[: _fill(batch.records, keys, samples, (rows, sites, log_odds, ranks), calls)]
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


def _likeliest_alleles(rows: Array, sites: Array, log_odds: Array, ranks: Array) -> tuple[Array, ...]:
    """Where a call has three alleles or more, a read gets the odds of the likeliest against the next."""
    if ranks.max(initial=1) == 1:
        return rows, sites, log_odds, ranks
    begins = changes(rows) | changes(sites)
    likelihoods = np.full((np.count_nonzero(begins), ranks.max() + 1), -np.inf)
    likelihoods[:, 0], likelihoods[np.cumsum(begins) - 1, ranks] = 0, log_odds
    best, margins = likelihoods.argmax(axis=1), np.diff(np.sort(likelihoods)[:, -2:])[:, 0]
    return rows[begins], sites[begins], np.where(best > 0, margins, -margins), best.clip(1)


def _together(realigned: tuple[Array, ...], structural: tuple[Array, ...]) -> list[Array]:
    """In order of record. A window misses a gap that is not where it was called, so a firm junction wins."""
    if not len(structural[0]):
        return [np.ascontiguousarray(column) for column in realigned]
    ours, theirs = (rows << 32 | sites for rows, sites, *_ in (realigned, structural))
    stands = ~np.isin(ours, theirs[np.abs(structural[2]) >= FIRM]) & (np.abs(realigned[2]) >= _LEAST_LOG_ODDS)
    is_new = ~np.isin(theirs, ours[stands])
    columns = [np.append(x[stands], y[is_new]) for x, y in zip(realigned, structural, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]


@kernel
def _fill(
    records: Array, keys: Array, samples: Array, found: tuple[Array, Array, Array, Array], calls: Array
) -> int:
    """Write a call for each of the found that tells the alleles apart, and say how many."""
    count, (rows, sites, log_odds, ranks) = 0, found
    for place in range(len(rows)):
        row, call = rows[place], calls[count]
        record = records[row]
        # A misplaced read shows either allele, so P(higher) is squeezed into [floor, 1 - floor].
        floor = ERROR_BY_MAPQ[record["mapq"]]
        higher = floor + (1 - 2 * floor) / (1 + np.exp(-log_odds[place]))
        call["key"], call["start"], call["end"] = keys[row], record["start"], record["end"]
        call["sample"], call["site"] = samples[row], sites[place]
        call["row"], call["flag"], call["rank"] = row, record["flag"], ranks[place]
        call["log_odds"] = np.log(higher / (1 - higher))
        count += abs(call["log_odds"]) >= _LEAST_LOG_ODDS
    return count

"""Tells a structural variant's two alleles apart by a read's long gaps, its clips and its mismatches.

Each part of a split read ends in a clip, so the parts are judged one by one.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hapcore.alleles.footprints import UNKNOWN_LENGTH, Footprint
from hapcore.alleles.structural_sites import SHORTEST_GAP, SURROUNDINGS, StructuralSite
from hapcore.data.arrays import Array
from hapcore.formats.bam.records import (
    DELETION,
    HARD_CLIP,
    INSERTION,
    SOFT_CLIP,
    UNKNOWN_BASE,
    Batch,
    base_at,
    cigar_of,
    unpack,
)
from hapcore.formats.fasta import Stretch, encode
from hapcore.runtime.kernels import kernel

MARKS = np.dtype([(name, np.int64) for name in ("left_clip", "right_clip", "change", "matches")])
"""Of one alignment: the bases clipped at each end, what its long gaps add, and its matches less its gaps."""
FIRM, _WEAK = 4.0, 1.5
"""Log odds. The solver learns how far each site's calls can really be trusted."""
_NARROWEST_MARGIN, _WIDEST_MARGIN, _BASES_A_MARGIN = 15, 100, 15
_FIRM_FLANK = 500
_LENGTH_NOISE, _LENGTH_TOLERANCE = 10, 0.3
_ALIGNED, _SCRAMBLED = 0.75, 0.6
"""Shares of an inversion's bases. Unrelated sequences can be aligned to match at about half."""


@attrs.frozen(eq=False)
class Junctions:
    sites: Sequence[StructuralSite]
    stretch: Stretch
    _bounds: Array = attrs.field(init=False)

    @_bounds.default
    def _widen(self) -> Array:
        spans = [(x.start - x.blur - _WIDEST_MARGIN, x.end + x.blur + _WIDEST_MARGIN) for x in self.sites]
        return np.array(spans, np.int64).reshape(-1, 2)

    def calls(self, batch: Batch, samples: Array) -> tuple[Array, Array, Array]:
        """The record, the site and the log odds for the higher allele, wherever those are not 0."""
        records, found = batch.records, [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        starts, ends = records["start"], records["end"]
        in_reach = (
            (self._bounds[:, 0] < ends.max()) & (self._bounds[:, 1] > starts.min()) if self.sites else []
        )
        for number in np.flatnonzero(in_reach).tolist():
            site, (first, last) = self.sites[number], self._bounds[number]
            rows = np.flatnonzero((starts < last) & (ends > first) & (samples == site.sample))
            log_odds = self._judge(site, Batch(batch.data, records.take(rows)))
            told = log_odds != 0
            found.append((rows[told], np.full(told.sum(), site.site), log_odds[told]))
        rows, sites, log_odds = map(np.concatenate, zip(*found, strict=True))
        return rows, sites, log_odds

    def _judge(self, site: StructuralSite, batch: Batch) -> Array:
        alleles, reach = [x for x in (site.lower, site.higher) if x], SURROUNDINGS + site.blur
        # An insertion may be a copy of what lies beside it, and then be aligned at that copy's far end.
        reach = max(reach, *(allele.change for allele in alleles))
        is_compared = site.higher.scrambles and site.start >= self.stretch.start
        compared = self.stretch.between(site.start, site.end) if is_compared else b""
        marks = find_marks(batch, site.start - reach, site.end + reach, site.start, encode(compared))
        whole = batch.records["length"] + marks["left_clip"] + marks["right_clip"]
        margins = (whole // _BASES_A_MARGIN).clip(_NARROWEST_MARGIN, _WIDEST_MARGIN)
        reads = _Alignments(batch.records["start"], batch.records["end"], marks, margins, site.blur)
        log_odds = _by_gaps(site, reads)
        if site.lower is None:
            log_odds = np.where(log_odds != 0, log_odds, _by_continuity(site.higher, reads, len(compared)))
        if not site.higher.is_bounded:
            log_odds = log_odds.clip(0)
        sides = reads.break_off(site.higher) * 1 - reads.break_off(site.lower)
        return np.where(sides != 0, FIRM * sides, log_odds)


@attrs.frozen(eq=False)
class _Alignments:
    starts: Array
    ends: Array
    marks: Array
    margins: Array
    """How far an aligner may run past a junction, or stop short of it."""
    blur: int

    def cover(self, start: int, end: int) -> Array:
        room = self.margins + self.blur
        return np.asarray((self.starts < start - room) & (self.ends > end + room))

    def break_off(self, allele: Footprint | None) -> Array:
        found = np.zeros(len(self.starts), bool)
        sides = (
            ((self.ends, "right_clip", allele.stops), (self.starts, "left_clip", allele.starts))
            if allele
            else ()
        )
        for edges, clip, places in sides:
            for place in places:
                found |= (np.abs(edges - place) <= self.margins + self.blur) & (
                    self.marks[clip] >= self.margins
                )
        return found


def _by_gaps(site: StructuralSite, reads: _Alignments) -> Array:
    """A read across the variant votes for the allele whose length it is near to, and much nearer."""
    changes = site.lower.change if site.lower else 0, site.higher.change
    seen = reads.marks["change"]
    if site.higher.is_open:
        seen = np.minimum(np.abs(seen), UNKNOWN_LENGTH)
    lower, higher = (np.abs(seen[:, None] - change - site.others).min(axis=1) for change in changes)
    near, far = np.minimum(lower, higher), np.maximum(lower, higher)
    is_clear = (far >= 2 * near + _LENGTH_NOISE) & (near <= _LENGTH_TOLERANCE * abs(changes[1] - changes[0]))
    sides = np.sign(lower - higher) * is_clear
    # To lack a gap means little near the read's end, as the gap may belong beyond it.
    flank, shows_gap = max(_FIRM_FLANK, *changes), np.where(sides > 0, changes[1], changes[0]) != 0
    is_firm = reads.cover(site.start - flank, site.end + flank) | shows_gap
    is_across = reads.cover(site.start, site.end) | (shows_gap & (site.lower is None))
    return np.asarray(sides * is_across * np.where(is_firm, FIRM, _WEAK))


def _by_continuity(allele: Footprint, reads: _Alignments, compared: int) -> Array:
    """Against REF, whose reads go straight through the places where those of this allele cannot."""
    if allele.scrambles:
        shares = reads.marks["matches"] / max(compared, 1)
        sides = (shares < _SCRAMBLED) * 1 - (shares > _ALIGNED)
        return np.asarray(FIRM * sides * reads.cover(allele.start, allele.end) * (compared > 0))
    passes = np.zeros(len(reads.starts), bool)
    for start, end in allele.breaks:
        passes |= reads.cover(start, end)
    if allele.change:
        passes &= np.abs(reads.marks["change"]) < _LENGTH_TOLERANCE * abs(allele.change)
        passes &= ~reads.cover(allele.start, allele.end)  # Those were judged by their gaps.
    return np.asarray(-(FIRM if allele.change <= -_FIRM_FLANK or not allele.change else _WEAK) * passes)


def find_marks(batch: Batch, first: int, last: int, origin: int, bases: Array) -> Array:
    """MARKS, with the gaps that touch the places from `first` to `last`, and the matches to `bases`."""
    marks = np.zeros(len(batch.records), MARKS)
    _mark(batch.data, batch.records, (int(first), int(last), int(origin)), np.array(bases, np.uint8), marks)
    return marks


@kernel
def _mark(data: Array, records: Array, places: tuple[int, int, int], bases: Array, marks: Array) -> None:
    first, last, origin = places
    for row in range(len(records)):
        record, own = records[row], marks[row]
        read, place = 0, record["start"]
        for packed in cigar_of(data, record):
            operation, size, moves_read, moves_place = unpack(packed)
            if operation in (SOFT_CLIP, HARD_CLIP):
                own["left_clip"] += size * (place == record["start"])
                own["right_clip"] += size * (place > record["start"])
            elif operation in (INSERTION, DELETION):
                if size >= SHORTEST_GAP and place <= last and place + size * moves_place >= first:
                    own["change"] += size * (moves_read - moves_place)
                own["matches"] -= origin <= place < origin + len(bases)
            for step in range(
                max(0, origin - place), min(size * moves_read * moves_place, origin + len(bases) - place)
            ):
                base = bases[place + step - origin]
                own["matches"] += (base == UNKNOWN_BASE) | (
                    base == base_at(data, record["bases"], read + step)
                )
            read, place = read + size * moves_read, place + size * moves_place

"""Footprints: the marks that a structural allele leaves in the alignments of its reads.

Places are counted from 0, and lie between bases: a deletion after the anchor base POS starts at place POS.
"""

import re
from typing import NamedTuple

from hapcore.alleles.variants import LONGEST_SLIDE, Replacement, ends_in_sight, tract, trimmed
from hapcore.data.packs import STRIDE, Pack
from hapcore.data.problem import Problem
from hapcore.data.structural import SMALLEST_STRUCTURAL, extent_of
from hapcore.formats.fasta import Stretch

UNKNOWN_LENGTH = 2 * SMALLEST_STRUCTURAL
"""Stands for the length of an insertion or a breakend that states none."""
SMALLEST_STATED = 20
"""A caller of structural variants is inexact about its smaller ones too."""
_LONGEST_ALIGNED_INVERSION = 1000
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
_BREAKEND = re.compile(r"([A-Za-z]*)(?:([\[\]])(.+):(\d{1,10})\2|\.)([A-Za-z]*)")
"""Section 5.4 of the VCF specification: the bases before, a bracket and the mate's place, the bases after."""
_NEAR_MATE = 100_000


class Footprint(NamedTuple):
    start: int
    end: int
    """The stretch in which an aligner might put the variant."""
    change: int = 0
    """What it adds to the length of a read across all that."""
    stops: tuple[int, ...] = ()
    """Where an alignment from the left stops, and the rest of the read is clipped or aligned elsewhere."""
    starts: tuple[int, ...] = ()
    """Likewise, where an alignment to the right starts."""
    breaks: tuple[tuple[int, int], ...] = ()
    """Stretches that a read of this allele cannot be aligned straight through."""
    scrambles: bool = False
    """A short inversion, through which an aligner goes on with many mismatches."""
    is_open: bool = False
    """Its length is unknown, so any long gap may be it."""
    is_bounded: bool = True
    """Its repeat ends in sight."""


def footprint_of(
    problem: Problem, site: int, position: int, allele: int, stretch: Stretch
) -> Footprint | None:
    """None for REF, and for an allele whose reads could look like anything."""
    alleles, extent = problem.sites.alleles[site], extent_of(problem, site)
    text = alleles[allele]
    if allele == 0:
        return None
    if text.isalpha():
        return _spelt(trimmed(position - 1, alleles[0].upper().encode(), text.upper().encode()), stretch)
    if (found := _BREAKEND.fullmatch(text)) and bool(found[1]) != bool(found[5]):
        # A breakend's place is after its base if the join follows that, and else before it.
        place, (contig, stated) = position - bool(found[5]), _locus(problem, site)
        mate = int(found[4] or 0) + position - stated - (found[2] == "[")
        if found[3] == contig and 0 < abs(mate - place) <= _NEAR_MATE:
            return _rejoined(place, mate, bool(found[1]), found[2] == "]", stretch)
        return _open(place, stops=bool(found[1]), starts=bool(found[5]))
    kind, length = text[1:4] * text.startswith("<"), extent.lengths[allele - 1] if extent else 0
    if kind in ("BND", "TRA") or (kind == "INS" and not length):
        return _open(position, stops=True, starts=True)
    return _symbolic(kind, position, position + length, stretch) if length else None


def _locus(problem: Problem, site: int) -> tuple[str, int]:
    """As the file has it."""
    position, pack = int(problem.sites.positions[site]), problem.get(Pack)
    return (pack.contigs[position // STRIDE], position % STRIDE) if pack else (problem.sites.contig, position)


def _symbolic(kind: str, start: int, end: int, stretch: Stretch) -> Footprint | None:
    if kind == "INS":
        return Footprint(start, start, end - start, (start,), (start,))
    if kind == "DEL":
        return _gap(Replacement(start, end, b""), stretch)
    if kind == "DUP":
        return Footprint(start, end, end - start, (end,), (start,))
    return _inversion(start, end) if kind == "INV" else None


def _rejoined(
    place: int, mate: int, keeps_left: bool, mate_keeps_left: bool, stretch: Stretch
) -> Footprint | None:
    """Two breakends close by make a deletion, a duplication or an inversion, and may be aligned as one."""
    kind = "INV" if keeps_left == mate_keeps_left else "DEL" if keeps_left == (place < mate) else "DUP"
    return _symbolic(kind, min(place, mate), max(place, mate), stretch)


def _open(place: int, stops: bool, starts: bool) -> Footprint:
    return Footprint(place, place, UNKNOWN_LENGTH, (place,) * stops, (place,) * starts, is_open=True)


def _spelt(edit: Replacement, stretch: Stretch) -> Footprint:
    old = stretch.between(edit.start, edit.end)
    if len(old) >= SMALLEST_STATED and edit.letters == old.translate(_COMPLEMENT)[::-1]:
        return _inversion(edit.start, edit.end)
    return _gap(edit, stretch)


def _gap(edit: Replacement, stretch: Stretch) -> Footprint:
    """A read is aligned as far as it goes on matching, which in a repeat is past the stated end."""
    change = len(edit.letters) - (edit.end - edit.start)
    is_in_sight = stretch.start <= edit.start and edit.end <= min(stretch.end, edit.start + LONGEST_SLIDE)
    start, end = tract(edit, stretch) if is_in_sight else (edit.start, edit.end)
    if abs(change) < SMALLEST_STATED:
        return Footprint(start, end, change)
    lost = max(-change, 0)
    breaks = ((start, end - lost), (start + lost, end)) if lost else ()
    return Footprint(
        start,
        end,
        change,
        (edit.start, end - lost),
        (edit.end, start + lost),
        breaks,
        is_bounded=ends_in_sight(edit.start - start, end - edit.end),
    )


def _inversion(start: int, end: int) -> Footprint:
    if end - start <= _LONGEST_ALIGNED_INVERSION:
        return Footprint(start, end, 0, (start, end), (start, end), scrambles=True)
    return Footprint(start, end, 0, (start, end), (start, end), ((start, start), (end, end)))

"""A sample's calls, as edits to the reference."""

from typing import NamedTuple

from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT, MISSING, Sites
from hapcore.formats.fasta import Stretch

LONGEST_SLIDE = 5000
_UNKNOWN = ord("N")
_USUAL_SLIDE = 100
_MISMATCH_COST, _GIVE_UP = 4, 20
"""In matching bases."""


class Replacement(NamedTuple):
    """Put these letters in place of the reference from `start` up to `end`, counted from 0."""

    start: int
    end: int
    letters: bytes
    is_star: bool = False
    """The `*` allele, which another record's deletion may have carried out already."""


class Variant(NamedTuple):
    start: int
    end: int
    """The stretch in which an aligner might put the edits: in a repeat, the whole tract."""
    site: int
    edits: tuple[Replacement | None, ...]
    """One for each different allele of the call, the lowest first. None leaves the reference as it is."""
    size: int
    """The most that an edit changes the length by."""
    is_heterozygous: bool
    """All alleles are called, some differ, and reads can tell them apart."""


def variants_of(sites: Sites, calls: Array, stretch: Stretch, chosen: Array) -> list[Variant]:
    """Of the (sites, ploidy) calls at the chosen sites that are spelt out in bases, in order of start."""
    starts, own = (sites.positions[chosen] - 1).tolist(), calls[chosen].tolist()
    variants = [
        _variant(site, start, sites.alleles[site], call, stretch)
        for site, start, call in zip(chosen.tolist(), starts, own, strict=True)
    ]
    return sorted(filter(None, variants))


def _variant(
    site: int, start: int, alleles: tuple[str, ...], call: list[int], stretch: Stretch
) -> Variant | None:
    # A half-called genotype is not phased, but reads may carry its allele or not.
    carried = sorted({max(allele, 0) for allele in call if allele != ABSENT})
    reference, letters = alleles[0].upper().encode(), [alleles[number].upper().encode() for number in carried]
    if start < stretch.start or not all(letters) or b"".join(letters).strip(b"ACGTN*"):
        return None
    end, is_heterozygous = start + len(reference), len(carried) > 1 and MISSING not in call
    if b"*" in letters:
        # The other allele is spelt out even if it is REF, so that it excludes the deletion.
        spelt = tuple(Replacement(start, end, text.strip(b"*"), text == b"*") for text in letters)
        return Variant(start, end, site, spelt, len(reference), is_heterozygous)
    if len(reference) == 1 == max(map(len, letters)):
        swaps = tuple([None if text == reference else Replacement(start, end, text) for text in letters])
        return Variant(start, end, site, swaps, 0, is_heterozygous)
    edits = tuple(None if text == reference else trimmed(start, reference, text) for text in letters)
    real = [edit for edit in edits if edit]
    if not real:
        return None
    starts, ends = zip(*(tract(edit, stretch) for edit in real), strict=True)
    size = max(abs(edit.end - edit.start - len(edit.letters)) for edit in real)
    is_bounded = ends_in_sight(start - min(starts), max(ends) - end)
    return Variant(min(starts), max(ends), site, edits, size, is_heterozygous and is_bounded)


def ends_in_sight(left_slide: int, right_slide: int) -> bool:
    """Where a repeat runs on out of sight, so may the aligner's gap, and every read would look like REF."""
    return max(left_slide, right_slide) < LONGEST_SLIDE - _USUAL_SLIDE


def trimmed(start: int, old: bytes, new: bytes) -> Replacement:
    """Without the bases that both alleles share, so that edits overlap only where they really clash."""
    shortest, head, tail = min(len(old), len(new)), 0, 0
    while head < shortest and old[head] == new[head]:
        head += 1
    while tail < shortest - head and old[-1 - tail] == new[-1 - tail]:
        tail += 1
    return Replacement(start + head, start + len(old) - tail, new[head : len(new) - tail])


def tract(edit: Replacement, stretch: Stretch) -> tuple[int, int]:
    """How far the edit's gap slides each way with nearly the same result, as repeats are seldom perfect."""
    old, new = stretch.between(edit.start, edit.end), edit.letters
    if len(old) == len(new):
        return edit.start, edit.end
    for reach in (_USUAL_SLIDE, LONGEST_SLIDE):
        left = _slide(old[::-1], new[::-1], stretch.between(edit.start - reach, edit.start)[::-1])
        right = _slide(old, new, stretch.between(edit.end, edit.end + reach))
        if max(left, right) < reach // 2:
            break
    return edit.start - left, edit.end + right


def _slide(old: bytes, new: bytes, flank: bytes) -> int:
    """How far into the flank the two alleles, each followed by it, go on looking alike."""
    longer = max(old, new, key=len)[min(len(old), len(new)) :] + flank
    score = best = furthest = 0
    for count, (ours, theirs) in enumerate(zip(flank, longer, strict=False), 1):
        score += 1 if ours == theirs != _UNKNOWN else -_MISMATCH_COST
        if score > best:
            best, furthest = score, count
        elif score < best - _GIVE_UP:
            break
    return furthest


def apply_edits(edits: list[Replacement | None], stretch: Stretch, start: int, end: int) -> bytes | None:
    """This part of the reference with the edits made, or None if they exclude each other."""
    parts, done = [], start
    for edit in sorted(filter(None, edits), key=lambda edit: (edit.start, edit.is_star, edit.end)):
        if edit.start < done and not edit.is_star:
            return None
        parts += [stretch.between(done, edit.start), edit.letters]
        done = max(done, edit.end)
    return b"".join([*parts, stretch.between(done, end)])

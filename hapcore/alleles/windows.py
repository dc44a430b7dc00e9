"""Windows: around each heterozygous site, the sequences that a sample's reads could have come from.

The sample's homozygous variants are built in. Its nearest other heterozygous ones are tried both ways, so
that neighbours are judged together.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hapcore.alleles.contexts import contexts_of
from hapcore.alleles.variants import Replacement, Variant, apply_edits
from hapcore.data.arrays import Array
from hapcore.formats.fasta import Stretch, encode

LONGEST_REALIGNED = 150
_LONGEST_TRACT = 800
"""A longer gap, or one in a longer repeat, is told by the length of the read across it."""
FLANK = 10
_LONG_FLANK = 100
_NEIGHBOUR_FLANK = 4
_MOST_UNKNOWN_NEIGHBOURS = 3

WINDOW = np.dtype(
    [
        ("sample", np.int64),
        ("start", np.int64),
        ("end", np.int64),
        ("site", np.int64),
        ("core_start", np.int64),
        ("core_end", np.int64),
        # Sequences from `first` up to `middle` carry the lower allele, and the rest the higher.
        ("first", np.int64),
        ("middle", np.int64),
        ("stop", np.int64),
        # Which of the call's different alleles is the higher, from 1. Each is weighed against the lowest.
        ("rank", np.int64),
        ("is_long", np.int64),
        # In a long window, how much other variants may change a read's length.
        ("slack", np.int64),
    ]
)


class Windows(NamedTuple):
    table: Array
    """WINDOW rows, by sample and then start."""
    starts: Array
    reach: Array
    """The furthest end so far. Both are in the sample's lane, so that they ascend and can be searched."""
    offsets: Array
    """Sequence `n` is `bases[offsets[n] : offsets[n + 1] - 1]`."""
    bases: Array
    contexts: Array


def spell_windows(variants: list[tuple[int, list[Variant]]], stretch: Stretch) -> tuple[Array, list[bytes]]:
    """A WINDOW for each sample's heterozygous variants, and the sequences that these name."""
    rows = []
    sequences: list[bytes] = []
    for sample, own in variants:
        gaps = np.array([(x.start, x.end, x.size) for x in own if x.size], np.int64).reshape(-1, 3)
        for variant, neighbours in _with_neighbours(own):
            start, end = _extent(variant, neighbours, stretch)
            lower, *others = _sequences(variant, neighbours, stretch, start, end)
            core = variant.site, variant.start, variant.end
            is_long = _is_long(variant)
            slack = gaps[(gaps[:, 0] < end) & (gaps[:, 1] > start), 2].sum() - variant.size if is_long else 0
            for rank, higher in enumerate(others, 1):
                first, middle = len(sequences), len(sequences) + len(lower)
                sequences += lower + higher
                rows.append((sample, start, end, *core, first, middle, len(sequences), rank, is_long, slack))
    return np.array(rows, WINDOW), sequences


def lay_out_windows(table: Array, text: bytes, lengths: list[int]) -> Windows:
    """`text` has the sequences, each followed by an N."""
    table = table.take(np.lexsort([table[field] for field in ("site", "end", "start", "sample")]))
    bases, offsets = encode(text), np.cumsum(np.array([-1, *lengths]) + 1)
    starts, ends = (in_lanes(table["sample"], table[edge]) for edge in ("start", "end"))
    return Windows(table, starts, np.maximum.accumulate(ends), offsets, bases, contexts_of(bases))


def in_lanes(samples: Array, places: Array) -> Array:
    """Numbers that sort by sample, which lies above bit 40, and then by place. A lane is one sample's."""
    return np.asarray((samples << 40) + places)


def _is_long(variant: Variant) -> bool:
    return variant.size > LONGEST_REALIGNED or not _fits(variant)


def _fits(variant: Variant) -> bool:
    return variant.end - variant.start + variant.size <= _LONGEST_TRACT


def _with_neighbours(variants: list[Variant]) -> Iterator[tuple[Variant, list[Variant]]]:
    """Each heterozygous variant, with those that reach into its flanks."""
    neighbours: list[list[Variant]] = [[] for _ in variants]
    for index, variant in enumerate(variants):
        other = index + 1
        while other < len(variants) and variants[other].start < variant.end + FLANK and _fits(variant):
            for one, two in ((index, other), (other, index)):
                if _may_be_mistaken(variants[one], variants[two]):
                    neighbours[one].append(variants[two])
            other += 1
    return (pair for pair in zip(variants, neighbours, strict=True) if pair[0].is_heterozygous)


def _may_be_mistaken(variant: Variant, other: Variant) -> bool:
    """Whether realigning the variant needs the other. A long gap can pass for a short one, but not an SNV."""
    return not _is_long(variant) and _fits(other) and (variant.size > 0 or not _is_long(other))


def _extent(variant: Variant, neighbours: list[Variant], stretch: Stretch) -> tuple[int, int]:
    flank = _LONG_FLANK if _is_long(variant) else FLANK
    start, end = variant.start - flank, variant.end + flank
    for other in neighbours:
        start, end = min(start, other.start - _NEIGHBOUR_FLANK), max(end, other.end + _NEIGHBOUR_FLANK)
    return max(start, stretch.start), min(end, stretch.end)


def _sequences(
    variant: Variant, neighbours: list[Variant], stretch: Stretch, start: int, end: int
) -> list[list[bytes]]:
    """For each of its alleles, every sequence that carries it."""
    if not neighbours:
        return [[_alone(own, stretch, start, end)] for own in variant.edits]
    unknown = [other for other in neighbours if len(other.edits) > 1]
    unknown.sort(key=lambda other: max(other.start - variant.end, variant.start - other.end))
    choices = [other.edits for other in unknown[:_MOST_UNKNOWN_NEIGHBOURS]]
    certain: list[Replacement | None] = []
    for edit in (other.edits[0] for other in neighbours if len(other.edits) == 1):
        # Real call sets hold homozygous calls that clash with a heterozygous one. Those are left out.
        if all(apply_edits([*certain, edit, own], stretch, start, end) is not None for own in variant.edits):
            certain.append(edit)
    sides = []
    for own in variant.edits:
        texts = (
            apply_edits([*certain, own, *rest], stretch, start, end) for rest in itertools.product(*choices)
        )
        sides.append([text for text in texts if text is not None] or [_alone(own, stretch, start, end)])
    return sides


def _alone(edit: Replacement | None, stretch: Stretch, start: int, end: int) -> bytes:
    if edit is None:
        return stretch.between(start, end)
    return stretch.between(start, edit.start) + edit.letters + stretch.between(edit.end, end)

"""Finds the sites that overlap on the genome, as against those whose positions only stand in for unknown."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import MAX_ALLELES, Sites

_FEW = 4
"""Up to this many records at one position are judged pair by pair."""


def overlapping_pairs(sites: Sites, has_alt: Callable[[int], bool]) -> Iterator[tuple[int, int]]:
    """Each pair of placed sites where the first's REF reaches the second, and both have an ALT called."""
    positions = sites.positions
    stops = np.searchsorted(positions, positions + [len(alleles[0]) for alleles in sites.alleles])
    reaches = stops > np.arange(1, len(sites) + 1)
    if not reaches.any():
        return
    placed = _placed(sites)
    firsts = np.flatnonzero(reaches & placed).tolist()
    # Markers with no positions are numbered from 1, where one with a long allele seems to cover the next.
    if (positions == sites.records + 1).all() and not all(
        _refs_agree(sites, first, second) for first in firsts for second in range(first + 1, stops[first])
    ):
        return
    for first in filter(has_alt, firsts):
        for second in (first + 1 + np.flatnonzero(placed[first + 1 : stops[first]])).tolist():
            if has_alt(second) and (
                positions[first] < positions[second] or _refs_agree(sites, first, second)
            ):
                yield first, second


def _placed(sites: Sites) -> Array:
    """PLINK has position 0 for unknown. Other files put all such markers at 1, or at some other number."""
    placed: Array = sites.positions > 0
    _, starts, counts = np.unique(sites.positions, return_index=True, return_counts=True)
    for start, count in zip(starts[counts > _FEW].tolist(), counts[counts > _FEW].tolist(), strict=True):
        placed[start : start + count] &= _may_be_one_site(sites.alleles[start : start + count])
    return placed


def _may_be_one_site(records: Sequence[Sequence[str]]) -> bool:
    """The records of a split site start with one reference base, and have different ALTs."""
    return (
        len(records) <= MAX_ALLELES
        and len({alleles[0][:1].upper() for alleles in records}) == 1
        and 2 * len(set(map(tuple, records))) > len(records)
    )


def _refs_agree(sites: Sites, first: int, second: int) -> bool:
    one = sites.alleles[first][0][sites.positions[second] - sites.positions[first] :].upper()
    other = sites.alleles[second][0].upper()
    return one.startswith(other) or other.startswith(one)

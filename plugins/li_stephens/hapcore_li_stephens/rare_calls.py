"""The listed calls of the rare sites, and how far their carriers' haplotypes match."""

from typing import NamedTuple

import numpy as np

from hapcore import ABSENT, Array
from hapcore_li_stephens.kin import Lists
from hapcore_li_stephens.lanes import inner, outer, wide
from hapcore_li_stephens.packing import WORD, BitLayout
from hapcore_li_stephens.sparse import SparseCensus


class RareCalls(NamedTuple):
    """The listed calls of the rare sites, site by site. An array has a value for each, unless it says so."""

    starts: Array
    """(rare sites + 1,)"""
    centimorgans: Array
    """(rare sites,), as are the next three."""
    places: Array
    """The nearest bit of the scaffold."""
    singletons: Array
    masks: Array
    """The bits that a site's alleles need."""
    sites: Array
    owners: Array
    by_sample: Lists
    """Each sample's calls that are to be placed or filled, in order."""
    gaps: Array
    """The call is to be filled."""
    shared: Array
    """(calls, 2): the alleles as the other samples see them."""
    drawn: Array
    """(calls, 2): the sample's own last draw."""
    high: Array
    """The mean chance that the first haplotype has the higher allele."""


def list_rare_calls(
    census: SparseCensus, layout: BitLayout, sites: Array, rows: Array, impute: bool
) -> RareCalls:
    calls, owners, counts = census.calls[rows, 0], census.owners[rows], np.diff(census.offsets)[sites]
    calls[:, 1] = np.where(calls[:, 1] == ABSENT, calls[:, 0], calls[:, 1])
    is_missing = (calls < 0).any(axis=1)
    calls[is_missing] = 0
    items = np.flatnonzero((calls[:, 0] != calls[:, 1]) | (is_missing & impute))
    items = items[np.argsort(owners[items], kind="stable")]
    nearest = np.searchsorted(layout.sites, sites).clip(max=len(layout.sites) - 1)
    return RareCalls(
        np.append(0, np.cumsum(counts)),
        census.centimorgans[sites],
        np.append(layout.places, 0)[nearest],
        census.others[sites] == 1,
        (1 << np.frexp(census.highest[sites].astype(float))[1].astype(np.int64)) - 1,
        np.repeat(np.arange(len(sites), dtype=np.int32), counts),
        owners,
        Lists(np.searchsorted(owners[items], np.arange(census.samples + 1)), items),
        is_missing & impute,
        # At first a rare allele stands on both haplotypes of its carriers, so that no guess leads the others.
        np.repeat(calls.max(axis=1, keepdims=True), 2, axis=1),
        calls,
        np.zeros(len(rows), np.float32),
    )


@inner
def _match_length(haplotypes: Array, one: int, other: int, word: int) -> int:
    """The words around this one in which two haplotypes agree, with one disagreeing word allowed each way."""
    length = 0
    for direction in (-1, 1):
        at, misses = word - (direction < 0), 0
        while 0 <= at < haplotypes.shape[1] and misses < 2:
            is_same = haplotypes[one, at] == haplotypes[other, at]
            length, misses, at = length + is_same, misses + (not is_same), at + direction
    return length


@inner
def closest_carriers(rare: RareCalls, call: int, haplotypes: Array, own: int, closest: Array) -> None:
    """closest[i] is length << 32 | haplotype for the carrier with the i-th longest match to `own`, or -1."""
    site = rare.sites[call]
    for index in range(len(closest)):
        closest[index] = -1
    for other in range(rare.starts[site], rare.starts[site + 1]):
        for side in range(2):
            if rare.shared[other, side] and other != call:
                carrier = 2 * wide(rare.owners[other]) + side
                found = _match_length(haplotypes, own, carrier, rare.places[site] // WORD) << 32 | carrier
                for index in range(len(closest)):
                    closest[index], found = max(closest[index], found), min(closest[index], found)


@outer
def place_by_matches(rare: RareCalls, haplotypes: Array, calls: Array) -> None:
    """Start each call with its higher allele on the haplotype that matches the other carriers the longer.

    A sweep moves one call at a time, so it cannot mend several linked alleles that start on the wrong one.
    """
    for call in calls:
        if rare.gaps[call]:
            continue
        site, lead = rare.sites[call], 0
        for other in range(rare.starts[site], rare.starts[site + 1]):
            if other != call and rare.shared[other, 0]:
                for side in range(2):
                    own, carrier = 2 * wide(rare.owners[call]) + side, 2 * wide(rare.owners[other])
                    word = rare.places[site] // WORD
                    lengths = (
                        _match_length(haplotypes, own, carrier, word),
                        _match_length(haplotypes, own, carrier + 1, word),
                    )
                    lead += max(lengths) * (1 - 2 * side)
        low, high = (
            min(rare.drawn[call, 0], rare.drawn[call, 1]),
            max(rare.drawn[call, 0], rare.drawn[call, 1]),
        )
        rare.drawn[call, 0], rare.drawn[call, 1] = (high, low) if lead > 0 else (low, high)

"""A region's windows. SNVs with no other variant near, as most are, are done in bulk."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from hapcore.alleles.variants import Variant, variants_of
from hapcore.alleles.windows import FLANK, WINDOW, Windows, lay_out_windows, spell_windows
from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT, MISSING, Sites, is_heterozygous
from hapcore.formats.fasta import Stretch

_ALT_OF_SNV: dict[tuple[str, ...], int] = {pair: ord(pair[1]) for pair in itertools.permutations("ACGT", 2)}
_WIDTH = 2 * FLANK + 1
_MASKED_FLANK = 2
_POLYPLOID_SNV_FLANK = 3


def windows_of(
    sites: Sites,
    calls: list[tuple[int, Array]],
    stretch: Stretch,
    masked: Array,
    are_candidates: bool = False,
) -> Windows:
    """From samples and their (sites, ploidy) calls. A sample comes once for each of its call sets.

    Marks in `masked` the bases at which a read may rightly differ.
    A sample has few of the candidates that a panel lists, so each SNV among those is judged alone.
    """
    variants, snvs = [], []
    for sample, own in calls:
        others, lone, alts = _part(sites, own, stretch, are_candidates)
        variants.append((sample, others))
        for variant in others:
            start, end = variant.start - stretch.start, variant.end - stretch.start
            masked[max(0, start - _MASKED_FLANK) : end + _MASKED_FLANK] = True
        places = sites.positions[lone] - 1 - stretch.start
        masked[places[:, None] + np.arange(-_MASKED_FLANK, _MASKED_FLANK + 1)] = True
        snvs.append(np.stack([np.full(len(lone), sample), lone, alts])[:, is_heterozygous(own[lone])])
    table, sequences = spell_windows(variants, stretch)
    more, text = _spell_snvs(sites, np.concatenate(snvs, axis=1), stretch, len(sequences))
    lengths = [*map(len, sequences), *[_WIDTH] * (2 * len(more))]
    return lay_out_windows(np.concatenate([table, more]), b"N".join([*sequences, text]), lengths)


def _part(
    sites: Sites, calls: Array, stretch: Stretch, are_candidates: bool
) -> tuple[list[Variant], Array, Array]:
    """The other variants; and the sites and the ALT letters of the lone SNVs."""
    carried = np.flatnonzero(calls.max(axis=1) > 0)
    alts = np.array([_ALT_OF_SNV.get(sites.alleles[site], 0) for site in carried.tolist()], np.int64)
    places = sites.positions[carried] - 1
    is_lone = (alts > 0) & (calls[carried] != MISSING).all(axis=1) & (calls[carried, 1] != ABSENT)
    is_lone &= (places >= stretch.start + FLANK) & (places < stretch.end - FLANK)
    others = variants_of(sites, calls, stretch, carried[~is_lone])
    if are_candidates:
        return others, carried[is_lone], alts[is_lone]
    # A polyploid's SNVs are dense, and one that is a few bases off costs both alleles the same mismatch.
    snvs, flank = places[is_lone], FLANK if calls.shape[1] == 2 else _POLYPLOID_SNV_FLANK
    near = _count_near(places, snvs, snvs + 1, flank)
    near += _count_near(
        places, [variant.start for variant in others], [variant.end for variant in others], FLANK
    )
    others += variants_of(sites, calls, stretch, carried[is_lone & (near > 1)])
    is_lone &= near == 1
    return sorted(others), carried[is_lone], alts[is_lone]


def _count_near(places: Array, starts: ArrayLike, ends: ArrayLike, flank: int) -> Array:
    """A variant is near to the places from `flank` before its start up to `flank` after its end."""
    return np.sort(starts).searchsorted(places + flank, "right") - np.sort(ends).searchsorted(
        places - flank, "right"
    )


def _spell_snvs(sites: Sites, snvs: Array, stretch: Stretch, first: int) -> tuple[Array, bytes]:
    """Rows of a WINDOW table, and their sequences, each closed by an N."""
    table = np.zeros(snvs.shape[1], WINDOW)
    table["sample"], table["site"], alts = snvs
    table["rank"] = 1
    places = sites.positions[table["site"]] - 1
    table["core_start"], table["core_end"] = places, places + 1
    table["start"], table["end"] = places - FLANK, places + FLANK + 1
    table["first"], table["middle"], table["stop"] = first + 2 * np.arange(len(table)) + np.arange(3)[:, None]
    letters = np.full((len(table), 2, _WIDTH + 1), ord("N"), np.uint8)
    reference = np.frombuffer(stretch.letters, np.uint8)
    letters[..., :-1] = reference[table["start"][:, None, None] - stretch.start + np.arange(_WIDTH)]
    letters[:, 1, FLANK] = alts
    return table, letters.tobytes()

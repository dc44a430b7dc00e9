"""Cuts haplotypes into blocks, by how often the draws from the posterior disagree with them.

A draw agrees over a stretch of sites if it has the same haplotypes there, in any order. Where it stops
agreeing, the link is wrong in that draw, and a new stretch begins. Two haplotypes that are the same for
longer than the reads span are exchanged in half of the draws, which shows where they next differ.
"""

import numpy as np

from hapcore import UNPHASED, Array
from hapcore_polyploid.likelihood import inner, outer
from hapcore_polyploid.runs import Runs

_LOOKAHEAD = 8

_Phasings = tuple[Array, Array, Array, Array]
"""Our haplotypes; the draws; which of those have our dosage; and the sites that no read links to the last."""


def cut_blocks(runs: Runs, draws: Array, usable: Array, most_error: float) -> tuple[Array, Array]:
    """Each run's label, and the share of the (runs, draws, ploidy) draws in which its link is wrong.

    No block crosses a gap that no read does, however likely a guess would be right.
    """
    labels, errors, sizes = np.full(len(usable), UNPHASED), np.zeros(len(usable)), np.bincount(runs.run_of)
    kept, stretches = np.flatnonzero(usable), np.cumsum(runs.chain.reads.crossing(len(usable)) == 0)
    haplotypes, draws = runs.chain.haplotypes[kept], draws[kept]
    has_dosage = (np.sort(draws) == np.sort(haplotypes)[:, None]).all(axis=2)
    phasings = haplotypes, draws, has_dosage, np.diff(stretches[kept], prepend=-1) > 0
    hashes, found = np.zeros((3, draws.shape[1], 2, draws.shape[2]), np.uint64), (labels[kept], errors[kept])
    _cut(phasings, sizes[kept] == 1, most_error, hashes, *found)
    labels[kept], errors[kept] = found
    is_alone = np.bincount(labels + 1, sizes)[labels + 1] < 2
    return np.where(is_alone, UNPHASED, labels), errors.clip(0, 1)


@inner
def _hashed(before: np.uint64, allele: int) -> np.uint64:
    bits = (before + np.uint64(allele + 1)) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ bits >> np.uint64(29)


@inner
def _extend(phasings: _Phasings, site: int, old: Array, new: Array, is_first: bool) -> float:
    """Take in a site, and give the share of draws that disagree there. `new` may be `old`.

    hashes[draw, 0, h] stands for our haplotype h over the draw's present stretch, and [draw, 1, h] for its
    own. They agree when the two sums over h are equal. A draw with another dosage passes over the site.
    """
    haplotypes, draws, has_dosage, is_unlinked = phasings
    wrong = voters = 0
    for draw in range(draws.shape[1]):
        counts, difference = has_dosage[site, draw], np.uint64(0)
        for h in range(draws.shape[2]):
            ours, theirs = old[draw, 0, h], old[draw, 1, h]
            difference += _hashed(ours, haplotypes[site, h]) - _hashed(theirs, draws[site, draw, h])
        is_wrong = counts and difference != 0 and not is_first
        for h in range(draws.shape[2]):
            for side, allele in enumerate((haplotypes[site, h], draws[site, draw, h])):
                before = np.uint64(0) if is_first or is_wrong else old[draw, side, h]
                new[draw, side, h] = _hashed(before, allele) if counts else before
        wrong, voters = wrong + is_wrong, voters + counts
    return np.inf if is_unlinked[site] else wrong / max(voters, 1)


@inner
def _cost_ahead(phasings: _Phasings, site: int, start: Array, room: Array, most: float) -> float:
    """The cuts that the next few sites would need, with each link that stays as a part of one."""
    cost = 0.0
    for later in range(site + 1, min(site + 1 + _LOOKAHEAD, len(phasings[0]))):
        error = _extend(phasings, later, start if later == site + 1 else room, room, False)
        if error > most:
            _extend(phasings, later, room, room, True)
        cost += min(error / max(most, 1e-9), 1.0)
    return cost


@outer
def _cut(
    phasings: _Phasings, is_single: Array, most: float, hashes: Array, labels: Array, errors: Array
) -> None:
    """At a doubtful link, a new block begins. If the fault seems to be the site's alone, it is left out."""
    now, label = 0, 0
    for site in range(len(labels)):
        old, new, room = hashes[now], hashes[1 - now], hashes[2]
        errors[site] = _extend(phasings, site, old, new, False)
        if errors[site] > most:
            _extend(phasings, site, old, new, True)
            if (
                is_single[site]
                and errors[site] < np.inf
                and (
                    _cost_ahead(phasings, site, old, room, most)
                    < _cost_ahead(phasings, site, new, room, most) - 0.5
                )
            ):
                continue
            label = site
        labels[site], now = label, 1 - now

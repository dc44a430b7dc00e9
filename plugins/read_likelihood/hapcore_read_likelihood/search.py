"""Climbs to signs that no flip, switch or cut of the spanning tree improves."""

import numpy as np

from hapcore import Array
from hapcore_read_likelihood.cuts import Cuts
from hapcore_read_likelihood.likelihood import Evaluation, evaluate, swap_odds
from hapcore_read_likelihood.reads import Reads
from hapcore_read_likelihood.tree import spanning_tree

_LEAST_GAIN = 1e-7


def climb_by_swaps(reads: Reads, signs: Array) -> Evaluation:
    """Flip and switch, in place, until neither helps."""
    count = len(signs)
    sites = np.arange(count)
    while True:
        now = evaluate(reads, signs)
        swapped = False
        for move in _promising(np.concatenate([now.flips, now.switches])):
            start, stop = (move, move + 1) if move < count else (move - count, count)
            if swap_odds(reads, signs, sites, start, stop) > _LEAST_GAIN:
                signs[start:stop] *= -1
                swapped = True
        if not swapped:
            return now


def climb(reads: Reads, signs: Array) -> tuple[Evaluation, Cuts, Array]:
    """Also turn subtrees. Gives the last evaluation, and the last cuts with their log odds."""
    best = -np.inf
    while True:
        now = climb_by_swaps(reads, signs)
        cuts = Cuts(reads, spanning_tree(reads, len(signs), signs))
        odds = cuts.all_log_odds(signs)
        if now.score <= best or not (sites := _promising(odds)):
            return now, cuts, odds
        best = now.score
        for site in sites:
            if cuts.log_odds(signs, site) > _LEAST_GAIN:
                cuts.turn(signs, site)


def _promising(odds: Array) -> list[int]:
    """The moves that gain, best first. One may spoil another, so each is weighed again before it is made."""
    moves = np.flatnonzero(odds > _LEAST_GAIN)
    return list(moves[np.argsort(-odds[moves], kind="stable")].tolist())

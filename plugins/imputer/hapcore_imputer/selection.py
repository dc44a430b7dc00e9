"""Chooses the panel haplotypes that a sample may copy in each window, by a coarse model of the whole panel."""

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.reference import SITES_A_WORD, Markers, PanelSets, Reference
from hapcore_imputer.tune import P


def choose_states(
    reference: Reference, sites: Array, log_odds: Array, count: int, rng: np.random.Generator
) -> Array:
    """(windows, count): the haplotype in each slot. One that stays from a window to the next keeps its slot."""
    windows, size = len(reference.window_starts) - 1, reference.size
    if count >= size:
        return np.tile(np.arange(size), (windows, 1))
    scores, forward = np.zeros((windows, size), np.float32), np.empty(size, np.float32)
    for haplotype in log_odds:
        add_scores(
            reference.sets,
            reference.markers,
            sites,
            haplotype,
            forward,
            scores,
            P["seljump"],
            P["selmis"],
            P["sure"],
        )
    scores *= 1 + P["jit"] * rng.random(size, np.float32)  # Ties fall differently in each round.
    states = np.ascontiguousarray(np.argpartition(scores, size - count, axis=1)[:, size - count :])
    keep_slots(states, np.full(size, -1), np.empty(count, np.int64))
    return states


@outer
def add_scores(
    sets: PanelSets,
    markers: Markers,
    sites: Array,
    log_odds: Array,
    forward: Array,
    scores: Array,
    jump: float,
    mismatch: float,
    sure: float,
) -> None:
    """Adds each word's forward values, from the left and from the right, to the scores of its window.

    f'(j) = (f(j) / sum of f + jump / N) mismatch^m,  where haplotype j has m mismatches in the word, up to 3
    """
    words = len(markers.words)
    for turn in range(2 * words):
        w = turn if turn < words else 2 * words - 1 - turn
        if turn in (0, words):
            forward[:] = 1 / len(forward)
        first, stop = _bisect(sites, markers.starts[w]), _bisect(sites, markers.starts[w + 1])
        alleles, known, marker = 0, 0, w * SITES_A_WORD
        rare_from = first
        for place in range(first, stop):
            if sets.rows[2 * sites[place]] >= 0 and abs(log_odds[place]) > sure:
                while markers.sites[marker] < sites[place]:
                    marker += 1
                known |= 1 << marker % SITES_A_WORD
                alleles |= int(log_odds[place] > 0) << marker % SITES_A_WORD
        word, prior, once = markers.words[w], np.float32(jump / len(forward)), np.float32(mismatch)
        for j in range(len(forward)):
            wrong = np.uint32((word[j] ^ np.uint32(alleles)) & np.uint32(known))
            twice = np.uint32(wrong & np.uint32(wrong - np.uint32(1)))
            thrice = np.uint32(twice & np.uint32(twice - np.uint32(1)))
            value = forward[j] + prior
            value = value * once if wrong else value
            value = value * once if twice else value
            forward[j] = value * once if thrice else value
        boosts = 0
        for place in range(rare_from, stop):
            if log_odds[place] > sure and boosts < 8:
                members = sets.members[sets.offsets[2 * sites[place]] : sets.offsets[2 * sites[place] + 1]]
                boosts += len(members) > 0
                for j in members:
                    forward[j] /= once
        total = np.float32(0)
        for j in range(len(forward)):
            total += forward[j]
        scale, score = np.float32(1) / total, scores[markers.windows[w]]
        for j in range(len(forward)):
            forward[j] *= scale
            score[j] += forward[j]


@inner
def _bisect(values: Array, value: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@outer
def keep_slots(states: Array, slot_of: Array, chosen: Array) -> None:
    """Reorders each window's states, so that those of the window before stay where they were."""
    for w in range(1, len(states)):
        before, now = states[w - 1], states[w]
        for k in range(len(now)):
            slot_of[before[k]], chosen[k], now[k] = k, now[k], -1
        for j in chosen:
            if slot_of[j] >= 0:
                now[slot_of[j]] = j
        free = 0
        for j in chosen:
            if slot_of[j] < 0:
                while now[free] >= 0:
                    free += 1
                now[free] = j
        for j in before:
            slot_of[j] = -1

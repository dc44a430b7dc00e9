"""Chooses the panel haplotypes that a sample may copy in each window, by a coarse model of them all."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, PackedPanel
from hapcore_imputer.carriers import HAS_ALT, IS_MISSING, as_words
from hapcore_imputer.compiling import outer
from hapcore_imputer.lanes import LANES, aligned, in_lanes, load, penalties, spread, store, total

_SITES_A_WORD = 16
_WINDOW = 0.5
"""In centimorgans. Longer windows would need more states, and shorter ones would cut more copies."""
_JUMP, _MISMATCH = 0.02, 0.05
"""For each word, and each allele. Both are lenient, since the present phase has errors."""
_SURE_ODDS = 4.5
"""An allele with lower odds is taken as unknown."""
_FLATTENING = 0.7
"""A power of the scores, which leaves room for the haplotypes that another phase would favour."""
_MOST_RARE_ALLELES = 8
"""In one word. With more, a haplotype that has them all could overflow."""


class MarkerWords(NamedTuple):
    """The common sites at which any sample has data, a few to a word. A word is a step of the model."""

    words: Array
    """(words, haplotypes): a bit for each marker's ALT allele, and 16 places up a bit for a missing one.

    Some haplotypes are there twice, to fill the last vector.
    """
    bits: Array
    """(sites,): each marker's bit in its word, and 0 at the other sites."""
    starts: Array
    """(words + 1,): word w stands for all sites from starts[w] up to starts[w + 1]."""
    windows: Array
    """(words,): the window that each lies in."""
    offsets: Array
    members: Array
    """The panel's lists, which hold the carriers of rare alleles."""

    @classmethod
    def of(cls, panel: PackedPanel, centimorgans: Array, has_data: Array) -> "MarkerWords":
        sites = np.flatnonzero(has_data & (panel.rows[HAS_ALT::2] >= 0))
        words = as_words(panel, 2 * sites + HAS_ALT, _SITES_A_WORD)
        words |= as_words(panel, 2 * sites + IS_MISSING, _SITES_A_WORD) << _SITES_A_WORD
        words = words.take(np.arange(in_lanes(panel.size)), axis=1, mode="wrap")
        bits = np.zeros(len(has_data), np.int64)
        bits[sites] = 1 << np.arange(len(sites)) % _SITES_A_WORD
        starts = np.concatenate([[0], sites[::_SITES_A_WORD][1:], [len(has_data)]])
        windows = np.unique(centimorgans[starts[:-1]] // _WINDOW, return_inverse=True)[1]
        return cls(words, bits, starts, windows, panel.offsets, panel.members)

    def window_starts(self) -> Array:
        """(windows + 1,): sites."""
        return self.starts[np.searchsorted(self.windows, np.arange(self.windows[-1] + 2))]


class States(NamedTuple):
    haplotypes: Array
    """(windows, count): the one in each slot. One that stays from a window to the next keeps its slot."""
    weights: Array
    carried: Array
    """(windows, slots), as in a Chain. Slots that only fill the last vector have no weight."""

    @classmethod
    def of(cls, haplotypes: Array, weights: Array) -> "States":
        windows, count = haplotypes.shape
        padded, carried = aligned(2, windows, in_lanes(count))
        padded[:, :count], padded[:, count:], carried[:] = weights, 0, 1
        carried[1:, :count] = weights[1:] / weights[:-1] * (haplotypes[1:] == haplotypes[:-1])
        return cls(haplotypes, padded, carried)


def score_panel(markers: MarkerWords, size: int, sites: Array, odds: Array) -> Array:
    """(windows, haplotypes): how well each matches either haplotype of a sample that has these odds."""
    scores, forward = aligned(markers.windows[-1] + 1, in_lanes(size)), aligned(in_lanes(size))
    scores[:] = 1e-20  # No haplotype is ruled out, so every weight is finite.
    _add_scores(markers, sites, np.searchsorted(sites, markers.starts), odds, forward, scores)
    return scores[:, :size] ** np.float32(_FLATTENING)


def choose_states(scores: Array, count: int, rng: np.random.Generator) -> States:
    """Priority sampling: the highest scores win, once each is divided by a uniform number.

    A haplotype then had the chance min(1, score / threshold), and stands for the inverse of that many. So
    the states give the whole panel's sums without bias, also where a thousand haplotypes match alike. A
    haplotype has one number for all windows, so that it stays while its score does.
    """
    windows, size = scores.shape
    if count >= size:
        return States.of(np.tile(np.arange(size), (windows, 1)), np.full((windows, size), 1 / size))
    priorities = scores / (1 - rng.random(size, np.float32))
    thresholds = np.partition(priorities, size - count - 1, axis=1)[:, size - count - 1].copy()
    haplotypes, rows = np.empty((windows, count), np.int64), np.arange(windows)[:, None]
    _above(priorities, thresholds, haplotypes)
    _keep_slots(haplotypes, np.full(size, -1), np.empty(count, np.int64))
    return States.of(haplotypes, np.maximum(thresholds[:, None] / scores[rows, haplotypes], 1) / size)


@outer
def _above(priorities: Array, thresholds: Array, chosen: Array) -> None:
    """Fills each row with the haplotypes over its threshold, and then with those that tie with it."""
    for w in range(len(chosen)):
        row, threshold, count = priorities[w], thresholds[w], 0
        for j in range(len(row)):
            if row[j] > threshold:
                chosen[w, count], count = j, count + 1
        for j in range(len(row) if count < chosen.shape[1] else 0):
            if row[j] == threshold and count < chosen.shape[1]:
                chosen[w, count], count = j, count + 1


@outer
def _add_scores(
    markers: MarkerWords, sites: Array, firsts: Array, odds: Array, forward: Array, scores: Array
) -> None:
    """Adds each word's forward values to the scores of its window, for both haplotypes and from both ends.

    f'(j) ~ (f(j) + jump / N) mismatch^(m - r),  and f' sums to 1

    Panel haplotype j has m mismatches in the word, up to 3, and r of the haplotype's rare alleles. Word w has
    the places firsts[w] : firsts[w + 1].
    """
    words, prior = len(markers.words), _JUMP / len(forward)
    for run in range(4):
        for j in range(len(forward)):
            forward[j] = 1 / len(forward)
        for turn in range(words):
            w, h = turn if run < 2 else words - 1 - turn, run % 2
            alleles = known = rare = 0
            for t in range(firsts[w], firsts[w + 1]):
                alleles |= markers.bits[sites[t]] * (odds[t, h] > _SURE_ODDS)
                known |= markers.bits[sites[t]] * (odds[t, h] > _SURE_ODDS or odds[t, h] < 1 / _SURE_ODDS)
                if odds[t, h] > _SURE_ODDS and rare < _MOST_RARE_ALLELES:
                    first, stop = markers.offsets[2 * sites[t]], markers.offsets[2 * sites[t] + 1]
                    rare += stop > first
                    for j in markers.members[first:stop]:
                        forward[j] = (forward[j] + prior) / _MISMATCH - prior
            word, score, sums = markers.words[w], scores[markers.windows[w]], spread(0)
            for j in range(0, len(forward), LANES):
                values = (load(forward, j) + spread(prior)) * penalties(word, j, alleles, known, _MISMATCH)
                store(forward, j, values)
                sums += values
            scale = spread(1 / total(sums))
            for j in range(0, len(forward), LANES):
                values = load(forward, j) * scale
                store(forward, j, values)
                store(score, j, load(score, j) + values)


@outer
def _keep_slots(states: Array, slot_of: Array, chosen: Array) -> None:
    """Reorders each window's states, so that those of the window before stay where they were.

    `slot_of` has -1 for each haplotype of the panel, and `chosen` has room for one window.
    """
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

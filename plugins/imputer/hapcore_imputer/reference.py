"""What all the samples of a chunk share: the panel, its mutation rates, and the grid along the chromosome."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, PackedPanel
from hapcore_imputer.compiling import outer
from hapcore_imputer.tune import P

_MOST_SITES_A_STEP = 32
"""With more, a step's emission could underflow."""


class PanelSets(NamedTuple):
    """The arrays of a PackedPanel."""

    rows: Array
    bits: Array
    offsets: Array
    members: Array


class Markers(NamedTuple):
    """The common sites with data, a few to a word, by which a sample's states are chosen."""

    sites: Array
    words: Array
    """(words, haplotypes) uint32: bit i of word w is the allele at sites[w * SITES_A_WORD + i]."""
    starts: Array
    """(words + 1,): word w stands for all sites from starts[w] up to starts[w + 1]."""
    windows: Array
    """(words,): the window that each lies in."""


SITES_A_WORD = P["word"]


class Reference(NamedTuple):
    sets: PanelSets
    markers: Markers
    centimorgans: Array
    counts: Array
    """(sites, 2): how many haplotypes have REF, and how many ALT."""
    alt_chances: Array
    """(sites, 3): the chance of ALT in a copy of a haplotype with REF, with ALT and with a missing allele."""
    window_starts: Array
    """(windows + 1,): sites. Within a window, a sample copies from one set of haplotypes."""
    step_starts: Array
    """The sites at which a step of every sample's model begins."""

    @classmethod
    def of(cls, panel: PackedPanel, centimorgans: Array, has_data: Array) -> "Reference":
        sets = PanelSets(panel.rows, panel.bits, panel.offsets, panel.members)
        alt, missing = panel.counts().T
        counts = np.stack([panel.size - alt - missing, alt], axis=1).astype(np.float64)
        flips = P["mut"] / np.maximum(counts, 1) + P["eps"]
        frequencies = (alt + 0.5) / (panel.size - missing + 1)
        alt_chances = np.stack([flips[:, 0], 1 - flips[:, 1], frequencies], axis=1)

        markers = _markers(panel, centimorgans, np.flatnonzero(has_data & (panel.rows[::2] >= 0)))
        window_starts = np.append(markers.starts[_firsts(markers.windows)], len(centimorgans))
        spacing = np.ptp(centimorgans) / (np.count_nonzero(has_data) + 1)
        by_length = _firsts(centimorgans // max(P["step"], spacing / 2))
        by_count = np.flatnonzero(has_data)[::_MOST_SITES_A_STEP][1:]
        step_starts = np.unique(np.concatenate([window_starts, by_length, by_count]))
        return cls(sets, markers, centimorgans, counts, alt_chances, window_starts, step_starts)

    @property
    def size(self) -> int:
        return int(self.markers.words.shape[1])


def _firsts(values: Array) -> Array:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def _markers(panel: PackedPanel, centimorgans: Array, sites: Array) -> Markers:
    starts = np.concatenate([[0], sites[::SITES_A_WORD][1:], [len(centimorgans)]])
    words = np.zeros((len(starts) - 1, panel.size), np.uint32)
    transpose(panel.bits, panel.rows[2 * sites], words)
    windows = np.unique(centimorgans[starts[:-1]] // P["window"], return_inverse=True)[1]
    return Markers(sites, words, starts, windows)


@outer
def transpose(bits: Array, rows: Array, words: Array) -> None:
    """Bit i of words[w, j] becomes bit j of bits[rows[w * SITES_A_WORD + i]]."""
    for marker in range(len(rows)):
        row, word, place = bits[rows[marker]], words[marker // SITES_A_WORD], marker % SITES_A_WORD
        for j in range(len(word)):
            word[j] |= (np.int64(row[j >> 6]) >> (j & 63) & 1) << place

"""Turns a chain's tallies into one phase, with its chances of error."""

import numpy as np

from hapcore import Array
from hapcore_li_stephens.lanes import inner, lowest_bit, outer, wide
from hapcore_li_stephens.packing import WORD, BitLayout
from hapcore_li_stephens.sweep import ChainState

_SKIP_WEIGHT = np.float32(0.3)
"""Link by link, a doubtful site could become a switch as well as a flip. The link across it tells which."""
_ZERO, _ONE = np.float32(0), np.float32(1)


@inner
def _error(chance: np.float32, chosen: int) -> np.float32:
    return abs(chance - np.float32(chosen))


@inner
def _best_links(chances: Array, links: Array, paths: Array) -> None:
    """The links with the fewest expected errors, by Viterbi's algorithm.

    x[i] is 1 if call i differs from the one before in which haplotype has the higher allele. p[i] and s[i],
    in `chances`, are the tallies of x[i] and of x[i] xor x[i + 1]. With w for the skip weight,

        cost = sum_i |x[i] - p[i]| + w sum_i |(x[i] xor x[i + 1]) - s[i]|

    C[i](x) is the least cost up to call i with x[i] = x, and paths[i, x] is the x[i - 1] that gives it. Only
    D = C(1) - C(0) is kept. With t = w (1 - 2 s[i - 1]):  D' = min(t, D) - min(0, D + t) + 1 - 2 p[i].
    """
    difference = _ZERO
    for het in range(len(chances)):
        t = _SKIP_WEIGHT * (_ONE - chances[het - 1, 1] - chances[het - 1, 1]) if het > 1 else _ZERO
        paths[het, 0], paths[het, 1] = difference + t < 0, difference < t
        difference = (
            min(t, difference) - min(_ZERO, difference + t) + _ONE - chances[het, 0] - chances[het, 0]
        )
    link = wide(difference < 0)
    for het in range(len(chances) - 1, -1, -1):
        links[het] = link
        link = paths[het, link]


@inner
def _orient(
    layout: BitLayout, chain: ChainState, sample: int, highs: Array, linked: bool, result: Array
) -> None:
    """Copy the sample's haplotypes with each heterozygous call turned as asked.

    Imputed alleles turn too, where two calls in a row do.
    """
    het = turned = before = 0
    for word in range(len(chain.free)):
        first, second = chain.haplotypes[word, 2 * sample], chain.haplotypes[word, 2 * sample + 1]
        bits = wide((first ^ second) & chain.called[word, sample] & chain.free[word])
        swapped = -turned
        while bits:
            mask = wide(layout.masks[word * WORD + lowest_bit(bits)])
            turns = wide(((first & mask) > (second & mask)) != highs[het])
            if linked and turns == before and turns != turned:
                swapped ^= -(mask & -mask)  # Every bit from this site's lowest upwards.
                turned = turns
            swapped = swapped & ~mask | -turns & mask
            bits &= ~mask
            before = turns
            het += 1
        change = (first ^ second) & swapped
        result[word, 2 * sample], result[word, 2 * sample + 1] = first ^ change, second ^ change


@inner
def _note_errors(chances: Array, links: Array, linked: bool) -> None:
    for het in range(len(chances)):
        link, flip = _error(chances[het, 0], links[het]), _ZERO
        if not linked:
            link, flip = _ZERO, link
        elif het == 0:
            link = _ZERO
        elif het + 1 < len(chances):
            following = _error(chances[het + 1, 0], links[het + 1])
            across = _error(chances[het, 1], links[het] ^ links[het + 1])
            # A flip makes both links wrong: P(A and B) = (P(A) + P(B) - P(A xor B)) / 2.
            flip = max(min((link + following - across) / np.float32(2), link, following), _ZERO)
        chances[het, 0], chances[het, 1] = link, flip


def settle(
    layout: BitLayout, chain: ChainState, linked: bool, samples: Array, result: Array, doubts: Array
) -> None:
    """Write the phase that these samples' tallies favour. `linked` says that they were made with switches.

    `doubts` is empty, or holds tallies too. Those become each call's chances, in that phase, of a wrong link
    to the call before and of a flip.
    """
    most = len(layout.places)
    _settle(
        layout, chain, linked, samples, result, doubts, np.empty(most, np.int8), np.empty((most, 2), np.int8)
    )


@outer
def _settle(
    layout: BitLayout,
    chain: ChainState,
    linked: bool,
    samples: Array,
    result: Array,
    doubts: Array,
    links: Array,
    paths: Array,
) -> None:
    for sample in samples:
        first, stop = chain.het_starts[sample], chain.het_starts[sample + 1]
        chances = chain.tallies[first:stop]
        if linked:
            _best_links(chances, links, paths)
        else:
            for het in range(len(chances)):
                links[het] = chances[het, 0] > 0.5
        _note_errors(doubts[first:stop], links, linked)
        for het in range(1, len(chances) if linked else 0):
            links[het] ^= links[het - 1]
        _orient(layout, chain, sample, links, linked, result)

"""Without a genetic map, learns one: copies end most often where recombination is common."""

import numpy as np

from hapcore import Array
from hapcore_li_stephens.hmm import ADD, Message, Rates, new_message, posterior_weight, set_prior, transition
from hapcore_li_stephens.lanes import aligned, outer
from hapcore_li_stephens.packing import BitLayout
from hapcore_li_stephens.steps import backward, emit_step

_PRIOR_COUNT = 0.2
"""How firmly each interval keeps the length that its bases suggest."""


def count_recombinations(rates: Rates, states: Array, steps: Array, centimorgans: Array) -> Array:
    """(bits,): the expected recombinations in one sample's two copies, up to each bit. For one age only."""
    steps["row"] = np.arange(len(steps))
    saved, chances = aligned(len(steps), 2, 1, states.shape[1]), np.zeros(len(steps) - 1)
    message, emissions = new_message(1, states.shape[1]), new_message(1, states.shape[1])
    _recombination_chances(message, emissions, rates, states, steps, saved, chances)
    if not len(chances):
        return np.zeros(len(centimorgans))
    middles = centimorgans[0] + np.cumsum(steps["distance"][:-1], dtype=float)
    return np.asarray(np.interp(centimorgans, middles, np.cumsum(chances) - chances[0]))


@outer
def _recombination_chances(
    message: Message,
    emissions: Message,
    rates: Rates,
    states: Array,
    steps: Array,
    saved: Array,
    chances: Array,
) -> None:
    """chances[t] is the posterior chance of a recombination just before step t, summed over both haplotypes.

    Of f(k), the paths that recombine there bring ADD e(k), so it is sum_k ADD e(k) b(k) / sum_k f(k) b(k).
    """
    set_prior(message, rates)
    backward(message, rates, states, steps, saved)
    set_prior(message, rates)
    for index in range(len(chances)):
        transition(message, rates, steps[index]["distance"])
        set_prior(emissions, rates)
        emit_step(emissions, rates, states, steps[index])  # e(k) / K
        emit_step(message, rates, states, steps[index])
        for side in range(2):
            recombined = message.factors[ADD, side, 0] * states.shape[1]
            onward = posterior_weight(emissions, saved[index], side, states[0], 0, 0)
            chances[index] += (
                recombined * onward / posterior_weight(message, saved[index], side, states[0], 0, 0)
            )


def stretch_map(plain: Array, counts: Array) -> Array:
    """Share out the plain map's length by the recombinations that `count_recombinations` found.

    Each interval is scaled by (found + prior) / (expected + prior), where the plain map gives the expected.
    """
    lengths, found = np.diff(plain), np.diff(counts)
    if not lengths.any():
        return plain
    expected = lengths * (found.sum() / lengths.sum())
    stretched = lengths * (found + _PRIOR_COUNT) / (expected + _PRIOR_COUNT)
    return np.asarray(plain[0] + np.append(0, np.cumsum(stretched)) * (lengths.sum() / stretched.sum()))


def extend_map(plain: Array, layout: BitLayout) -> Array:
    """Positions for all of a problem's sites, from their plain ones and those learnt for a layout's."""
    before = plain[layout.sites]
    return np.asarray(plain + np.interp(plain, before, layout.centimorgans[layout.places] - before))

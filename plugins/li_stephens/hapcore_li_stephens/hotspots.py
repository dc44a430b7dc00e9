"""Without a genetic map, learns one: copies end most often where recombination is common."""

import numpy as np

from hapcore import Array
from hapcore_li_stephens.hmm import ADD, Message, Rates, begin, new_message, support, travel
from hapcore_li_stephens.lanes import aligned, outer
from hapcore_li_stephens.packing import BitLayout
from hapcore_li_stephens.steps import backward, observe_step

_PRIOR_JUMPS = 0.2
"""How firmly each interval keeps the length that its bases suggest."""


def count_jumps(rates: Rates, states: Array, steps: Array, centimorgans: Array) -> Array:
    """(bits,): the expected jumps of one sample's two copies, up to each bit. For one age only."""
    steps["row"] = np.arange(len(steps))
    saved, chances = aligned(len(steps), 2, 1, states.shape[1]), np.zeros(len(steps) - 1)
    message, newcomers = new_message(1, states.shape[1]), new_message(1, states.shape[1])
    begin(message, rates)
    backward(message, rates, states, steps, saved)
    _jump_chances(message, newcomers, rates, states, steps, saved, chances)
    if not len(chances):
        return np.zeros(len(centimorgans))
    middles = centimorgans[0] + np.cumsum(steps["distance"][:-1], dtype=float)
    return np.asarray(np.interp(centimorgans, middles, np.cumsum(chances) - chances[0]))


@outer
def _jump_chances(
    message: Message,
    newcomers: Message,
    rates: Rates,
    states: Array,
    steps: Array,
    saved: Array,
    chances: Array,
) -> None:
    begin(message, rates)
    for index in range(len(chances)):
        travel(message, rates, steps[index]["distance"])
        begin(newcomers, rates)
        observe_step(newcomers, rates, states, steps[index])
        observe_step(message, rates, states, steps[index])
        for side in range(2):
            arriving = message.factors[ADD, side, 0] * states.shape[1]
            fresh = support(newcomers, saved[index], side, states[0], 0, 0)
            chances[index] += arriving * fresh / support(message, saved[index], side, states[0], 0, 0)


def stretch_map(plain: Array, jumps: Array) -> Array:
    """Share out the plain map's length by the jumps that `count_jumps` found."""
    lengths, found = np.diff(plain), np.diff(jumps)
    if not lengths.any():
        return plain
    expected = lengths * (found.sum() / lengths.sum())
    stretched = lengths * (found + _PRIOR_JUMPS) / (expected + _PRIOR_JUMPS)
    return np.asarray(plain[0] + np.append(0, np.cumsum(stretched)) * (lengths.sum() / stretched.sum()))


def extend_map(plain: Array, layout: BitLayout) -> Array:
    """Positions for all of a problem's sites, from their plain ones and those learnt for a layout's."""
    before = plain[layout.sites]
    return np.asarray(plain + np.interp(plain, before, layout.centimorgans[layout.places] - before))

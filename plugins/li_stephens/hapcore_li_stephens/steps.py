"""One sample's sites, condensed into the steps of its hidden Markov model, and whole passes over them.

A step is a heterozygous site whose phase is open, or a short run of other sites within one word. A run has
one emission: a state mismatches it once, at however many of its sites they differ.
"""

from typing import Any, NamedTuple

import numpy as np

from hapcore import Array
from hapcore_li_stephens.hmm import (
    Message,
    Moves,
    Rates,
    emit,
    move_likelihoods,
    save_backward,
    set_prior,
    transition,
)
from hapcore_li_stephens.lanes import inner, lowest_bit, outer, shared, wide
from hapcore_li_stephens.packing import WORD, BitLayout, as_words

_RUN_CENTIMORGANS = 0.015
"""A copy cannot end inside a run of sites, so runs are kept short."""

STEP = np.dtype(
    [
        ("place", np.int32),  # Of its first bit.
        ("row", np.int32),  # Where its backward message is saved, or -1.
        ("mask", np.uint32),  # Its called bits.
        ("gaps", np.uint32),  # Its bits to impute.
        ("first", np.uint32),  # The alleles of each haplotype.
        ("second", np.uint32),
        ("distance", np.float32),  # Centimorgans from the step before.
        ("open", np.bool_),
        ("singleton", np.bool_),
    ],
    align=True,
)


class Diplotype(NamedTuple):
    """One sample's bits, each (words,)."""

    first: Array
    second: Array
    called: Array
    gaps: Array
    open: Array
    """The heterozygous sites that get a step of their own."""


def new_steps(layout: BitLayout) -> Array:
    """Room for the most steps that a sample can have, with the one that ends them."""
    return np.zeros(len(layout.masks) + 1, STEP)


def run_starts(layout: BitLayout) -> Array:
    """(words,): the bits at which a run must end, so that none is too long."""
    bins = np.floor(layout.centimorgans / _RUN_CENTIMORGANS)
    starts = np.diff(bins, prepend=bins[0]) > 0
    return as_words(starts)


@shared
def condense(layout: BitLayout, starts: Array, diplotype: Diplotype, steps: Array) -> int:
    """Fill in the steps and return their number, with an empty one that ends them."""
    count = rows = 0
    previous = layout.centimorgans[0]
    for word in range(len(starts)):
        opened = wide(diplotype.open[word])
        bounds = wide(starts[word]) | opened | (1 << WORD)
        bit = 0
        while bit < WORD:
            place = word * WORD + bit
            is_open = opened >> bit & 1
            if is_open:
                stop = bit + lowest_bit(~(wide(layout.masks[place]) >> bit))
            else:
                stop = bit + 1 + lowest_bit(bounds >> (bit + 1))
            span = (1 << stop) - (1 << bit)
            mask, gaps = span & diplotype.called[word], span & diplotype.gaps[word]
            if mask | gaps:
                middle = (layout.centimorgans[place] + layout.centimorgans[word * WORD + stop - 1]) / 2
                step = steps[count]
                step["place"], step["mask"], step["gaps"], step["open"] = place, mask, gaps, is_open
                step["first"], step["second"] = diplotype.first[word] & mask, diplotype.second[word] & mask
                step["distance"], step["singleton"] = middle - previous, is_open and layout.singletons[place]
                step["row"] = rows if is_open | gaps else -1
                rows += (is_open | gaps) != 0
                previous = middle
                count += 1
            bit = stop
    steps[count]["distance"] = 0
    return count + 1


@inner
def step_likelihoods(
    message: Message, rates: Rates, states: Array, step: Any, saved: Array
) -> tuple[Moves, Moves]:
    """The `move_likelihoods` of an open step."""
    mismatches, words = (
        rates.mutations if step["singleton"] else rates.mismatches,
        states[step["place"] // WORD],
    )
    return move_likelihoods(
        message, saved[step["row"]], mismatches, words, step["mask"], step["first"], step["second"]
    )


@inner
def emit_step(message: Message, rates: Rates, states: Array, step: Any) -> None:
    mismatches = rates.mutations if step["singleton"] else rates.mismatches
    emit(message, mismatches, states[step["place"] // WORD], step["mask"], step["first"], step["second"])


@shared
def backward(message: Message, rates: Rates, states: Array, steps: Array, saved: Array) -> None:
    """Go back over all the steps but the last. saved[row, h, a, k] becomes b(k, a) at that row's step."""
    for index in range(len(steps) - 2, -1, -1):
        step = steps[index]
        transition(message, rates, steps[index + 1]["distance"])
        if step["row"] >= 0:
            save_backward(message, rates, saved[step["row"]])
        emit_step(message, rates, states, step)


@outer
def forward(message: Message, rates: Rates, states: Array, steps: Array) -> float:
    """Emit all the steps but the last, and cross to that one. Returns their log likelihood, sum log F."""
    result = 0.0
    for index in range(len(steps) - 1):
        emit_step(message, rates, states, steps[index])
        result += np.log(transition(message, rates, steps[index + 1]["distance"]))
    return result


def log_likelihoods(message: Message, choices: Array, states: Array, steps: Array) -> Array:
    """From the prior, and scaled so that they can be compared. `choices` is an array of several `Rates`."""
    results = np.empty(len(choices))
    _forward_with_each(message, choices, states, steps, results)
    # The recursions give a match the weight one, which is too much by the chance of a mismatch.
    mismatches = Rates(*choices.swapaxes(0, 1)).mismatches[:, 0]
    return np.asarray(results - 2 * len(steps) * np.log1p(mismatches).astype(float))


@outer
def _forward_with_each(message: Message, choices: Array, states: Array, steps: Array, results: Array) -> None:
    for index in range(len(results)):
        rates = Rates(choices[index, 0], choices[index, 1], choices[index, 2], choices[index, 3])
        set_prior(message, rates)
        results[index] = forward(message, rates, states, steps)

"""The copying model's recursions, for the two haplotypes of one sample at once.

A hidden state (k, a) is one of K reference haplotypes and an age: how long ago k shared an ancestor with the
haplotype that copies it. Old copies end sooner and bear more singletons. Over d centimorgans,

    prior        P(k, a) = share[a] / K
    transition   P(k', a' | k, a) = (1 - r[a]) [k' = k and a' = a] + r[a] q[a'] / K
                 r[a] = x / (1 + x), the chance of a recombination, where x = recombination[a] d
                 q[a] = r[a] share[a] / sum_b r[b] share[b], which keeps the prior the same at every step
    emission     e(k, a) = 1 if k has the haplotype's alleles at this step, and otherwise mismatch[a]

The forward value f(k, a) is the chance of the state and of the alleles up to this step. The backward value
b(k, a) is the chance of the later alleles, given the state. Both are rescaled at each step. The chain is
reversible, so the forward recursion run from the other end gives share[a] b(k, a), and one code serves both.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_li_stephens.lanes import (
    LANES,
    aligned,
    emission,
    inner,
    load,
    outer,
    shared,
    spread,
    store,
    total,
)

Moves = tuple[float, float, float, float]
"""A figure for each move at a heterozygous site: stay, switch before it, switch after it, and flip."""

SUM, SCALE, ADD = range(3)
_LEAST_RECOMBINATION = np.float32(1e-6)
"""Added to x. It keeps every state far above float32's smallest number where the map is flat."""
_ONE = np.float32(1)


class Rates(NamedTuple):
    """The parameters, each a float32 for every age."""

    shares: Array
    """How much of the genome is copied at this age."""
    recombination: Array
    """The rate, per centimorgan, at which a copy ends and a reference haplotype is drawn anew."""
    mismatches: Array
    mutations: Array
    """The mismatch at a singleton, which arose on this copy alone."""


class Message(NamedTuple):
    """The forward values of both haplotypes, from the left or from the right."""

    values: Array
    """(2, ages, states): values[h, a, k] is haplotype h's f(k, a) at the last step that was emitted."""
    factors: Array
    """(3, 2, ages): SUM is sum_k f(k, a). The transition to the next step turns f into f SCALE + ADD.

    It is kept as these two factors, so that one pass over the values makes both transition and emission.
    """


def new_message(ages: int, states: int) -> Message:
    return Message(aligned(2, ages, states), np.zeros((3, 2, ages), np.float32))


@shared
def set_prior(message: Message, rates: Rates) -> None:
    """f(k, a) = share[a] / K."""
    values, factors = message
    _, ages, states = values.shape
    for side in range(2):
        for age in range(ages):
            factors[SUM, side, age] = rates.shares[age]
            factors[SCALE, side, age], factors[ADD, side, age] = 1, 0
            at, prior = (side * ages + age) * states, spread(rates.shares[age] / states)
            for k in range(at, at + states, LANES):
                store(values, k, prior)


@inner
def transition(message: Message, rates: Rates, distance: float) -> float:
    """Set the factors that cross this distance. Returns the product of the two haplotypes' F.

    F = sum_a SUM[a] is the likelihood of the last step, given those before. Dividing by it rescales f:

        SCALE[a] = (1 - r[a]) / F
        ADD[a] = q[a] / K * sum_b r[b] SUM[b] / F
    """
    factors = message.factors
    first = second = first_recombined = second_recombined = q_total = np.float32(0)
    for age in range(len(rates.shares)):
        x = rates.recombination[age] * distance + _LEAST_RECOMBINATION
        r = x / (_ONE + x)
        factors[ADD, 0, age] = r  # Kept here for the second loop.
        first += factors[SUM, 0, age]
        second += factors[SUM, 1, age]
        first_recombined += r * factors[SUM, 0, age]
        second_recombined += r * factors[SUM, 1, age]
        q_total += r * rates.shares[age]
    first_scale, second_scale = _ONE / first, _ONE / second
    per_state = _ONE / (q_total * np.float32(message.values.shape[2]))
    for age in range(len(rates.shares)):
        r = factors[ADD, 0, age]
        factors[SCALE, 0, age] = (_ONE - r) * first_scale
        factors[SCALE, 1, age] = (_ONE - r) * second_scale
        factors[ADD, 0, age] = r * rates.shares[age] * per_state * first_recombined * first_scale
        factors[ADD, 1, age] = r * rates.shares[age] * per_state * second_recombined * second_scale
    return np.float64(first) * np.float64(second)


@inner
def emit(message: Message, mismatches: Array, words: Array, mask: int, first: int, second: int) -> None:
    """Advance f by one step. `words` has each state's alleles, and `first` and `second` the haplotypes'."""
    values, factors = message
    _, ages, states = values.shape
    for age in range(ages):
        scale0, add0 = spread(factors[SCALE, 0, age]), spread(factors[ADD, 0, age])
        scale1, add1 = spread(factors[SCALE, 1, age]), spread(factors[ADD, 1, age])
        sum0 = sum1 = spread(0)
        at0, at1, mismatch = age * states, (ages + age) * states, mismatches[age]
        for k in range(0, states, LANES):
            # f(k, a) = (f(k, a) SCALE[a] + ADD[a]) e(k, a)
            value0 = (load(values, at0 + k) * scale0 + add0) * emission(words, k, mask, first, mismatch)
            value1 = (load(values, at1 + k) * scale1 + add1) * emission(words, k, mask, second, mismatch)
            store(values, at0 + k, value0)
            store(values, at1 + k, value1)
            sum0 += value0  # SUM[a] = sum_k f(k, a)
            sum1 += value1
        factors[SUM, 0, age], factors[SUM, 1, age] = total(sum0), total(sum1)


@inner
def save_backward(message: Message, rates: Rates, saved: Array) -> None:
    """Turn a message from the right into backward values, without the prior that the forward ones have."""
    values, factors = message
    _, ages, states = values.shape
    for age in range(ages):
        weight = _ONE / rates.shares[age]
        for side in range(2):
            scale, add = spread(factors[SCALE, side, age] * weight), spread(factors[ADD, side, age] * weight)
            at = (side * ages + age) * states
            for k in range(at, at + states, LANES):
                # b(k, a) = (f(k, a) SCALE[a] + ADD[a]) / share[a]
                store(saved, k, load(values, k) * scale + add)


@outer
def exchange(message: Message) -> None:
    """Give each haplotype the other's forward values, as a switch does."""
    values, factors = message
    half = values.size // 2
    for k in range(0, half, LANES):
        first, second = load(values, k), load(values, half + k)
        store(values, k, second)
        store(values, half + k, first)
    for row in range(3):
        for age in range(factors.shape[2]):
            factors[row, 0, age], factors[row, 1, age] = factors[row, 1, age], factors[row, 0, age]


@inner
def move_likelihoods(
    message: Message, saved: Array, mismatches: Array, words: Array, mask: int, first: int, second: int
) -> tuple[Moves, Moves]:
    """Each haplotype's likelihood after each move at a heterozygous site, up to the messages' scales.

    A haplotype that takes its left side from x, this site's allele from y and its right side from z has

        pxyz = sum_(k, a) (f_x(k, a) SCALE_x[a] + ADD_x[a]) e_y(k, a) b_z(k, a)

    So the pair has p000 p111 if it stays, p011 p100 after a switch before the site, p001 p110 after a switch
    after it, and p010 p101 after a flip. `saved` holds b, and the site is not yet emitted.
    """
    values, factors = message
    _, ages, states = values.shape
    p000 = p001 = p010 = p011 = p100 = p101 = p110 = p111 = spread(0)
    for age in range(ages):
        scale0, add0 = spread(factors[SCALE, 0, age]), spread(factors[ADD, 0, age])
        scale1, add1 = spread(factors[SCALE, 1, age]), spread(factors[ADD, 1, age])
        at0, at1, mismatch = age * states, (ages + age) * states, mismatches[age]
        for k in range(0, states, LANES):
            left0, left1 = load(values, at0 + k) * scale0 + add0, load(values, at1 + k) * scale1 + add1
            right0, right1 = load(saved, at0 + k), load(saved, at1 + k)
            e = emission(words, k, mask, first, mismatch)
            p000 += left0 * (e * right0)
            p100 += left1 * (e * right0)
            p001 += left0 * (e * right1)
            p101 += left1 * (e * right1)
            e = emission(words, k, mask, second, mismatch)
            p010 += left0 * (e * right0)
            p110 += left1 * (e * right0)
            p011 += left0 * (e * right1)
            p111 += left1 * (e * right1)
    return (
        (np.float64(total(p000)), np.float64(total(p011)), np.float64(total(p001)), np.float64(total(p010))),
        (np.float64(total(p111)), np.float64(total(p100)), np.float64(total(p110)), np.float64(total(p101))),
    )


@inner
def posterior_weight(
    message: Message, saved: Array, side: int, words: Array, mask: int, alleles: int
) -> float:
    """After a step is emitted: the sum of f(k, a) b(k, a) over the states that have these alleles."""
    _, ages, states = message.values.shape
    weight = spread(0)
    for age in range(ages):
        at = (side * ages + age) * states
        for k in range(0, states, LANES):
            weight += (
                load(message.values, at + k) * load(saved, at + k) * emission(words, k, mask, alleles, 0)
            )
    return np.float64(total(weight))

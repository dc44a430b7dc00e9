"""One Gibbs sweep over the signs of a sample's units, with the copied haplotypes summed out.

A flip changes one unit's sign. A switch at step b changes that of every unit that begins at b or later.
Each is made with the chance L' / (L + L'), where L is the product of the two haplotypes' likelihoods.

The tables to the right of a switch are not rewritten. The two alphas trade places instead, and the units that
straddle the switch are flipped in the tables. So a unit that the sweep has passed has the sign
signs[r] * frame there, where `frame` changes sign at each switch.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.copies import ALL_REF, Copies
from hapcore_imputer.hmm import (
    Chain,
    Tables,
    backward,
    copy,
    forward,
    likelihood,
    multiply,
    site_emissions,
    start,
)
from hapcore_imputer.observations import Observations


class Proposal(NamedTuple):
    emissions: Array
    """E after the move, from the present step on."""
    alpha: Array
    """(slots,)"""
    straddling: Array
    """(units,): those that began before the present step and reach it."""


@outer
def first_signs(seen: Observations, signs: Array, leaning: Array) -> None:
    """Turns each unit to agree with those before it at the surely heterozygous sites, if it has any.

    Deep reads hold each other in place, so the sweeps could not undo a random start. `leaning` starts at 0.
    """
    for r in range(len(signs)):
        agreement = 0.0
        for i in range(seen.offsets[r], seen.offsets[r + 1]):
            if leaning[seen.places[i]]:
                agreement += np.tanh(leaning[seen.places[i]]) * np.log(seen.factors[i, 0])
        if agreement:
            signs[r] = 1 if agreement > 0 else -1
        for i in range(seen.offsets[r], seen.offsets[r + 1]):
            if seen.is_heterozygous[seen.places[i]]:
                leaning[seen.places[i]] += signs[r] * np.log(seen.factors[i, 0])


@inner
def _log_likelihood(
    chain: Chain, tables: Tables, emissions: Array, first: int, last: int, swap: int, alpha: Array
) -> float:
    """log L, up to a constant, with these emissions for the steps from `first` to `last`."""
    product, log = 1.0, 0.0
    for h in range(2):
        before = tables.alpha[h ^ swap]
        if last > first:
            copy(before, alpha)
            before = alpha
        for b in range(first, last):
            product *= forward(chain, b, emissions[b - first, h], alpha)
            if not 1e-150 < product < 1e150:
                product, log = 1.0, log + np.log(product)
        product *= likelihood(before, emissions[last - first, h], tables.beta[last, h])
    return float(log + np.log(product))


@inner
def _flip(
    seen: Observations, copies: Copies, chain: Chain, odds: Array, r: int, sign: int, b: int, emissions: Array
) -> float:
    """Moves unit r's terms from step b on. Returns the change in log L that the emissions leave out."""
    product, log = 1.0, 0.0
    for i in range(seen.offsets[r], seen.offsets[r + 1]):
        t = seen.places[i]
        if chain.steps[t] < b:
            continue
        for h in range(2):
            old = odds[t, h]
            new = odds[t, h] = old * seen.factors[i, h ^ (sign > 0)] ** 2
            was, now = site_emissions(old, copies.alt_chances[t]), site_emissions(new, copies.alt_chances[t])
            if copies.rows[t] == ALL_REF:
                product *= now[0] / was[0]
            else:
                scale = (1 + old) / (1 + new)
                ref, alt, unknown = scale * now[0] / was[0], scale * now[1] / was[1], scale * now[2] / was[2]
                multiply(emissions[chain.steps[t] - b, h], copies.alleles[copies.rows[t]], ref, alt, unknown)
                product *= (1 + new) / (1 + old)
        if not 1e-30 < product < 1e30:
            product, log = 1.0, log + np.log(product)
    return float(log + np.log(product))


@inner
def _undo(seen: Observations, chain: Chain, odds: Array, r: int, sign: int, b: int) -> None:
    for i in range(seen.offsets[r], seen.offsets[r + 1]):
        if chain.steps[seen.places[i]] >= b:
            for h in range(2):
                odds[seen.places[i], h] *= seen.factors[i, h ^ (sign < 0)] ** 2


@inner
def _last_step(seen: Observations, chain: Chain, r: int) -> int:
    return int(chain.steps[seen.places[seen.offsets[r + 1] - 1]])


@outer
def sweep(
    seen: Observations,
    signs: Array,
    copies: Copies,
    chain: Chain,
    tables: Tables,
    proposal: Proposal,
    noise: Array,
) -> None:
    """The tables must be filled for the present signs, and are left stale.

    `noise` is logistic, and has a value for each unit and then two for each step.
    """
    start(chain, tables.alpha)
    frame, r, open_units, units = 1, 0, 0, len(signs)
    for b in range(len(chain.windows)):
        reach, kept = b, 0
        for unit in proposal.straddling[:open_units]:
            if _last_step(seen, chain, unit) >= b:
                proposal.straddling[kept], reach = unit, max(reach, _last_step(seen, chain, unit))
                kept += 1
        open_units, known_to, present = kept, -1, 0.0
        # A switch costs as much as the steps that it must weigh, so a long one is tried less often.
        is_switch = reach - b < 2 or noise[units + 2 * b + 1] > np.log((reach - b - 1) / 2)
        while r < units and chain.steps[seen.places[seen.offsets[r]]] == b:
            if is_switch:
                moved, last, threshold = proposal.straddling[:open_units], reach, noise[units + 2 * b]
            else:
                proposal.straddling[open_units] = r
                signs[r] *= frame
                moved, last = proposal.straddling[open_units : open_units + 1], _last_step(seen, chain, r)
                threshold = noise[r]
                open_units += last > b
                r += 1
            if last != known_to:
                present = _log_likelihood(chain, tables, tables.emissions[b:], b, last, 0, proposal.alpha)
                known_to = last
            for step in range(b, last + 1):
                copy(tables.emissions[step], proposal.emissions[step - b])
            change = 0.0
            for unit in moved:
                sign = signs[unit] * frame
                change += _flip(seen, copies, chain, tables.odds, unit, sign, b, proposal.emissions)
            proposed = _log_likelihood(
                chain, tables, proposal.emissions, b, last, int(is_switch), proposal.alpha
            )
            if proposed + change - present > threshold:
                present = proposed
                for step in range(b, last + 1):
                    copy(proposal.emissions[step - b], tables.emissions[step])
                for step in range(last, b, -1):
                    backward(chain, step, tables)
                if is_switch:
                    frame = -frame
                    copy(tables.alpha[0], proposal.alpha)
                    copy(tables.alpha[1], tables.alpha[0])
                    copy(proposal.alpha, tables.alpha[1])
                else:
                    signs[r - 1] *= -1
            else:
                for unit in moved:
                    _undo(seen, chain, tables.odds, unit, signs[unit] * frame, b)
            is_switch = False
        if b + 1 < len(chain.windows):
            for h in range(2):
                forward(chain, b, tables.emissions[b, h], tables.alpha[h])

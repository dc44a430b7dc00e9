"""One Gibbs sweep over the signs of a sample's units, with the copied haplotypes summed out.

A flip changes one unit's sign. A switch at step b changes that of every unit that begins at b or later. Each is
made with the chance L' / (L + L'), where L is the product of the two haplotypes' likelihoods.

The tables to the right of a switch are not rewritten. The two alphas trade places instead, and the units that
straddle the switch are flipped in the tables. So a unit that the sweep has passed has the sign signs[r] * frame
there, where `frame` changes sign at each switch.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.copies import ALL_REF, Copies
from hapcore_imputer.hmm import Chain, Tables, backward, forward, likelihood, multiply, site_emissions, start
from hapcore_imputer.observations import Observations


class Proposal(NamedTuple):
    emissions: Array
    """E after the move, from the present step on."""
    alpha: Array
    """(ages, slots)"""
    straddling: Array
    """(units,): those that began before the present step and reach it."""


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


@outer
def _log_likelihood(
    chain: Chain, tables: Tables, emissions: Array, first: int, last: int, swap: int, alpha: Array
) -> float:
    """log L, up to a constant, with these emissions for the steps from `first` to `last`."""
    if first == last:
        one = likelihood(tables.alpha[swap], emissions[0, 0], tables.beta[last, 0])
        return float(np.log(one * likelihood(tables.alpha[1 - swap], emissions[0, 1], tables.beta[last, 1])))
    total = 0.0
    for h in range(2):
        _copy(tables.alpha[h ^ swap], alpha)
        for b in range(first, last):
            total += np.log(forward(chain, b, emissions[b - first, h], alpha))
        total += np.log(likelihood(alpha, emissions[last - first, h], tables.beta[last, h]))
    return total


@outer
def _flip(
    seen: Observations,
    alt_chances: Array,
    copies: Copies,
    chain: Chain,
    log_odds: Array,
    r: int,
    sign: int,
    b: int,
    emissions: Array,
) -> float:
    """Moves unit r's terms from step b on. Returns the change in log L that the emissions leave out."""
    change = 0.0
    for i in range(seen.offsets[r], seen.offsets[r + 1]):
        t = seen.places[i]
        if chain.steps[t] < b:
            continue
        site, ratio = seen.sites[t], 1.0
        for h in range(2):
            old = log_odds[h, t]
            new = log_odds[h, t] = old - 2 * (1 - 2 * h) * sign * seen.terms[i]
            was, now = site_emissions(old, alt_chances[site]), site_emissions(new, alt_chances[site])
            change += max(new, 0) - max(old, 0)
            if copies.rows[site] == ALL_REF:
                ratio *= now[0] / was[0]
            else:
                values, alleles = emissions[chain.steps[t] - b, h], copies.alleles[copies.rows[site]]
                multiply(values, alleles, now[0] / was[0], now[1] / was[1], now[2] / was[2])
        if ratio != 1:
            change += np.log(ratio)
    return change


@inner
def _undo(seen: Observations, chain: Chain, log_odds: Array, r: int, sign: int, b: int) -> None:
    for i in range(seen.offsets[r], seen.offsets[r + 1]):
        if chain.steps[seen.places[i]] >= b:
            log_odds[0, seen.places[i]] += 2 * sign * seen.terms[i]
            log_odds[1, seen.places[i]] -= 2 * sign * seen.terms[i]


@inner
def _last_step(seen: Observations, chain: Chain, r: int) -> int:
    return int(chain.steps[seen.places[seen.offsets[r + 1] - 1]])


@outer
def sweep(
    seen: Observations,
    alt_chances: Array,
    copies: Copies,
    chain: Chain,
    tables: Tables,
    proposal: Proposal,
    signs: Array,
    noise: Array,
) -> None:
    """The tables must be filled for the present signs, and are left stale.

    `noise` is logistic, and has a value for each unit and then two for each step.
    """
    start(chain, tables.alpha)
    frame, r, open_units, units = 1, 0, 0, len(signs)
    for b in range(len(tables.beta)):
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
                _copy(tables.emissions[step], proposal.emissions[step - b])
            change = 0.0
            for unit in moved:
                sign = signs[unit] * frame
                change += _flip(
                    seen, alt_chances, copies, chain, tables.log_odds, unit, sign, b, proposal.emissions
                )
            proposed = _log_likelihood(
                chain, tables, proposal.emissions, b, last, int(is_switch), proposal.alpha
            )
            if proposed + change - present > threshold:
                present = proposed
                for step in range(b, last + 1):
                    _copy(proposal.emissions[step - b], tables.emissions[step])
                backward(chain, tables, b, last)
                if is_switch:
                    frame = -frame
                    _copy(tables.alpha[0], proposal.alpha)
                    _copy(tables.alpha[1], tables.alpha[0])
                    _copy(proposal.alpha, tables.alpha[1])
                else:
                    signs[r - 1] *= -1
            else:
                for unit in moved:
                    _undo(seen, chain, tables.log_odds, unit, signs[unit] * frame, b)
            is_switch = False
        if b + 1 < len(tables.beta):
            for h in range(2):
                forward(chain, b, tables.emissions[b, h], tables.alpha[h])

"""The copying model of one haplotype. Its state at step b is an age a and a slot k.

E[b, h, k]        P(haplotype h's data in step b | it copies slot k), up to a factor
alpha[h, a, k]    P(state at this step, data before it), up to a factor
beta[b, h, a, k]  P(data after step b | state at step b), up to a factor
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.copies import ALL_REF, ALT, REF, Copies
from hapcore_imputer.observations import Observations


class Chain(NamedTuple):
    """The transitions into each step: P(a', k' | a, k) = (1 - stay[a]) land[a'], plus stay[a] if they are equal."""

    starts: Array
    """(steps + 1,): the site at which each step begins."""
    steps: Array
    """The step of each site with data."""
    stay: Array
    """(steps, ages)"""
    land: Array
    """(steps, ages). At the first step, it is the chance of each state."""
    windows: Array
    """(steps,)"""
    states: Array
    """(windows, slots). Where a slot's haplotype changes, no copy stays in it."""


class Tables(NamedTuple):
    log_odds: Array
    """(2, sites with data)"""
    emissions: Array
    beta: Array
    alpha: Array


@inner
def site_emissions(log_odds: float, alt_chances: Array) -> tuple[float, float, float]:
    """For a copy of REF, of ALT and of a missing allele: (1 - m + m e^x) / max(1, e^x), with m the chance of ALT."""
    less = np.exp(-abs(log_odds)) if abs(log_odds) < 40 else 0.0
    ref, alt = (less, 1.0) if log_odds > 0 else (1.0, less)
    gain = alt - ref
    return ref + gain * alt_chances[0], ref + gain * alt_chances[1], ref + gain * alt_chances[2]


@inner
def multiply(values: Array, alleles: Array, of_ref: float, of_alt: float, of_unknown: float) -> None:
    for k in range(len(values)):
        values[k] *= of_ref if alleles[k] == REF else of_alt if alleles[k] == ALT else of_unknown


@outer
def set_log_odds(seen: Observations, signs: Array, log_odds: Array) -> None:
    for t in range(len(seen.sites)):
        log_odds[0, t] = log_odds[1, t] = seen.shared[t]
    for r in range(len(signs)):
        for i in range(seen.offsets[r], seen.offsets[r + 1]):
            log_odds[0, seen.places[i]] += signs[r] * seen.terms[i]
            log_odds[1, seen.places[i]] -= signs[r] * seen.terms[i]


@outer
def set_emissions(sites: Array, alt_chances: Array, copies: Copies, chain: Chain, tables: Tables) -> None:
    for b in range(len(tables.emissions)):
        for h in range(2):
            tables.emissions[b, h][:] = 1.0
    for t in range(len(sites)):
        row = copies.rows[sites[t]]
        for h in range(2):
            if row != ALL_REF and tables.log_odds[h, t] != 0:
                ref, alt, unknown = site_emissions(tables.log_odds[h, t], alt_chances[sites[t]])
                multiply(tables.emissions[chain.steps[t], h], copies.alleles[row], ref, alt, unknown)


@inner
def _empty_changed_slots(chain: Chain, b: int, values: Array) -> None:
    if chain.windows[b] != chain.windows[b - 1]:
        before, now = chain.states[chain.windows[b - 1]], chain.states[chain.windows[b]]
        for a in range(len(values)):
            for k in range(len(now)):
                values[a, k] = values[a, k] if before[k] == now[k] else 0.0


@outer
def forward(chain: Chain, b: int, emissions: Array, alpha: Array) -> float:
    """Takes one haplotype's alpha from step b to the next, and returns the sum S by which it was divided.

    alpha'(a, k) = (stay(a) alpha(a, k) E(k) + land(a) sum of (1 - stay) alpha E) / S,   S = sum of alpha E
    """
    total = leaving = 0.0
    for a in range(len(alpha)):
        of_age = 0.0
        for k in range(len(emissions)):
            alpha[a, k] *= emissions[k]
            of_age += alpha[a, k]
        total += of_age
        leaving += of_age * (1 - chain.stay[b + 1, a])
    _empty_changed_slots(chain, b + 1, alpha)
    for a in range(len(alpha)):
        stay, land = chain.stay[b + 1, a] / total, chain.land[b + 1, a] * leaving / total
        for k in range(len(emissions)):
            alpha[a, k] = stay * alpha[a, k] + land
    return total


@outer
def backward(chain: Chain, tables: Tables, first: int, last: int) -> None:
    """Fills beta from step `last` - 1 down to `first`.

    beta(a, k) = stay(a) E'(k) beta'(a, k) / S + 1 - stay(a),   S = sum of land E' beta'
    """
    if last == len(tables.beta) - 1:
        for h in range(2):
            for a in range(tables.beta.shape[2]):
                tables.beta[last, h, a][:] = 1.0
    for b in range(last, first, -1):
        for h in range(2):
            emissions, after, beta = tables.emissions[b, h], tables.beta[b, h], tables.beta[b - 1, h]
            total = 0.0
            for a in range(len(beta)):
                of_age = 0.0
                for k in range(len(emissions)):
                    beta[a, k] = after[a, k] * emissions[k]
                    of_age += beta[a, k]
                total += of_age * chain.land[b, a]
            _empty_changed_slots(chain, b, beta)
            for a in range(len(beta)):
                stay, leave = chain.stay[b, a] / total, 1 - chain.stay[b, a]
                for k in range(len(emissions)):
                    beta[a, k] = stay * beta[a, k] + leave


@inner
def start(chain: Chain, alpha: Array) -> None:
    for h in range(2):
        for a in range(alpha.shape[1]):
            alpha[h, a][:] = chain.land[0, a]


@inner
def likelihood(alpha: Array, emissions: Array, beta: Array) -> float:
    """The sum of alpha E beta over one haplotype's states."""
    total = 0.0
    for a in range(len(alpha)):
        for k in range(len(emissions)):
            total += alpha[a, k] * emissions[k] * beta[a, k]
    return total

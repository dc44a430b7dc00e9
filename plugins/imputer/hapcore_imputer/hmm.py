"""The copying model of one haplotype. Its state at step b is the slot k that it copies.

E[b, h, k]     P(haplotype h's data in step b | it copies slot k), up to a factor
alpha[h, k]    P(state at this step | data before it)
beta[b, h, k]  P(data after step b | state at step b), up to a factor
"""

from typing import NamedTuple

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.copies import ALL_REF, ALT, UNKNOWN, Copies
from hapcore_imputer.lanes import LANES, load, spread, store, total, where
from hapcore_imputer.observations import Observations

_EMISSION_SCALE = 1e15
"""A step's emissions start high in the range of float32, since each of its sites can only lower them."""


class Chain(NamedTuple):
    """The steps, and the transitions into each.

    P(k' | k) = leave weights[k'],  plus (1 - leave) carried[k] if k' = k
    """

    steps: Array
    """The step of each site with data."""
    windows: Array
    """(steps,)"""
    leave: Array
    """(steps,)"""
    weights: Array
    """(windows, slots): the share of the panel that each slot stands for."""
    carried: Array
    """(windows, slots): a slot's weight over that in the window before, or 0 if its haplotype changes.

    This holds at a window's first step. The first row is all ones, and serves the other steps.
    """


class Tables(NamedTuple):
    odds: Array
    """(sites with data, 2): each haplotype's odds of ALT, by the data alone."""
    emissions: Array
    beta: Array
    alpha: Array


@inner
def site_emissions(odds: float, alt_chances: Array) -> tuple[float, float, float]:
    """For a copy of REF, of ALT and of a missing allele: 1 - m + m odds, with m its chance of ALT."""
    gain = odds - 1
    return 1 + gain * alt_chances[0], 1 + gain * alt_chances[1], 1 + gain * alt_chances[2]


@inner
def multiply(values: Array, alleles: Array, of_ref: float, of_alt: float, of_unknown: float) -> None:
    ref, alt, unknown = spread(of_ref), spread(of_alt), spread(of_unknown)
    for k in range(0, len(values), LANES):
        factors = where(alleles, k, ALT, alt, where(alleles, k, UNKNOWN, unknown, ref))
        store(values, k, load(values, k) * factors)


@inner
def _set_all(values: Array, value: float) -> None:
    for k in range(0, values.size, LANES):
        store(values, k, spread(value))


@inner
def copy(source: Array, target: Array) -> None:
    for k in range(0, source.size, LANES):
        store(target, k, load(source, k))


@outer
def fill(copies: Copies, chain: Chain, tables: Tables) -> None:
    """Fills the emissions and beta from the odds. A site's emissions are divided by 1 + odds."""
    t, last = len(chain.steps) - 1, len(chain.windows) - 1
    _set_all(tables.beta[last], 1)
    for b in range(last, -1, -1):
        _set_all(tables.emissions[b], _EMISSION_SCALE)
        while t >= 0 and chain.steps[t] == b:
            if copies.rows[t] != ALL_REF:
                for h in range(2):
                    ref, alt, unknown = site_emissions(tables.odds[t, h], copies.alt_chances[t])
                    scale, alleles = 1 / (1 + tables.odds[t, h]), copies.alleles[copies.rows[t]]
                    multiply(tables.emissions[b, h], alleles, ref * scale, alt * scale, unknown * scale)
            t -= 1
        if b > 0:
            backward(chain, b, tables)


@outer
def set_odds(seen: Observations, signs: Array, odds: Array) -> None:
    for t in range(len(seen.sites)):
        odds[t, 0] = odds[t, 1] = seen.shared[t]
    for r in range(len(signs)):
        side = int(signs[r] < 0)
        for i in range(seen.offsets[r], seen.offsets[r + 1]):
            odds[seen.places[i], 0] *= seen.factors[i, side]
            odds[seen.places[i], 1] *= seen.factors[i, 1 - side]


@inner
def _carried_row(chain: Chain, b: int) -> int:
    return int(chain.windows[b]) if chain.windows[b] != chain.windows[b - 1] else 0


@inner
def start(chain: Chain, alpha: Array) -> None:
    for h in range(2):
        copy(chain.weights[0], alpha[h])


@inner
def forward(chain: Chain, b: int, emissions: Array, alpha: Array) -> float:
    """Takes one haplotype's alpha from step b to the next, and returns the sum S by which it was divided.

    alpha'(k) = (1 - leave) carried(k) alpha(k) E(k) / S + leave weights(k),   S = sum of alpha E
    """
    sums = spread(0)
    for k in range(0, len(alpha), LANES):
        sums += load(alpha, k) * load(emissions, k)
    divisor: float = total(sums)
    weights, carried = chain.weights[chain.windows[b + 1]], chain.carried[_carried_row(chain, b + 1)]
    stay, leave = spread((1 - chain.leave[b + 1]) / divisor), spread(chain.leave[b + 1])
    for k in range(0, len(alpha), LANES):
        store(
            alpha, k, load(alpha, k) * load(emissions, k) * load(carried, k) * stay + leave * load(weights, k)
        )
    return divisor


@inner
def backward(chain: Chain, b: int, tables: Tables) -> None:
    """Fills both haplotypes' beta at step b - 1.

    beta(k) = (1 - leave) carried(k) E'(k) beta'(k) / S + leave,   S = sum of weights E' beta'
    """
    weights, carried = chain.weights[chain.windows[b]], chain.carried[_carried_row(chain, b)]
    for h in range(2):
        emissions, after, beta = tables.emissions[b, h], tables.beta[b, h], tables.beta[b - 1, h]
        stay = spread((1 - chain.leave[b]) / likelihood(weights, emissions, after))
        leave = spread(chain.leave[b])
        for k in range(0, len(beta), LANES):
            store(beta, k, load(after, k) * load(emissions, k) * load(carried, k) * stay + leave)


@inner
def likelihood(alpha: Array, emissions: Array, beta: Array) -> float:
    """The sum of alpha E beta over one haplotype's states."""
    sums = spread(0)
    for k in range(0, len(alpha), LANES):
        sums += load(alpha, k) * load(emissions, k) * load(beta, k)
    result: float = total(sums)
    return result


@outer
def state_posteriors(chain: Chain, tables: Tables) -> float:
    """Overwrites beta with gamma, and returns how many copies of the two haplotypes are expected to end.

    gamma[b, h, k] = P(haplotype h copies slot k at step b) = alpha E beta / S,   S = sum of alpha E beta
    P(a copy ends before step b) = leave (sum of weights E beta) / S
    """
    start(chain, tables.alpha)
    ends = 0.0
    for b in range(len(chain.windows)):
        for h in range(2):
            alpha, emissions, beta = tables.alpha[h], tables.emissions[b, h], tables.beta[b, h]
            scale = 1 / likelihood(alpha, emissions, beta)
            if b > 0:
                ends += chain.leave[b] * likelihood(chain.weights[chain.windows[b]], emissions, beta) * scale
            for k in range(0, len(alpha), LANES):
                store(beta, k, load(alpha, k) * load(emissions, k) * load(beta, k) * spread(scale))
            if b + 1 < len(chain.windows):
                forward(chain, b, emissions, alpha)
    return ends

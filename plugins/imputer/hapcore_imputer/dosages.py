"""From the states' posteriors to each haplotype's chance of ALT, and from several draws to one answer."""

import numpy as np

from hapcore import Array
from hapcore_imputer.compiling import inner, outer
from hapcore_imputer.copies import ALL_REF, ALT, UNKNOWN, Copies
from hapcore_imputer.hmm import Chain, Tables, forward, likelihood, start


@inner
def _mass(gamma: Array, alleles: Array, allele: int) -> tuple[float, float, float, float]:
    first = second = third = fourth = np.float32(0)
    for k in range(len(alleles)):
        has = np.float32(1) if alleles[k] == allele else np.float32(0)
        first += has * gamma[0, k]
        second += has * gamma[1, k]
        third += has * gamma[2, k]
        fourth += has * gamma[3, k]
    return float(first), float(second), float(third), float(fourth)


@inner
def _posterior(prior: float, odds: float) -> float:
    return prior * odds / (prior * odds + 1 - prior)


@outer
def alt_posteriors(
    sites: Array,
    counts: Array,
    size: int,
    losses: Array,
    mutation: float,
    power: float,
    copies: Copies,
    chain: Chain,
    tables: Tables,
    gamma: Array,
    chances: Array,
) -> None:
    """Fills chances[h, site]."""
    start(chain, tables.alpha)
    t = 0
    for b in range(len(tables.beta)):
        for h in range(2):
            alpha, emissions, beta = tables.alpha[h], tables.emissions[b, h], tables.beta[b, h]
            scale = 1 / likelihood(alpha, emissions, beta)
            gamma[h][:] = 0
            gamma[2 + h][:] = 0
            for a in range(len(alpha)):
                loss = np.float32(losses[a])
                for k in range(len(emissions)):
                    value = np.float32(alpha[a, k] * emissions[k] * beta[a, k] * scale + 1e-20)
                    gamma[h, k] += value
                    gamma[2 + h, k] += value * loss
            if b + 1 < len(tables.beta):
                forward(chain, b, emissions, alpha)
        for site in range(chain.starts[b], chain.starts[b + 1]):
            row, refs, alts = copies.rows[site], counts[site, 0], counts[site, 1]
            has_data = t < len(sites) and sites[t] == site
            of_ref = mutation / max(refs, 1)
            if row == ALL_REF and not has_data:
                chances[0, site] = chances[1, site] = of_ref
                continue
            alt = unknown = (0.0, 0.0, 0.0, 0.0)
            if row != ALL_REF:
                alt = _mass(gamma, copies.alleles[row], ALT)
                if refs + alts < size:
                    unknown = _mass(gamma, copies.alleles[row], UNKNOWN)
            for h in range(2):
                of_alt = 1 - max(alt[2 + h] / (alt[h] + 1e-30), 0.01) / max(alts, 1) ** power
                from_ref, from_alt, frequency = of_ref, of_alt, (alts + 0.5) / (refs + alts + 1)
                if has_data:
                    odds = np.exp(min(max(tables.log_odds[h, t], -100), 100))
                    from_ref, from_alt = _posterior(of_ref, odds), _posterior(of_alt, odds)
                    frequency = _posterior(frequency, odds)
                ref = max(1 - alt[h] - unknown[h], 0)
                guessed = 0.02 * unknown[h]
                chances[h, site] = (ref * from_ref + alt[h] * from_alt + guessed * frequency) / (
                    ref + alt[h] + guessed
                )
            t += has_data


@outer
def combine(draws: Array, agreement: Array, dosages: Array, heterozygous: Array, alleles: Array) -> None:
    """One answer from draws[d, h, site], whose haplotypes may have traded places anywhere."""
    count = len(draws)
    for site in range(draws.shape[2]):
        total = both = difference = vote = 0.0
        for d in range(count):
            p, q = np.float64(draws[d, 0, site]), np.float64(draws[d, 1, site])
            total += p + q
            both += p * q
            vote += agreement[d] * (p - q)
            difference += p - q if agreement[d] >= 0 else q - p
        total, both, difference = total / count, both / count, difference / count
        one = total - 2 * both
        if one > max(both, 1 - one - both):
            side = 1.0 if vote >= 0 else -1.0
            alleles[site, 0], alleles[site, 1] = side > 0, side < 0
            difference = 0.0
            for d in range(count):
                shown = side * (draws[d, 0, site] - draws[d, 1, site])
                agreement[d] += 0.6 * abs(shown) * (shown - agreement[d])
                difference += (shown if agreement[d] >= 0 else -shown) / count
            difference = side * abs(difference)
        else:
            alleles[site, 0] = alleles[site, 1] = both > 1 - one - both
        dosages[site, 0] = min(max((total + difference) / 2, 0), 1)
        dosages[site, 1] = min(max((total - difference) / 2, 0), 1)
        heterozygous[site] = min(max(one, 0), 1)

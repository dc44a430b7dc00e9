"""One pass of Gibbs sampling along a sample's sites. It tries three kinds of move at each.

A switch exchanges two haplotypes from the site on, and a flip exchanges them at the site alone. A change
gives one haplotype another of the call's alleles, and so alters the dosage. A move is made with chance
R / (1 + R), where R is the factor by which it would multiply the posterior.

For each read that spans the site, the likelihood is S = sum over h of head[h] tail[h], up to a factor that no
move alters. `head` is of its calls before the site, and `tail` of the others.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_polyploid.likelihood import after_jump, inner, outer
from hapcore_polyploid.reads import ReadEmissions

GREEDY = 0
"""The seed with which a move is made only if it raises the posterior."""
FIXED = 1e9
"""The cost at which no change is tried but one that restores the dosage."""
_MOST_PASSES = 4
_FACTORS_AT_ONCE = 16


class Spanning(NamedTuple):
    """The reads that span the present site, along the last axis of each array."""

    next_calls: Array
    stops: Array
    heads: Array
    """(ploidy, reads), as is the next."""
    weights: Array
    """For switches, the tails. For the other moves, head times tail with this site's call left out."""
    sums: Array
    """S."""
    gains: Array
    """What a move would add to S."""
    here: Array
    """The calls at this site, for the reads that have one."""
    order: Array
    """(ploidy,): the column of the old haplotypes that each now continues as."""
    old_alleles: Array

    @classmethod
    def empty(cls, most: int, ploidy: int) -> "Spanning":
        next_calls, stops, here = np.zeros((3, most), np.int64)
        heads, weights = np.zeros((2, ploidy, most))
        sums, gains = np.zeros((2, most))
        return cls(next_calls, stops, heads, weights, sums, gains, here, np.arange(ploidy), np.arange(ploidy))


@inner
def _log_ratio(work: Spanning, count: int) -> float:
    """log R = sum over the reads of log((S + gain) / S)"""
    total = 0.0
    for start in range(0, count, _FACTORS_AT_ONCE):
        new = old = 1.0
        for k in range(start, min(start + _FACTORS_AT_ONCE, count)):
            new *= work.sums[k] + work.gains[k]
            old *= work.sums[k]
        total += np.log(new / old)
    return total


@inner
def _accepts(log_ratio: float, seed: int, site: int, move: int) -> bool:
    if seed == GREEDY or abs(log_ratio) > 20:
        return log_ratio > 1e-6
    bits = np.uint64(seed + (site << 20) + move) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return bool((bits >> np.uint64(11)) / 2.0**53 * (1 + np.exp(-log_ratio)) < 1)


@inner
def _add_gains(work: Spanning, count: int) -> None:
    for k in range(count):
        work.sums[k] += work.gains[k]


@inner
def _try_switches(
    alleles: Array, tails: Array, work: Spanning, count: int, seed: int, site: int, odds: Array
) -> None:
    """Only of haplotypes that differ here. Any others may as well be switched where they next do."""
    ploidy, heads, weights = len(alleles), work.heads, work.weights
    for k in range(count):
        work.sums[k] = 0.0
        for h in range(ploidy):
            weights[h, k] = tails[work.next_calls[k], work.order[h]]
            work.sums[k] += heads[h, k] * weights[h, k]
    for g in range(ploidy):
        for h in range(g):
            if alleles[g] == alleles[h]:
                continue
            for k in range(count):
                work.gains[k] = (heads[g, k] - heads[h, k]) * (weights[h, k] - weights[g, k])
            odds[h, g] = log_ratio = _log_ratio(work, count)
            if _accepts(log_ratio, seed, site, g << 4 | h):
                _add_gains(work, count)
                alleles[g], alleles[h] = alleles[h], alleles[g]
                work.order[g], work.order[h] = work.order[h], work.order[g]
                for k in range(count):
                    weights[g, k], weights[h, k] = weights[h, k], weights[g, k]


@inner
def _weigh_calls(
    reads: ReadEmissions, alleles: Array, tails: Array, work: Spanning, count: int, site: int
) -> int:
    """Gather and count the reads that have a call here, with S = sum over h of weights[h] e(call, h)."""
    ploidy, depth = len(alleles), 0
    for k in range(count):
        call = work.next_calls[k]
        if reads.sites[call] == site:
            work.here[depth], work.sums[depth] = call, 0.0
            for h in range(ploidy):
                rest = after_jump(tails[call + 1, work.order[h]], ploidy) if call + 1 < work.stops[k] else 1.0
                work.weights[h, depth] = weight = work.heads[h, k] * rest
                work.sums[depth] += weight * reads.emissions[call, alleles[h]]
            depth += 1
    return depth


@inner
def _emission_gain(reads: ReadEmissions, call: int, old: int, new: int) -> float:
    return float(reads.emissions[call, new] - reads.emissions[call, old])


@inner
def _try_flips(
    reads: ReadEmissions, alleles: Array, work: Spanning, depth: int, seed: int, site: int, odds: Array
) -> bool:
    moved = False
    for g in range(len(alleles)):
        for h in range(g):
            if alleles[g] == alleles[h]:
                continue
            for k in range(depth):
                gain = _emission_gain(reads, work.here[k], alleles[g], alleles[h])
                work.gains[k] = (work.weights[g, k] - work.weights[h, k]) * gain
            odds[g, h] = log_ratio = _log_ratio(work, depth)
            if _accepts(log_ratio, seed, site, 1 << 8 | g << 4 | h):
                _add_gains(work, depth)
                alleles[g], alleles[h], moved = alleles[h], alleles[g], True
    return moved


@inner
def _surplus(alleles: Array, genotype: Array, allele: int) -> int:
    count = 0
    for h in range(len(alleles)):
        count += (alleles[h] == allele) - (genotype[h] == allele)
    return count


@inner
def _try_changes(
    reads: ReadEmissions,
    alleles: Array,
    genotype: Array,
    cost: float,
    work: Spanning,
    depth: int,
    seed: int,
    site: int,
    odds: Array,
) -> None:
    """The log prior loses `cost` for each copy of an allele beyond its number in the sorted genotype."""
    for h in range(len(alleles)):
        first = alleles[h]
        for place in range(len(genotype)):
            new = genotype[place]
            if new == first or (place and new == genotype[place - 1]):
                continue
            added = (_surplus(alleles, genotype, new) >= 0) - (_surplus(alleles, genotype, alleles[h]) > 0)
            if added > 0 and cost >= FIXED:
                continue
            for k in range(depth):
                work.gains[k] = work.weights[h, k] * _emission_gain(reads, work.here[k], alleles[h], new)
            log_ratio = _log_ratio(work, depth) - cost * added
            odds[h, h] = max(odds[h, h], log_ratio)
            if _accepts(log_ratio, seed, site, 2 << 8 | h << 4 | place):
                _add_gains(work, depth)
                alleles[h] = new


@inner
def _advance(reads: ReadEmissions, alleles: Array, work: Spanning, count: int, site: int) -> int:
    """head[h] ~ (1 - JUMP) head[h] e(call, h) + JUMP / P. Returns how many reads go on past the site."""
    ploidy, heads = len(alleles), work.heads
    for k in range(count - 1, -1, -1):
        call = work.next_calls[k]
        if reads.sites[call] != site:
            continue
        if call + 1 == work.stops[k]:
            count -= 1
            work.next_calls[k], work.stops[k] = work.next_calls[count], work.stops[count]
            for h in range(ploidy):
                heads[h, k] = heads[h, count]
            continue
        work.next_calls[k], total = call + 1, 0.0
        for h in range(ploidy):
            heads[h, k] *= reads.emissions[call, alleles[h]]
            total += heads[h, k]
        for h in range(ploidy):
            heads[h, k] = after_jump(heads[h, k] / total, ploidy)
    return count


@outer
def sweep(
    reads: ReadEmissions,
    genotypes: Array,
    haplotypes: Array,
    tails: Array,
    dosage_costs: Array,
    seed: int,
    work: Spanning,
    odds: Array,
) -> None:
    """Move the haplotypes in place, given their `tails` from `backward`.

    For h < g, odds[site, h, g] becomes log R of their switch, and odds[site, g, h] that of their flip.
    odds[site, h, h] is that of h's best change. A move that was not tried has minus infinity.
    """
    ploidy, count, read = haplotypes.shape[1], 0, 0
    for h in range(ploidy):
        work.order[h] = h
    for site in range(len(haplotypes)):
        alleles = haplotypes[site]
        for h in range(ploidy):
            work.old_alleles[h] = alleles[h]
        for h in range(ploidy):
            alleles[h] = work.old_alleles[work.order[h]]
            for g in range(ploidy):
                odds[site, h, g] = -np.inf
        _try_switches(alleles, tails, work, count, seed, site, odds[site])
        while read < len(reads.offsets) - 1 and reads.sites[reads.offsets[read]] == site:
            work.next_calls[count], work.stops[count] = reads.offsets[read], reads.offsets[read + 1]
            for h in range(ploidy):
                work.heads[h, count] = 1 / ploidy
            count, read = count + 1, read + 1
        depth = _weigh_calls(reads, alleles, tails, work, count, site)
        _try_changes(reads, alleles, genotypes[site], dosage_costs[site], work, depth, seed, site, odds[site])
        for _ in range(_MOST_PASSES if seed == GREEDY else 1):
            if not _try_flips(reads, alleles, work, depth, seed, site, odds[site]):
                break
        count = _advance(reads, alleles, work, count, site)

"""The EM of algorithm 1, on one window."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hapcore import Array, Context
from hapcore_haplorec import beam, lattice
from hapcore_haplorec.cohort import Cohort, stretch
from hapcore_haplorec.search import Strands
from hapcore_haplorec.settings import EmSettings
from hapcore_haplorec.tries import Tries, estimate


class Ranking(NamedTuple):
    """One sample's best pairs."""

    pairs: Array
    """(sites, pairs, 2), best first."""
    probabilities: Array
    """They add up to 1."""
    log_likelihood: float


class Step(NamedTuple):
    """What an E-step finds under some tries."""

    tries: Tries
    log_likelihood: float
    strands_at: Callable[[int, int], Strands]
    rankings: list[Ranking]
    """Empty for the exact steps, which rank nothing."""


def run(settings: EmSettings, cohort: Cohort, context: Context) -> tuple[Tries, list[Ranking]]:
    """Climb until the likelihood stops rising. Where it falls, as it may, the step before is kept."""
    climb = steps(settings, cohort, context)
    best = next(climb)
    for _, step in zip(range(settings.iterations), climb, strict=False):
        gain = step.log_likelihood - best.log_likelihood
        if gain > 0:
            best = step
        if gain <= settings.tolerance * cohort.calls[..., 0].size:
            break
    return best.tries, best.rankings or rank(settings, best.tries, cohort.calls, context)


def steps(settings: EmSettings, cohort: Cohort, context: Context) -> Iterator[Step]:
    """The steps of EM from the genotypes on, without end."""
    strands_at: Callable[[int, int], Strands] = functools.partial(stretch, cohort.genotypes)
    while True:
        tries = estimate(settings.rules, cohort, strands_at, context)
        step = (
            _exact_step(tries, cohort, context)
            if settings.rules.exact_steps
            else _beam_step(settings, tries, cohort, context)
        )
        yield step
        strands_at = step.strands_at


def rank(settings: EmSettings, tries: Tries, calls: Array, context: Context) -> list[Ranking]:
    def of_sample(own_calls: Array) -> Ranking:
        pairs, logs = beam.best_pairs(tries, own_calls, settings.beam_width, settings.pairs)
        odds = np.exp(logs - logs[0])
        return Ranking(pairs, odds / odds.sum(), logs[0] + np.log(odds.sum()))

    return context.map(of_sample, calls.transpose(1, 0, 2))


def _beam_step(settings: EmSettings, tries: Tries, cohort: Cohort, context: Context) -> Step:
    rankings = rank(settings, tries, cohort.calls, context)
    pairs = np.concatenate([ranking.pairs for ranking in rankings], axis=1)
    weights = [
        np.outer(ranking.probabilities, own)
        for ranking, own in zip(rankings, cohort.copy_weights, strict=True)
    ]
    strands = _strands(pairs, np.concatenate(weights))
    return Step(
        tries,
        sum(ranking.log_likelihood for ranking in rankings),
        functools.partial(stretch, strands),
        rankings,
    )


def _exact_step(tries: Tries, cohort: Cohort, context: Context) -> Step:
    found = context.map(functools.partial(lattice.posteriors, tries), cohort.calls.transpose(1, 0, 2))
    likelihoods, sites, configurations, posteriors = zip(*found, strict=True)
    samples = np.repeat(np.arange(len(sites)), [len(own) for own in sites])
    cell_sites, cell_configurations, cell_posteriors = map(
        np.concatenate, (sites, configurations, posteriors)
    )
    by_site = np.split(np.argsort(cell_sites, kind="stable"), np.cumsum(np.bincount(cell_sites)))

    def strands_at(start: int, stop: int) -> Strands:
        cells = by_site[stop - 1]
        pairs = lattice.ordered_calls(cohort.calls[start:stop, samples[cells]], cell_configurations[cells])
        return _strands(pairs, cell_posteriors[cells, None] * cohort.copy_weights[samples[cells]])

    return Step(tries, sum(likelihoods), strands_at, [])


def _strands(pairs: Array, weights: Array) -> Strands:
    haplotypes = np.ascontiguousarray(pairs.reshape(len(pairs), weights.size))
    return Strands(haplotypes, haplotypes, weights.flatten())

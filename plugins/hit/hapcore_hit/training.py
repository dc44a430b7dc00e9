"""EM from several perturbed starts."""

from collections.abc import Sequence

import numpy as np

from hapcore import MISSING, Array, Context, Genotypes, Panel, Problem
from hapcore_hit import pairs
from hapcore_hit.batches import SampleBatch, batches_of, is_unordered
from hapcore_hit.chain import FounderChain, first_rows_of, normalized, perturbed
from hapcore_hit.settings import TrainingSettings
from hapcore_hit.start import greedy_start


def train(settings: TrainingSettings, problem: Problem, context: Context) -> list[FounderChain]:
    """A chain for each restart, the likeliest first."""
    calls, unordered = _training_calls(problem)
    allele_counts = np.array([len(alleles) for alleles in problem.sites.alleles], np.int64)
    if not calls.size:
        rows = first_rows_of(allele_counts)
        transitions = np.ones((len(calls), settings.founders, settings.founders))
        return [normalized(transitions, np.ones((rows[-1], settings.founders)), rows)]
    start = greedy_start(settings, calls, unordered, allele_counts)
    batches = batches_of(calls, unordered)

    def restart(number: int) -> tuple[FounderChain, float]:
        return climb(settings, perturbed(start, settings.start_noise, context.rng(number)), batches)

    runs = context.map(restart, range(settings.restarts), "EM restarts")
    return [chain for chain, _ in sorted(runs, key=lambda run: -run[1])]


def _training_calls(problem: Problem) -> tuple[Array, Array]:
    """The cohort's calls, then any panel's haplotypes two by two, as samples whose phase is known."""
    calls = problem[Genotypes].calls
    unordered = is_unordered(calls)
    if (panel := problem.get(Panel)) is None:
        return calls, unordered
    count = (panel.haplotypes.shape[1] + 1) // 2
    padding = ((0, 0), (0, panel.haplotypes.shape[1] % 2))
    known = np.pad(panel.haplotypes, padding, constant_values=MISSING).reshape(len(calls), count, 2)
    return np.concatenate([calls, known], axis=1), np.pad(unordered, ((0, 0), (0, count)))


def climb(
    settings: TrainingSettings, chain: FounderChain, batches: Sequence[SampleBatch]
) -> tuple[FounderChain, float]:
    """One run of EM: the last chain and its log likelihood."""
    least_gain = settings.tolerance * sum(batch.unordered.size for batch in batches)
    likelihood, improved = em_step(chain, batches, settings.pseudocount)
    for _ in range(settings.iterations):
        previous, chain = likelihood, improved
        likelihood, improved = em_step(chain, batches, settings.pseudocount)
        if likelihood - previous < least_gain:
            break
    return chain, likelihood


def em_step(
    chain: FounderChain, batches: Sequence[SampleBatch], pseudocount: float
) -> tuple[float, FounderChain]:
    """This chain's log likelihood, and the next chain."""
    moves = np.full(chain.transitions.shape, pseudocount, np.float64)
    emitted = np.full(chain.emissions.shape, pseudocount, np.float64)
    likelihood = 0.0
    for batch, tables, scales in pairs.forward_passes(chain, batches):
        pairs.add_counts(chain, batch, tables, scales, moves, emitted)
        likelihood -= np.log(scales).sum(dtype=np.float64)
    return likelihood, normalized(moves, emitted, chain.first_rows)

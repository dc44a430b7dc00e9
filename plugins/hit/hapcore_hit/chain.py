"""The parameters of the founder HMM."""

from typing import NamedTuple

import numpy as np

from hapcore import Array

SMALLEST = 1e-7
"""No probability falls below this, so no genotype is impossible and float32 tables do not underflow."""


class FounderChain(NamedTuple):
    """A named tuple, so that kernels can take it whole."""

    transitions: Array
    """(sites, founders, founders) float32, tau: into each site. Paths enter the first site from founder 0."""
    emissions: Array
    """(rows, founders) float32, epsilon. Each site has a row of ones for no call, then a row an allele."""
    first_rows: Array
    """(sites + 1,) int64: where each site's rows begin."""


def first_rows_of(allele_counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(allele_counts + 1)]).astype(np.int64)


def normalized(transitions: Array, emissions: Array, first_rows: Array) -> FounderChain:
    """The chain whose probabilities are in proportion to these weights."""
    blank_rows = first_rows[:-1]
    transitions = transitions + 1e-30  # A founder that nobody visits gets uniform distributions.
    transitions /= transitions.sum(axis=2, keepdims=True)
    emissions = emissions + 1e-30
    emissions[blank_rows] = 0
    emissions /= np.repeat(np.add.reduceat(emissions, blank_rows), np.diff(first_rows), axis=0)
    emissions[blank_rows] = 1
    return FounderChain(_floored(transitions), _floored(emissions), first_rows)


def _floored(probabilities: Array) -> Array:
    return np.ascontiguousarray(np.maximum(probabilities, SMALLEST), np.float32)


def perturbed(chain: FounderChain, noise: float, rng: np.random.Generator) -> FounderChain:
    transitions = chain.transitions * np.exp(rng.uniform(-noise, noise, chain.transitions.shape))
    emissions = chain.emissions * np.exp(rng.uniform(-noise, noise, chain.emissions.shape))
    return normalized(transitions, emissions, chain.first_rows)

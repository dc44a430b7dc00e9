"""Ligated molecules, whose distant parts are often of opposite haplotypes."""

import numpy as np
import pytest
from hapcore_read_likelihood.reads import sample_reads
from hapcore_read_likelihood.sample import fit_sample

import hapcore
from hapcore import Context, Fragments, Genotypes, Problem, Sites

SITES, SPACING = 1500, 5000


def simulate(seed, count, near, far):
    """The rate of changing haplotype is `near` up to 1 Mb, and `far` beyond."""
    rng = np.random.default_rng(seed)
    truth, firsts = rng.integers(2, size=SITES), rng.integers(SITES, size=count)
    sites = np.stack([firsts, firsts + np.exp(rng.uniform(0, np.log(SITES), count)).astype(int)], axis=1)
    sites = sites[sites[:, 1] < SITES]
    rates = np.where(np.diff(sites) * SPACING > 1e6, far, near)
    sides = (rng.random(sites.shape) < np.hstack([np.full(rates.shape, 0.5), rates])).cumsum(axis=1) % 2
    calls = sites.ravel(), (truth[sites] ^ sides).ravel(), np.full(sites.size, 0.001)
    return truth, Fragments(2 * np.arange(len(sites) + 1), *calls, contacts=1 + np.arange(len(sites)))


def test_the_rate_is_learnt_by_distance():
    _, fragments = simulate(1, 12_000, 0.02, 0.3)
    everywhere, positions = np.ones(SITES, bool), SPACING * np.arange(SITES)
    reads, is_ligated = sample_reads(fragments, 0, everywhere, np.tile([0, 1], (SITES, 1)))
    rates = (1 - fit_sample(reads, positions, everywhere, is_ligated).reads.correlations[::2]) / 2
    is_far = np.diff(positions[reads.sites])[::2] > 1e6
    assert rates[is_far].mean() == pytest.approx(0.3, rel=0.15)
    assert rates[~is_far].mean() == pytest.approx(0.02, rel=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_no_long_stretch_is_left_the_wrong_way_up(seed):
    truth, fragments = simulate(seed, 7000, 0.06, 0.2)
    sites = Sites("1", 1 + SPACING * np.arange(SITES), [("A", "C")] * SITES)
    problem = Problem(sites, ["A"], [Genotypes(np.tile([0, 1], (SITES, 1, 1))), fragments])
    phasing = hapcore.solve(problem, "read_likelihood", context=Context())
    labels = phasing.phase_sets[:, 0]
    largest = labels == np.bincount(labels[labels >= 0]).argmax()
    wrong = (phasing.haplotypes[largest, 0, 0] != truth[largest]).mean()
    assert largest.mean() > 0.95
    assert min(wrong, 1 - wrong) < 0.01

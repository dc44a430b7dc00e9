"""Each kernel against the likelihood, summed plainly."""

import itertools

import numpy as np
import pytest
from hapcore_polyploid.blocks import cut_blocks
from hapcore_polyploid.chain import WRONG_DOSAGE, PolyploidChain
from hapcore_polyploid.fitted import FittedPolyploid
from hapcore_polyploid.likelihood import JUMP, backward
from hapcore_polyploid.reads import ReadEmissions
from hapcore_polyploid.runs import Runs
from hapcore_polyploid.simulator import PolyploidSimulator
from hypothesis import given
from hypothesis import strategies as st

import hapcore

SEEDS, PLOIDIES = st.integers(1, 99), st.sampled_from([2, 3, 4, 6])


def fitted_chain(seed, ploidy, sites=8, depth=2, read_sites=3):
    simulator = PolyploidSimulator(ploidy, sites, depth=depth, read_sites=read_sites, error=0.1)
    problem, _ = simulator.simulate(hapcore.Context(seed=seed))
    return FittedPolyploid.of(problem, hapcore.Context()).samples[0].chain


def path_weights(reads, read, haplotypes):
    """For each call of the read, its emissions; and the matrix of steps between haplotypes."""
    ploidy, calls = haplotypes.shape[1], range(*reads.offsets[read : read + 2])
    return [reads.emissions[x, haplotypes[reads.sites[x]]] for x in calls], (1 - JUMP) * np.eye(
        ploidy
    ) + JUMP / ploidy


def log_likelihood(reads, haplotypes):
    total = 0.0
    for read in range(len(reads.offsets) - 1):
        emissions, steps = path_weights(reads, read, haplotypes)
        forward = np.full(len(steps), 1 / len(steps))
        for emission in emissions:
            forward = (forward * emission) @ steps
        total += np.log(forward.sum())
    return total


@given(SEEDS, PLOIDIES)
def test_the_backward_pass_gives_the_likelihood(seed, ploidy):
    chain = fitted_chain(seed, ploidy)
    haplotypes = np.random.default_rng(seed).permuted(chain.genotypes, axis=1)
    found = backward(chain.reads, haplotypes, np.empty_like(chain.reads.emissions))
    assert found == pytest.approx(log_likelihood(chain.reads, haplotypes), abs=1e-3)


@given(SEEDS, st.sampled_from([2, 3]))
def test_mismatches_are_as_over_all_paths(seed, ploidy):
    chain = fitted_chain(seed, ploidy, sites=4)
    expected, reads = np.zeros(len(chain.haplotypes)), chain.reads
    for read in range(len(reads.offsets) - 1):
        emissions, steps = path_weights(reads, read, chain.haplotypes)
        paths = np.array(list(itertools.product(range(ploidy), repeat=len(emissions))))
        emitted = np.array(emissions)[range(len(emissions)), paths]
        weights = emitted.prod(axis=1) * steps[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        expected[reads.sites[slice(*reads.offsets[read : read + 2])]] += (
            weights @ (emitted < 1) / weights.sum()
        )
    assert chain.mismatches() == pytest.approx(expected, abs=1e-3)


@given(SEEDS, PLOIDIES)
def test_the_odds_of_each_move_are_the_change_in_the_posterior(seed, ploidy):
    chain = fitted_chain(seed, ploidy)
    chain.climb(50)

    def posterior(haplotypes):
        counts = [
            (each[..., None] == np.arange(ploidy)).sum(axis=1) for each in (haplotypes, chain.genotypes)
        ]
        return log_likelihood(chain.reads, haplotypes) - WRONG_DOSAGE * (counts[0] - counts[1]).clip(0).sum()

    def gain(sites, columns, alleles):
        moved = chain.haplotypes.copy()
        moved[sites, columns] = alleles
        return posterior(moved) - now

    now, old = posterior(chain.haplotypes), chain.haplotypes
    for site, alleles in enumerate(old.tolist()):
        for h, g in itertools.combinations(range(ploidy), 2):
            if alleles[h] != alleles[g]:
                switch, flip = (
                    gain(x, [h, g], old[x, [g, h]]) for x in (slice(site, None), slice(site, site + 1))
                )
                assert chain.odds[site, [h, g], [g, h]] == pytest.approx([switch, flip], abs=2e-3)
        for h in range(ploidy):
            best = max(gain(site, h, new) for new in set(chain.genotypes[site].tolist()) - {alleles[h]})
            assert chain.odds[site, h, h] == pytest.approx(best, abs=2e-3)
    assert chain.odds.max(initial=0) < 1e-3


def test_the_draws_follow_the_posterior():
    emissions = np.array([[1, 0.2, 0.2], [1, 0.3, 0.3], [0.2, 1, 0.2], [0.1, 1, 0.1]], np.float32)
    reads, genotypes = (
        ReadEmissions(np.array([0, 2, 4]), np.array([0, 1, 0, 1]), emissions),
        np.int8([[0, 0, 1]] * 2),
    )
    chain, rng = PolyploidChain(reads, genotypes, genotypes), np.random.default_rng(1)
    chain.dosage_costs[:] = 100
    together = np.mean([np.array_equal(*chain.draw(rng)) for _ in range(4000)])
    odds = (
        np.exp(log_likelihood(reads, genotypes) - log_likelihood(reads, np.int8([[0, 0, 1], [0, 1, 0]]))) / 2
    )
    assert together == pytest.approx(odds / (1 + odds), abs=0.03)


@pytest.mark.parametrize("ploidy", [3, 4, 6])
def test_merging_runs_keeps_the_odds_at_the_other_sites(ploidy):
    whole = fitted_chain(1, ploidy, sites=300, depth=8, read_sites=12)
    whole.climb(50)
    runs = Runs.of(whole)
    runs.chain.climb(1)
    assert len(runs.is_settled) < 0.8 * len(runs.run_of)
    assert np.array_equal(runs.haplotypes(), whole.haplotypes)
    doubtful = ~runs.is_settled[runs.run_of]
    ours, theirs = (np.exp(x) for x in (runs.chain.odds[~runs.is_settled], whole.odds[doubtful]))
    assert ours == pytest.approx(theirs, abs=0.01)


@given(SEEDS, PLOIDIES)
def test_a_link_is_wrong_in_a_draw_that_no_longer_has_the_same_haplotypes(seed, ploidy):
    runs, rng = (
        Runs.of(fitted_chain(seed, ploidy, sites=12, depth=3, read_sites=12)),
        np.random.default_rng(seed),
    )
    runs.chain.dosage_costs[:] = 100
    draws = np.stack([runs.chain.draw(rng) for _ in range(9)][3:], axis=1)
    ours, wrong = runs.chain.haplotypes, np.zeros(draws.shape[:2])
    is_linked = runs.chain.reads.crossing(len(ours)) > 0
    for draw in range(draws.shape[1]):
        start = 0
        for site in range(len(ours)):
            so_far = [sorted(each[start : site + 1].T.tolist()) for each in (ours, draws[:, draw])]
            if so_far[0] != so_far[1] or not is_linked[site]:
                wrong[site, draw], start = 1, site
    assert cut_blocks(runs, draws, np.ones(len(ours), bool), 1.0)[1] == pytest.approx(wrong.mean(axis=1))

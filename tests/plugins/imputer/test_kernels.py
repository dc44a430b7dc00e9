"""Each kernel against a plain twin or brute force."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hapcore_imputer.carriers import carried_shares
from hapcore_imputer.consensus import consensus
from hapcore_imputer.copies import ALL_REF, REF, UNKNOWN, Copies
from hapcore_imputer.dosages import DrawTally, add_draw, alt_posteriors
from hapcore_imputer.evidence import SampleCalls
from hapcore_imputer.gibbs import Proposal, first_signs, sweep
from hapcore_imputer.grid import Grid
from hapcore_imputer.hmm import Chain, Tables, fill, set_odds, state_posteriors
from hapcore_imputer.lanes import aligned, in_lanes
from hapcore_imputer.observations import Observations, of_likelihoods, of_reads
from hapcore_imputer.reference import ReferencePanel
from hapcore_imputer.selection import States, choose_states, score_panel

from hapcore import MISSING, Array, PackedPanel, Panel

SEEDS = pytest.mark.parametrize("seed", range(4))


class Case(NamedTuple):
    """A panel with rare, common and missing alleles over several windows, and some long, noisy reads."""

    haplotypes: Array
    reference: ReferencePanel
    seen: Observations
    states: States
    copies: Copies
    grid: Grid
    chain: Chain
    tables: Tables

    @classmethod
    def of(cls, seed: int, reads: int = 30, sites: int = 150, size: int = 100, count: int = 21) -> "Case":
        rng = np.random.default_rng(seed)
        haplotypes = (rng.random((sites, size)) < rng.choice([0.01, 0.4], (sites, 1))).astype(np.int8)
        haplotypes[rng.random((sites, size)) < rng.choice([0, 0.01, 0.2], (sites, 1))] = MISSING
        centimorgans = np.sort(rng.uniform(0, 2, sites))
        reference = ReferencePanel.of(PackedPanel.of(Panel(haplotypes)), centimorgans, np.ones(sites, bool))
        starts = rng.integers(sites - sites // 3, size=(reads, 1))
        at = (starts + np.sort(rng.random((reads, sites // 3)).argsort()[:, :4])).ravel()
        alleles, errors = rng.integers(2, size=len(at)), rng.uniform(0.03, 0.2, len(at))
        seen = Observations.of([of_reads(at, alleles, errors, np.arange(reads).repeat(4))], False)
        states = choose_states(rng.random((len(reference.window_starts) - 1, size), np.float32), count, rng)
        slots, grid = in_lanes(count), Grid.of(reference, seen, 0.2)
        copies = Copies.empty(reference, seen.sites, slots)
        copies.load(reference, states.haplotypes)
        emissions, beta = aligned(2, len(grid.windows), 2, slots)
        tables = Tables(np.empty((len(seen.sites), 2)), emissions, beta, aligned(2, slots))
        return cls(haplotypes, reference, seen, states, copies, grid, grid.chain(states, 0.5), tables)

    def copied(self) -> Array:
        """(sites, count): the allele in each slot."""
        chosen = self.states.haplotypes[self.grid.windows[self.grid.site_steps]]
        return np.take_along_axis(self.haplotypes, chosen, axis=1)

    def plain_model(self, odds: Array) -> tuple[float, Array, float]:
        """One haplotype's likelihood, posteriors and expected ends, by whole matrices."""
        chosen, windows, leave = self.states.haplotypes, self.chain.windows, self.chain.leave
        count, copied = chosen.shape[1], self.copied()
        weights = self.states.weights[:, :count].astype(float)
        emissions = np.ones((len(windows), count))
        for place, site in enumerate(self.seen.sites):
            chances = self.copies.alt_chances[place, copied[site]]
            emissions[self.grid.site_steps[site]] *= 1 - chances + chances * odds[place]
        moves = []
        for b, (was, now) in enumerate(itertools.pairwise(windows), 1):
            stays = (1 - leave[b]) * (chosen[was] == chosen[now]) * weights[now] / weights[was]
            moves.append(np.diag(stays) + leave[b] * weights[now])
        alpha, beta = emissions * weights[0], np.ones_like(emissions)
        for b, move in enumerate(moves):
            alpha[b + 1] = alpha[b] @ move * emissions[b + 1]
        for b, move in reversed(list(enumerate(moves))):
            beta[b] = move @ (emissions[b + 1] * beta[b + 1])
        landings = (weights[windows] * emissions * beta).sum(axis=1)
        total = alpha[-1].sum()
        return total, alpha * beta / total, (alpha[:-1].sum(axis=1) * leave[1:] * landings[1:]).sum() / total


def plain_odds(seen: Observations, signs: Array) -> Array:
    terms = np.log(seen.factors[:, 0]) * signs.repeat(np.diff(seen.offsets))
    factors = np.exp(np.bincount(seen.places, terms, len(seen.sites)))
    return np.stack([seen.shared * factors, seen.shared / factors], axis=1)


def all_signs(seen: Observations) -> Array:
    return np.array(list(itertools.product([1, -1], repeat=len(seen.offsets) - 1)))


@SEEDS
def test_copies_have_the_panels_alleles(seed: int) -> None:
    case = Case.of(seed)
    expected, rows = case.copied()[case.seen.sites], case.copies.rows
    found = np.where(rows[:, None] == ALL_REF, REF, case.copies.alleles[rows, : expected.shape[1]])
    assert np.array_equal(found, np.where(expected == MISSING, UNKNOWN, expected))
    assert np.array_equal(rows == ALL_REF, (expected == 0).all(axis=1))


@SEEDS
def test_posteriors_and_ends_are_those_of_whole_matrices(seed: int) -> None:
    case = Case.of(seed)
    assert case.chain.windows[-1] > 1
    signs = np.random.default_rng(seed).choice([-1, 1], len(case.seen.offsets) - 1)
    set_odds(case.seen, signs, case.tables.odds)
    assert np.allclose(case.tables.odds, plain_odds(case.seen, signs))
    fill(case.copies, case.chain, case.tables)
    ends = state_posteriors(case.chain, case.tables)
    _, gammas, plain_ends = zip(*map(case.plain_model, case.tables.odds.T), strict=True)
    assert np.allclose(case.tables.beta[:, :, :21], np.stack(gammas, axis=1), atol=1e-5)
    assert not case.tables.beta[:, :, 21:].any()
    assert ends == pytest.approx(sum(plain_ends), rel=1e-4)


@SEEDS
def test_shares_are_the_sums_over_carriers(seed: int) -> None:
    case = Case.of(seed)
    reference, steps, gamma = case.reference, case.grid.site_steps, case.tables.beta
    gamma[:] = np.random.default_rng(seed).random(gamma.shape)
    for carriers, allele in (reference.with_alt, 1), (reference.with_missing, MISSING):
        assert carriers is not None and len(carriers.common) > 32 and len(carriers.rare)
        shares, words = np.empty((2, len(steps)), np.float32), np.zeros(32, np.uint32)
        carried_shares(carriers, reference.window_starts, case.states.haplotypes, steps, gamma, words, shares)
        assert np.allclose(shares, np.einsum("shk,sk->hs", gamma[steps, :, :21], case.copied() == allele))


@SEEDS
def test_sweeps_draw_signs_in_proportion_to_their_likelihood(seed: int) -> None:
    case, rng, sweeps = Case.of(seed, reads=5, sites=24), np.random.default_rng(seed), 12_000
    seen, tables, every = case.seen, case.tables, all_signs(case.seen)
    exact = np.array(
        [np.prod([case.plain_model(x)[0] for x in plain_odds(seen, signs).T]) for signs in every]
    )
    signs, drawn = every[0].copy(), np.zeros(len(every))
    proposal = Proposal(aligned(*tables.emissions.shape), aligned(32), np.empty(len(signs), np.int64))
    for noise in rng.logistic(size=(sweeps, len(signs) + 2 * len(case.chain.windows))):
        set_odds(seen, signs, tables.odds)
        fill(case.copies, case.chain, tables)
        sweep(seen, signs, case.copies, case.chain, tables, proposal, noise)
        drawn[(every == signs).all(axis=1)] += 1 / sweeps
    # Opposite signs are the same phase.
    assert np.abs((drawn + drawn[::-1]) / 2 - exact / exact.sum()).sum() < 0.05


@SEEDS
def test_a_sweep_makes_the_moves_of_a_plain_one(seed: int) -> None:
    case, rng = Case.of(seed, reads=40, sites=60), np.random.default_rng(seed)
    seen, tables, units = case.seen, case.tables, np.arange(40)
    steps = case.chain.steps[seen.places]
    firsts, lasts = steps[seen.offsets[:-1]], steps[seen.offsets[1:] - 1]
    signs, noise = rng.choice([-1, 1], 40), rng.logistic(size=40 + 2 * len(case.chain.windows))

    def tried(before: Array, moved: Array, threshold: float) -> Array:
        after = np.where(moved, -before, before)
        was, now = (np.prod([case.plain_model(x)[0] for x in plain_odds(seen, y).T]) for y in (before, after))
        return after if np.log(now / was) > threshold else before

    expected = signs.copy()
    for b in np.unique(firsts):
        reach = lasts[firsts < b].max(initial=b) - b
        if reach < 2 or noise[40 + 2 * b + 1] > np.log((reach - 1) / 2):
            expected = tried(expected, firsts >= b, noise[40 + 2 * b])
        for unit in units[firsts == b]:
            expected = tried(expected, units == unit, noise[unit])
    set_odds(seen, signs, tables.odds)
    fill(case.copies, case.chain, tables)
    proposal = Proposal(aligned(*tables.emissions.shape), aligned(32), np.empty(40, np.int64))
    sweep(seen, signs, case.copies, case.chain, tables, proposal, noise)
    assert np.array_equal(signs, expected)


def test_first_signs_sort_deep_reads_by_haplotype() -> None:
    rng = np.random.default_rng(0)
    first, sides = rng.integers(2, size=60), rng.integers(2, size=200)
    at = np.sort(rng.integers(55, size=200))[:, None] + np.arange(6)
    alleles = first[at] ^ sides[:, None]
    items = of_reads(at.ravel(), alleles.ravel(), np.full(at.size, 0.01), np.arange(200).repeat(6))
    seen, signs = Observations.of([items], False), rng.choice([-1, 1], 200)
    first_signs(seen, signs, np.zeros(len(seen.sites)))
    assert len(set(signs * (2 * sides - 1))) == 1


@SEEDS
def test_observations_keep_the_likelihood_of_reads_and_genotypes(seed: int) -> None:
    rng = np.random.default_rng(seed)
    at, molecules = np.array([0, 1, 2, 1, 2, 0, 0, 2, 3]), np.array([0, 0, 0, 1, 1, 2, 3, 4, 5])
    alleles, errors = rng.integers(2, size=9), rng.uniform(0.05, 0.3, 9)
    likelihoods = np.array([0.1, 0.6, 0.3]) ** rng.uniform(0.5, 2)
    reads = of_reads(at, alleles, errors, molecules)
    seen = Observations.of([reads, of_likelihoods(np.array([3]), likelihoods[None], False)], False)
    assert len(seen.offsets) - 1 == 5
    ratios = []
    for pair in rng.integers(2, size=(20, 4, 2)):
        calls = np.where(pair[at] == alleles[:, None], 1 - errors[:, None], errors[:, None])
        plain = (
            np.prod([calls[molecules == x].prod(axis=0).sum() for x in range(6)]) * likelihoods[pair[3].sum()]
        )
        ratios.append(sum((plain_odds(seen, signs) ** pair).prod() for signs in all_signs(seen)) / plain)
    # Each call's error is raised a little, for reads that are mapped wrongly.
    assert np.allclose(ratios, np.mean(ratios), rtol=0.1)


def test_thousands_of_reads_at_a_site_keep_its_odds_finite() -> None:
    at, molecules = np.tile([0, 1, 2], 4000), np.arange(4000).repeat(3)
    alleles = np.where(at == 2, 1, molecules % 2)
    seen = Observations.of([of_reads(at, alleles, np.full(len(at), 1e-4), molecules)], False)
    odds = np.log(plain_odds(seen, 2 * (np.arange(4000) % 2) - 1))
    assert np.isfinite(odds).all() and (odds * [[1, -1], [1, -1], [1, 1]] > 20).all()


@SEEDS
def test_scores_are_those_of_the_coarse_model(seed: int) -> None:
    case = Case.of(seed, reads=60, size=96)
    markers, sites, haplotypes = case.reference.markers, case.seen.sites, case.haplotypes
    odds = np.random.default_rng(seed).choice([0.01, 1, 100], (len(sites), 2))
    is_common = (haplotypes == 1).sum(axis=1) > 3
    expected = np.zeros((markers.windows[-1] + 1, 96))
    for own, direction in itertools.product(odds.T, (1, -1)):
        forward = np.full(96, 1 / 96)
        for word in range(len(markers.words))[::direction]:
            is_known = (sites >= markers.starts[word]) & (sites < markers.starts[word + 1]) & (own != 1)
            common, rare = is_known & is_common[sites], is_known & ~is_common[sites] & (own > 1)
            wrong = (haplotypes[sites[common]] == (own[common, None] < 1)).sum(axis=0)
            carriers = haplotypes[sites[rare]] == 1
            shared = carriers[carriers.any(axis=1)][:8].sum(axis=0)
            forward = (forward + 0.02 / 96) * 0.05 ** (np.minimum(wrong, 3) - shared)
            forward /= forward.sum()
            expected[markers.windows[word]] += forward
    assert np.allclose(score_panel(markers, 96, sites, odds), expected**0.7, rtol=1e-3, atol=1e-12)


def test_states_keep_their_slots_and_stand_for_the_whole_panel() -> None:
    rng = np.random.default_rng(0)
    scores = rng.uniform(0.2, 1, (3, 60)).astype(np.float32)
    scores[:, 7] = 1000
    sums = np.zeros((3, 60))
    for _ in range(2000):
        chosen, weights, _ = choose_states(scores, 16, rng)
        assert (chosen == 7).sum(axis=1).tolist() == [1, 1, 1]
        assert np.array_equal(np.isin(chosen[1], chosen[2]), chosen[1] == chosen[2])
        sums[np.arange(3)[:, None], chosen] += weights / 2000
    assert np.allclose(sums * 60, 1, atol=0.25) and np.allclose(sums.sum(axis=1), 1, atol=0.02)


@SEEDS
def test_chances_follow_their_equations(seed: int) -> None:
    case, rng = Case.of(seed), np.random.default_rng(seed)
    sites, alt_chances, (refs, alts) = case.seen.sites, case.copies.alt_chances, case.reference.counts
    shares, odds = rng.random((2, len(refs)), np.float32), np.exp(rng.normal(0, 3, (len(sites), 2)))
    chances, tally = np.empty_like(shares), DrawTally.empty(2, len(refs))
    alt_posteriors(sites, odds, alt_chances, case.reference.counts, shares, chances)

    def lost(share: Array, carriers: Array, others: Array) -> Array:
        a = (0.36 + 3 * (1 - share**4)) * (others + 0.65) / (others + 2.5)
        return np.asarray(a / (carriers + a))

    x, ratios = shares.astype(float), np.ones(shares.shape)
    of_ref, of_alt = (1 + (odds.T - 1) * alt_chances[:, allele] for allele in (0, 1))
    x[:, sites] /= x[:, sites] + (1 - x[:, sites]) * of_alt / of_ref
    prior, ratios[:, sites] = x * (1 - lost(x, alts, refs)) + (1 - x) * lost(1 - x, refs, alts), odds.T
    assert np.allclose(chances, prior * ratios / (prior * ratios + 1 - prior), atol=1e-4)

    for draw, values in enumerate([chances, shares]):
        add_draw(values, draw, tally)
        assert np.allclose(tally.differences[draw], values[0] - values[1])
    assert np.allclose(tally.dosages, (chances + shares).sum(axis=0) / 2)
    assert np.allclose(tally.both, (chances.prod(axis=0) + shares.prod(axis=0)) / 2)


@SEEDS
def test_consensus_undoes_each_draws_own_switches(seed: int) -> None:
    rng = np.random.default_rng(seed)
    truth, tally = rng.integers(2, size=(300, 2)), DrawTally.empty(9, 300)
    for draw in range(9):
        is_turned = np.cumsum(rng.random(300) < 0.02) % 2 == 1
        drawn = np.where(is_turned[:, None], truth[:, ::-1], truth)
        add_draw(np.ascontiguousarray(0.05 + 0.9 * drawn.T, np.float32), draw, tally)
    answer = consensus(tally, SampleCalls(np.zeros(0, int), np.zeros((0, 2), np.int8), np.zeros(0, int)))
    assert np.array_equal(answer.alleles, truth) or np.array_equal(answer.alleles, truth[:, ::-1])
    assert np.abs(answer.chances - (0.05 + 0.9 * answer.alleles)).mean() < 0.03

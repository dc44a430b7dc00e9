"""The likelihood and its kernels, against brute force."""

import collections
import itertools

import numpy as np
import pytest
from hapcore_read_likelihood import exclusive, one_sided, site_states
from hapcore_read_likelihood.cuts import Cuts
from hapcore_read_likelihood.likelihood import MISPLACED, evaluate, swap_odds
from hapcore_read_likelihood.reads import LONGEST_FRAGMENT, sample_reads
from hapcore_read_likelihood.search import climb, climb_by_swaps
from hapcore_read_likelihood.tree import pair_odds, path_sums, spanning_tree
from hypothesis import given, settings
from hypothesis import strategies as st

from hapcore import Fragments

SITES = 7


def reads_of(matrix, rng):
    fragments = Fragments.from_matrix(matrix)
    count = matrix.shape[1]
    reads, _ = sample_reads(fragments, 0, np.ones(count, bool), np.tile([0, 1], (count, 1)))
    size = len(reads.sites)
    return reads._replace(
        strengths=reads.strengths * rng.uniform(0.3, 1.1, size), correlations=rng.uniform(0.7, 0.999, size)
    )


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    matrix = rng.choice([-1, 0, 1], (draw(st.integers(1, 6)), SITES), p=[0.6, 0.2, 0.2])
    matrix[0, rng.integers(SITES)] = 1
    return reads_of(matrix, rng), rng.choice([-1.0, 1.0], SITES)


def plain_score(reads, signs):
    score = 0
    for first, stop in itertools.pairwise(reads.offsets):
        e, total = reads.strengths[first:stop] * signs[reads.sites[first:stop]], 0
        for path in map(np.array, itertools.product([-1, 1], repeat=stop - first)):
            steps = (1 + reads.correlations[first : stop - 1] * path[1:] * path[:-1]) / 2
            total += steps.prod() * (1 + path * e).prod() / 2
        score += np.log((total + MISPLACED) / (1 + MISPLACED))
    return score


def gain(reads, signs, turned):
    return evaluate(reads, np.where(turned, -signs, signs)).score - evaluate(reads, signs).score


@settings(max_examples=40)
@given(cases())
def test_the_score_sums_over_paths_and_every_move_states_its_gain(case):
    reads, signs = case
    now, sites = evaluate(reads, signs), np.arange(SITES)
    assert now.score == pytest.approx(plain_score(reads, signs))
    assert now.flips == pytest.approx([gain(reads, signs, sites == site) for site in sites], abs=1e-9)
    assert now.switches == pytest.approx([gain(reads, signs, sites >= site) for site in sites], abs=1e-9)
    for start, stop in itertools.combinations(range(SITES + 1), 2):
        expected = gain(reads, signs, (start <= sites) & (sites < stop))
        assert swap_odds(reads, signs, sites, start, stop) == pytest.approx(expected, abs=1e-9)


def ancestors(tree, site):
    return {site} | ancestors(tree, tree.parents[site]) if site >= 0 else set()


@settings(max_examples=40)
@given(cases())
def test_the_tree_spans_what_fragments_link_and_its_cuts_state_their_gain(case):
    reads, signs = case
    tree = spanning_tree(reads, SITES, signs)
    above = [ancestors(tree, site) for site in range(SITES)]
    linked = np.eye(SITES, dtype=int)
    for first, stop in itertools.pairwise(reads.offsets):
        linked[np.ix_(reads.sites[first:stop], reads.sites[first:stop])] = 1
    linked = np.linalg.matrix_power(linked, SITES) > 0
    assert linked.tolist() == [[bool(a & b) for b in above] for a in above]

    expected = [gain(reads, signs, [site in each for each in above]) for site in range(SITES)]
    cuts = Cuts(reads, tree)
    assert cuts.all_log_odds(signs) == pytest.approx(expected, abs=1e-9)
    assert [cuts.log_odds(signs, site) for site in range(SITES)] == pytest.approx(expected, abs=1e-9)
    pairs, values = np.ascontiguousarray(np.argwhere(linked)), 2.0 ** np.arange(SITES)
    assert path_sums(tree, values, pairs).tolist() == [
        sum(values[list(above[a] ^ above[b])]) for a, b in pairs
    ]


def test_the_tree_takes_the_best_supported_pairs():
    matrix = np.array([[0, -1, 1]] * 3 + [[-1, 1, 1]] * 2 + [[0, 0, -1]])
    reads, _ = sample_reads(Fragments.from_matrix(matrix), 0, np.ones(3, bool), np.tile([0, 1], (3, 1)))
    tree = spanning_tree(reads, 3)
    assert tree.parents.tolist() == [-1, 2, 0] and tree.signs.tolist() == [1, -1, -1]


def test_a_pairs_log_odds_are_those_of_its_two_calls_alone():
    reads = reads_of(np.array([[0, 1, 1, 0], [1, -1, 1, 0]]), np.random.default_rng(1))
    pairs, odds = pair_odds(reads, 4)
    assert sorted(map(tuple, pairs.tolist())) == list(itertools.combinations(range(4), 2))
    for pair, found in zip(pairs, odds, strict=True):
        alone = reads._replace(strengths=reads.strengths * np.isin(reads.sites, pair))
        assert found == pytest.approx(-gain(alone, np.ones(4), np.arange(4) == pair[0]), rel=0.02)


def test_the_search_turns_an_interleaved_cluster_that_no_flip_or_switch_can():
    rows = ["0-0-0-"] * 3 + ["-0-0-0"] * 3 + ["00----", "----00"]
    matrix = np.array([["-0".index(cell) - 1 for cell in row] for row in rows])
    reads, _ = sample_reads(Fragments.from_matrix(matrix), 0, np.ones(6, bool), np.tile([0, 1], (6, 1)))
    signs = np.array([1.0, -1.0] * 3)
    assert climb_by_swaps(reads, signs).signs.tolist() == [1, -1] * 3
    assert abs(climb(reads, signs)[0].signs.sum()) == 6


def test_site_states_match_plain_products_at_any_depth():
    rng = np.random.default_rng(1)
    reads = reads_of(rng.choice([0, 1], (70, 3), p=[0.3, 0.7]), rng)
    now, stated = evaluate(reads, np.ones(3)), reads.strengths
    lower_errs, higher_errs = site_states._STATES[:, :2].T
    if_lower, if_higher = 1 - np.outer(stated, 1 - 2 * lower_errs), 1 + np.outer(stated, 1 - 2 * higher_errs)
    is_higher = (1 + now.expected[:, None]) / 2
    each = np.hstack([p * if_higher + (1 - p) * if_lower for p in (is_higher, 1 - is_higher)])
    found = site_states._likelihoods(reads.sites, stated, now.expected, 3)
    plain = np.array([each[reads.sites == site].prod(axis=0) for site in range(3)])
    assert found / found.sum(axis=1, keepdims=True) == pytest.approx(plain / plain.sum(axis=1, keepdims=True))

    states = site_states.infer_states(now, stated, np.arange(3), np.ones((3, 12)))
    chances = states.posterior.sum(axis=1)[reads.sites]
    lower, higher = (chances * if_lower).sum(axis=1), (chances * if_higher).sum(axis=1)
    assert states.tempered(stated, reads.sites) == pytest.approx((higher - lower) / (higher + lower))


def test_state_frequencies_are_learnt():
    rng, prior = np.random.default_rng(1), np.full(12, 1 / 12)
    likelihoods = np.eye(12)[rng.choice([0, 3, 10], 2000, p=[0.7, 0.2, 0.1])] + 1e-4
    assert site_states._frequencies(likelihoods, prior)[[0, 3, 10]] == pytest.approx(
        [0.7, 0.2, 0.1], abs=0.03
    )


def test_a_fragment_of_thousands_of_calls_stays_finite():
    reads = reads_of(np.ones((2, 3000), int), np.random.default_rng(1))
    now = evaluate(reads, np.ones(3000))
    assert np.diff(reads.offsets).max() == LONGEST_FRAGMENT
    assert now.score > 1000 and np.all(now.flips < 0) and np.isfinite(now.switches).all()


def test_the_chain_of_stretches_matches_a_sum_over_paths():
    rng = np.random.default_rng(1)
    emissions, prior, redrawn = rng.uniform(0.1, 5, (5, 3)), np.array([0.7, 0.2, 0.1]), rng.random(5)
    plain = np.zeros((5, 3))
    for path in map(np.array, itertools.product(range(3), repeat=5)):
        steps = (1 - redrawn[1:]) * (path[1:] == path[:-1]) + redrawn[1:] * prior[path[1:]]
        plain[range(5), path] += prior[path[0]] * steps.prod() * emissions[range(5), path].prod()
    assert one_sided._posterior(emissions, prior, redrawn) == pytest.approx(plain / plain[0].sum())


@settings(max_examples=20)
@given(cases())
def test_the_tables_of_pairs_match_plain_counts(case):
    reads, signs = case
    plain = collections.defaultdict(lambda: np.zeros((2, 2, 2)))
    sides = (reads.strengths * signs[reads.sites] < 0).astype(int)
    errors = np.maximum((1 - np.abs(reads.strengths)) / 2, exclusive._STRAY)
    for first, stop in itertools.pairwise(reads.offsets):
        for a, b in itertools.product(range(first, stop), repeat=2):
            counts, expected = plain[reads.sites[a], reads.sites[b]]
            counts[sides[a], sides[b]] += 1
            expected[1 - sides[a], sides[b]] += errors[a]
            expected[sides[a], 1 - sides[b]] += errors[b]
    calls = np.argsort(reads.sites, kind="stable")
    pairs, *tables = exclusive._tables(
        reads, signs, calls, np.searchsorted(reads.offsets, calls, "right") - 1
    )
    assert sorted(map(tuple, pairs.tolist())) == sorted(plain)
    assert np.hstack(tables) == pytest.approx(np.array([plain[a, b].ravel() for a, b in pairs]))


def test_the_order_of_a_deep_sites_calls_does_not_matter():
    stated, expected = np.repeat([0.99, -0.99], 1000), np.tile([0.3, -0.3], 1000)
    order, sites = np.random.default_rng(1).permutation(2000), np.zeros(2000, np.int64)
    in_order = site_states._likelihoods(sites, stated, expected, 1)
    assert in_order == pytest.approx(site_states._likelihoods(sites, stated[order], expected[order], 1))

"""The compiled parts against plain numpy and brute force."""

import itertools

import numpy as np
import pytest
from hapcore_li_stephens import consensus, greedy, hotspots, kin, neighbours, states, steps
from hapcore_li_stephens.ages import ONE_AGE, THREE_AGES
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.doubt import StageErrors, confidence
from hapcore_li_stephens.hmm import new_message, set_prior
from hapcore_li_stephens.library import Library
from hapcore_li_stephens.packing import lay_out, pack_pairs, pack_panel, unpack
from hapcore_li_stephens.rates import Estimate
from hapcore_li_stephens.sampler import Sampler, new_chain

import hapcore
from tests.plugins.li_stephens.cohorts import cohort, mosaics, problem_of, switch_rate

CONTEXT = hapcore.Context()


def layout_of(sites, highest=1, apart=0.02):
    """At 0.02 cM apart, every site is a step of its own."""
    return lay_out(np.arange(sites), np.full(sites, highest), apart * np.arange(sites), np.zeros(sites, bool))


def transitions(rates, distance, count):
    expected = rates.recombination.astype(float) * distance + 1e-6
    r, prior = np.repeat(expected / (1 + expected), count), np.repeat(rates.shares, count) / count
    return np.diag(1 - r) + np.outer(r, r * prior / (r @ prior))


def plain_likelihood(haplotype, panel, rates, apart=0.02):
    count = panel.shape[1]
    chances, move = np.repeat(rates.shares, count) / count, transitions(rates, apart, count)
    for allele, row in zip(haplotype, panel, strict=True):
        same = np.tile((row == allele) | (allele < 0), len(rates.shares))
        chances = (chances @ move) * np.where(same, 1, np.repeat(rates.mismatches, count))
    return chances.sum()


def steps_of(layout, pair):
    packed, called = pack_pairs(layout, pair[:, None])
    first, second = np.ascontiguousarray(packed.T)
    hets = layout.whole_sites((first ^ second)[:, None]).ravel()
    found = steps.new_steps(layout)
    diplotype = steps.Diplotype(first, second, called.ravel(), np.zeros_like(hets), hets)
    return found[: steps.condense(layout, steps.run_starts(layout), diplotype, found)]


def test_packing_keeps_sites_of_every_width():
    rng = np.random.default_rng(0)
    highest = rng.choice([1, 2, 5, 126], 90)
    pairs = rng.integers(highest[:, None, None] + 1, size=(90, 7, 2)).astype(np.int8)
    layout = lay_out(np.arange(90), highest, np.arange(90.0), np.zeros(90, bool))
    packed, called = pack_pairs(layout, pairs)
    unpacked = np.zeros_like(pairs)
    unpack(layout, packed, unpacked)
    assert np.array_equal(unpacked, pairs)
    assert (called == layout.all_bits()[:, None]).all()
    assert np.array_equal(pack_panel(layout, pairs.reshape(90, 14), highest), packed)
    hets = (pairs[..., 0] != pairs[..., 1]).sum(axis=0)
    assert np.array_equal(layout.count_sites(packed[:, 0::2] ^ packed[:, 1::2]), hets)


def test_census_counts_samples_and_panel_together():
    rng = np.random.default_rng(1)
    calls, panel = rng.integers(-1, 3, (40, 5, 2)), rng.integers(4, size=(40, 3))
    census = Census.of(problem_of(calls, hapcore.Panel(panel)))
    counts = np.array(
        [np.bincount(row[row >= 0], minlength=4) for row in np.hstack([calls.reshape(40, -1), panel])]
    )
    assert np.array_equal(census.commonest, counts.argmax(axis=1))
    assert np.array_equal(census.others, counts.sum(axis=1) - counts.max(axis=1))
    assert np.array_equal(census.highest, np.maximum(calls.max(axis=(1, 2)), panel.max(axis=1)))


@pytest.mark.parametrize("ages", [ONE_AGE, THREE_AGES])
def test_forward_pass_equals_the_matrix_product(ages):
    everyone, layout = mosaics(50, 18, alleles=3), layout_of(50, highest=2)
    pair, panel, rates = everyone[:, :2].copy(), everyone[:, 2:], Estimate(4, 0.01).rates(ages)
    pair[-1] = hapcore.MISSING
    message = new_message(len(ages.ages), 16)
    set_prior(message, rates)
    found = steps.forward(
        message, rates, pack_panel(layout, panel, np.zeros(50, int)), steps_of(layout, pair)
    )
    assert found == pytest.approx(
        sum(np.log(plain_likelihood(each, panel, rates)) for each in pair.T), abs=1e-3
    )


def test_expected_recombinations_equal_the_sum_over_paths():
    everyone, layout = np.random.default_rng(3).integers(2, size=(4, 10), dtype=np.int8), layout_of(4)
    pair, panel, rates = everyone[:, :2].copy(), everyone[:, 2:], Estimate(10, 0.05).rates(ONE_AGE)
    r, expected = 0.2 / 1.2, np.zeros(4)
    paths = np.array(list(itertools.product(range(8), repeat=4)))
    moves = r / 8 + (1 - r) * (paths[:, 1:] == paths[:, :-1])
    for haplotype in pair.T:
        weights = moves.prod(axis=1) * np.where(panel[np.arange(4), paths] == haplotype, 1, 0.05).prod(axis=1)
        expected[1:] += weights @ (r / 8 / moves) / weights.sum()
    packed = pack_panel(layout, panel, np.zeros(4, int))
    found = hotspots.count_recombinations(rates, packed, steps_of(layout, pair), layout.centimorgans)
    assert found[:4] == pytest.approx(np.cumsum(expected), abs=1e-3)


def test_sweeps_tally_the_exact_posterior():
    everyone, layout = (
        np.random.default_rng(5).integers(3, size=(9, 10), dtype=np.int8),
        layout_of(9, highest=2),
    )
    pair, panel, rates = everyone[:, :2].copy(), everyone[:, 2:], Estimate(20, 0.1).rates(ONE_AGE)
    hets = np.flatnonzero(pair[:, 0] != pair[:, 1])
    highs, weights = np.array(list(itertools.product([0, 1], repeat=len(hets)))), []
    for high in highs:
        pair[hets] = np.where(high[:, None], np.sort(pair[hets])[:, ::-1], np.sort(pair[hets]))
        weights.append(
            plain_likelihood(pair[:, 0], panel, rates) * plain_likelihood(pair[:, 1], panel, rates)
        )
    weights = np.array(weights) / sum(weights)

    packed, called = pack_pairs(layout, pair[:, None])
    chain = new_chain(layout, packed, called, np.zeros_like(called), layout.all_bits())
    references = np.hstack([packed, pack_panel(layout, panel, np.zeros(9, int))])
    library = Library(
        references, layout.all_bits(), np.arange(1), kin.no_carriers(), kin.no_ibd2(1), 8, layout.length
    )
    sampler = Sampler(layout, chain, library, np.random.default_rng(0), CONTEXT)
    sampler.sort()
    for count in range(1, 2001):
        sampler.sweep(rates, 1 / count)
    assert len(hets) >= 5
    assert chain.tallies[1:, 0] == pytest.approx(weights @ (highs[:, 1:] ^ highs[:, :-1]), abs=0.03)
    assert chain.tallies[1:-1, 1] == pytest.approx(weights @ (highs[:, 2:] ^ highs[:, :-2]), abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_consensus_has_the_fewest_expected_errors(seed):
    layout, pairs = layout_of(8), np.tile(np.int8([0, 1]), (8, 1, 1))
    packed, called = pack_pairs(layout, pairs)
    chain = new_chain(layout, packed, called, np.zeros_like(called), layout.all_bits())
    chain.tallies[:] = np.random.default_rng(seed).random((8, 2))
    links, skips, doubts = chain.tallies[1:, 0], chain.tallies[1:-1, 1], chain.tallies.copy()

    def cost(high):
        return abs(links - (high[1:] ^ high[:-1])).sum() + 0.3 * abs(skips - (high[2:] ^ high[:-2])).sum()

    consensus.settle(layout, chain, True, np.arange(1), packed, doubts)
    unpack(layout, packed, pairs)
    high = pairs[:, 0, 0]
    assert cost(high) == pytest.approx(
        min(map(cost, np.array(list(itertools.product([0, 1], repeat=8))))), abs=1e-5
    )
    assert doubts[1:, 0] == pytest.approx(abs(links - (high[1:] ^ high[:-1])))


def stage_errors(sites, errors, linked):
    return StageErrors(np.array(sites), np.array([0, len(sites)]), np.float32(errors), linked)


def test_a_call_between_two_coin_tosses_is_out_of_phase_with_both_a_quarter_of_the_time():
    census = Census.of(problem_of(np.tile([0, 1], (3, 1, 1))))
    found = confidence(
        census,
        [stage_errors([1], [[0, 0]], True), stage_errors([0, 2], [[0, 0.5], [0, 0.5]], False)],
        np.zeros(3),
    )
    assert found.site_error[:, 0] == pytest.approx([0.5, 0.25, 0.5], abs=1e-4)


def test_a_placed_call_shares_its_doubt_with_both_links():
    doubt = 1 / (1 + 4**1.1)  # Odds of four to one, sharpened.
    census = Census.of(problem_of(np.tile([0, 1], (5, 1, 1))))
    found = confidence(
        census,
        [stage_errors([0, 1, 3, 4], [[0, 0]] * 4, True), stage_errors([2], [[0, 0.2]], False)],
        np.zeros(5),
    )
    assert found.link_error[:, 0] == pytest.approx([np.nan, 0, doubt, doubt, 0], abs=1e-4, nan_ok=True)
    assert found.site_error[:, 0] == pytest.approx([0, 0, doubt, 0, 0], abs=1e-4)


def test_orders_equal_a_lexical_sort_within_groups():
    alleles, layout = np.random.default_rng(2).integers(2, size=(96, 40), dtype=np.int8), layout_of(96)
    packed, stops, groups = pack_panel(layout, alleles, np.zeros(96, int)), np.arange(4, 8), np.arange(40) % 3
    rng = np.random.default_rng(0)
    found = neighbours.sort_haplotypes(
        packed, layout.all_bits(), stops, groups.astype(np.uint16), 40, rng, CONTEXT
    )
    for index, byte in enumerate(stops):
        keys = alleles[8 * byte :][::-1] if index % 2 else alleles[: 8 * byte + 8]
        assert np.array_equal(found.orders[index], np.lexsort([*keys, groups]))
        assert np.array_equal(found.ranks[index], np.argsort(found.orders[index]))


def test_states_hold_the_match_and_the_carrier_but_not_the_family():
    alleles, layout = np.random.default_rng(3).integers(2, size=(640, 400), dtype=np.int8), layout_of(640)
    alleles[:, 300], alleles[:, 2] = alleles[:, 0], alleles[:, 1]
    alleles[330] = np.isin(np.arange(400), [1, 2, 77])
    packed, bits = pack_panel(layout, alleles, np.zeros(640, int)), layout.all_bits()
    carriers = kin.find_carriers(packed, np.zeros_like(bits), bits, 5)
    assert carriers.items.tolist() == [1, 2, 77]
    library = Library(packed, bits, np.array([0, 0]), carriers, kin.no_ibd2(2), 32, 1.0)
    slots = states.new_slots(layout.words, 400, 32)
    states.choose_states(
        library.sort(np.random.default_rng(0), CONTEXT), 0, packed[:, 0] ^ packed[:, 1], slots, 0
    )
    assert (slots.states == packed[:, [300]]).all(axis=0).any()
    assert packed[10, 77] in slots.states[10]
    assert not (slots.states == packed[:, [2]]).any()
    assert all(np.isin(row, everyone).all() for row, everyone in zip(slots.states, packed, strict=True))


def test_states_hold_the_neighbours_on_both_sides():
    alleles, layout = np.random.default_rng(6).integers(2, size=(32, 400), dtype=np.int8), layout_of(32)
    packed = pack_panel(layout, alleles, np.zeros(32, int))
    library = Library(packed, layout.all_bits(), np.arange(1), kin.no_carriers(), kin.no_ibd2(1), 64, 0.0)
    references, slots = library.sort(np.random.default_rng(0), CONTEXT), states.new_slots(1, 400, 64)
    states.choose_states(references, 0, np.zeros(1, np.uint32), slots, 0)
    orders, ranks = references.neighbours.orders, references.neighbours.ranks
    near = np.concatenate(
        [order[abs(np.arange(400) - rank[0]) <= 2] for order, rank in zip(orders, ranks, strict=True)]
    )
    assert np.count_nonzero(near > 1) >= 4
    assert np.isin(packed[0, near[near > 1]], slots.states[0]).all()


def test_ibd2_is_found_through_an_error():
    pairs, layout = np.random.default_rng(4).integers(2, size=(960, 30, 2), dtype=np.int8), layout_of(960)
    pairs[160:800, 20] = pairs[160:800, 3, ::-1]
    pairs[400, 20, 0] ^= 1
    ibd2 = kin.find_ibd2(layout, *pack_pairs(layout, pairs), CONTEXT)
    assert ibd2.items.tolist() == [[20, 5, 25], [3, 5, 25]]
    assert np.flatnonzero(np.diff(ibd2.starts)).tolist() == [3, 20]


def test_greedy_start_keeps_genotypes_and_finds_most_links():
    truth, layout = cohort(300, 100, alleles=3), layout_of(300, highest=2)
    pairs = np.sort(truth)
    packed, called = pack_pairs(layout, pairs)
    greedy.phase_greedily(layout, packed, np.zeros_like(called), np.arange(200, dtype=np.int32))
    unpack(layout, packed, pairs)
    assert np.array_equal(np.sort(pairs), np.sort(truth))
    assert switch_rate(pairs, truth) < 0.05

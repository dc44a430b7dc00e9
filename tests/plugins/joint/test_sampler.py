"""The sampler's parts against brute force, through a third party's model that has only a score."""

import itertools
from collections import Counter

import attrs
import numpy as np
import pytest
from hapcore_joint import Joint
from hapcore_joint.forest import strongest_forest
from hapcore_joint.leaps import _draw_stretches
from hapcore_joint.proposals import TO_THE_END, propose
from hapcore_joint.tally import _likeliest_switch
from hapcore_joint.views import _swap_alleles
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore.planning.registry import installed
from tests.plugins.joint.evidence import HintModel, Hints, problem_of, reads_of


def heterozygous(count):
    return np.tile(np.array([0, 1], np.int8), (count, 1, 1))


def test_confidence_is_the_posterior_of_the_product_of_the_models():
    rng = np.random.default_rng(3)
    hints = Hints([(a, b, rng.normal(0, 2)) for a, b in itertools.combinations(range(6), 2) if b - a < 3])
    problem = problem_of(heterozygous(6), hints, reads_of(rng, heterozygous(6), [0], depth=1, span=2))
    models = [HintModel(), installed().get(hapcore.Model, "read_likelihood")()]
    phasing = Joint(sweeps=1500).solve(problem, models, hapcore.Context())

    fitted = [model.fit(problem, hapcore.Context()) for model in models]
    firsts = np.array(list(itertools.product((0, 1), repeat=6)), np.int8)
    weights = np.exp([sum(f.score(np.stack([x, 1 - x], axis=1)[:, None]) for f in fitted) for x in firsts])
    wrong = np.diff(firsts != phasing.haplotypes[:, 0, 0])
    confidence, weights = phasing.get(hapcore.Confidence), weights / weights.sum()
    assert confidence.link_error[1:, 0] == pytest.approx(weights @ wrong, rel=0.3, abs=0.01)
    assert confidence.site_error[1:-1, 0] == pytest.approx(
        weights @ (wrong[:, 1:] & wrong[:, :-1]), rel=0.3, abs=0.01
    )


def test_a_model_with_only_a_score_joins_blocks_of_reads():
    truth = heterozygous(6)
    truth[[1, 3, 4]] = 1, 0
    matrix = np.full((8, 6), hapcore.MISSING, np.int8)
    matrix[:4, :3], matrix[4:, 3:] = np.tile(truth[:3, 0].T, (2, 1)), np.tile(truth[3:, 0].T, (2, 1))
    for odds, expected in [(6, [0, 1, 0, 1, 1, 0]), (-6, [0, 1, 0, 0, 0, 1])]:
        problem = problem_of(truth, hapcore.Fragments.from_matrix(matrix), Hints([(0, 5, odds)]))
        phasing = hapcore.solve(problem, "joint", ["read_likelihood", HintModel()])
        first = phasing.haplotypes[:, 0, 0]
        assert (first ^ first[0]).tolist() == expected
        assert (phasing.phase_sets == hapcore.WHOLE_CONTIG).all()


def test_two_models_of_one_kind_are_refused():
    @attrs.frozen
    class Another(HintModel):
        name = "another"

    with pytest.raises(
        hapcore.InputError, match="hint_model and another would count the hints evidence twice"
    ):
        Joint().solve(problem_of(heterozygous(2), Hints([])), [HintModel(), Another()], hapcore.Context())


@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.booleans(), st.integers(0, 5)), max_size=16)
)
def test_the_forest_matches_a_plain_twin(claims):
    trees, turned = list(range(8)), [False] * 8
    for one, other, opposite, _ in sorted(claims, key=lambda claim: -claim[3]):
        (low, high), change = sorted([trees[one], trees[other]]), turned[one] ^ turned[other] ^ opposite
        for node in (node for node in range(8) if trees[node] == low != high):
            trees[node], turned[node] = high, turned[node] ^ change
    table = np.array(claims, np.int64).reshape(-1, 4)
    found = strongest_forest(8, table[:, :2], table[:, 2], table[:, 3])
    assert (found[0].tolist(), found[1].tolist()) == (trees, turned)


def test_the_compiled_swap_matches_the_cores():
    ours = np.random.default_rng(0).integers(-2, 3, (30, 2, 2)).astype(np.int8)
    theirs = ours.copy()
    _swap_alleles(ours, 1, 4, 25)
    hapcore.swap_haplotypes(theirs, 1, 4, 25)
    assert (ours == theirs).all()


def test_the_likeliest_switch_matches_a_plain_twin():
    switches = np.random.default_rng(0).normal(size=9)
    pairs = np.array(list(itertools.combinations(range(9), 2)))
    expected = [max(switches[a + 1 : b + 1]) for a, b in pairs]
    assert _likeliest_switch(pairs, switches).tolist() == expected


def proposed(switches, flips, limits, first_switch=1):
    odds = np.array([switches, np.pad(np.array(switches)[:, 1:], [(0, 0), (0, 1)]), flips], float)
    moves = propose(odds, np.array(limits), first_switch, np.zeros(1))
    return [(first, end) for first, end, is_follower, _ in moves if not is_follower]


def test_only_moves_that_pass_their_threshold_are_proposed():
    switches, flips = [[-9, -9, 1, -9, -9, -9]], [[-9, -9, -9, -9, 1, -9]]
    assert proposed(switches, flips, [6] * 6) == [(2, TO_THE_END), (4, 5)]


def test_no_move_turns_a_pinned_call():
    switches, flips = [[-9, -9, 1, -9, -9, -9]], [[-9, -9, -9, -9, 1, -9]]
    assert proposed(switches, flips, [4, 4, 4, 4, 4, 6], first_switch=5) == []


def test_a_block_of_reads_that_the_panel_cannot_place_is_proposed_whole():
    reads, panel = ([-9, -9, 0, -9, -9, 0, -9], [-9] * 7), ([-9] * 7, [-9, -9, 0, 0.5, 0, -9, -9])
    assert proposed(*zip(reads, panel, strict=True), [7] * 7) == [(2, 5)]


def test_stretches_are_drawn_in_proportion_to_their_gains():
    rng, weights = np.random.default_rng(0), {}
    starts, stops = rng.normal(size=(2, 4))
    for turned in itertools.product((0, 1), repeat=3):
        changes = np.flatnonzero(np.diff([0, *turned, 0]))
        stretches = tuple(zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True))
        weights[stretches] = np.exp(starts[changes[::2]].sum() + stops[changes[1::2]].sum())
    counts = Counter(tuple(_draw_stretches(starts, stops, rng)) for _ in range(4000))
    for stretches, weight in weights.items():
        assert counts[stretches] / 4000 == pytest.approx(weight / sum(weights.values()), abs=0.025)

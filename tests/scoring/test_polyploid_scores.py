"""The scorers on polyploids, against searches over every order of the haplotypes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore import Fragments, Genotypes, Phasing, Problem, Sites


@given(st.integers(0, 99), st.integers(3, 5))
def test_switches_hamming_and_reconstruction(seed, ploidy):
    rng = np.random.default_rng(seed)
    truth = rng.integers(2, size=(14, ploidy))
    truth[:, 0] = 1 - truth[:, 1]
    truth = rng.permuted(truth, axis=1)
    ours = truth.copy()
    for site in rng.integers(14, size=3):
        ours[site:] = ours[site:, rng.permutation(ploidy)]
    wrong = np.array([ours[:, order] != truth for order in itertools.permutations(range(ploidy))])
    fewest = np.zeros(len(wrong))
    for is_misfit in wrong.any(axis=2).T:
        fewest = np.where(is_misfit, np.inf, np.minimum(fewest, fewest.min() + 1))
    problem = Problem(Sites.numbered(14), ["s"], [Genotypes(ours[:, None])])
    figures = hapcore.score_phasing(problem, Phasing(ours[:, None]), truth=Phasing(truth[:, None]))
    alleles = wrong.sum(axis=(1, 2))
    assert (figures["pairs"], figures["switches"]) == (13, fewest.min())
    assert figures["hamming"] in wrong.any(axis=2).sum(axis=1)[alleles == alleles.min()]
    assert figures["reconstruction_rate"] == pytest.approx(1 - alleles.min() / truth.size)
    assert "sd" not in figures


def test_a_read_counts_against_its_nearest_haplotype():
    haplotypes = np.array([[[0, 0, 1]], [[0, 1, 1]], [[1, 0, 1]]])
    reads = Fragments.from_matrix(np.array([[1, 1, 1], [0, 1, 0], [1, 0, 0]]))
    problem = Problem(Sites.numbered(3), ["s"], [Genotypes(haplotypes), reads])
    assert hapcore.score_phasing(problem, Phasing(haplotypes), scorers=["mec"])["mec"] == 2


def test_a_scorer_that_is_named_must_take_some_of_the_calls():
    haplotypes = np.array([[[0, 0, 1]]] * 2)
    problem = Problem(Sites.numbered(2), ["s"], [Genotypes(haplotypes)])
    with pytest.raises(hapcore.InputError, match="a ploidy that it takes"):
        hapcore.score_phasing(
            problem, Phasing(haplotypes), truth=Phasing(haplotypes), scorers=["switch_distance"]
        )


def test_the_exhaustive_solver_joins_only_what_all_optima_agree_on():
    """The reads tell the third haplotype from the others, and nothing links the last site."""
    rows = [[0, 0, -1], [0, 0, -1], [1, 1, -1], [-1, -1, 1]]
    evidence = [Genotypes([[[0, 0, 1]]] * 3), Fragments.from_matrix(np.array(rows))]
    found = hapcore.solve(Problem(Sites.numbered(3), ["s"], evidence), "exhaustive")
    assert found.phase_sets[:, 0].tolist() == [0, 0, hapcore.UNPHASED]
    assert sorted(found.haplotypes[:2, 0].T.tolist()) == [[0, 0], [0, 0], [1, 1]]

import numpy as np
import pytest
from hapcore_rflp import RestrictionMap, Rflp
from hapcore_rflp.contigs import BROKEN, CIS, TRANS, Contigs, Neighbourhoods, mle_collapse, verify_phase
from hapcore_rflp.data import LocusMeans
from scipy.stats import chi2_contingency

import hapcore
from hapcore import Context
from hapcore.testing import check


def contigs_of(rows, positions, **options):
    """A molecule a word: 0 for the short allele, 1 for the long, - for no measurement."""
    matrix = np.array([["01".find(letter) for letter in row] for row in rows.split()])
    molecules, loci = np.nonzero(matrix >= 0)
    long = matrix[molecules, loci].astype(float)
    rules = Rflp(**options).join_rules()
    return Contigs(Neighbourhoods.of(np.array(positions, float), loci, molecules, long, 19), rules)


@pytest.mark.parametrize("verify", ["distance", "chi_squared"])
def test_conformance(verify):
    assert check(Rflp(verify=verify))["same seed, same result"]


@pytest.mark.parametrize(
    ("counts", "link"), [([[1, 0], [0, 0]], CIS), ([[0, 3], [2, 0]], TRANS), ([[10, 1], [1, 0]], CIS)]
)
def test_mle_collapse_copes_with_zeros(counts, link):
    with np.errstate(all="raise"):
        assert mle_collapse(np.array(counts) / np.sum(counts)) == link


def test_the_distance_needed_falls_with_coverage():
    joint = np.array([[0.35, 0.15], [0.15, 0.35]])
    rules = Rflp().join_rules()
    assert [verify_phase(joint, coverage, rules) for coverage in (0, 3, 30)] == [False, False, True]


def test_chi_squared_is_pearsons():
    counts = np.array([[7, 2], [3, 9]])
    statistic = chi2_contingency(counts, correction=False).statistic
    rules = [
        Rflp(verify="chi_squared", min_chi_squared=statistic * scale).join_rules() for scale in (0.99, 1.01)
    ]
    assert [verify_phase(counts / 21, 21, rule) for rule in rules] == [True, False]
    assert not verify_phase(np.array([[1.0, 0], [0, 0]]), 9, rules[0])


def test_neighbours_count_by_inverse_distance():
    contigs = contigs_of("00- 0-0", [0, 1, 3])
    joint, coverage = contigs.neighbourhoods.compute_phase(0, np.array([1]), np.array([1, -1]))
    assert (joint.ravel().tolist(), coverage) == (pytest.approx([0.75, 0.25, 0, 0]), 1)


def test_joins_go_in_order_of_gap_and_stop_where_no_molecule_reaches():
    contigs = contigs_of("011-- 100-- ---01", [0, 30, 40, 60, 65])
    assert [(join.left, join.accepted) for join in contigs.join_all()] == [
        (3, True),
        (1, True),
        (2, False),
        (0, True),
    ]
    assert contigs.links.tolist() == [TRANS, CIS, BROKEN, TRANS]


@pytest.mark.parametrize(("neighbours", "link"), [(1, BROKEN), (2, TRANS)])
def test_a_join_looks_at_k_neighbours(neighbours, link):
    contigs = contigs_of("0-1 1-0 -00 -11", [0, 10, 11], neighbours=neighbours)
    contigs.join_all()
    assert contigs.links.tolist() == [link, CIS]


def test_adjust_rejoins_where_the_wider_neighbourhood_disagrees():
    contigs = contigs_of("00-- 11-- --00 --11 -01- " + "0--0 1--1 " * 5, [0, 1, 11, 12])
    contigs.join_all()
    assert contigs.links.tolist() == [CIS, TRANS, CIS]
    assert [(join.left, join.accepted) for join in contigs.adjust()] == [(1, True)]
    assert contigs.links.tolist() == [CIS, CIS, CIS]


def test_adjust_leaves_a_break_where_the_contradiction_is_slight():
    contigs = contigs_of("00-- 11-- --00 --11 -01- 0--0 1--1", [0, 1, 11, 12])
    contigs.join_all()
    contigs.adjust()
    assert contigs.links.tolist() == [CIS, BROKEN, CIS]


@pytest.mark.parametrize("dimensions", [1, 3])
def test_recovers_simulated_haplotypes(dimensions):
    problem, truth = RestrictionMap(molecules=100, molecule_size=8000, dimensions=dimensions).simulate(
        Context()
    )
    result = hapcore.solve(problem, "rflp")
    found, true = result.get(LocusMeans), truth.get(LocusMeans)
    assert found.polymorphic.tolist() == true.polymorphic.tolist()
    assert len(set(result.phase_sets[found.polymorphic, 0])) == 1
    assert min(np.abs(means - true.means).max() for means in (found.means, found.means[:, ::-1])) < 1.5

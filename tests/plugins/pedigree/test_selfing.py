"""Children whose father and mother are one individual."""

import numpy as np
import pytest
from hapcore_pedigree import Transmission
from hapcore_pedigree.simulator import _drop_genes

import hapcore
from hapcore.testing import check
from tests.plugins.joint.evidence import reads_of
from tests.plugins.pedigree.families import judge, problem_of, shown, solve, table


def selfed(parent, *children):
    return dict.fromkeys(children, (parent, parent))


F2 = selfed("F1", *"abcdef")
CROSS = {"F1": ("P1", "P2")}
LINES = {**selfed("F1", "a", "b"), **selfed("a", "c", "d"), **selfed("c", "e"), **selfed("e", "f")}
OUTCROSS = {**selfed("F1", "a", "b"), **dict.fromkeys("xyz", ("a", "mate"))}
BACKCROSS = {**selfed("F1", "a", "b"), **dict.fromkeys("xyz", ("a", "F1"))}
DESIGNS = {
    "one child": (selfed("F1", "a"), ()),
    "many": (F2, ()),
    "absent parent": (F2, ("F1",)),
    "grandparents": (CROSS | F2, ()),
    "absent between": (CROSS | F2, ("F1",)),
    "generations": (CROSS | LINES, ()),
    "absent generation": (LINES, ("a", "e")),
    "then outcrossed": (OUTCROSS, ()),
    "absent and outcrossed": (OUTCROSS, ("a",)),
    "backcrossed": (CROSS | BACKCROSS, ()),
    "absent and backcrossed": (BACKCROSS, ("a",)),
}


def simulated(parents, absent=(), seed=1, sites=1500, error=0.0):
    """The samples are those not absent, parents first."""
    rng = np.random.default_rng(seed)
    people = list(dict.fromkeys(name for child, couple in parents.items() for name in (*couple, child)))

    def pedigree(names):
        couples = [[names.index(p) for p in parents[name]] if name in parents else [-1, -1] for name in names]
        return hapcore.Pedigree(names, *np.array(couples).T)

    positions = np.sort(rng.choice(10**8, sites, replace=False)) + 1
    samples = [name for name in people if name not in absent]
    truth = _drop_genes(pedigree(people), positions, rng)[:, [people.index(name) for name in samples]]
    calls = np.sort(truth ^ (rng.random(truth.shape) < error / 2))
    calls[rng.random(truth.shape[:2]) < 0.03] = hapcore.MISSING
    evidence = [hapcore.Genotypes(calls), pedigree([*samples, *absent])]
    return hapcore.Problem(hapcore.Sites("1", positions, [("A", "C")] * sites), samples, evidence), truth


def sure_switches(phasing, truth):
    """Wrong links whose stated chance of error is below 1%, and the chance summed over all such links."""
    wrong, expected = 0, 0.0
    for sample in range(truth.shape[1]):
        ours, theirs, labels = phasing.haplotypes[:, sample], truth[:, sample], phasing.phase_sets[:, sample]
        phased = (np.sort(ours) == np.sort(theirs)).all(axis=1) & (theirs[:, 0] != theirs[:, 1])
        phased &= labels != hapcore.UNPHASED
        errors = np.cumsum(np.nan_to_num(phasing.get(hapcore.Confidence).link_error[:, sample]))[phased]
        sure = (np.diff(labels[phased]) == 0) & (np.diff(errors) < 0.01)
        wrong += np.count_nonzero(np.diff(ours[phased, 0] != theirs[phased, 0]) & sure)
        expected += np.diff(errors)[sure].sum()
    return wrong, expected


def test_a_homozygous_child_phases_the_parent_and_the_parent_a_heterozygous_child():
    calls = {"F1": "0/1 0/1 0/1 0/0", "a": "0/0 1/1 0/0 0/0", "b": "0/1 0/1 0/1 0/0"}
    phasing = solve(problem_of(calls, selfed("F1", "a", "b")))
    assert shown(phasing, 0) == shown(phasing, 2) == "0|1 1|0 0|1 0/0"
    assert hapcore.BY_PARENT not in phasing.phase_sets


def test_nothing_joins_two_heterozygous_stretches_of_a_child():
    calls = {"F1": "0/1 " * 5, "a": "0/0 " * 5, "b": "0/1 0/1 1/1 0/1 0/1"}
    labels = solve(problem_of(calls, selfed("F1", "a", "b"))).phase_sets[:, 2]
    assert 0 <= labels[0] == labels[1] != labels[3] == labels[4]


def test_an_allele_that_the_parent_lacks_is_a_mendel_error():
    phasing = solve(problem_of({"F1": "0/0 0/1 0/1", "a": "0/1 1/1 0/0"}, selfed("F1", "a")))
    (error,) = table(phasing, "mendel_errors")
    assert list(error.values()) == [1000, "a", "F1", "F1", "0/1", "0/0", "0/0"]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("solver", ["pedigree", "joint"])
def test_nothing_is_phased_or_filled_in_wrongly_with_confidence(design, solver):
    problem, truth = simulated(*DESIGNS[design])
    phasing = hapcore.solve(problem, solver, context=hapcore.Context(impute=True))
    assert table(phasing, "mendel_errors") == []
    wrong, expected = sure_switches(phasing, truth)
    assert wrong <= 3 * expected
    called = (phasing.haplotypes >= 0).all(axis=2)
    assert (np.sort(phasing.haplotypes) == np.sort(truth))[called].all()


@pytest.mark.parametrize("design", ["backcrossed", "absent and backcrossed"])
@pytest.mark.parametrize("seed", range(4))
def test_parents_who_share_both_haplotypes_are_not_mixed_up(design, seed):
    problem, truth = simulated(*DESIGNS[design], seed=seed)
    phasing = solve(problem)
    children = [judge(phasing, hapcore.Phasing(truth), problem.samples.index(name)) for name in "xyz"]
    assert [child.wrong_parent for child in children] == [0, 0, 0]


def test_a_selfed_family_is_mostly_phased_despite_wrong_calls():
    problem, truth = simulated(F2, error=0.005)
    phasing = solve(problem)
    judged = [judge(phasing, hapcore.Phasing(truth), sample) for sample in range(7)]
    assert sum(each.switches for each in judged) == 0
    heterozygous = problem[hapcore.Genotypes].heterozygous() & (truth[..., 0] != truth[..., 1])
    # Nothing can tell the phase where the whole family is heterozygous.
    decidable = heterozygous & ~(truth[..., 0] != truth[..., 1]).all(axis=1, keepdims=True)
    phased = decidable & (phasing.phase_sets != hapcore.UNPHASED)
    assert phased.sum() > 0.9 * decidable.sum()


def test_joint_adds_reads_to_selfing():
    problem, truth = simulated(selfed("F1", "a", "b"), sites=400)
    with_reads = problem.with_evidence(reads_of(np.random.default_rng(1), truth, range(3), depth=8))
    alone, together = (hapcore.solve(each) for each in (problem, with_reads))
    wrong, expected = sure_switches(together, truth)
    assert wrong <= 3 * expected
    shares = [judge(each, hapcore.Phasing(truth), 0).share_phased for each in (alone, together)]
    assert shares[1] >= shares[0] > 0


def test_the_model_conforms():
    problems = [simulated(*design, sites=60)[0] for design in DESIGNS.values()]
    assert check(Transmission, problems)["local view"] >= 7

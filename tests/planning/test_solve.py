"""`solve` checks its problem, and takes its solver and models as `phase` does."""

import numpy as np
import pytest

import hapcore
from hapcore import ABSENT, Fragments, GeneticMap, Genotypes, InputError, Panel, Pedigree, Problem, Sites
from hapcore.planning.method import method_for_python
from hapcore.planning.registry import installed
from hapcore.solving.method import Given
from tests.support import write_vcf

CALLS = np.array([[(0, 1), (0, 0)], [(0, 1), (1, 1)], [(0, 1), (0, 1)]], np.int8)
READS = Fragments.from_matrix(np.array([[0, 1, 0], [1, 0, 1]]))
THREE_SITES = Sites.numbered(3)


def problem_of(*evidence, calls=CALLS, samples=("a", "b"), sites=THREE_SITES):
    return Problem(sites, samples, [Genotypes(calls), *evidence])


def changed(place, allele):
    calls = CALLS.copy()
    calls[place] = allele
    return problem_of(calls=calls)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (problem_of(calls=CALLS.transpose(1, 0, 2)), "transposed"),
        (problem_of(samples=["a"]), "2 samples, and the problem has 1 sample names"),
        (problem_of(samples=["a", "a"]), "repeated: a"),
        (changed((1, 0, 1), 2), r"calls\[1, 0, 1\] is 2, past the alleles"),
        (changed((1, 0, 1), -9), "is -9, which is no allele"),
        (changed((1, 0, 0), ABSENT), "first allele cannot be ABSENT"),
        (problem_of(sites=Sites("1", [1, 9, 5], [("A", "C")] * 3)), r"positions\[2\] is 5, below"),
        (problem_of(sites=Sites("1", [1, 2, 3], [()] * 3)), "has 0 alleles"),
        (problem_of(Fragments([0, 2], [0, 3], [0, 1])), "is 3, outside the problem's 3 sites"),
        (problem_of(Fragments([0, 2], [-1, 0], [0, 1])), "is -1, outside"),
        (problem_of(Fragments([0, 2], [0, 1], [0, 1], samples=[2])), "outside the problem's 2 samples"),
        (problem_of(Fragments([0, 2], [1, 0], [0, 1])), "out of order"),
        (problem_of(Fragments([0, 2], [1, 1], [0, 1])), "at most one a site"),
        (problem_of(Fragments([1, 2], [0, 1], [0, 1])), "must start at 0"),
        (problem_of(Fragments([0, 3, 2], [0, 1], [0, 1])), "never decrease"),
        (problem_of(Fragments([0, 2], [0, 1], [0, 2])), "an allele that its site lacks"),
        *((problem_of(Fragments([0, 1], [0], [0], [rate])), "error rate") for rate in (0, 30, np.nan)),
        (problem_of(Panel(np.zeros((4, 3)))), "Panel.*transposed"),
        (problem_of(Panel(np.full((3, 4), 2))), "Panel.*past the alleles"),
        (problem_of(hapcore.PackedPanel.of(Panel(np.zeros((4, 3))))), "PackedPanel.*3 sites"),
        (
            problem_of(hapcore.PackedPanel(2, [1] * 3, [-1] * 6, np.zeros((0, 1)), [0] + [1] * 6, [2])),
            "outside the panel",
        ),
        (problem_of(hapcore.PackedPanel(2, [1] * 3, [0] * 6, [[4]], [0] * 7, [])), "past the panel's last"),
        (problem_of(hapcore.GenotypeLikelihoods(np.ones((3, 1, 3)))), "the problem needs"),
        (problem_of(hapcore.GenotypeLikelihoods(-np.ones((3, 2, 3)))), "no logarithms"),
        (problem_of(GeneticMap([0, 1])), "GeneticMap.*3 sites"),
        (problem_of(GeneticMap([0, 2, 1])), "a map never decreases"),
        (problem_of(Pedigree(["a"], [-1], [-1])), "must start with all the problem's samples"),
        (problem_of(Pedigree(["b", "a"], [1, -1], [-1, -1])), "in their order"),
        (problem_of(Pedigree(["a", "b"], [2, -1], [-1, -1])), "outside the pedigree's 2 people"),
        (problem_of(Pedigree(["a", "b"], [1, 0], [-1, -1])), "their own ancestor"),
        (problem_of(READS, READS), "more than one Fragments"),
        (problem_of(CALLS), "bare ndarray"),
        ("calls.vcf", "expected a Problem"),
    ],
)
def test_a_problem_whose_parts_do_not_fit_is_refused(problem, cause):
    with pytest.raises(InputError, match=cause) as raised:
        hapcore.solve(problem)
    assert isinstance(raised.value, ValueError)


def asked(solver, models=None):
    return method_for_python(installed(), Given(frozenset({Genotypes, Fragments, Panel}), 2), solver, models)


def test_dicts_set_options():
    method = asked({"name": "hit", "restarts": 5, "decoding": "viterbi"}, {"founders": 3})
    assert (method.solver.decoding, method.models[0].restarts, method.models[0].founders) == ("viterbi", 5, 3)
    method = asked({"name": "joint", "sweeps": 9}, {"population": {"name": "hit", "restarts": 2}})
    assert [model.name for model in method.models] == ["hit", "read_likelihood"]
    assert (method.solver.sweeps, method.models[0].restarts) == (9, 2)


def test_a_list_of_models_is_used_as_it_is():
    (model,) = asked("joint", [{"name": "hit", "restarts": 2}]).models
    assert (model.name, model.restarts) == ("hit", 2)


def test_a_solver_is_chosen_that_takes_the_model_given():
    model = installed().get(hapcore.Model, "hit")(restarts=2)
    method = asked(None, [model])
    assert (method.solver.name, method.models) == ("joint", (model,))


def test_the_same_dict_serves_phase_and_solve(tmp_path):
    solver = {"name": "hit", "restarts": 2}
    vcf = write_vcf(tmp_path / "in.vcf", ["1 A C 0/1 0/0", "2 A C 0/1 1/1"])
    assert hapcore.phase(vcf, output=tmp_path / "out.vcf", solver=solver).solver == "hit"
    assert '"restarts": 2,' in (tmp_path / "out.vcf").read_text()
    assert (np.sort(hapcore.solve(problem_of(), solver).haplotypes) == CALLS).all()


@pytest.mark.parametrize(
    ("solver", "models", "cause"),
    [
        ({"name": "hit", "decodng": "viterbi"}, None, "Did you mean 'decoding'"),
        ({"name": "hit", "restarts": 0}, None, "restarts must be at least 1"),
        ("joint", {"population": {"states": "many"}}, "states takes a whole number"),
        ("hit", "copying", "takes one model of: hit, not copying"),
        ("joint", {"name": ["hit", "copying"]}, "count the same evidence twice"),
    ],
)
def test_mistakes_get_the_errors_of_phase(tmp_path, solver, models, cause):
    vcf = write_vcf(tmp_path / "in.vcf", ["1 A C 0/1 0/0"])
    with pytest.raises(InputError, match=cause) as from_phase:
        hapcore.phase(vcf, output=tmp_path / "out.vcf", solver=solver, model=models)
    with pytest.raises(InputError) as from_solve:
        hapcore.solve(problem_of(), solver, models)
    assert str(from_solve.value) == str(from_phase.value)


def test_listed_models_are_held_to_the_same_rules():
    with pytest.raises(InputError, match="count the same evidence twice"):
        hapcore.solve(problem_of(), "exhaustive", ["hit", "copying"])
    with pytest.raises(InputError, match="takes one model of: hit, not copying"):
        hapcore.solve(problem_of(), "hit", [installed().get(hapcore.Model, "copying")()])


class Halves(hapcore.Solver):
    name = "halves"

    def solve(self, problem, models, context):
        return hapcore.Phasing(np.full((len(problem.sites), len(problem.samples), 2), 0.5))


def test_a_solver_that_builds_invalid_data_is_blamed_and_not_the_user():
    from hapcore.testing import check

    with pytest.raises(ValueError, match="solver halves built invalid data") as raised:
        hapcore.solve(problem_of(), Halves())
    assert not isinstance(raised.value, InputError)
    with pytest.raises(AssertionError, match=r"failed. shapes: Phasing.haplotypes\[0, 0, 0\] is 0.5"):
        check(Halves, [problem_of()])

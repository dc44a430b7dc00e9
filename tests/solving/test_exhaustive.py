import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hapcore
from hapcore import ABSENT, BY_PARENT, MISSING, UNPHASED
from hapcore.solving.exhaustive import Exhaustive, Space
from hapcore.testing import cohorts
from hapcore.testing.solvers import Agreement
from tests.testing.toys import model_of


def one_sample(reads, calls=None):
    matrix = np.array([[int(cell) if cell != "-" else MISSING for cell in read] for read in reads])
    evidence = [hapcore.Fragments.from_matrix(matrix)]
    if calls is not None:
        evidence.append(hapcore.Genotypes(np.array(calls)[:, None]))
    return hapcore.Problem(hapcore.Sites.numbered(matrix.shape[1]), ["s"], evidence)


def solve(problem, *models, **context):
    return Exhaustive().solve(problem, models or [Agreement()], hapcore.Context(**context))


def pair(result):
    return {"".join(map(str, haplotype)) for haplotype in result.haplotypes[:, 0].T}


def likes(target, kind="population"):
    class Fitted(hapcore.FittedModel):
        def score(self, haplotypes):
            return float((haplotypes == target).sum())

    model = model_of(Fitted)
    type(model).kind = kind
    return model


def test_without_genotypes_any_pair_of_alleles_may_win():
    assert pair(solve(one_sample(["010", "010", "111", "11-"]))) == {"010", "111"}


def test_sites_that_no_evidence_links_are_in_different_phase_sets():
    result = solve(one_sample(["01---", "---00", "--1--"], [(0, 1)] * 5))
    assert result.phase_sets[:, 0].tolist() == [0, 0, UNPHASED, 3, 3]
    first = result.haplotypes[:, 0, 0]
    assert first[0] != first[1] and first[3] == first[4]


def test_missing_alleles_are_filled_only_on_request():
    calls = [(0, 1), (MISSING, MISSING), (1, MISSING), (MISSING, ABSENT)]
    problem = one_sample(["0101", "101-"], calls)
    assert solve(problem).haplotypes[1:, 0].tolist() == [list(call) for call in calls[1:]]
    assert solve(problem, impute=True).haplotypes[:, 0].tolist() == [[0, 1], [1, 0], [0, 1], [1, ABSENT]]


def test_the_scores_of_several_models_add():
    problem = one_sample(["000", "111"] * 3, [(0, 1)] * 3)
    wish = likes(np.array([[[1, 0]], [[1, 0]], [[0, 1]]]))
    assert solve(problem, wish).haplotypes[:, 0, 0].tolist() == [1, 1, 0]
    assert solve(problem, wish, Agreement()).haplotypes[:, 0, 0].tolist() == [1, 1, 1]


def test_a_child_that_a_pedigree_model_orients_is_phased_by_parent():
    target = np.array([[[1, 0], [0, 1]], [[0, 1], [0, 1]]])
    family = hapcore.Pedigree(["child", "father"], [1, -1], [-1, -1])
    evidence = [hapcore.Genotypes(np.sort(target)), family]
    result = solve(
        hapcore.Problem(hapcore.Sites.numbered(2), family.names, evidence), likes(target, "pedigree")
    )
    assert np.array_equal(result.haplotypes, target)
    assert result.phase_sets.tolist() == [[BY_PARENT, 0], [BY_PARENT, 0]]


@settings(max_examples=40)
@given(cohorts(max_sites=3, max_samples=2), st.booleans())
def test_the_space_holds_each_compatible_phasing_once(problem, impute):
    def compatible(call, count):
        if MISSING in call and not impute:
            return [call]
        seconds = [ABSENT] if call[1] == ABSENT else range(count)
        called = [allele for allele in call if allele >= 0]
        pairs = itertools.product(range(count), seconds)
        return [list(p) for p in pairs if all(p.count(allele) >= called.count(allele) for allele in called)]

    space = Space.of(problem, impute)
    assume(space.is_within(500))
    rows = zip(problem[hapcore.Genotypes].calls.tolist(), problem.sites.alleles, strict=True)
    expected = itertools.product(*(compatible(call, len(alleles)) for row, alleles in rows for call in row))
    walked = [haplotypes.reshape(-1, 2).tolist() for haplotypes in space.walk()]
    assert sorted(walked) == sorted(map(list, expected))
    assert len(walked) == space.size()


def test_a_large_problem_is_refused_before_any_model_is_fitted():
    calls = np.tile([0, 1], (5000, 200, 1))
    problem = hapcore.Problem(hapcore.Sites.numbered(5000), map(str, range(200)), [hapcore.Genotypes(calls)])
    with pytest.raises(hapcore.InputError, match=r"10\^301030 phasings.*limit is 1,000,000"):
        solve(problem, model_of(None))


def test_the_limit_is_inclusive():
    problem = one_sample(["010"], [(0, 1)] * 3)
    assert pair(Exhaustive(limit=8).solve(problem, [Agreement()], hapcore.Context())) == {"010", "101"}
    with pytest.raises(hapcore.InputError):
        Exhaustive(limit=7).solve(problem, [Agreement()], hapcore.Context())

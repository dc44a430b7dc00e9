"""The conformance suite catches solvers that are broken on purpose."""

import itertools

import attrs
import numpy as np
import pytest

import hapcore
from hapcore.testing import check, cohorts
from tests.testing.toys import Best, FittedCoupling, Sorted, model_of


def test_correct_solvers_pass_every_check_that_they_declare():
    assert set(check(Sorted)) == {"shapes", "same seed, same result", "compatibility", "inputs unchanged"}
    assert check("exhaustive", examples=10)["optimality"] >= 10


def homozygous(haplotypes, problem, context):
    return np.where(haplotypes == 1, 0, haplotypes)


def only_two_alleles(haplotypes, problem, context):
    return np.minimum(haplotypes, 1)


def diploid(haplotypes, problem, context):
    return np.where(haplotypes == hapcore.ABSENT, haplotypes[..., ::-1], haplotypes)


def drops_half_calls(haplotypes, problem, context):
    haplotypes[(haplotypes == hapcore.MISSING).any(axis=2) & (haplotypes[..., 1] != hapcore.ABSENT)] = -1
    return haplotypes


def imputes_nonsense(haplotypes, problem, context):
    return np.where((haplotypes == hapcore.MISSING) & context.impute, 9, haplotypes)


def by_threads(haplotypes, problem, context):
    hapcore.swap_haplotypes(haplotypes, 0, 0, context.threads - 1)
    return haplotypes


def unseeded(haplotypes, problem, context, calls=itertools.count()):  # noqa: B008
    hapcore.swap_haplotypes(haplotypes, 0, 0, next(calls) % 5)
    return haplotypes


def mutates(haplotypes, problem, context):
    problem.sites.positions.flags.writeable = True
    problem.sites.positions[:] += 1
    return haplotypes


def refuses(haplotypes, problem, context):
    raise hapcore.InputError("not today")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (homozygous, "compatibility"),
        (only_two_alleles, "compatibility"),
        (diploid, "compatibility"),
        (drops_half_calls, "compatibility"),
        (imputes_nonsense, "an allele that its site lacks"),
        (by_threads, "same seed"),
        (unseeded, "same seed"),
        (mutates, "changed the problem"),
        (refuses, "refused .* not today"),
        (lambda haplotypes, *_: haplotypes[:, :1], "shapes"),
        (lambda haplotypes, *_: haplotypes + 0 * haplotypes.max(), "(?s)ValueError.*no sites"),
        (lambda haplotypes, *_: haplotypes // 1 if 1 / (len(haplotypes) - 1) else None, "ZeroDivisionError"),
    ],
)
def test_a_broken_solver_is_caught(change, message, unshrunk):
    broken = type("Broken", (Sorted,), {"change": staticmethod(change)})
    with pytest.raises(AssertionError, match=message):
        check(broken)


def test_a_solver_that_does_not_claim_to_keep_genotypes_may_change_them():
    free = type("Free", (Sorted,), {"change": staticmethod(homozygous), "keeps_genotypes": False})
    assert "compatibility" not in check(free, examples=5)


def test_a_false_claim_to_be_exact_is_shown_as_a_small_matrix():
    class Lazy(Sorted):
        takes_any_models = exact = True

    with pytest.raises(AssertionError, match="optimality") as caught:
        check(Lazy)
    rows = [line.split() for line in str(caught.value).splitlines()[2:]]
    assert [row[0] for row in rows] == ["position", "alleles", "genotype", "read", "haplotypes"]
    assert rows[2] == ["genotype", "s1", "0/1", "0/1"]
    assert sorted(rows[3][2:]) == ["0", "1"]


def test_only_problems_whose_phase_matters_count_as_optimality_cases():
    def problem(*reads):
        genotypes = hapcore.Genotypes(np.tile([0, 1], (2, 1, 1)))
        evidence = [genotypes, hapcore.Fragments.from_matrix(np.array(reads))]
        return hapcore.Problem(hapcore.Sites.numbered(2), ["one"], evidence)

    unlinked, tied, linked = problem([0, -1], [-1, 1]), problem([0, 0], [0, 1]), problem([0, 1])
    passed = check(Best, [unlinked, tied, linked])
    assert (passed["shapes"], passed["optimality"]) == (3, 1)
    assert check(Best, examples=20)["optimality"] >= 20


def test_a_solver_that_is_exact_only_on_tiny_problems_is_caught(unshrunk):
    class ShortSighted(Best):
        def solve(self, problem, models, context):
            haplotypes = super().solve(problem, models, context).haplotypes.copy()
            hapcore.swap_haplotypes(haplotypes, 0, 4, len(haplotypes))
            return hapcore.Phasing(haplotypes)

    with pytest.raises(AssertionError, match="optimality"):
        check(ShortSighted, cohorts(max_samples=1), models=[model_of(FittedCoupling)])


def test_an_imputer_that_fills_nothing_is_caught(unshrunk):
    def solve(self, problem, models, context):
        calls = problem[hapcore.Genotypes].calls
        return hapcore.Phasing(calls, extras=[hapcore.Dosages(np.zeros(calls.shape))])

    declared = {
        "needs": (hapcore.Genotypes, hapcore.PackedPanel),
        "gives": (hapcore.Dosages,),
        "solve": solve,
    }
    with pytest.raises(AssertionError, match=r"(?s)fill in alleles.*\n +panel "):
        check(type("Idle", (Sorted,), declared))


def test_a_declared_result_must_be_given():
    with pytest.raises(AssertionError, match="declares Table"):
        check(type("Broken", (Sorted,), {"gives": (hapcore.Table,)}))


def test_foreign_evidence_needs_problems_to_be_passed_in():
    @attrs.frozen
    class Gel:
        bands: int

    class Reading(Sorted):
        needs = (Gel,)

    with pytest.raises(hapcore.InputError, match="needs Gel"):
        check(Reading)
    assert check(Reading, cohorts().map(lambda p: p.with_evidence(Gel(2))), examples=5)["shapes"] == 5


def test_the_same_seed_draws_the_same_problems():
    def seen_with(seed):
        seen = []
        spy = staticmethod(lambda haplotypes, *_: seen.append(haplotypes.tobytes()) or haplotypes)
        check(type("Spy", (Sorted,), {"change": spy}), examples=8, seed=seed)
        return seen

    assert seen_with(1) == seen_with(1) != seen_with(2)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(hapcore.InputError, match="Did you mean 'exhaustive'"):
        check("exhaustiv")


def test_a_fault_that_only_sparse_genotypes_show_is_caught():
    class Lossy(Sorted):
        def sparse_splitting(self, sample_count, listed_share):
            return hapcore.Splitting(1000, 1000, 10)

        def solve(self, problem, models, context):
            if (listed := problem.get(hapcore.SparseGenotypes)) is None:
                return super().solve(problem, models, context)
            return hapcore.Phasing(np.minimum(listed.calls, 1)[:, None])

    with pytest.raises(AssertionError, match="sparse genotypes, compatibility"):
        check(Lossy)

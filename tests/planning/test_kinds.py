"""No evidence is counted twice, whatever kind a model states."""

import pytest

import hapcore
from hapcore import Fragments, GeneticMap, Genotypes, InputError, Panel, Problem, Sites
from hapcore.planning.choosing import choose_models
from hapcore.planning.registry import Entry, Registry, installed
from hapcore.solving.method import Given
from hapcore.testing import check
from tests.testing.toys import FittedCoupling

COHORT = Problem(Sites.numbered(2), ["a", "b"], [Genotypes([[(0, 1), (0, 0)], [(0, 1), (1, 1)]])])
JOINT = installed().get(hapcore.Solver, "joint")


class Links:
    kind = "links"


class Assay:
    """Evidence that states no kind."""


def model(kind, *needs, uses=(), priority=None):
    declared = {"name": f"my_{kind}", "kind": kind, "needs": needs, "uses": uses, "priority": priority}
    return type("Mine", (hapcore.Model,), {**declared, "fit": lambda *_: FittedCoupling()})


def chosen(named, *types, also_installed=()):
    registry = Registry([])
    registry.entries = [*installed().entries, *(Entry(hapcore.Model, m, "mine", "1") for m in also_installed)]
    given = Given(frozenset({Genotypes, *types}), 20)
    return [each.name for each in choose_models(registry, JOINT, given, named)]


@pytest.mark.parametrize(
    ("misfit", "right"),
    [
        (model("linkage", Genotypes), "population"),
        (model("linkage", Genotypes, uses=(Panel, GeneticMap)), "population"),
        (model("reads", Genotypes), "population"),
        (model("population", Genotypes, Fragments), "reads"),
        (model("other", Genotypes, Links), "links"),
    ],
)
def test_the_suite_catches_a_kind_that_does_not_fit(misfit, right):
    with pytest.raises(AssertionError, match=f"kind: it states '{misfit.kind}'.* is of kind '{right}'"):
        check(misfit)


@pytest.mark.parametrize(
    "own",
    [
        model("links", Genotypes, Links),
        model("links", Genotypes, uses=(Links,)),
        model("own", Genotypes, Assay),
    ],
)
def test_a_kind_with_its_own_evidence_passes_and_joins_the_others(own):
    assert check(own, [COHORT])["kind"] == 1
    assert chosen([own], Links, Assay) == [own.name, "copying"]


def test_a_second_model_of_the_same_evidence_takes_the_place_of_the_default():
    assert chosen([model("linkage", Genotypes)], Fragments) == ["my_linkage", "read_likelihood"]
    assert chosen([model("long", Fragments)], Fragments) == ["my_long", "copying"]


def test_a_misfit_is_never_a_default():
    misfit = model("reads", Genotypes, priority=1000)
    assert chosen([], Fragments, also_installed=[misfit]) == ["copying", "read_likelihood"]


def test_two_models_of_the_same_evidence_are_refused():
    copying, second = installed().get(hapcore.Model, "copying")(), model("linkage", Genotypes)()
    with pytest.raises(InputError, match="Both weigh the population evidence"):
        hapcore.solve(COHORT, "exhaustive", [copying, second])
    with pytest.raises(InputError, match="would count the population evidence twice"):
        JOINT().solve(COHORT, [copying, second], hapcore.Context())
    with pytest.raises(InputError, match="Both weigh the Assay evidence"):
        chosen([model("one", Assay), model("other", Assay)], Assay)

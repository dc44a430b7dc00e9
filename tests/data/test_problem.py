"""The data types never change a value to make it fit."""

import attrs
import numpy as np
import pytest

from hapcore import Fragments, GeneticMap, Genotypes, InputError, Panel, Pedigree, Phasing, Problem, Sites

HOLDERS = {
    "Genotypes.calls": lambda pair: Genotypes([[pair]]).calls,
    "Panel.haplotypes": lambda pair: Panel([pair]).haplotypes,
    "Phasing.haplotypes": lambda pair: Phasing([[pair]]).haplotypes,
    "Fragments.alleles": lambda pair: Fragments([0, 2], [0, 1], pair).alleles,
    "matrix": lambda pair: Fragments.from_matrix([pair]).alleles,
}


@pytest.mark.parametrize("name", HOLDERS)
@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        (np.array([0, np.nan]), r"1\] is nan"),
        ([np.inf, 0], "is inf"),
        ([0, 0.5], "is 0.5"),
        (np.array([0, 256]), "is 256"),
        (np.array([0, 255], np.uint8), "is 255"),
        ([0, -9], "is -9"),
        (np.ma.array([0, 1], np.int8, mask=[True, False]), "masked"),
        (["0", "1"], "'0', which is not a number"),
        ([0, None], "None, which is not a number"),
        ([0, [1, 1]], "different lengths"),
    ],
)
def test_what_is_no_allele_is_refused(name, pair, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}") as raised:
        HOLDERS[name](pair)
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("name", HOLDERS)
@pytest.mark.parametrize(
    "pair",
    [[0.0, 1.0], [False, True], np.array([0, 1], object), np.ma.array([0, 1]), np.arange(2, dtype="u8")],
)
def test_whole_numbers_of_any_type_are_taken(name, pair):
    alleles = HOLDERS[name](pair)
    assert (alleles.ravel().tolist(), alleles.dtype) == ([0, 1], np.int8)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Genotypes(np.zeros((2, 2, 13), np.int8)), r"\(sites, samples, 2 to 12\), got \(2, 2, 13\)"),
        (lambda: Phasing(np.zeros((2, 2, 1), np.int8)), r"shape \(sites, samples, 2 to 12\)"),
        (lambda: Phasing([[(0, 1)]], np.nan), "phase_sets is nan"),
        (lambda: Phasing([[(0, 1)]], np.array([[2**31]])), "is 2147483648"),
        (lambda: Phasing([[(0, 1)]], [1, 2]), "does not broadcast"),
        (lambda: Problem(Sites.numbered(1), "NA12878"), "samples takes a list, not a single str"),
        (lambda: Problem(Sites.numbered(1), "me", [Genotypes([[(0, 1)]])]), "not a single str"),
        (lambda: Problem(Sites.numbered(1), {"a", "b"}), "not a set"),
        (lambda: Problem(Sites.numbered(1), ["a"], Genotypes([[(0, 1)]])), "not a single Genotypes"),
        (lambda: Sites("1", [1.5], [("A", "C")]), r"positions\[0\] is 1.5"),
        (lambda: Sites("1", [2.0**63], [("A", "C")]), r"positions\[0\] is 9.2"),
        (lambda: Sites("1", [1, 2], [("A", "C")]), "differ in length"),
        (lambda: GeneticMap(np.array([0, np.nan])), r"centimorgans\[1\] is nan"),
        (lambda: Fragments([], [], []), "offsets is empty"),
        (lambda: Fragments.from_matrix(np.array([[0, -9]], np.int8)), "is -9"),
        (lambda: Fragments.from_matrix([0, 1]), r"shape \(fragments, sites\)"),
        (lambda: Pedigree(["a", "b"], [1, np.nan], [-1, -1]), "fathers.*is nan.*-1 for unknown"),
        (lambda: Pedigree(["a", "b"], [1], [-1, -1]), "differ in length"),
        (lambda: Pedigree(["a"], [-1], [-1], [3]), "1 for male"),
    ],
)
def test_other_mistakes_are_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_an_array_of_the_right_type_is_wrapped_and_not_copied():
    calls = np.zeros((3, 2, 2), np.int8)
    wrapped = Genotypes(calls).calls
    assert np.shares_memory(calls, wrapped)
    assert (calls.flags.writeable, wrapped.flags.writeable) == (True, False)


def test_a_pedigree_with_no_sexes_can_grow():
    grown = attrs.evolve(Pedigree(["a"], [-1], [-1]), names=["a", "b"], fathers=[1, -1], mothers=[-1, -1])
    assert grown.sexes.tolist() == [0, 0]


def test_sexes_are_unknown_unless_given():
    trio = (["child", "father", "mother"], [1, -1, -1], [2, -1, -1])
    assert Pedigree(*trio).sexes.tolist() == [0, 0, 0]
    assert Pedigree(*trio, [0, 1, 2]).sexes.tolist() == [0, 1, 2]
    assert Pedigree(*trio, [0, 1, 2]).sexes.dtype == np.int8

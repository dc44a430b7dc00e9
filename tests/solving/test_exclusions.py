"""Overlapping alleles."""

import numpy as np
import pytest

import hapcore
from hapcore.solving.exclusions import respect_exclusions
from tests.support import journal_of

SPLIT = ["5 A C", "5 A G"]


def mend(sites, rows, *evidence, labels=0):
    """Each row is a site's calls, such as "01 10". Returns the rows afterwards, the labels and the counts."""
    cells = [site.split() for site in sites]
    haplotypes = [[list(map(int, call)) for call in row.split()] for row in rows]
    alleles = [(ref, *alts.split(",")) for _, ref, alts in cells]
    samples = [str(n) for n in range(len(haplotypes[0]))]
    problem = hapcore.Problem(hapcore.Sites("1", [int(c[0]) for c in cells], alleles), samples, evidence)
    context = hapcore.Context()
    result = respect_exclusions(problem, hapcore.Phasing(haplotypes, labels), context)
    after = [" ".join(f"{a}{b}" for a, b in row) for row in result.haplotypes.tolist()]
    return after, result.phase_sets, {what.split(":")[0]: n for what, n in journal_of(context).counts.items()}


@pytest.mark.parametrize(
    "sites", [SPLIT, ["5 ATTG A", "7 T C"], ["5 A AT", "5 A ATT"], ["5 ATTG A", "6 T TA"]]
)
def test_alleles_that_exclude_each_other_are_moved_apart(sites):
    after, _, counts = mend(sites, ["01", "01"])
    assert (after, counts) == (["01", "10"], {"conflicts mended": 1})


@pytest.mark.parametrize("sites", [["5 AT A", "7 G C"], ["5 ATG CTG", "7 G C"], ["5 A C", "5 A C"]])
def test_alleles_that_can_share_a_haplotype_are_left(sites):
    assert mend(sites, ["01", "01"])[0] == ["01", "01"]


def test_a_star_goes_with_its_deletion():
    assert mend(["5 ATTG A", "7 T *"], ["01", "10"])[0] == ["01", "01"]
    assert mend(["5 ATTG A", "7 T C,*"], ["01", "21"])[0] == ["01", "12"]


def test_an_unphased_site_is_phased_from_its_partner():
    after, labels, _ = mend(SPLIT, ["01", "01"], labels=[[hapcore.UNPHASED], [3]])
    assert (after, labels.tolist()) == (["10", "01"], [[3], [3]])


def test_clear_reads_a_cohort_or_a_panel_may_say_otherwise():
    reads = hapcore.Fragments.from_matrix(np.array([[0, 0], [1, 1]] * 2))
    after, _, counts = mend(SPLIT, ["01", "01"], reads)
    assert (after, counts) == (["01", "01"], {"conflicts kept": 1})
    assert mend(SPLIT, ["01 10 01", "01 10 01"])[0] == ["01 10 01", "01 10 01"]
    assert mend(SPLIT, ["01", "01"], hapcore.Panel([[0, 1], [0, 1]]))[0] == ["01", "01"]


def test_the_site_with_fewer_reads_is_the_one_moved():
    reads = hapcore.Fragments.from_matrix(np.array([[-1, 0, 0], [-1, 1, 1]] * 2))
    assert mend([*SPLIT, "9 A C"], ["01", "01", "01"], reads)[0] == ["10", "01", "01"]


@pytest.mark.parametrize(
    "sites",
    [
        ["0 A C", "0 A G"],
        ["0 ATT A", "1 T C"],
        ["5 A C", "5 G T"],
        ["9 A C", "9 A G", "9 C T", "9 G A", "9 T C"],
        ["9 A C", "9 A G"] * 3,
        [f"9 A A{'T' * length}" for length in range(1, 200)],
        ["1 INS DEL", "2 A C"],
    ],
    ids=["zero", "after zero", "other REF", "crowd", "repeats", "too many", "numbered"],
)
def test_no_rules_where_a_position_stands_in_for_unknown(sites):
    after, _, counts = mend(sites, ["01"] * len(sites))
    assert (after, counts) == (["01"] * len(sites), {})


def test_a_repeat_split_over_many_records_is_still_one_site():
    sites = [f"9 A A{'T' * length}" for length in range(1, 21)]
    assert mend(sites, ["01", *["00"] * 18, "01"])[0] == ["01", *["00"] * 18, "10"]

"""Each scorer on small cases worked out from its definition, and against a plain loop."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore import scoring
from hapcore.scoring import chains, dosages
from hapcore.scoring.blocks import n50
from hapcore.testing import check, cohorts
from hapcore.testing.others import random_phasing

ALLELES = {".": hapcore.MISSING, "-": hapcore.MISSING, " ": hapcore.ABSENT, "0": 0, "1": 1, "2": 2}


def matrix(*rows):
    return np.array([[ALLELES[cell] for cell in row] for row in rows])


def phasing(first, second=None, sets=None, extras=()):
    """One sample. Its second haplotype is the first's opposite unless given; a dash in `sets` is unphased."""
    second = second or first.translate(str.maketrans("01", "10"))
    labels = matrix(sets or "0" * len(first)).T
    return hapcore.Phasing(matrix(first, second).T[:, None], labels, extras)


def figures(scorer, result, truth=None, evidence=()):
    sites, samples = result.phase_sets.shape
    problem = hapcore.Problem(hapcore.Sites.numbered(sites), map(str, range(samples)), evidence)
    return scorer().summarise([scorer().measure(problem, result, truth)])


@pytest.mark.parametrize("scorer", scoring.SCORERS)
def test_conformance(scorer):
    check(scorer, examples=10)


@pytest.mark.parametrize(
    ("first", "sets", "expected"),
    [
        ("111111", "000000", (5, 0, 0, 0, 0)),
        ("000111", "000000", (5, 1, 0, 1, 3)),
        ("001000", "000000", (5, 2, 1, 0, 1)),
        ("010101", "000000", (5, 5, 2, 1, 3)),
        ("000111", "000111", (4, 0, 0, 0, 0)),
        ("010101", "010101", (4, 0, 0, 0, 0)),
        ("001000", "00-000", (4, 0, 0, 0, 0)),
        ("011000", "001111", (4, 2, 0, 2, 2)),
    ],
)
def test_switches_flips_and_hamming(first, sets, expected):
    result, truth = phasing(first, sets=sets), phasing("000000")
    found = figures(scoring.Switches, result, truth) | figures(scoring.Hamming, result, truth)
    assert (
        tuple(found[name] for name in ("pairs", "switches", "flips", "long_switches", "hamming")) == expected
    )


def test_changed_and_unknown_genotypes_make_no_pair():
    found = figures(scoring.Switches, phasing("00001", "10110"), phasing("00.00", "11.11"))
    assert (found["truth_phased"], found["compared"], found["changed"], found["pairs"]) == (4, 3, 1, 2)
    assert found["switch_rate"] == 0.5


@settings(max_examples=40)
@given(cohorts(max_sites=12, max_samples=3), st.integers(0, 99))
def test_switches_match_a_plain_loop(problem, seed):
    rng = np.random.default_rng(seed)
    result, truth = random_phasing(problem, rng), random_phasing(problem, rng)
    blocks = {}
    for place in np.ndindex(result.phase_sets.shape):
        a, b = truth.haplotypes[place]
        labels = result.phase_sets[place], truth.phase_sets[place]
        if min(a, b) >= 0 and a != b and hapcore.UNPHASED not in labels:
            blocks.setdefault((place[1], labels), []).append(result.haplotypes[place][0] == a)
    pairs = [a != b for block in blocks.values() for a, b in itertools.pairwise(block)]
    found = figures(scoring.Switches, result, truth)
    assert (found["pairs"], found["switches"]) == (len(pairs), sum(pairs))


@pytest.mark.parametrize("scorer", [each for each in scoring.SCORERS if not each.needs])
def test_batches_of_samples_do_not_change_the_figures(scorer, monkeypatch):
    rng = np.random.default_rng(1)
    haplotypes, labels = rng.integers(0, 2, (2, 50, 7, 2)), rng.integers(-1, 2, (2, 50, 7))
    stated = 0.5 ** rng.integers(1, 12, (50, 7))
    result = hapcore.Phasing(
        haplotypes[0], labels[0], [hapcore.Confidence(stated, stated), hapcore.CallField("DS", stated)]
    )
    truth = hapcore.Phasing(haplotypes[1], labels[1])
    whole = figures(scorer, result, truth)
    monkeypatch.setattr(dosages, "BATCH_CALLS", 100)
    monkeypatch.setattr(chains, "BATCH_CALLS", 100)
    assert figures(scorer, result, truth) == whole != {}


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (phasing("000111", sets="000111"), (1, 1, 1)),
        (phasing("010101"), (5, 5, 5)),
        (phasing("001000", "111111"), (None, 1, 0)),
        (phasing("00.111", "11.000"), (None, 3, 1)),
    ],
)
def test_switch_distances_of_the_papers_examples(result, expected):
    assert tuple(figures(scoring.SwitchDistance, result, phasing("000000")).values()) == expected


@pytest.mark.parametrize(
    ("result", "rate"),
    [
        (phasing("11010", "0001 "), 1),
        (phasing("01010", "1001 "), 7 / 9),
        (phasing("00.10", "1100 "), 7 / 9),
    ],
)
def test_reconstruction_rate(result, rate):
    assert figures(scoring.Reconstruction, result, phasing("00010", "1101 ")) == {"reconstruction_rate": rate}


def test_reconstruction_ignores_calls_that_the_truth_leaves_unphased():
    truth = phasing("000", sets="00-")
    assert figures(scoring.Reconstruction, phasing("001"), truth) == {"reconstruction_rate": 1}


def test_mec_judges_a_read_in_each_block_on_its_own():
    reads = [hapcore.Fragments.from_matrix(matrix("00110", "01---", "1111-", "----1"))]

    def mec(sets):
        return figures(scoring.Mec, phasing("00000", "11110", sets), evidence=reads)

    assert mec("0000-") == {"mec": 4, "mec_rate": 4 / 12}
    assert mec("0011-") == {"mec": 2, "mec_rate": 2 / 12}
    assert mec("0-11-") == {"mec": 1, "mec_rate": 1 / 9}


def test_blocks_need_two_heterozygous_calls():
    result = phasing("00000000", "11111101", "0101-220")
    assert figures(scoring.Phased, result) == {"heterozygous": 7, "phased": 5, "share_phased": 5 / 7}
    assert figures(scoring.Blocks, result) == {"blocks": 2, "block_n50": 7, "longest_block": 7}


@pytest.mark.parametrize(("lengths", "expected"), [([], 0), ([2, 3, 4, 5, 6], 5), ([1, 1, 2], 2)])
def test_n50(lengths, expected):
    assert n50(np.array(lengths)) == expected


def test_calibration_counts_only_what_the_truth_can_judge():
    stated = np.array([[np.nan, 0.2, 0.2, 0.001, 0.001, 0.001, 0]]).T
    result = phasing("0100111", extras=[hapcore.Confidence(stated, stated)])
    found = figures(scoring.Calibration, result, phasing("0000.00", "1111.11"))
    counts = {name: [(r["band"], r["calls"], r["errors"]) for r in rows] for name, rows in found.items()}
    assert counts == {
        "jq_calibration": [("0-9", 2, 2), ("30-39", 1, 0), ("60+", 1, 0)],
        "pq_calibration": [("0-9", 2, 1), ("60+", 1, 0)],  # Not the two beside the call that it lacks.
    }


def test_honest_link_confidence_is_seen_to_be_honest():
    rng = np.random.default_rng(1)
    stated = 10 ** -rng.uniform(0.4, 2.9, (2000, 100))
    first = np.cumsum(rng.random(stated.shape) < stated, axis=0) % 2
    result = hapcore.Phasing(np.stack([first, 1 - first], 2), extras=[hapcore.Confidence(stated)])
    rows = figures(scoring.Calibration, result, hapcore.Phasing(np.sort(result.haplotypes)))["jq_calibration"]
    assert [row["observed"] / row["stated"] for row in rows] == pytest.approx([1] * 3, abs=0.15)

"""The cohort simulator follows coalescent theory, and gives files that cohort methods can phase."""

import numpy as np
import pytest

import hapcore
from hapcore.simulation.coalescent import Genealogy
from hapcore.simulation.cohort import CohortSimulator
from hapcore.testing import check
from tests.support import read_records, run


def merge_time(tree, one, other):
    left, right = sorted(np.flatnonzero(np.isin(tree.leaves, [one, other])))
    return tree.heights[left + 1 : right + 1].max()


def test_trees_along_a_chromosome_keep_the_coalescents_times_and_frequencies():
    rng, times, spectrum = np.random.default_rng(1), [], np.zeros(6)
    tree = Genealogy.draw(6, rng)
    for _ in range(3000):
        tree.advance(1.0, rng)
        assert sorted(tree.leaves) == list(range(6))
        times.append([merge_time(tree, 0, 1), tree.heights[1:].max()])
        spectrum[len(tree.carriers(rng))] += tree._lengths().sum() / 3000
    assert np.mean(times, axis=0) == pytest.approx([1, 2 * (1 - 1 / 6)], rel=0.08)
    # The branches above i of the leaves have a total length of 2 / i.
    assert spectrum == pytest.approx([0, *(2 / np.arange(1, 6))], rel=0.2)


@pytest.mark.parametrize("rate", [0.25, 2.0])
def test_two_haplotypes_keep_their_ancestor_as_far_as_theory_says(rate):
    rng, kept = np.random.default_rng(2), 0
    for _ in range(1500):
        tree = Genealogy.draw(2, rng)
        before = tree.heights[1]
        tree.advance(rate, rng)
        kept += tree.heights[1] == before
    assert kept / 1500 == pytest.approx(1 / (1 + 2 * rate), abs=0.035)


def test_the_options_do_what_they_say():
    simulator = CohortSimulator(60, panel=10, spacing=500, min_maf=0.2, genotype_error=0.1, missing=0.3)
    problem, truth = simulator.simulate(hapcore.Context())
    calls, panel = problem[hapcore.Genotypes].calls, problem[hapcore.Panel].haplotypes
    assert (calls.shape, panel.shape) == ((200, 60, 2), (200, 20))
    frequencies = np.hstack([truth.haplotypes.reshape(200, -1), panel]).mean(axis=1)
    assert 0.2 <= np.minimum(frequencies, 1 - frequencies).round(9).min() < 0.23
    called = calls[..., 0] >= 0
    assert called.mean() == pytest.approx(0.7, abs=0.02)
    assert (calls != np.sort(truth.haplotypes)).any(axis=2)[called].mean() == pytest.approx(0.1, abs=0.015)
    assert problem[hapcore.GeneticMap].centimorgans[-1] == pytest.approx(0.1, rel=0.25)
    check(CohortSimulator(samples=1, sites=3, min_maf=0.3))


def test_a_chip_has_the_commoner_sites_and_only_those_are_saved(tmp_path):
    hapcore.simulate("cohort", tmp_path, typed=0.25, min_maf=0)
    problem, truth = CohortSimulator(typed=0.25, min_maf=0).simulate(hapcore.Context())
    typed, spread = (
        (problem[hapcore.Genotypes].calls >= 0).any(axis=(1, 2)),
        truth.haplotypes.var(axis=(1, 2)),
    )
    assert typed.sum() == 50 and spread[typed].mean() > 2 * spread[~typed].mean()
    assert [int(x[1]) for x in read_records(tmp_path / "calls.vcf.gz")] == problem.sites.positions[
        typed
    ].tolist()


def test_bench_sweeps_a_cohort_method(tmp_path):
    config = tmp_path / "bench.toml"
    config.write_text(
        'repeats = 2\n[simulator]\nname = "cohort"\nsamples = 40\nsites = 80\n'
        'population_size = [1000, 300000]\n[[solver]]\nname = "li_stephens"\n'
    )
    result = run("bench", config, "-o", tmp_path / "out")
    assert result.exit_code == 0, result.output
    small, large = np.genfromtxt(tmp_path / "out" / "results.csv", delimiter=",", names=True)["switch_rate"]
    assert small < 0.05 and large > 0.2


def test_a_chromosome_too_long_for_a_vcf_is_refused():
    with pytest.raises(hapcore.InputError, match="Lower spacing"):
        CohortSimulator(sites=3000, spacing=1_000_000).simulate(hapcore.Context())

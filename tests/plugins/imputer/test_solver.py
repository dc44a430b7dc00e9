"""The solver on simulated people, whose haplotypes are mosaics like those of the panel."""

import functools
from collections.abc import Iterable

import numpy as np
import pytest
from hapcore_imputer import Imputer
from hapcore_imputer.private_sites import place_calls

import hapcore.testing
from hapcore import (
    ABSENT,
    MISSING,
    WHOLE_CONTIG,
    Array,
    Context,
    Dosages,
    Fragments,
    GeneticMap,
    GenotypeLikelihoods,
    Genotypes,
    PackedPanel,
    Panel,
    Phasing,
    Problem,
    ScaffoldPhase,
    Sites,
)

SITES, SAMPLES, SPACING = 2000, 10, 1000
TYPED = np.arange(SITES) % 8 == 0


@functools.cache
def people() -> tuple[Array, Array]:
    """A panel of 600, and the samples' haplotypes. Each haplotype copies earlier ones, with mutations."""
    rng, count = np.random.default_rng(0), 600 + 2 * SAMPLES
    haplotypes = np.zeros((SITES, count), np.int8)
    for new in range(1, count):
        copies = np.cumsum(rng.random(SITES) < 1 / new)
        haplotypes[:, new] = haplotypes[np.arange(SITES), rng.integers(new, size=SITES + 1)[copies]]
        haplotypes[:, new] ^= rng.random(SITES) < 0.25 / new
    return haplotypes[:, :600], haplotypes[:, 600:].reshape(SITES, SAMPLES, 2)


def chip() -> Array:
    return np.where(TYPED[:, None, None], np.sort(people()[1]), MISSING).astype(np.int8)


def no_calls() -> Array:
    return np.full((SITES, SAMPLES, 2), MISSING, np.int8)


def reads(depth: float, length: int, stride: int = 1, samples: int = SAMPLES, ploidy: int = 2) -> Fragments:
    """Each molecule shows `length` sites that lie `stride` apart. The samples come in no order."""
    rng, count = np.random.default_rng(1), int(depth * SITES * samples / length)
    at = rng.integers(SITES - (length - 1) * stride, size=(count, 1)) + stride * np.arange(length)
    whose, sides = rng.integers(samples, size=(count, 1)), rng.integers(ploidy, size=(count, 1))
    alleles = people()[1][at, whose, sides] ^ (rng.random(at.shape) < 0.01)
    return Fragments(
        np.arange(count + 1) * length, at.ravel(), alleles.ravel(), np.full(at.size, 0.01), whose[:, 0]
    )


def likelihoods_of(fragments: Fragments) -> GenotypeLikelihoods:
    values = np.ones((SITES, SAMPLES, 3))
    chances = np.where(fragments.alleles[:, None] > 0, [0.01, 0.5, 0.99], [0.99, 0.5, 0.01])
    np.multiply.at(values, (fragments.sites, fragments.samples[fragments.rows()]), chances)
    return GenotypeLikelihoods(values / values.max(axis=2, keepdims=True))


def solve(calls: Array, *evidence: object, panel: Array | None = None, threads: int = 1) -> Phasing:
    sites = Sites("1", SPACING * np.arange(1, len(calls) + 1), [("A", "C")] * len(calls))
    packed = PackedPanel.of(Panel(people()[0] if panel is None else panel))
    problem = Problem(sites, [f"s{x}" for x in range(calls.shape[1])], [Genotypes(calls), packed, *evidence])
    return Imputer(rounds=6).solve(problem, [], Context(threads=threads))


def dosages_of(found: Phasing) -> Dosages:
    dosages = found.get(Dosages)
    assert dosages is not None
    return dosages


def squared_error(found: Phasing) -> float:
    """Of the dosages, as a share of that of the panel's frequencies."""
    panel, truth = people()
    genotypes = truth[:, : found.haplotypes.shape[1]].sum(axis=2)
    errors = dosages_of(found).haplotypes.sum(axis=2) - genotypes
    return float((errors**2).sum() / ((2 * panel.mean(axis=1, keepdims=True) - genotypes) ** 2).sum())


def switches(found: Array, truth: Array, samples: Iterable[int] = range(SAMPLES)) -> float:
    """The share of links that are wrong, among the sites that are heterozygous in both."""
    is_judged = (found.sum(axis=2) == 1) & (truth.sum(axis=2) == 1)
    wrong = [np.diff((found != truth)[is_judged[:, x], x, 0]) for x in samples]
    return float(np.concatenate(wrong).mean())


def test_conformance() -> None:
    assert hapcore.testing.check(Imputer(rounds=1), examples=15)


def test_calls_are_kept_phased_and_imputed_alike_on_any_threads() -> None:
    found, again = solve(chip()), solve(chip(), threads=3)
    assert np.array_equal(np.sort(found.haplotypes[TYPED]), chip()[TYPED])
    assert np.array_equal(dosages_of(found).haplotypes[TYPED], found.haplotypes[TYPED])
    assert (found.phase_sets == WHOLE_CONTIG).all()
    assert squared_error(found) < 0.12
    assert switches(found.haplotypes[TYPED], people()[1][TYPED]) < 0.03
    assert np.array_equal(found.haplotypes, again.haplotypes)
    assert np.array_equal(dosages_of(found).haplotypes, dosages_of(again).haplotypes)


@pytest.mark.parametrize("depth", [None, 0.1, 1])
def test_the_stated_variance_is_near_the_squared_error(depth: float | None) -> None:
    dosages = dosages_of(solve(chip()) if depth is None else solve(no_calls(), reads(depth, 2)))
    assert dosages.heterozygous is not None
    means = dosages.haplotypes.sum(axis=2)
    variance = (2 * means - dosages.heterozygous - means**2).sum()
    assert 0.8 < variance / ((means - people()[1].sum(axis=2)) ** 2).sum() < 1.6


@pytest.mark.parametrize(
    ("depth", "length", "stride", "most"),
    [(0.1, 2, 1, 0.82), (1, 2, 1, 0.056), (1, 20, 1, 0.09), (1, 10, 10, 0.044)],
)
def test_accuracy_from_shallow_reads(depth: float, length: int, stride: int, most: float) -> None:
    assert squared_error(solve(no_calls(), reads(depth, length, stride))) < most


def test_likelihoods_impute_well_and_whole_molecules_better() -> None:
    linked = reads(0.5, 10, 10)
    from_likelihoods = squared_error(solve(no_calls(), likelihoods_of(linked)))
    assert from_likelihoods < 0.25
    assert squared_error(solve(no_calls(), linked)) < 0.6 * from_likelihoods


@pytest.mark.parametrize("length", [1, 30])
def test_deep_reads_give_the_true_genotypes_whatever_the_panel(length: int) -> None:
    found, truth = solve(no_calls()[:, :2], reads(30, length, samples=2)), people()[1][:, :2]
    assert np.array_equal(found.haplotypes[30:-30].sum(axis=2), truth[30:-30].sum(axis=2))
    assert length == 1 or switches(found.haplotypes, truth, range(2)) < 0.005


def test_reads_add_to_calls_and_do_not_change_them() -> None:
    calls = chip()
    calls[::80] = 1 - calls[::80].max(axis=2, keepdims=True)
    assert np.array_equal(np.sort(solve(calls, reads(4, 5)).haplotypes[TYPED]), calls[TYPED])
    assert squared_error(solve(chip(), reads(1, 5))) < 0.4 * squared_error(solve(chip()))


@pytest.mark.parametrize("scale", [0.1, 30])
def test_the_rate_is_learnt_whatever_the_scale_of_the_map(scale: float) -> None:
    scaled = GeneticMap(np.arange(SITES) * SPACING * scale / 1e6)
    assert squared_error(solve(chip(), scaled)) < 1.1 * squared_error(solve(chip()))


def test_a_sample_with_no_data_gets_about_the_panels_frequencies() -> None:
    calls = chip()
    calls[:, 3] = MISSING
    for found in solve(calls), solve(no_calls()), solve(no_calls(), reads(1, 2, samples=3)):
        assert np.abs(dosages_of(found).haplotypes[:, 3].T - people()[0].mean(axis=1)).max() < 0.07


def test_missing_and_half_calls_are_filled() -> None:
    calls, truth = chip(), people()[1]
    calls[::80], calls[40::80, :, 0], calls[40::80, :, 1] = MISSING, truth[40::80, :, 0], MISSING
    found = solve(calls).haplotypes
    assert (found[::40].sum(axis=2) != truth[::40].sum(axis=2)).mean() < 0.07
    assert (found[40::80] == truth[40::80, :, :1]).any(axis=2).all()


@pytest.mark.parametrize("kind", ["calls", "reads", "likelihoods"])
def test_haploid_stretches_stay_haploid(kind: str) -> None:
    calls, truth, molecules = no_calls(), people()[1], reads(1, 2, ploidy=1)
    if kind == "calls":
        calls[TYPED] = truth[TYPED]
    calls[500:, :, 1] = ABSENT
    evidence = molecules if kind == "reads" else likelihoods_of(molecules)
    found = solve(calls) if kind == "calls" else solve(calls, evidence)
    assert (found.haplotypes[500:, :, 1] == ABSENT).all() and (found.haplotypes[:500] >= 0).all()
    assert np.array_equal(np.isnan(dosages_of(found).haplotypes), calls == ABSENT)
    assert (found.haplotypes[500:, :, 0] != truth[500:, :, 0]).mean() < 0.015


def test_a_panels_missing_alleles_are_not_taken_for_ref() -> None:
    panel, rng = people()[0], np.random.default_rng(0)
    holed = np.where(rng.random(panel.shape) < rng.choice([0.01, 0.2], (SITES, 1)), MISSING, panel)
    error = squared_error(solve(chip(), panel=holed))
    assert error < 0.2 and error < 0.6 * squared_error(solve(chip(), panel=holed.clip(0)))


def test_calls_at_sites_that_the_panel_lacks_are_kept() -> None:
    panel, calls = people()[0].copy(), chip()
    panel[::24], calls[0, 0] = MISSING, (MISSING, 1)
    found = solve(calls, panel=panel)
    assert np.array_equal(np.sort(found.haplotypes[::24]), calls[::24])
    assert np.array_equal(np.isnan(dosages_of(found).haplotypes).any(axis=(1, 2)), panel[:, 0] == MISSING)


def test_such_calls_are_placed_by_the_other_samples() -> None:
    truth, sites = people()[0].reshape(SITES, -1, 2), np.arange(0, SITES, 24)
    alleles, markers = truth.copy(), np.setdiff1d(np.flatnonzero(truth.var(axis=(1, 2)) > 0.05), sites)
    alleles[sites] = np.sort(truth[sites])
    before = np.count_nonzero(alleles != truth)
    place_calls(alleles, markers, sites, np.zeros((len(sites), truth.shape[1])))
    assert np.count_nonzero(alleles != truth) < before / 10


def test_such_calls_are_placed_by_one_samples_reads() -> None:
    panel, truth = people()[0].copy(), people()[1]
    panel[::16] = MISSING
    alone, helped = (
        solve(chip()[:, :1], *more, panel=panel).haplotypes for more in ([], [reads(10, 200, samples=1)])
    )
    covered = slice(104, -100, 8)  # Few reads reach the ends.
    assert switches(helped[covered], truth[covered, :1], [0]) == 0
    assert switches(alone[covered], truth[covered, :1], [0]) > 0.3


def test_a_whole_scaffold_is_kept_even_where_it_is_wrong_or_the_panel_lacks_the_site() -> None:
    panel, phased = people()[0].copy(), np.where(chip() == MISSING, MISSING, people()[1])
    panel[::80], phased[1000:] = MISSING, phased[1000:, :, ::-1].copy()
    found = solve(chip(), ScaffoldPhase([Phasing(phased, np.array(WHOLE_CONTIG))]), panel=panel)
    assert np.array_equal(found.haplotypes[TYPED], phased[TYPED])
    assert (found.phase_sets[phased.sum(axis=2) == 1] == WHOLE_CONTIG).all()


def test_a_scaffolds_blocks_are_kept_and_turned_to_fit() -> None:
    truth, blocks = people()[1], np.arange(SITES)[:, None] // 200
    phased = np.where(chip() == MISSING, MISSING, np.where(blocks[..., None] % 2, truth, truth[..., ::-1]))
    found = solve(chip(), ScaffoldPhase([Phasing(phased, blocks)])).haplotypes
    for first in range(0, SITES, 200):
        assert switches(found[first : first + 200 : 8], truth[first : first + 200 : 8]) == 0
    assert switches(found[TYPED], truth[TYPED]) < 0.005


@pytest.mark.parametrize("seed", range(30))
def test_any_small_problem_gets_a_valid_answer(seed: int) -> None:
    rng = np.random.default_rng(seed)
    sites, size, samples = rng.choice([1, 2, 50]), rng.choice([1, 2, 17, 200]), rng.integers(1, 4)
    panel = rng.choice([0, 1, MISSING], (sites, size), p=rng.dirichlet([2, 1, 0.5]))
    calls = rng.choice([0, 1, MISSING], (sites, samples, 2), p=rng.dirichlet([1, 1, 1])).astype(np.int8)
    calls[rng.random((sites, samples)) < rng.choice([0, 0.5]), 1] = ABSENT
    likelihoods = GenotypeLikelihoods(10 ** -rng.uniform(0, rng.choice([1, 30]), (sites, samples, 3)))
    molecules = Fragments.from_matrix(rng.choice([0, 1, MISSING], (rng.choice([0, 1, 40]), sites)))
    genetic_map = GeneticMap(np.cumsum(rng.choice([0, 1e-9, 50], sites)))
    extra = [x for x in (likelihoods, molecules, genetic_map) if rng.random() < 0.5]
    found, present = solve(calls, *extra, panel=panel), (panel != MISSING).any(axis=1)
    is_filled, is_called = present[:, None, None] & (calls != ABSENT), (calls != MISSING).all(axis=2)
    chances = dosages_of(found).haplotypes[is_filled]
    assert ((chances >= 0) & (chances <= 1)).all() and np.isin(found.haplotypes[is_filled], [0, 1]).all()
    assert np.array_equal(found.haplotypes[~is_filled], calls[~is_filled])
    assert np.array_equal(np.sort(found.haplotypes[is_called]), np.sort(calls[is_called]))

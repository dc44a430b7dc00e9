"""Sparse genotypes: each kernel against the dense route, and the accuracy of rare calls."""

import attrs
import numpy as np
from hapcore_li_stephens import Copying, LiStephens
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.rare_calls import list_rare_calls, place_by_matches
from hapcore_li_stephens.sparse import SparseCensus
from hypothesis import given

import hapcore
from hapcore.testing import cohorts
from tests.plugins.li_stephens.cohorts import descendants, problem_of, wrong_links


def sparse(problem):
    return attrs.evolve(problem, evidence=[hapcore.SparseGenotypes.of(problem[hapcore.Genotypes])])


def solved(problem, **wishes):
    """The haplotypes and the chances of a flip, for every site and sample."""
    listed = sparse(problem)[hapcore.SparseGenotypes]
    found = LiStephens(rounds=2).solve(sparse(problem), [Copying()], hapcore.Context(**wishes))
    places = np.repeat(np.arange(len(problem.sites)), np.diff(listed.offsets)), listed.samples
    haplotypes = np.zeros_like(problem[hapcore.Genotypes].calls)
    flips = np.full(haplotypes.shape[:2], np.nan)
    haplotypes[places], flips[places] = found.haplotypes[:, 0], found.get(hapcore.Confidence).site_error[:, 0]
    return haplotypes, flips


@given(cohorts(max_sites=40, max_samples=8))
def test_the_census_and_the_bits_are_those_of_dense_genotypes(problem):
    dense, listed = Census.of(problem), SparseCensus.of(sparse(problem))
    for name in ("commonest", "highest", "others"):
        np.testing.assert_equal(getattr(listed, name), getattr(dense, name))
    layout = dense.layout(dense.others > 0)
    haplotypes, called = dense.pack(layout, dense.calls)
    np.testing.assert_equal(listed.pack(layout, listed.calls), (haplotypes, called))
    pairs, rows = dense.calls.copy(), listed.calls.copy()
    dense.unpack(layout, haplotypes, pairs)
    listed.unpack(layout, haplotypes, rows)
    np.testing.assert_equal(rows[:, 0], pairs[listed.sites_of(np.arange(len(rows))), listed.owners])
    everyone = np.arange(len(problem.sites)), np.arange(len(problem.samples))
    np.testing.assert_equal(listed.calls_of(*everyone), dense.calls)


def test_rare_calls_are_placed_as_well_as_with_dense_genotypes_and_each_has_a_confidence():
    truth = descendants(4000, 1200, seed=3).reshape(4000, 600, 2)
    problem, copies = problem_of(truth), truth.sum(axis=(1, 2))
    found, flips = solved(problem)
    dense = LiStephens(rounds=2).solve(problem, [Copying()], hapcore.Context()).haplotypes
    errors = [wrong_links(each, truth)[0].sum() for each in (found, dense)]
    assert errors[0] <= 1.05 * errors[1]
    is_het = truth[..., 0] != truth[..., 1]
    assert ((flips[is_het] > 0) & (flips[is_het] < 0.7)).all()
    singletons, doubletons = (flips[is_het & (copies == count)[:, None]] for count in (1, 2))
    assert np.median(singletons) > 10 * np.median(doubletons)


def test_a_missing_call_at_a_rare_site_is_filled_from_the_carriers_haplotypes():
    truth = descendants(3000, 400, seed=4).reshape(3000, 200, 2)
    calls, (sites, samples) = (
        truth.copy(),
        np.nonzero(truth.any(axis=2) & (truth.sum(axis=(1, 2)) == 3)[:, None]),
    )
    sites, firsts = np.unique(sites, return_index=True)
    others = np.argmin(truth[sites].any(axis=2), axis=1)
    calls[sites, samples[firsts]] = calls[sites, others] = hapcore.MISSING
    filled = solved(problem_of(calls), impute=True)[0].sum(axis=2)
    assert (filled[sites, samples[firsts]] == 1).mean() > 0.3
    assert (filled[sites, others] == 0).mean() > 0.95


def test_linked_rare_alleles_start_on_the_haplotype_that_matches_their_other_carriers():
    rng = np.random.default_rng(1)
    truth = rng.integers(2, size=(200, 30, 2), dtype=np.int8)
    sides, rare = rng.integers(2, size=6), np.arange(200) % 40 == 20
    truth[rare] = 0
    truth[:, range(6), sides] = (truth[:, 0, 0] | rare)[:, None]
    census = SparseCensus.of(sparse(problem_of(truth)))
    layout, rows = census.layout(~rare), census.rows_at(np.flatnonzero(rare))
    calls = list_rare_calls(census, layout, np.flatnonzero(rare), rows, impute=False)
    haplotypes = np.ascontiguousarray(Census.of(problem_of(truth)).pack(layout, truth)[0].T)
    place_by_matches(calls, haplotypes, calls.by_sample.items)
    assert calls.drawn.argmax(axis=1).tolist() == sides.tolist() * 5

import attrs
import numpy as np
import pytest
from hapcore_polyploid.components import PolyploidModel
from hapcore_polyploid.simulator import PolyploidSimulator
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore import UNPHASED, Confidence, Context, Fragments, Genotypes, Problem, Sites
from hapcore.testing import check, reads
from tests.support import write_vcf


def test_conformance():
    passed = check("polyploid", examples=12)
    assert all(passed[f"ploidy {ploidy}"] for ploidy in (3, 4, 12))


@given(st.integers(3, 8).flatmap(lambda ploidy: reads(ploidy=ploidy)))
def test_the_haplotypes_add_up_to_the_genotypes(problem):
    found = hapcore.solve(problem, "polyploid").haplotypes
    assert np.array_equal(np.sort(found), np.sort(problem[Genotypes].calls))


def test_it_nearly_always_reaches_the_exhaustive_optimum():
    reached = []
    for seed in range(40):
        problem, _ = PolyploidSimulator(3 + seed % 2, 4, depth=4, read_sites=3, error=0.05).simulate(
            Context(seed=seed)
        )
        fitted = PolyploidModel().fit(problem, Context())
        ours, best = (fitted.score(hapcore.solve(problem, x).haplotypes) for x in ("polyploid", "exhaustive"))
        assert ours <= best + 1e-3
        reached.append(ours >= best - 1e-3)
    assert np.mean(reached) >= 0.9


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6, 8, 12])
def test_accuracy(ploidy):
    problem, truth = PolyploidSimulator(ploidy, 600, read_sites=25).simulate(Context())
    figures = hapcore.score_phasing(problem, hapcore.solve(problem, "polyploid"), truth=truth)
    assert figures["pairs"] > 0.95 * figures["heterozygous"]
    assert figures["switches"] <= 2


def tiled(truth, length, copies=3, genotypes=None):
    """Reads with no errors, of every haplotype from every site."""
    count, ploidy = truth.shape
    rows = [
        np.where((np.arange(count) >= start) & (np.arange(count) < start + length), truth[:, h], -1)
        for start in range(1 - length, count)
        for h in range(ploidy)
    ]
    calls = np.sort(truth if genotypes is None else genotypes)[:, None]
    return Problem(
        Sites.numbered(count), ["s"], [Genotypes(calls), Fragments.from_matrix(np.array(rows * copies))]
    )


def with_twins(shared):
    """Haplotypes 0 and 1 differ at the first four sites and the last four, and share those between."""
    ends, middle = [[1, 0, 0, 0], [0, 1, 0, 1], [0, 1, 1, 0], [1, 0, 1, 0]], [[0, 0, 1, 0], [1, 1, 1, 0]]
    return np.array([*ends, *middle * (shared // 2), *ends])


def test_a_block_is_cut_where_haplotypes_were_the_same_for_longer_than_the_reads():
    truth = with_twins(10)
    problem = tiled(truth, 6)
    labels = hapcore.solve(problem).phase_sets[:, 0]
    assert np.flatnonzero(np.diff(labels)).tolist() == [13]
    assert (labels != UNPHASED).all()
    uncut = hapcore.solve(problem, {"name": "polyploid", "max_link_error": 1})
    errors = uncut.get(Confidence).link_error[1:, 0]
    assert len(set(uncut.phase_sets[:, 0])) == 1
    assert np.flatnonzero(errors > 0.01).tolist() == [13]
    assert errors[13] == pytest.approx(0.5, abs=0.2)


def test_reads_that_span_the_shared_stretch_keep_the_block_whole():
    found = hapcore.solve(tiled(truth := with_twins(10), 14))
    assert len(set(found.phase_sets[:, 0])) == 1
    assert sorted(found.haplotypes[:, 0].T.tolist()) == sorted(truth.T.tolist())


def test_sites_that_no_read_links_are_never_joined():
    problem = tiled(np.eye(8, dtype=int)[:3], 1)
    assert (hapcore.solve(problem, {"name": "polyploid", "max_link_error": 1}).phase_sets == UNPHASED).all()


def test_a_wrong_dosage_stays_unphased_unless_it_is_to_be_corrected():
    truth = with_twins(2)
    miscalled = truth.copy()
    miscalled[4] = 0, 0, 1, 1
    problem = tiled(truth, 6, genotypes=miscalled)
    kept, corrected = (hapcore.solve(problem, context=Context(correct_genotypes=x)) for x in (False, True))
    assert np.array_equal(np.sort(kept.haplotypes), problem[Genotypes].calls)
    assert np.flatnonzero(kept.phase_sets[:, 0] == UNPHASED).tolist() == [4]
    assert sorted(corrected.haplotypes[:, 0].T.tolist()) == sorted(truth.T.tolist())
    assert len(set(corrected.phase_sets[:, 0])) == 1


def test_diploid_calls_among_polyploid_ones_keep_their_own_default(tmp_path):
    simulations = [PolyploidSimulator(ploidy, 200).simulate(Context(seed=ploidy)) for ploidy in (2, 4)]
    for name, ploidy in ("A", 2), ("B", 4):
        hapcore.simulate("polyploid", tmp_path / name, seed=ploidy, sites=200, ploidy=ploidy)
        (tmp_path / name / "reads.fragments").rename(tmp_path / f"{name}.fragments")
    rows = zip(
        simulations[0][0].sites.positions, *(x[Genotypes].calls[:, 0] for x, _ in simulations), strict=True
    )
    records = [f"{at} A C,G " + " ".join("/".join(map(str, call)) for call in calls) for at, *calls in rows]
    source, files = write_vcf(tmp_path / "in.vcf", records), [tmp_path / f"{name}.fragments" for name in "AB"]
    summary = hapcore.phase(source, reads=files, output=tmp_path / "both.vcf")
    assert summary.solver == "read_likelihood and polyploid"
    hapcore.phase(source, reads=files, output=tmp_path / "one.vcf", solver="read_likelihood")
    (problem, both), (_, one) = (next(hapcore.load_phasing(tmp_path / f"{x}.vcf")) for x in ("both", "one"))
    assert np.array_equal(both.haplotypes[:, 0], one.haplotypes[:, 0])
    assert (one.phase_sets[:, 1] == UNPHASED).all()
    truth = (attrs.evolve(simulations[1][0], samples=["B"]), simulations[1][1])
    figures = hapcore.score_phasing(problem, both, truth=truth)
    assert figures["pairs"] > 140
    assert figures["switches"] == 0

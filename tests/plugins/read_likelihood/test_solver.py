"""What the solver phases, what it leaves out, and whether its confidence holds."""

import attrs
import numpy as np
import pytest
from hapcore_read_likelihood.blocks import phase_sets
from hapcore_read_likelihood.components import ReadLikelihoodModel, ReadLikelihoodSolver
from hapcore_read_likelihood.reads import sample_reads
from hapcore_read_likelihood.sample import fit_sample

import hapcore
import hapcore.testing
from hapcore import UNPHASED, Confidence, Context, Fragments, Genotypes, Problem, Sites
from tests.support import journal_of


def problem_of(matrix, error=0.02):
    fragments = Fragments.from_matrix(matrix)
    fragments = attrs.evolve(fragments, errors=np.full(len(fragments.sites), error))
    calls = np.tile([0, 1], (matrix.shape[1], 1, 1))
    return Problem(Sites.numbered(matrix.shape[1]), ["A"], [Genotypes(calls), fragments])


def solve(text, context=None, error=0.02, **options):
    matrix = np.array([["-01".index(cell) - 1 for cell in row] for row in text.split()])
    return hapcore.solve(problem_of(matrix, error), ReadLikelihoodSolver(**options), context=context)


def shown(phasing):
    """A letter for each phase set, in capitals where out of phase with its first site, and . if unphased."""
    firsts, letters = {}, ""
    for label, allele in zip(phasing.phase_sets[:, 0], phasing.haplotypes[:, 0, 0], strict=True):
        if label == UNPHASED:
            letters += "."
            continue
        letter, first = firsts.setdefault(label, ("abcdef"[len(firsts)], allele))
        letters += letter if allele == first else letter.upper()
    return letters


def simulated(rng, sites, depth, span, error, chimeras=0.0):
    """A fragment matrix with holes, and the first haplotype."""
    truth, matrix = (
        rng.integers(2, size=sites),
        np.full((int(depth * sites / span / 0.8), sites), -1, np.int8),
    )
    for row in matrix:
        start = rng.integers(1 - span, sites)
        seen = np.arange(max(0, start), min(sites, start + span))
        seen = seen[rng.random(len(seen)) < 0.8]
        sides = rng.integers(2) + np.cumsum(rng.random(len(seen)) < chimeras)
        row[seen] = (truth[seen] + sides + (rng.random(len(seen)) < error)) % 2
    return matrix, truth


def fit_of(matrix, error):
    count = matrix.shape[1]
    fragments, everywhere = problem_of(matrix, error)[Fragments], np.ones(count, bool)
    reads, is_ligated = sample_reads(fragments, 0, everywhere, np.tile([0, 1], (count, 1)))
    return fit_sample(reads, np.arange(count), everywhere, is_ligated)


def test_conformance():
    hapcore.testing.check("read_likelihood")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("01-- 10-- --11 --00", "aAbb"),
        ("0-1- 1-0- -0-0 -1-1", "abAb"),
        ("0--- -1-- --1-", "...."),
        ("000 111 000 111 000 101", "aaa"),
        ("000 111 010 101", "a.a"),
        ("00-- 11-- --00 --11 0000 1100", "aabb"),
        ("000-000 111-111 ---0--- 000-111 000-000", "aaa.aaa"),
    ],
)
def test_small_matrices(text, expected):
    assert shown(solve(text)) == expected


def test_a_cluster_that_hangs_loosely_inside_a_block_gets_its_own_set():
    text = "0--0 1--1 0--0 -00- -11- -00- 00-- 10--"
    assert shown(solve(text)) == "abba"
    assert set(shown(solve(text, min_quality=0)).lower()) == {"a"}


def test_a_likely_switch_ends_a_set_though_the_tree_is_firm():
    fit = fit_of(np.array([[0, 0, 0, 0], [1, 1, 1, 1]] * 3), 0.02)
    assert phase_sets(fit, 0.1).tolist() == [0, 0, 0, 0]
    doubtful = attrs.evolve(fit, switch_odds=np.where(np.arange(4) == 2, -0.5, fit.switch_odds))
    assert phase_sets(doubtful, 0.1).tolist() == [0, 0, 1, 1]


def test_the_same_reads_leave_more_doubt_of_an_indel_than_of_an_snv():
    problem, doubts = problem_of(np.array([[0, 0, 0], [1, 1, 1]] * 2 + [[1, 0, 1]])), []
    for alt in ("C", "AT"):
        sites = Sites("1", [10, 20, 30], [("A", "C"), ("A", alt), ("A", "C")])
        phasing = hapcore.solve(attrs.evolve(problem, sites=sites), ReadLikelihoodSolver())
        doubts.append(phasing.get(Confidence).genotype_error[1, 0])
    assert doubts[1] > 1.5 * doubts[0]


@pytest.mark.parametrize(("chimeras", "low", "high"), [(0, 0, 0.001), (0.05, 0.035, 0.065)])
def test_the_rate_of_chimeras_is_learnt(chimeras, low, high):
    fit = fit_of(simulated(np.random.default_rng(1), 1000, 12, 7, 0.03, chimeras)[0], 0.03)
    assert low < (1 - np.median(fit.reads.correlations)) / 2 < high


def test_one_option_moves_both_thresholds():
    text = "00--- 11--- 00--- 11--- -00-- --00- --11- --00- --11- ---00"
    assert [shown(solve(text, min_quality=q)) for q in (10, 25, 90)] == ["aaaaa", "aabb.", "....."]


def test_a_false_call_is_flagged_and_changed_only_on_request():
    text = "00000 11011 " * 8
    kept, corrected = solve(text), solve(text, Context(correct_genotypes=True))
    assert shown(kept) == "aa.aa" and sorted(kept.haplotypes[2, 0]) == [0, 1]
    assert (kept.get(Confidence).genotype_error[:, 0] > 0.5).tolist() == [False, False, True, False, False]
    assert corrected.haplotypes[2, 0].tolist() == [0, 0] and shown(corrected) == "aa.aa"


@pytest.mark.parametrize(("wanted", "alleles"), [(False, [0, 1]), (True, [0, 0])])
def test_the_guess_corrects_a_false_call_only_on_request(wanted, alleles):
    problem = problem_of(np.array([[0, 0, 0], [1, 0, 1]] * 8))
    guess = ReadLikelihoodModel().fit(problem, Context(correct_genotypes=wanted)).guess()
    assert sorted(guess.haplotypes[1, 0]) == alleles


def test_it_nearly_always_reaches_the_exhaustive_optimum():
    rng, reached = np.random.default_rng(1), 0
    for _ in range(40):
        problem = problem_of(simulated(rng, 7, 4, 4, 0.15)[0], 0.15)
        fitted = ReadLikelihoodModel().fit(problem, Context())
        best = hapcore.solve(problem, "exhaustive", ["read_likelihood"])
        reached += fitted.score(fitted.guess().haplotypes) > fitted.score(best.haplotypes) - 1e-6
    assert reached >= 39


@pytest.mark.parametrize(("stated", "chimeras"), [(0.06, 0), (0.01, 0), (0.06, 0.03)])
def test_jq_is_calibrated_even_if_errors_are_understated_or_reads_chimeric(stated, chimeras):
    rng, chances, wrong = np.random.default_rng(1), [], []
    for _ in range(6):
        matrix, truth = simulated(rng, 3000, 4, 7, 0.06, chimeras)
        phasing = hapcore.solve(problem_of(matrix, stated), ReadLikelihoodSolver(min_quality=0))
        sites = np.argsort(phasing.phase_sets[:, 0], kind="stable")
        chances.append(phasing.get(Confidence).link_error[sites[1:], 0])
        wrong.append(np.diff(phasing.haplotypes[sites, 0, 0] == truth[sites]))
    chances, wrong = np.concatenate(chances), np.concatenate(wrong)
    for low, high in [(0.1, 0.5), (0.01, 0.1), (0.001, 0.01)]:
        band = (low < chances) & (chances <= high)
        assert 0.5 < wrong[band].sum() / chances[band].sum() < 2


def test_accuracy_floor_on_shallow_noisy_reads(tmp_path):
    hapcore.simulate("reads", tmp_path, seed=1, length=600_000, depth=5, error=0.15, false_calls=0.05)
    given = {"reads": [tmp_path / "reads.bam"], "reference": tmp_path / "ref.fa"}
    hapcore.phase(tmp_path / "calls.vcf", output=tmp_path / "out.vcf", **given)
    figures = hapcore.score(tmp_path / "out.vcf", truth=tmp_path / "truth.vcf")
    assert figures["pairs"] >= 1115 and figures["switches"] <= 6 and figures["blocks"] <= 12


def test_chunks_and_threads_do_not_change_the_phase(tmp_path):
    hapcore.simulate("reads", tmp_path, length=150_000, depth=15, error=0.1)
    given = {"reads": [tmp_path / "reads.bam"], "reference": tmp_path / "ref.fa"}
    bodies = []
    for name, settings in enumerate([{"threads": 1}, {"threads": 2}, {"chunk": {"bases": 40_000}}]):
        output = tmp_path / f"{name}.vcf"
        hapcore.phase(tmp_path / "calls.vcf", output=output, **given, **settings)
        figures = hapcore.score(output, truth=tmp_path / "truth.vcf")
        assert figures["blocks"] == 1 and figures["switches"] == 0 and figures["pairs"] > 270
        bodies.append(output.read_text().partition("#CHROM")[2])
    assert bodies[0] == bodies[1]


@pytest.mark.parametrize(
    ("case", "options", "pairs", "switches"),
    [
        ("na12878_ont", {}, 575, 2),
        ("na12878_ont", {"min_quality": 0}, 633, 20),
        ("na12878_matepair", {}, 545, 5),
        ("na12878_fosmid", {}, 21_300, 310),
    ],
)
def test_real_reads(tmp_path, shared, case, options, pairs, switches):
    data = shared / "data" / case
    given = {"reads": [*data.glob("reads.bam"), *data.glob("*.fragments")]}
    if (data / "ref.fa.gz").exists():
        given["reference"] = data / "ref.fa.gz"
    solver = {"name": "read_likelihood", **options}
    hapcore.phase(data / "calls.vcf.gz", output=tmp_path / "out.vcf", solver=solver, **given)
    figures = hapcore.score(tmp_path / "out.vcf", truth=data / "truth.vcf.gz", scorers=["switches"])
    assert figures["pairs"] >= pairs and figures["switches"] <= switches


@pytest.mark.parametrize(
    ("homozygous", "finding"), [(60, "nearly every"), (30, "unusually large share"), (4, None)]
)
def test_a_warning_says_why_many_calls_are_doubted(homozygous, finding):
    rng = np.random.default_rng(1)
    matrix, truth = simulated(rng, 60, 30, 6, 0.0)
    sites = rng.permutation(60)[:homozygous]
    # Reads that show one true haplotype throughout are phased, so these show REF.
    matrix[:, sites] = np.where(matrix[:, sites] < 0, -1, truth[sites] * (homozygous < 60))
    problem, alone, jointly = problem_of(matrix), Context(), Context()
    hapcore.solve(problem, ReadLikelihoodSolver(), context=alone)
    hapcore.solve(problem, "joint", [ReadLikelihoodModel()], context=jointly)
    for context, option in [
        (alone, "`--set min_quality=0"),
        (jointly, "read_likelihood --set min_quality=0"),
    ]:
        said = [text for text in journal_of(context).messages if "doubt" in text]
        assert len(said) == bool(finding) and all(finding in x and option in x for x in said)
        assert sum(journal_of(context).counts.values()) == homozygous * bool(finding)


def test_a_long_indel_is_not_made_homozygous_for_want_of_reads():
    problem = problem_of(np.tile([[0, -1], [-1, 0]], (30, 1)))
    problem = attrs.evolve(problem, sites=Sites("1", [10, 900], [("AC", "A"), ("A" + "CAG" * 20, "A")]))
    phasing = hapcore.solve(problem, ReadLikelihoodSolver(), context=Context(correct_genotypes=True))
    assert np.sort(phasing.haplotypes[:, 0]).tolist() == [[0, 0], [0, 1]]

import pytest

import hapcore
from tests.scoring.test_peers import noisy_vcf


def test_a_loaded_file_scores_as_the_file_does(tmp_path):
    truth, result = (noisy_vcf(tmp_path / f"{seed}.vcf", seed, "AB", ["0/1:.", "./.:."]) for seed in (1, 2))
    contigs = list(zip(hapcore.load_phasing(result), hapcore.load_phasing(truth), strict=True))
    assert [problem.sites.contig for (problem, _), _ in contigs] == ["1", "2"]
    figures = [hapcore.score_phasing(*ours, truth=theirs[1]) for ours, theirs in contigs]
    assert sum(each["switches"] for each in figures) == hapcore.score(result, truth=truth)["switches"] > 100
    assert hapcore.score_phasing(*contigs[0][0], truth=contigs[0][1]) == figures[0]
    with pytest.raises(hapcore.InputError, match="no site in common"):
        hapcore.score_phasing(*contigs[0][0], truth=contigs[1][1])


def test_reads_in_the_problem_are_scored_and_a_misfit_is_refused():
    reads = hapcore.Fragments.from_matrix([[0, 0], [0, 1]])
    problem = hapcore.Problem(hapcore.Sites.numbered(2), ["A"], [reads])
    assert hapcore.score_phasing(problem, hapcore.Phasing([[[0, 1]]] * 2), scorers=["mec"])["mec"] == 1
    for haplotypes, cause in ([[[0, 1]]] * 3, "sites and samples"), ([[[0, 2]]] * 2, "past the alleles"):
        with pytest.raises(hapcore.InputError, match=cause):
            hapcore.score_phasing(problem, hapcore.Phasing(haplotypes))
    with pytest.raises(hapcore.InputError, match="no such file"):
        hapcore.load_phasing("absent.vcf")

import json

import numpy as np

from hapcore import Context, Fragments, GeneticMap, Genotypes, Panel, Pedigree, Phasing, Problem, Sites
from hapcore.simulation.saving import save_simulation
from tests.support import read_calls, run

TRUTH = np.array([[(1, 0)], [(0, 1)], [(1, 0)]])
READS = Fragments.from_matrix(np.array([[1, 0, -1], [-1, 1, 0]]))


def test_a_bare_matrix_is_saved_as_text_that_scores(tmp_path):
    problem = Problem(Sites.numbered(3, ("A", "B")), ["s"], [READS])
    save_simulation(tmp_path, problem, Phasing(TRUTH), Context())
    assert (tmp_path / "matrix.txt").read_text() == "BA-\n-BA\n"
    assert (tmp_path / "truth.txt").read_text() == "BAB\nABA\n"
    (tmp_path / "result.txt").write_text("ABB\nBAA\n")
    scored = run("score", tmp_path / "result.txt", "--truth", tmp_path / "truth.txt", "--json")
    assert json.loads(scored.stdout)["switches"] == 1


def test_each_kind_of_evidence_gets_a_file_and_the_calls_give_no_phase_away(tmp_path):
    pedigree = Pedigree(["s", "dad"], [1, -1], [-1, -1])
    panel = Panel([[0, 1, 1], [-1, -1, -1], [1, 0, 0]])
    evidence = [Genotypes(TRUTH), READS, GeneticMap([0, 0.5, 2]), pedigree, panel]
    save_simulation(tmp_path, Problem(Sites.numbered(3), ["s"], evidence), Phasing(TRUTH), Context())
    assert read_calls(tmp_path / "calls.vcf.gz") == ["0/1"] * 3
    assert read_calls(tmp_path / "truth.vcf.gz") == ["1|0", "0|1", "1|0"]
    assert read_calls(tmp_path / "panel.vcf.gz") == ["0|1 1", "1|0 0"]
    assert (tmp_path / "reads.fragments").read_text() == "1 read1 1 10 ..\n1 read2 2 10 ..\n"
    assert (tmp_path / "genetic.map").read_text().splitlines()[1] == "1\t.\t0.500000000\t2"
    assert (tmp_path / "families.fam").read_text().startswith("F1\ts\tdad\t0\t")

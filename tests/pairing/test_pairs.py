"""`hapcore pairs`, from a file's own PQ and JQ and from evidence."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore.pairing.stated import chances_of_cis
from hapcore.planning.registry import installed
from tests.support import ROOT, run, write_vcf

EXAMPLES = ROOT / "examples"


def phased(folder, calls, name="phased.vcf", samples="A"):
    """Calls are "POS ALT GT:PS:PQ:JQ...", on a REF of A."""
    records = ["1 {} . A {} . . . GT:PS:PQ:JQ {}".format(*call.split(maxsplit=2)) for call in calls]
    return write_vcf(folder / name, records, samples)


def answers(rows):
    return [(row["phase"], row["probability"]) for row in rows]


def test_a_doubtful_site_between_two_sure_ones_does_not_count(tmp_path):
    path = phased(tmp_path, ["10 C 0|1:10:99", "20 C 0|1:10:10:10", "30 C 1|0:10:99:10", "40 C 1|0:10:99:20"])
    assert answers(hapcore.pairs(path, "1:10", "1:30")) == [("trans", 0.999999)]
    assert answers(hapcore.pairs(path, "chr1:20", "1:10")) == [("cis", 0.9)]
    assert answers(hapcore.pairs(path, "1:10", "1:40")) == [("trans", 0.99)]


@given(st.lists(st.tuples(st.floats(0, 0.4), st.floats(0, 0.4)), min_size=2, max_size=5))
def test_the_formula_is_exact_for_independent_switches_and_flips(chances):
    switches, flips = np.array(chances).T
    count, wrong = len(flips), np.zeros((len(flips), len(flips)))
    for events in np.array(list(itertools.product([0, 1], repeat=2 * count))).reshape(-1, 2, count):
        is_turned = (events[0].cumsum() + events[1]) % 2
        chance = np.where(events, [switches, flips], [1 - switches, 1 - flips]).prod()
        wrong += chance * (is_turned[:, None] != is_turned)
    confidence = hapcore.Confidence(np.append(np.nan, wrong.diagonal(1))[:, None], flips[:, None])
    phasing = hapcore.Phasing(np.tile([0, 1], (count, 1, 1)), extras=[confidence])
    firsts, seconds = np.triu_indices(count, 1)
    found = chances_of_cis(phasing, hapcore.SitePairs(0 * firsts, firsts, seconds))
    assert found == pytest.approx(1 - wrong[firsts, seconds], abs=1e-5)


def test_what_the_file_cannot_tell_is_not_guessed(tmp_path):
    calls = ["10 C 0|1:10 1|1", "20 C 0|1:10 0/1", "30 C 0|1:30 0/1", "40 C 0/1 ./."]
    path = phased(tmp_path, calls, samples="A B")
    assert answers(hapcore.pairs(path, "1:10", "1:20")) == [("cis", None), ("none", None)]
    assert answers(hapcore.pairs(path, "1:20", "1:30")) == [("unknown", None)] * 2
    assert (
        hapcore.pairs(path, "1:10", "1:40", sample="B")[0]["note"] == "not heterozygous for both: 1/1 and ./."
    )
    assert "has a probability only if" in run("pairs", path, "1:10", "1:20").stderr


def test_each_alt_allele_of_a_call_gets_its_own_answer(tmp_path):
    path = phased(tmp_path, ["10 C 0|1:10:30", "20 C,G,T 2|1:10:30:30"])
    found = [(row["variant2"], row["phase"]) for row in hapcore.pairs(path, "1:10", "1:20")]
    assert found == [("1:20:A:C", "cis"), ("1:20:A:G", "trans")]
    assert [row["phase"] for alt in "GT" for row in hapcore.pairs(path, "1:10", f"1:20:a:{alt}")] == [
        "trans",
        "none",
    ]


def test_a_gene_is_all_its_lines_and_takes_variants_from_every_call_set(tmp_path):
    path = phased(tmp_path, [f"{at} C 0|1:10:40:40" for at in (10, 200, 300, 400, 900)])
    deletion = write_vcf(tmp_path / "sv.vcf", ["1 150 . N <DEL> . . END=250 GT:PS:PQ:JQ 1|0:10:40:40"], "A")
    (tmp_path / "genes.bed").write_text(
        "chr1\t199\t200\t=G\nchr1\t399\t500\t=G\nchr1\t899\t900\tLONE\nchr7\t0\t9\tX\n"
    )
    result = run("pairs", path, "--genes", tmp_path / "genes.bed", "--with", deletion)
    rows = [line.split("\t")[1:5] for line in result.stdout.splitlines()[1:]]
    assert rows == [
        ["'=G", "1:150:N:<DEL>(100)", "1:200:A:C", "trans"],
        ["'=G", "1:150:N:<DEL>(100)", "1:400:A:C", "trans"],
        ["'=G", "1:200:A:C", "1:400:A:C", "cis"],
    ]
    assert "1  genes in which no sample has two" in result.stderr
    assert "1  genes on a contig with no records" in result.stderr


def test_equal_names_of_sets_mean_nothing_across_runs(tmp_path):
    paths = []
    for name, position, run_of in (("a", 10, "a"), ("b", 20, "a"), ("c", 20, "c")):
        header = [f'##hapcore_options={{"input": "{run_of}", "call_sets": ["x"]}}']
        records = [f"1 {position} . A C . . . GT:PS:PQ:JQ 0|1:10:30:30"]
        paths.append(write_vcf(tmp_path / f"{name}.vcf", records, "A", header))
    together, apart = (run("pairs", paths[0], "1:10", "1:20", "--with", other) for other in paths[1:])
    assert ("\tcis\t" in together.stdout, "warning" in together.stderr) == (True, False)
    assert ("\tcis\t" in apart.stdout, "not all phased in one run" in apart.stderr) == (False, True)
    assert "was phased with further call sets" in apart.stderr


def test_a_variant_can_be_named_as_it_is_shown(tmp_path):
    kinds = ["<DEL> . . END=90", "<DEL> . . END=70", f"A{'CT' * 40} . . ."]
    records = [
        "1 10 . A C . . . GT 0|1",
        *(f"1 20 . A {x} GT {n % 2}|{1 - n % 2}" for n, x in enumerate(kinds)),
    ]
    path = write_vcf(tmp_path / "in.vcf", records, "A")
    names = "1:20:A:<DEL>(70)", "1:20:A:<DEL>(50)", "1:20:A:ACTCTCTCTC(81)"
    found = [(row["variant2"], row["phase"]) for name in names for row in hapcore.pairs(path, "1:10", name)]
    assert found == list(zip(names, ["cis", "trans", "cis"], strict=True))


def test_choosing_a_child_keeps_its_parents_as_evidence(tmp_path):
    path = write_vcf(tmp_path / "trio.vcf", ["10 A C 1/1 0/0 0/1", "20 A C 0/0 1/1 0/1"], "F M K")
    (tmp_path / "trio.fam").write_text("1 K F M 0 0\n")
    (row,) = hapcore.pairs(path, "1:10", "1:20", pedigree=tmp_path / "trio.fam", sample="K")
    assert (row["sample"], row["phase"], row["probability"] > 0.9) == ("K", "trans", True)


def test_reads_answer_for_an_unphased_file_and_overrule_a_wrong_one(tmp_path):
    ((problem, truth),) = hapcore.load_phasing(EXAMPLES / "truth.vcf")
    contig, sites = problem.sites.contig, np.flatnonzero(problem[hapcore.Genotypes].heterozygous())
    sides = dict(
        zip(problem.sites.positions[sites].tolist(), truth.haplotypes[sites, 0, 0].tolist(), strict=True)
    )
    (tmp_path / "genes.bed").write_text(f"{contig}\t5000\t20000\n")
    (wrong := tmp_path / "wrong.vcf").write_text((EXAMPLES / "calls.vcf").read_text().replace("0/1", "0|1"))
    for path, stated in ((EXAMPLES / "calls.vcf", "unknown"), (wrong, "cis")):
        evidence = "--reads", EXAMPLES / "reads.bam", "--reference", EXAMPLES / "ref.fa"
        result = run("pairs", path, "--genes", tmp_path / "genes.bed", *evidence, "--json")
        sure = [
            row for row in json.loads(result.stdout) if (row["probability"] or 0) > 0.99 and not row["note"]
        ]
        assert len(sure) > 100
        for row in sure:
            one, other = (sides[int(row[key].split(":")[1])] for key in ("variant1", "variant2"))
            assert (row["phase"] == "cis", row["basis"], row["in_file"]) == (one == other, "evidence", stated)
        assert ("contradicts the file" in result.stderr) == (stated == "cis")


@pytest.mark.parametrize("simulator", ["cohort", "families"])
def test_a_panel_or_parents_answer_too(tmp_path, simulator):
    options = {"samples": 2, "panel": 60, "sites": 300} if simulator == "cohort" else {}
    hapcore.simulate(simulator, tmp_path, **options)
    evidence = {"panel": tmp_path / "panel.vcf.gz"} if options else {"pedigree": tmp_path / "families.fam"}
    problem, _ = next(hapcore.load_phasing(tmp_path / "truth.vcf.gz"))
    (genes := tmp_path / "genes.bed").write_text(
        f"{problem.sites.contig}\t0\t{problem.sites.positions[60]}\n"
    )

    def by_pair(rows):
        return {(row["sample"], row["variant1"], row["variant2"]): row for row in rows}

    truth = by_pair(hapcore.pairs(tmp_path / "truth.vcf.gz", genes=genes))
    found = by_pair(hapcore.pairs(tmp_path / "calls.vcf.gz", genes=genes, **evidence))
    sure = [
        row["phase"] == truth[key]["phase"]
        for key, row in found.items()
        if key in truth and (row["probability"] or 0) > 0.95
    ]
    assert len(sure) > 50
    assert np.mean(sure) > 0.95


@pytest.mark.parametrize("solver", ["read_likelihood", "joint"])
def test_a_solvers_answers_are_those_of_the_exact_posterior(solver):
    """Two firm clusters, one weak link between them, and a site that no read shows."""
    rows = [
        "01----",
        "10----",
        "01----",
        "10----",
        "-1-0--",
        "---01-",
        "---10-",
        "---01-",
        "---101",
        "---010",
    ]
    matrix = np.array([[-1 if x == "-" else int(x) for x in row] for row in rows])
    evidence = [hapcore.Genotypes(np.tile([0, 1], (6, 1, 1))), hapcore.Fragments.from_matrix(matrix)]
    problem = hapcore.Problem(hapcore.Sites.numbered(6), ["A"], evidence)
    firsts, seconds = np.triu_indices(6, 1)
    if solver == "joint":  # A scaffold that says next to nothing, so that the product is sampled.
        stated = hapcore.Confidence(np.full((6, 1), 0.09), np.full((6, 1), 0.09))
        scaffold = hapcore.Phasing(np.tile([0, 1], (6, 1, 1)), np.array([[0], [0], *[[-1]] * 4]), [stated])
        problem = problem.with_evidence(hapcore.ScaffoldPhase([scaffold]))
    names = ["read_likelihood", "scaffold"][: 1 + (solver == "joint")]
    models = [installed().get(hapcore.Model, name)().fit(problem, hapcore.Context()) for name in names]
    signs = np.array(list(itertools.product([0, 1], repeat=6)), np.int8)
    weights = np.exp([sum(x.score(np.stack([s, 1 - s], axis=1)[:, None]) for x in models) for s in signs])
    exact = weights @ (signs[:, firsts] == signs[:, seconds]) / weights.sum()
    options = {"name": solver} | ({"sweeps": 2000} if solver == "joint" else {})
    found = hapcore.solve(problem.with_evidence(hapcore.SitePairs(0 * firsts, firsts, seconds)), options)
    assert found.get(hapcore.SitePairs).cis == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["1:10"], "give two sites"),
        (["1:10", "ten"], "write a site as"),
        (["1:10", "2:10"], "has no records on 2"),
        (["1:10", "1:11"], "The nearest are: 1:10:A:C"),
        (["1:10", "1:20"], "Name one with its alleles: 1:20:A:C, 1:20:A:G"),
        (["1:10", "1:10"], "both sites are one record"),
        (["--genes", "none.bed"], "given as --genes"),
        (["1:10", "1:20:A:G", "--set", "swps=3"], "unknown option"),
    ],
)
def test_mistakes_are_named(tmp_path, arguments, message):
    path = phased(tmp_path, ["10 C 0|1", "20 C 0|1", "20 G 1|0"])
    result = run("pairs", path, *arguments, "-o", tmp_path / "out.tsv")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
    assert not (tmp_path / "out.tsv").exists()


def test_the_real_pair_around_a_doubtful_site(tmp_path, shared):
    case = shared / "data" / "na12878_ont"
    evidence = {"reads": case / "reads.bam", "reference": case / "ref.fa.gz"}
    hapcore.phase(case / "calls.vcf.gz", output=tmp_path / "out.vcf", min_quality=0, **evidence)
    for given_too in ({}, evidence):
        (row,) = hapcore.pairs(tmp_path / "out.vcf", "chr3:158340", "chr3:158566", **given_too)
        assert (row["phase"], row["probability"] > 0.999) == ("cis", True)

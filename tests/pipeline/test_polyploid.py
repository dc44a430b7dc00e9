"""Polyploid calls through the core, with a third party's solver whose right answer is known."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore import MISSING, Genotypes, option
from hapcore.contracts.spool import spool
from hapcore.data.polyploid import widened
from hapcore.pipeline.permuting import in_turn, packed, unpacked
from tests import toy
from tests.support import read_calls, read_records, write_vcf

SEEN = []


def true_order(position, call):
    return np.random.default_rng(position).permutation(np.sort(call))


@attrs.frozen
class Knowing(hapcore.Solver):
    """Knows the phase, but gives the haplotypes in another order in each chunk."""

    name = "knowing"
    needs = (Genotypes,)
    ploidies = range(2, 9)
    meddle: bool = option(False, "Give the last haplotype allele 2.")
    shuffle: bool = option(True, "Put the haplotypes in a random order.")

    def solve(self, problem, models, context):
        SEEN.append(calls := problem[Genotypes].calls)
        haplotypes, positions = calls.copy(), problem.sites.positions.tolist()
        for site, sample in np.argwhere(problem[Genotypes].heterozygous()):
            order = (
                context.rng(positions[0], sample).permutation(calls.shape[2]) if self.shuffle else slice(None)
            )
            haplotypes[site, sample] = true_order(positions[site], calls[site, sample])[order]
        haplotypes[..., -1] = 2 if self.meddle else haplotypes[..., -1]
        return hapcore.Phasing(haplotypes, 7, [hapcore.Confidence(np.full(calls.shape[:2], 0.001))])


@attrs.frozen
class Undeclared(hapcore.Solver):
    """Written before there were ploidies."""

    name = "undeclared"
    needs = (Genotypes,)

    def solve(self, problem, models, context):
        SEEN.append(problem[Genotypes].calls)
        return hapcore.Phasing(problem[Genotypes].calls)


@pytest.fixture(autouse=True)
def installed(monkeypatch, request):
    monkeypatch.setattr(toy, "OFFERED", [Knowing, Undeclared])
    request.getfixturevalue("toy")
    SEEN.clear()


def spelt(call, mark="/"):
    return mark.join(map(str, call))


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(3, 8), st.sampled_from(["vcf", "vcf.gz", "bcf"]))
def test_chunks_join_into_the_true_haplotypes_of_each_ploidy(tmp_path, seed, ploidy, suffix):
    rng = np.random.default_rng(seed)
    calls = {at: [np.sort(rng.integers(3, size=x)) for x in (ploidy, 2, 3 + at % 2)] for at in range(1, 301)}
    for name, mark in ("in", "/"), ("truth", "|"):
        order = true_order if mark == "|" else lambda at, call: call
        records = [
            f"{at} A C,G " + " ".join(spelt(order(at, x), mark) for x in row) for at, row in calls.items()
        ]
        write_vcf(tmp_path / f"{name}.vcf", records, "A B C")
    source, out = tmp_path / "in.vcf", tmp_path / f"out.{suffix}"
    if suffix == "bcf":
        hapcore.phase(source, output=(source := tmp_path / "in.bcf"), solver="undeclared")
    summary = hapcore.phase(source, output=out, solver="knowing", chunk={"sites": 60, "overlap": 30})
    figures = hapcore.score(out, truth=tmp_path / "truth.vcf")
    assert (figures["switches"], figures["hamming"], figures["changed"]) == (0, 0, 0)
    assert summary.blocks == figures["blocks"] == 4
    assert summary.phased == summary.heterozygous == figures["phased"] == figures["pairs"] + 4
    assert "calls skipped: ploidy above two" not in summary.counts
    totals = [row for row in hapcore.stats(out, all_records=True) if row["chromosome"] == "ALL"]
    assert [row["blocks"] for row in totals] == [1, 1, 2]
    assert sum(row["phased"] for row in totals) == summary.phased


def test_chunks_are_not_joined_over_an_overlap_in_which_two_haplotypes_are_the_same(tmp_path):
    def call(at):
        """With one ALT, which only the last haplotype has in the middle."""
        return "0/0/1" if not 10 < at <= 30 or true_order(at, [0, 0, 1])[2] else "0/0/0"

    source = write_vcf(tmp_path / "in.vcf", [f"{at} A C {call(at)}" for at in range(1, 41)], "A")
    chunks = [{"bases": 20, "overlap": overlap} for overlap in (18, 9)]
    found = [hapcore.phase(source, output=tmp_path / "o.vcf", solver="knowing", chunk=x) for x in chunks]
    assert [summary.blocks for summary in found] == [1, 2]
    hapcore.phase(source, output=tmp_path / "o.vcf", solver="knowing", chunk=chunks[1], confidence=True)
    ((_, phasing),) = hapcore.load_phasing(tmp_path / "o.vcf")
    second = np.flatnonzero(phasing.phase_sets[:, 0] > 20)
    assert np.isnan(phasing.get(hapcore.Confidence).link_error[second[:2], 0]).tolist() == [True, False]


@given(st.permutations(range(12)), st.permutations(range(12)))
def test_orders_compose(first, second):
    assert unpacked(in_turn(packed(first), packed(second))) == np.array(first)[list(second)].tolist()


MIXED = ["1 A C,G 0/1/1/0 1/0", "2 A C,G 0/./1/1 0/1", "3 A C,G 1|0|2 0", f"4 A C,G {spelt([0, 1] * 7)} 0/1"]


def test_a_solver_that_declares_no_ploidy_sees_polyploid_calls_as_missing(tmp_path):
    summary = hapcore.phase(
        write_vcf(tmp_path / "in.vcf", MIXED), output=tmp_path / "o.vcf", solver="undeclared"
    )
    (calls,) = SEEN
    assert calls.tolist() == [[[-1, -1], x] for x in ([1, 0], [0, 1], [0, -2], [0, 1])]
    assert [x.split()[0].split(":")[0] for x in read_calls(tmp_path / "o.vcf")] == [
        x.split()[3] for x in MIXED
    ]
    assert summary.counts["calls skipped: ploidy above two"] == 4


def test_a_solver_gets_each_ploidy_that_it_declares_alone(tmp_path):
    summary = hapcore.phase(
        write_vcf(tmp_path / "in.vcf", MIXED), output=tmp_path / "o.vcf", solver="knowing"
    )
    assert [calls.shape for calls in SEEN] == [(4, 2, 2), (4, 2, 3), (4, 2, 4)]
    assert SEEN[2][:, 0].tolist() == [[0, 1, 1, 0], [0, -1, 1, 1], [-1] * 4, [-1] * 4]
    assert (SEEN[2][:, 1] == MISSING).all()
    assert summary.counts["calls skipped: ploidy above two"] == 1
    assert [read_calls(tmp_path / "o.vcf")[x].split(":")[0] for x in (1, 3)] == ["0/./1/1", spelt([0, 1] * 7)]


@pytest.mark.parametrize("corrects", [False, True])
def test_dosages_change_only_on_request(tmp_path, corrects):
    records = [f"1 {at} . A C,G . . AC=3,0;AN=4 GT 0/1/1/1" for at in (1, 2)]
    source, solver = write_vcf(tmp_path / "in.vcf", records, "A"), {"name": "knowing", "meddle": True}
    summary = hapcore.phase(source, output=tmp_path / "o.vcf", solver=solver, correct_genotypes=corrects)
    for record in read_records(tmp_path / "o.vcf"):
        assert (
            record[9][6] == "2" and ",1;AN=4" in record[7]
            if corrects
            else record[7:] == ["AC=3,0;AN=4", "GT", "0/1/1/1"]
        )
    assert summary.phased == 2 * corrects


def test_fields_that_go_by_the_order_of_alleles_follow_them(tmp_path):
    header = ['##FORMAT=<ID=XP,Number=P,Type=String,Description="A letter for each allele">']
    records = [f"1 {at} . A C,G,T . . . GT:XP 3/0/2/1:t,a,g,c" for at in range(1, 6)]
    hapcore.phase(
        write_vcf(tmp_path / "in.vcf", records, "A", header), output=tmp_path / "o.vcf", solver="knowing"
    )
    for genotype, letters, *_ in (call.split(":") for call in read_calls(tmp_path / "o.vcf")):
        assert letters.split(",") == ["acgt"[int(allele)] for allele in genotype.split("|")]


def test_old_phase_gives_way_where_it_is_phased_anew_and_stays_outside_the_region(tmp_path):
    records = [f"1 {at} . A C,G . . . GT:PS 2|1|0:{9 if at < 4 else 50}" for at in range(1, 7)]
    solver, out = {"name": "knowing", "shuffle": False}, tmp_path / "o.vcf"
    hapcore.phase(write_vcf(tmp_path / "in.vcf", records, "A"), output=out, solver=solver, region="1:1-3")
    assert read_calls(out) == [
        *(f"{spelt(true_order(at, range(3)), '|')}:1" for at in (1, 2, 3)),
        *["2|1|0:50"] * 3,
    ]


def test_a_second_call_set_shares_the_phase_sets(tmp_path):
    files = [
        write_vcf(tmp_path / f"{x}.vcf", [f"{at} A C 0/0/1/1" for at in (x, x + 2)], "A") for x in (1, 2)
    ]
    hapcore.phase(
        files[0], output=tmp_path / "a.vcf", call_sets=[(files[1], tmp_path / "b.vcf")], solver="knowing"
    )
    calls = read_calls(tmp_path / "a.vcf") + read_calls(tmp_path / "b.vcf")
    assert [(call.count("|"), call.split(":")[1]) for call in calls] == [(3, "1")] * 4


def test_a_writer_that_declares_no_ploidy_leaves_polyploid_calls_unphased(tmp_path, caplog):
    source = write_vcf(tmp_path / "in.vcf", ["1 A C 0/1/1 0/1", "2 A C 0/0/1 0/1"])
    with caplog.at_level("INFO", "hapcore"):
        summary = hapcore.phase(source, output=tmp_path / "o.ped", solver="knowing")
    assert (summary.phased, summary.counts["calls skipped: ploidy above two"]) == (2, 2)
    assert "cannot hold calls of ploidy 3, and gets them as missing" in caplog.text


@pytest.mark.parametrize("call", ["0/1/3", "0/1/300/1"])
def test_an_allele_that_the_record_lacks_is_an_error(tmp_path, call):
    with pytest.raises(hapcore.InputError, match="at 1:5, sample B: the call is not a genotype"):
        hapcore.phase(
            write_vcf(tmp_path / "i.vcf", [f"5 A C 0/1 {call}"]), output=tmp_path / "o.vcf", solver="knowing"
        )


@pytest.mark.parametrize("call", ["0/1/1", "0/10/1", "|0|100|1", "./././1", "0/1/1:7"])
def test_one_polyploid_call_among_many_diploid_ones_is_found(tmp_path, call):
    alts = ",".join("C" * length for length in range(1, 101))
    records = [f"1 {at} . A {alts} . . . GT:DP 0/1 {call if at == 9 else '1|0'}" for at in range(1, 10)]
    ((_, phasing),) = hapcore.load_phasing(write_vcf(tmp_path / "in.vcf", records))
    expected = [int(x.replace(".", "-1")) for x in call.split(":")[0].strip("|").replace("|", "/").split("/")]
    assert phasing.haplotypes[8].tolist() == [[0, 1, *[hapcore.ABSENT] * (len(expected) - 2)], expected]


def test_phase_is_read_only_from_bars_throughout(tmp_path, caplog):
    calls = ["0|1|2:4:.", "0|1/2:4:.", "0/1/2:.:8-3,8-1,8-2"]
    records = [f"1 {at} . A C,G . . . GT:PS:HP {call}" for at, call in enumerate(calls, 1)]
    ((_, phasing),) = hapcore.load_phasing(write_vcf(tmp_path / "in.vcf", records, "A"))
    assert phasing.haplotypes[:, 0].tolist() == [[0, 1, 2]] * 3
    assert phasing.phase_sets[:, 0].tolist() == [4, hapcore.UNPHASED, hapcore.UNPHASED]
    assert "HP is not read for polyploid calls" in caplog.text


def test_any_readers_polyploid_calls_are_kept_by_ploidy(tmp_path):
    pieces = [np.int8([[[0, 1]]]), widened(np.int8([[[1, 0, 1]]]), 5), np.int8([[[1, 1]]])]
    problems = [
        hapcore.Problem(hapcore.Sites("1", [at], [("A", "C")]), ["s"], [Genotypes(calls)])
        for at, calls in enumerate(pieces, 1)
    ]
    source, records = spool(problems, tmp_path, "in"), np.arange(3)
    assert list(source.ploidies) == [2, 3]
    assert source.read("1", records, ["s"], hapcore.Context())[Genotypes].calls[:, 0].tolist() == [
        [0, 1],
        [-1, -1],
        [1, 1],
    ]
    assert source.read_polyploid("1", records, ["s"], 3)[:, 0].tolist() == [[-1] * 3, [1, 0, 1], [-1] * 3]


def test_in_memory_each_ploidy_is_solved_or_refused():
    calls = np.int8([[[0, 1, -2], [0, 1, 1]]] * 2)
    problem = hapcore.Problem(hapcore.Sites.numbered(2), ["A", "B"], [Genotypes(calls)])
    found = hapcore.solve(problem, "knowing")
    assert np.array_equal(np.sort(found.haplotypes), np.sort(calls))
    assert (found.phase_sets >= 0).all()
    with pytest.raises(hapcore.InputError, match="does not take ploidy 3"):
        hapcore.solve(problem, "undeclared")
    with pytest.raises(hapcore.InputError, match="only after a call's last allele"):
        hapcore.solve(problem.with_evidence(Genotypes(calls[..., [0, 2, 1]])), "knowing")

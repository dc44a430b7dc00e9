"""A plugin's formats and results go through the same doors as the core's."""

import gzip
import io
import json

import attrs
import cyvcf2
import numpy as np
import pytest

import hapcore
from hapcore.testing import check
from tests.pipeline import outsider
from tests.pipeline.trapped import REUSED
from tests.support import install, read_calls, read_lines, read_records, write_vcf
from tests.toy import true_order

POSITIONS = np.arange(1, 401)
CALLS = np.random.default_rng(1).integers(0, 2, (len(POSITIONS), 2, 2))
CHUNKS = {"sites": 60, "overlap": 20}


@pytest.fixture(autouse=True)
def plugin(toy):
    install(toy, "hapcore-outsider", "tests.pipeline.outsider")


@pytest.fixture
def inputs(tmp_path):
    """The same calls in both formats."""
    rows = np.zeros(len(POSITIONS), outsider.ROW)
    rows["position"], rows["alleles"] = POSITIONS, CALLS
    (tmp_path / "in.grid").write_bytes(outsider.MAGIC + rows.tobytes())
    records = [f"{at} A C {a}/{b} {c}/{d}" for at, ((a, b), (c, d)) in zip(POSITIONS, CALLS, strict=True)]
    return write_vcf(tmp_path / "in.vcf", records), tmp_path / "in.grid"


def phase(source, name, solver=(), **settings):
    out = source.with_name(name)
    summary = hapcore.phase(
        source, output=out, solver={"name": "annotating", **dict(solver)}, chunk=CHUNKS, **settings
    )
    return out, summary


def assert_fields_follow_the_haplotypes(path):
    variants = list(cyvcf2.VCF(str(path)))
    alleles = np.array([variant.genotype.array()[:, :2] for variant in variants])
    assert [variant.POS for variant in variants] == POSITIONS.tolist()
    assert np.array_equal([variant.format("HDS") for variant in variants], alleles / 4 + 0.125)
    assert np.array_equal([variant.format("LEAD")[:, 0] for variant in variants], -np.diff(alleles)[..., 0])
    for variant, pairs in zip(variants, alleles, strict=True):
        assert variant.INFO["R2"] == pytest.approx(variant.POS / 8000)
        assert bool(variant.INFO.get("ODD")) == variant.POS % 2
        if variant.POS % 10:
            assert variant.format("DS")[:, 0] == pytest.approx(pairs.sum(axis=1) / 3, rel=1e-5)
        else:
            assert "DS" not in variant.FORMAT


@pytest.mark.parametrize("name", ["out.vcf", "out.bcf"])
@pytest.mark.parametrize("block", [0, 90])
def test_fields_turn_with_the_haplotypes_across_joins(inputs, name, block):
    assert_fields_follow_the_haplotypes(phase(inputs[0], name, {"block": block}, confidence=True)[0])


def test_fields_follow_the_written_order_at_unphased_calls(inputs):
    assert_fields_follow_the_haplotypes(phase(inputs[0], "out.vcf", {"reach": 150})[0])


def test_calls_that_keep_their_old_phase_get_their_values(inputs):
    first = inputs[0].with_name("first.vcf")
    hapcore.phase(inputs[0], output=first, solver="toy", seed=5)
    out, _ = phase(first, "out.vcf", {"blind": "B"})
    assert [row.split()[1][:3] for row in read_calls(out)] == [
        row.split()[1][:3] for row in read_calls(first)
    ]
    assert_fields_follow_the_haplotypes(out)


def test_a_later_run_of_another_solver_turns_the_fields(inputs):
    first, out = phase(inputs[0], "first.vcf", {"turn": False})[0], inputs[0].with_name("out.vcf")
    # Under its own name, HDS would be turned as Minimac's.
    first.write_text(first.read_text().replace("HDS", "OWN"))
    hapcore.phase(first, output=out, solver={"name": "toy", "block": 30}, chunk={"sites": 30, "overlap": 0})
    assert [row[:3] for row in read_calls(out)] != [row[:3] for row in read_calls(first)]
    out.write_text(out.read_text().replace("OWN", "HDS"))
    assert_fields_follow_the_haplotypes(out)


def test_a_field_that_varies_by_chunk_is_declared_wide_enough(inputs, monkeypatch):
    def solve(self, problem, models, context):
        width, kind, value = (1, "Integer", 1) if problem.sites.positions[0] == 1 else (2, "Float", 0.5)
        field = hapcore.SiteField("ZZ", np.full((len(problem.sites), width), value), type=kind)
        return hapcore.Phasing(problem[hapcore.Genotypes].calls, extras=[field])

    monkeypatch.setattr(outsider.Annotating, "solve", solve)
    assert {x.INFO["ZZ"] for x in cyvcf2.VCF(str(phase(inputs[0], "out.bcf")[0]))} == {1, (0.5, 0.5)}


def read_without_record_numbers(self, contig, records, samples, context, read=outsider.Grid.read):
    problem = read(self, contig, records[1:], samples, context)
    return attrs.evolve(problem, sites=hapcore.Sites(contig, problem.sites.positions, problem.sites.alleles))


@pytest.mark.parametrize(
    ("owner", "method", "faulty", "cause"),
    [
        (outsider.Grid, "read", read_without_record_numbers, "Grid.read and `positions` disagree"),
        (
            outsider.Grid,
            "positions",
            lambda self, records: -np.array(records),
            "grid must give the positions",
        ),
        (outsider.LineWriter, "write_part", lambda *_: b"", "lines: write_part must return"),
        (outsider.LineWriter, "join_parts", lambda *_: len(POSITIONS), "lines: join_parts must write"),
    ],
)
def test_an_authors_slip_is_named(inputs, monkeypatch, owner, method, faulty, cause):
    monkeypatch.setattr(owner, method, faulty)
    with pytest.raises(ValueError, match=cause):
        hapcore.phase(inputs[1], output=inputs[1].with_name("out.lines"), solver="toy")


def test_a_record_that_a_writer_could_not_be_given_is_named(tmp_path):
    calls = write_vcf(tmp_path / "in.vcf", ["3 A C 0/1 0/1", "1 4 . A C . . . DP 3 3"])
    with pytest.raises(hapcore.InputError, match="record at 1:4 has no genotypes"):
        phase(calls, "out.lines")


def test_a_plain_format_says_that_it_drops_the_fields(inputs, caplog):
    caplog.set_level("INFO")
    phase(inputs[0], "out.haps")
    assert "cannot hold the solver's DS, HDS" in caplog.text


def test_fields_and_a_plugins_input_survive_resuming_and_a_cluster(inputs, tmp_path, monkeypatch):
    expected = read_records(phase(inputs[0], "plain.vcf")[0])
    monkeypatch.setenv("TOY_TRAP", str(tmp_path / "trap"))
    (tmp_path / "trap").write_text("fail")
    with pytest.raises(RuntimeError, match="trapped"):
        phase(inputs[1], "out.vcf.gz", {"trap": 300}, threads=1)
    out, summary = phase(inputs[1], "out.vcf.gz", {"trap": 300}, scheduler="local", threads=2)
    assert 0 < summary.counts[REUSED] < 7
    assert read_records(out) == expected
    assert_fields_follow_the_haplotypes(out)


def test_fields_turn_when_overlapping_alleles_are_moved_apart(tmp_path):
    calls = write_vcf(tmp_path / "in.vcf", ["3 A C 0/1 0/0", "3 A G 0/1 0/0"])
    out, _ = phase(calls, "out.vcf", {"turn": False})
    # The toy gives 1|0 at both.
    calls = sorted(row.split()[0] for row in read_calls(out))
    assert calls == ["0|1:0.333333:0.125,0.375:-1", "1|0:0.333333:0.375,0.125:1"]


def test_a_field_replaces_the_inputs_only_where_the_run_solved(tmp_path):
    header = [
        '##FORMAT=<ID=DS,Number=A,Type=Integer,Description="old">',
        '##FORMAT=<ID=HDS,Number=2,Type=Float,Description="old">',
        '##INFO=<ID=R2,Number=1,Type=String,Description="old">',
    ]
    rows = (("3", "."), ("4", "q"), ("10", "."))
    records = [
        f"1 {at} . A C . {passes} R2=x;N=1 GT:DS:HDS 0/1:7:0.1,0.9 0/1:8:0.1,0.9" for at, passes in rows
    ]
    out, _ = phase(
        write_vcf(tmp_path / "in.vcf", records, header=header), "out.vcf", {"turn": False}, sample="A"
    )
    assert [" ".join(str(variant).split()[7:]) for variant in cyvcf2.VCF(str(out))] == [
        "N=1;R2=0.000375;ODD GT:DS:HDS:LEAD 1|0:0.333333:0.375,0.125:1 0/1:8:0.1,0.9:.",
        "R2=x;N=1 GT:DS:HDS 0/1:7:0.1,0.9 0/1:8:0.1,0.9",
        "N=1;R2=0.00125 GT:DS:HDS:LEAD 0|1:.:0.125,0.375:-1 0/1:8:0.1,0.9:.",
    ]


@pytest.mark.parametrize("which", [0, 1])
def test_a_plugins_writer_writes_any_input_in_parts(inputs, which):
    out, _ = phase(inputs[which], "out.lines", {"turn": False}, region="1:101-300", sample="B")
    title, *rows = read_lines(out)
    expected = CALLS.copy()
    ordered = np.sort(CALLS[100:300, 1])
    expected[100:300, 1] = np.where(true_order(POSITIONS[100:300], 1), ordered[:, ::-1], ordered)
    assert title == "annotating ['1']"
    assert list(map(json.loads, rows)) == [
        [at, pairs] for at, pairs in zip(POSITIONS, expected.tolist(), strict=True)
    ]


def test_a_writer_with_no_parts_gets_the_joined_fields(inputs, caplog):
    regions = list(map(json.loads, read_lines(phase(inputs[1], "out.fields")[0])))
    assert len(regions) > 1
    assert all(np.array_equal(np.array(alleles) / 4 + 0.125, values) for alleles, values in regions)
    assert "Verdict cannot be joined across chunks" in caplog.text


def test_a_writer_made_for_a_result_gets_it_whole_with_the_provenance(inputs):
    provenance, ((verdict, first_alleles),) = json.loads(phase(inputs[0], "out.verdict")[0].read_text())
    assert verdict == first_alleles and len(verdict) == len(POSITIONS)
    assert provenance["solver"] == "annotating" and "hapcore-outsider 1.0" in provenance["version"]
    assert json.loads(provenance["options"])["chunk"] == CHUNKS


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hapcore.CallField("A B", np.zeros((1, 1))), "a key has letters"),
        (lambda: hapcore.CallField("X", np.zeros(3)), "expected values of shape"),
        (lambda: hapcore.CallField("X", np.zeros((1, 1)), turn="swap"), "to swap"),
        (lambda: hapcore.SiteField("X", [0.5], type="Integer"), "whole numbers"),
        (lambda: hapcore.SiteField("X", ["a"]), "not a number"),
        (lambda: hapcore.CallField("PS", np.zeros((1, 1))), "the key PS is taken"),
        (lambda: hapcore.CallField("JQ", np.zeros((1, 1))), "the key JQ is taken"),
        (lambda: hapcore.SiteField("X", np.zeros(2)), "need"),
    ],
)
def test_a_field_that_could_not_be_written_is_refused(make, cause):
    @attrs.frozen
    class Faulty(hapcore.Solver):
        name = "faulty"

        def solve(self, problem, models, context):
            return hapcore.Phasing([[[0, 1]]], extras=[make()])

    with pytest.raises(ValueError, match=cause):
        hapcore.solve(hapcore.Problem(hapcore.Sites.numbered(1), ["A"]), Faulty())


def test_the_conformance_suite_checks_both_doors(inputs, monkeypatch):
    assert check("lines", examples=5)["parts"]
    assert check("grid", files=inputs[1:])["same result twice"]

    read, write_part = outsider.Grid.read, outsider.LineWriter.write_part
    monkeypatch.setattr(
        outsider.Grid,
        "read",
        lambda self, a, b, samples, c: read(self, a, b, self.samples[: len(samples)], c),
    )
    with pytest.raises(AssertionError, match="read alone, differ from the whole"):
        check("grid", files=inputs[1:])
    monkeypatch.setattr(
        outsider.LineWriter,
        "write_part",
        lambda self, x, c: write_part(self, x, c) if len(x.solved) else (b"", ()),
    )
    with pytest.raises(AssertionError, match="parts: join_parts counts"):
        check("lines", examples=5)


def test_a_work_folder_of_the_first_release_is_accepted(inputs):
    """Its chunks have another key, as that covers the version, and so they are done again."""
    expected = read_records(phase(inputs[0], "plain.vcf")[0])
    work, arrays = inputs[0].with_name("out.vcf.hapcore-work"), io.BytesIO()
    name = "0123456789abcdef0123-0.chunk"
    facts = {"name": name, "counts": {}, "messages": {}, "totals": {}, "contig_wide": "0x3", "tables": {}}
    text = json.dumps(facts | {"has_confidence": False}).encode()
    for array in (
        np.frombuffer(text, np.uint8),
        np.arange(60),
        CALLS[:60].astype(np.int8),
        np.full((1, 1), -2),
    ):
        np.save(arrays, array)
    for folder in ("chunks", "scratch/output"):
        (work / folder).mkdir(parents=True)
    (work / "chunks" / name).write_bytes(gzip.compress(arrays.getvalue()))
    (work / "format.json").write_text('{"format": 1}')
    assert read_records(phase(inputs[0], "out.vcf")[0]) == expected
    assert not work.exists()

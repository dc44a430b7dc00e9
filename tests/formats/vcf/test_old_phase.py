"""The input's own phase is replaced where the run has new phase, and otherwise keeps its meaning."""

import itertools
import re

import cyvcf2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore.formats.vcf.components import VcfReader
from tests.support import read_calls, read_lines, read_records, write_vcf
from tests.toy import true_order

pytestmark = pytest.mark.usefixtures("toy")
KEPT = "calls left with their old phase: this run has none for their set"
LOST = "calls that lost their old phase: their set was phased anew without them"


@pytest.fixture
def phase(tmp_path):
    def phase(records, header=(), solver=(), **settings):
        calls, out = write_vcf(tmp_path / "in.vcf", records, header=header), tmp_path / "out.vcf"
        summary = hapcore.phase(
            calls, output=out, solver={"name": "toy", "turn": False, **dict(solver)}, **settings
        )
        return out, summary

    return phase


def rows(keys, *calls):
    return [f"1 {at} . A C . . . {keys} {call}" for at, call in zip(itertools.count(3, 3), calls)]


def test_old_phase_is_replaced(phase):
    header = ['##FORMAT=<ID=PS,Number=1,Type=String,Description="old">']
    records = [
        "1 3 . A C . . . GT:PS:DP 0|1:PATMAT:7 1|1:PATMAT",
        "1 4 . A C . q10 . GT:PS:PQ 1|0:PATMAT:5 0/1",
        "1 7 . A C . . . GT:HP 0/1:9-1,9-2 0|0:.",
        "1 10 . A C . . . GT:PGT:PID 1/0:1|0:10_A_C 0/0",
    ]
    out, summary = phase(records, header, solver={"block": 100})
    assert [record[8:] for record in read_records(out)] == [
        ["GT:DP:PS", "1|0:7:3", "1/1:.:."],
        ["GT", "1/0", "0/1"],
        ["GT:PS", "0|1:3", "0/0:."],
        ["GT:PS", "0|1:3", "0/0:."],
    ]
    assert [line for line in read_lines(out) if "ID=PS," in line and "Integer" not in line] == []
    assert summary.counts[LOST] == 1


def test_a_doubt_stays_until_the_call_is_phased(phase):
    out, _ = phase(rows("GT:DG", "0/1:1 0/0:.", "0/1:. 0/1:.", "0/1:1 0/0:1"), solver={"reach": 6})
    assert read_calls(out) == ["1|0 0|0", "1|0 0|1", "0/1:1 0/0:1"]


@pytest.mark.parametrize(("region", "is_warned"), [("1:1-6", True), ("1", False)])
def test_hp_beside_new_phase_gets_a_warning(phase, caplog, region, is_warned):
    phase(rows("GT:HP", "0/1 0/0", "0/1 0/0", *["0/1:9-1,9-2 0/0"] * 2), region=region)
    assert ("WhatsHap cannot read" in caplog.text) == is_warned


def test_samples_contigs_and_regions_that_were_not_chosen_keep_their_phase(phase):
    records = [f"{contig} {at} . A C . . . GT:PS 0|1:6 0|1:6" for contig, at in ("13", "16", "19", "23")]
    out, summary = phase(records, sample=["A"], region="chr1:5-6", solver={"block": 100})
    assert read_calls(out) == ["0|1:6 0|1:6", "1|0:7 0|1:6", "0|1:6 0|1:6", "0|1:6 0|1:6"]
    assert summary.counts["records skipped: outside --region"] == 3


def test_a_second_region_stays_apart_from_a_first_that_has_no_name(phase):
    out, _ = phase(rows("GT", "0|1 0/0", "1|0 0/0", "0/1 0/1", "0/1 0/1"), region="1:9-12")
    assert read_calls(out) == ["0|1 0/0", "1|0 0/0", "1|0:9 0|1:.", "1|0:9 0|1:."]


def test_a_sample_with_no_evidence_comes_out_as_it_went_in(phase, caplog):
    out, summary = phase(
        rows("GT:PS:PQ", "0|1:1:9 0|1:501:9", "0|1:1:9 1|0:7:9", "0/1:.:. 1|1:.:."), solver={"blind": "B"}
    )
    assert read_calls(out) == ["1|0:.:. 0|1:501:9", "1|0:.:. 1|0:7:9", "1|0:.:. 1|1:.:."]
    assert summary.counts[KEPT] == 2
    assert "nothing was phased in B" in caplog.text


@pytest.mark.parametrize(
    ("keys", "old"),
    [("GT:PS", "0|1:9"), ("GT:HP", "0/1:9-2,9-1"), ("GT:PGT:PID", "0/1:1|0:9_A_C"), ("GT:PSL", "0|1:a,b")],
)
def test_an_old_set_that_the_evidence_does_not_reach_stays(phase, keys, old):
    out, _ = phase(rows(keys, "0/1 0/0", "0/1 0/0", f"{old} 0/0", f"{old} 0/0"), solver={"reach": 6})
    assert [record[8:10] for record in read_records(out)] == [["GT:PS", "1|0:3"]] * 2 + [[keys, old]] * 2


def test_polyploid_calls_keep_their_sets(phase):
    out, _ = phase(rows("GT:PS", "0/1 0/0", "0/1 0/0", "0|1|1:3 0/0", "0|0|1:12 0/0"), solver={"block": 100})
    assert [record[9] for record in read_records(out)] == ["1|0:4", "1|0:4", "0|1|1:3", "0|0|1:12"]


@pytest.mark.parametrize("header", [[], ['##FORMAT=<ID=PQ,Number=1,Type=Float,Description="old">']])
def test_a_field_stays_wide_enough_for_the_old_values_in_it(phase, header):
    out, _ = phase(rows("GT:PQ", "0/1:. 0|1:35.72", "0/1:. 1|0:12.5"), header, sample=["A"], confidence=True)
    assert [str(variant).split()[10].split(":")[1] for variant in cyvcf2.VCF(str(out))] == ["35.72", "12.5"]


def test_a_block_and_the_contig_wide_set_never_share_a_name(tmp_path):
    records = ["100 A C 0/1 0/1 0/1", "200 A C 0/1 0/1 0/1", "50000 A C 0/1 0/0 1/1", "50100 A C 0/1 0/0 1/1"]
    (tmp_path / "t.fam").write_text("f kid dad mum 1 -9\n")
    (tmp_path / "kid.fragments").write_text("".join(f"1 r{n} 1 {('01', '10')[n % 2]} II\n" for n in range(8)))
    calls, out = write_vcf(tmp_path / "in.vcf", records, "kid dad mum"), tmp_path / "out.vcf"
    hapcore.phase(calls, output=out, pedigree=tmp_path / "t.fam", reads=tmp_path / "kid.fragments")
    assert [record[9].split(":")[1] for record in read_records(out)] == ["100", "100", "50000", "50000"]


@pytest.mark.parametrize(
    ("keys", "calls", "firsts", "sets"),
    [
        ("GT:PSL", ["0|1:a,b", "1|0:a,b", "0|1:c,d", "0|1:c,d"], [0, 1, 0, 0], [3, 3, 9, 9]),
        ("GT:PSL", ["0|1:a,b", "0|1:b,a", "|0/1:b,.", "0|1:.,a"], [0, 1, 1, 1], [3, 3, 3, 3]),
        ("GT:PSL", ["0|1:a,a", "1|0:a,a", "0|1:.", "0/1:.,."], [0, 1, 0, 0], [3, 3, -2, -1]),
        ("GT:HP", ["0/1:3-1,3-2", "0/1:3-2,3-1", "0/1:9-1,9-2", "0/1:."], [0, 1, 0, 0], [3, 3, 9, -1]),
    ],
)
def test_phase_is_read_from_psl_and_hp(tmp_path, keys, calls, firsts, sets):
    path = write_vcf(tmp_path / "in.vcf", rows(keys, *calls), "A")
    ((_, phasing),) = VcfReader().read_phasing(path, hapcore.Context())
    assert (phasing.haplotypes[:, 0, 0].tolist(), phasing.phase_sets[:, 0].tolist()) == (firsts, sets)


CALL = st.tuples(
    st.sampled_from(["0|1", "1|0", "0|1", "0/1", "1|1", "0|1|1", ".|1", "1"]),
    st.sampled_from([".", "4", "5", "12", "x"]),
    st.sampled_from([".", "3.5"]),
).map(":".join)
RECORDS = st.lists(
    st.tuples(st.integers(1, 24), st.sampled_from("...q"), CALL, CALL), min_size=1, max_size=14
)


def sets_of(records, sample):
    """Each phased heterozygous call's set and genotype, by its record."""
    found = {}
    for number, record in enumerate(records):
        fields = dict(zip(record[8].split(":"), record[9 + sample].split(":"), strict=False))
        if re.fullmatch(r"0\|1|1\|0|0\|1\|1", fields["GT"]):
            found[number] = fields.get("PS", "."), fields["GT"]
    return found


@settings(max_examples=150)
@given(
    drawn=RECORDS.map(sorted),
    regions=st.lists(st.sampled_from(["1:1-5", "1:4-12", "1:18-"]), max_size=2),
    solver=st.fixed_dictionaries(
        {
            "block": st.sampled_from([0, 4]),
            "blind": st.sampled_from(["", "B"]),
            "reach": st.sampled_from([9, 99]),
        }
    ),
    confidence=st.booleans(),
    sites=st.sampled_from([3, 100]),
)
def test_what_is_not_phased_keeps_its_meaning_and_unlinked_sets_have_their_own_names(
    phase, drawn, regions, solver, confidence, sites
):
    records = [f"1 {at} . A <X> . {passes} . GT:PS:PQ {a} {b}" for at, passes, a, b in drawn]
    out, summary = phase(
        records, solver=solver, region=regions, confidence=confidence, chunk={"sites": sites}
    )
    before, after = [record.split() for record in records], read_records(out)
    assert [str(variant).split()[:2] for variant in cyvcf2.VCF(str(out))] == [record[:2] for record in before]
    spans = [[int(edge or 99) for edge in region[2:].split("-")] for region in regions]
    inside = [not spans or any(first <= at <= last for first, last in spans) for at, *_ in drawn]
    assert all(old == new for old, new, is_in in zip(before, after, inside, strict=True) if not is_in)
    for sample in range(2):
        old, new = sets_of(before, sample), sets_of(after, sample)
        ours = {
            number
            for number, (at, passes, *calls) in enumerate(drawn)
            if inside[number] and passes == "." and at <= solver["reach"] and "AB"[sample] != solver["blind"]
            if calls[sample].split(":")[0] in ("0|1", "1|0", "0/1")
        }
        replaced = {old[number][0] for number in ours if number in old}
        for one, other in itertools.combinations(range(len(drawn)), 2):
            is_linked = one in new and other in new and new[one][0] == new[other][0]
            was_linked = one in old and other in old and old[one][0] == old[other][0]
            if {one, other} <= ours:
                blocks = {drawn[number][0] // (solver["block"] or 99) for number in (one, other)}
                assert is_linked == (len(blocks) == 1) or (sites == 3 and not is_linked)
            elif {one, other} & ours:
                assert not is_linked
            else:
                solved = [
                    inside[n] and drawn[n][1] == "." and len(old[n][1]) == 3 for n in (one, other) if n in old
                ]
                assert is_linked == (was_linked and not (old[one][0] in replaced and any(solved)))
        assert all(new[number] == old[number] for number in new.keys() - ours)
        assert all(new[n][1] == ("1|0" if true_order([drawn[n][0]], 2)[0, sample] else "0|1") for n in ours)
    if not summary.counts.get(KEPT) and all(inside) and all(record[6] == "." for record in before):
        figures = hapcore.score(out, scorers=["phased", "blocks"])
        assert (summary.phased, summary.blocks) == (figures["phased"], figures["blocks"])


def test_a_field_stays_wide_enough_for_a_record_with_no_genotypes(tmp_path):
    header = ['##FORMAT=<ID=PQ,Number=1,Type=Float,Description="">']
    source = write_vcf(
        tmp_path / "in.vcf", ["1 A C 0/1 0/1", "2 A C 0/1 0/1", "1 3 . A C . . . PQ 1.5 ."], header=header
    )
    hapcore.phase(source, output=tmp_path / "out.vcf", solver="toy", confidence=True)
    assert "<ID=PQ,Number=1,Type=Float" in (tmp_path / "out.vcf").read_text()

"""What happens to each kind of VCF record."""

import re

import cyvcf2
import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore.formats.vcf.allele_counts import count_alleles
from hapcore.formats.vcf.kernels import LONGEST_VALUE, put_float
from hapcore.formats.vcf.lines import Lines
from tests.formats.vcf.bcftools import bcftools
from tests.support import read_calls, read_lines, read_records, write_vcf
from tests.toy import true_order

pytestmark = pytest.mark.usefixtures("toy")


@pytest.fixture
def phase(tmp_path):
    """Phases records with the toy, which puts the larger allele first where 7 * POS + sample divides by 3."""

    def phase(records, header=(), output="out.vcf", **settings):
        calls = write_vcf(tmp_path / "in.vcf", records, header=header)
        solver = {"name": "toy", "turn": False, **settings.pop("solver", {})}
        summary = hapcore.phase(calls, output=tmp_path / output, solver=solver, **settings)
        return tmp_path / output, summary

    return phase


def test_haploid_and_missing_calls_stay_as_they_are(phase):
    out, _ = phase(["3 A C 0/1 1", "4 A C 1/. ./.", "5 A C . 0/1", "6 A C 0 1/1"], solver={"meddle": True})
    assert read_calls(out) == ["1|0 1", "1/. ./.", ". 1|0", "0 1|1"]


def test_impute_fills_missing_alleles_and_keeps_ploidy(phase):
    records = ["3 A C 0/1 1", "4 A C ./1 .", "7 A C . 0"]
    out, summary = phase(records, solver={"meddle": True}, impute=True)
    assert read_calls(out) == ["1|0 1", "0|1 0", "0|0 0"]
    assert summary.counts["calls imputed"] == 3


def test_a_missing_call_has_the_ploidy_of_those_around_it(tmp_path):
    rows = [
        "0/1 0/1 0/1",
        ". 0/1 0/1",
        "0/1 . 0/1",
        "1 . 0/1",
        "./. 1 .",
        "1 1 0/1",
        "0/1 . 0/1",
        "0/1 0/1 0/1",
    ]
    calls = write_vcf(tmp_path / "in.vcf", [f"{at} A C {row}" for at, row in enumerate(rows, 1)], "A B C")
    hapcore.phase(calls, output=tmp_path / "out.vcf", solver={"name": "toy", "meddle": True}, impute=True)
    ploidies = [
        "".join(str(len(call) // 2 + 1) for call in row.split()) for row in read_calls(tmp_path / "out.vcf")
    ]
    assert ploidies == ["222", "222", "222", "112", "112", "112", "222", "222"]


def test_genotypes_change_only_on_request(phase):
    out, summary = phase(["4 A C 1/1 0/0"], solver={"meddle": True})
    assert read_calls(out) == ["1|1 0|0"]
    assert any("would change the genotype" in what for what in summary.counts)
    out, summary = phase(["4 A C 1/1 0/0"], solver={"meddle": True}, correct_genotypes=True)
    assert read_calls(out) == ["0|1 0|0"]
    assert summary.counts["genotypes corrected"] == 1


def test_two_records_at_one_position_are_both_kept_and_phased(phase):
    out, summary = phase(["3 A C 0/1 0/0", "3 A G 0/1 0/1"], chunk={"sites": 1})
    assert read_calls(out) == ["0|1 0|0", "1|0 0|1"]
    assert summary.counts["conflicts mended: overlapping alleles moved apart"] == 1


def test_many_alleles_are_phased_up_to_the_limit(phase):
    out, _ = phase([f"3 A {','.join('C' * n for n in range(1, 127))} 1/126 11/3"])
    assert read_calls(out) == ["126|1 3|11"]
    with pytest.raises(hapcore.InputError, match="1:3: 128 alleles, and the limit is 127"):
        phase([f"3 A {','.join('C' * n for n in range(1, 128))} 0/1 0/0"])


@pytest.mark.parametrize("output", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_odd_alleles_pass_through_with_their_end(phase, output):
    records = [
        "1 1 . A <NON_REF> . . END=20 GT 0/0 0/0",
        "1 22 . A <DEL> . . SVTYPE=DEL;END=90;IMPRECISE GT 0/1 0/0",
        "1 100 . G G]2:198982] . . . GT 0/1 0/0",
        "1 103 . N R . . END=103 GT 0/1 0/0",
        f"1 106 . A {'ACGT' * 25_000} . . . GT 0/1 0/0",
    ]
    out, _ = phase(records, output=output)
    written = [str(variant).split() for variant in cyvcf2.VCF(str(out))]
    assert [cells[:8] for cells in written] == [record.split()[:8] for record in records]
    assert [cells[9] for cells in written] == ["0|0", "0|1", "0|1", "0|1", "0|1"]


def test_polyploid_calls_pass_through_with_a_warning_for_each_ploidy(phase, caplog):
    out, summary = phase(["3 A C 0/0/1 0/1", "4 A C 0|1|1|0 0/1"], impute=True, solver={"meddle": True})
    assert read_calls(out) == ["0/0/1 0|1", "0|1|1|0 0|1"]
    assert summary.counts["calls skipped: ploidy above two"] == 2
    assert [caplog.text.count(f"the calls of ploidy {ploidy} are skipped") for ploidy in (3, 4)] == [1, 1]


def test_filtered_records_are_phased_only_on_request(phase):
    records = ["1 3 . A C . LowQual . GT 0|1 0/1", "1 4 . A C . PASS . GT 0/1 0/1", "1 5 . A C . . . DP 3 4"]
    out, summary = phase(records)
    assert read_calls(out) == ["0/1 0/1", "0|1 0|1", "3 4"]
    assert summary.counts["records skipped: no GT"] == 1
    assert sum(count for what, count in summary.counts.items() if "FILTER" in what) == 1
    assert read_calls(phase(records, phase_filtered=True)[0])[0] == "1|0 0|1"


def test_undeclared_keys_get_declared(phase):
    out, _ = phase(["chrUn 3 . A C . odd;low X=1;FLAG GT:ZZ 0/1:a 0/0:b"])
    declared = {found[1] for line in read_lines(out) if (found := re.match(r"##(\w+=<ID=\w+)", line))}
    wanted = ["contig chrUn", "FILTER odd", "FILTER low", "INFO X", "INFO FLAG", "FORMAT GT", "FORMAT ZZ"]
    assert declared == {key.replace(" ", "=<ID=") for key in wanted}


def test_an_undeclared_key_is_declared_no_narrower_than_its_values(phase):
    out, _ = phase(["1 3 . A C . . DP=7.5;AN=4;X GT:GQ:DP 0/1:3.5:7 0/0:9:8", "1 4 . A C . . X=2 GT 0/1 0/1"])
    file = cyvcf2.VCF(str(out))
    types = {(x["HeaderType"], x["ID"]): x["Type"] for x in file.header_iter() if "Type" in x.info()}
    assert [key for key, kind in types.items() if kind == "Integer"] == [("FORMAT", "DP"), ("INFO", "AN")]
    assert [str(variant).split()[7] for variant in file] == ["DP=7.5;AN=4;X", "X=2"]


def test_a_declarations_fields_may_come_in_any_order(phase):
    header = [
        '##FORMAT=<Description="Depth, \\"ID=Q\\"",ID=XD,Number=1,Type=Integer>',
        '##FORMAT=<Description="Set",ID=PS,Number=1,Type=String>',
    ]
    out, _ = phase(
        [f"1 {at} . A C . . . GT:XD:PS 0|1:3:a 0|1:3:a" for at in (3, 4)], header, solver={"block": 9}
    )
    assert [line for line in read_lines(out) if "ID=XD" in line] == header[:1]
    assert ["Integer" in line for line in read_lines(out) if "ID=PS" in line] == [True]


@pytest.mark.parametrize(
    ("declared", "alt", "before", "after"),
    [
        ("HQ,Number=2", "G", "50,10", "10,50"),
        ("HDS,Number=2", "G", "0.02,.", ".,0.02"),
        ("XP,Number=P", "G", "r,a", "a,r"),
        ("XP,Number=P", "G", "r,a,x", "."),
        ("M5mC,Number=M", "G", "0.9,0.2", "0.2,0.9"),
        ("M5mC,Number=M", "CTAG", "0.1,0.5,0.7", "0.5,0.7,0.1"),
        ("M6mA,Number=M", "T", "0.4", "0.4"),
        ("MaXN,Number=M", "CT", "1,2,3,4,5,6", "3,4,5,6,1,2"),
        ("AD,Number=R", "G", "5,6", "5,6"),
        ("SD,Number=.", "G", "5,6", "5,6"),
    ],
)
def test_a_field_in_the_order_of_gt_turns_with_it(phase, declared, alt, before, after):
    key = declared.partition(",")[0]
    record = f"1 3 . C {alt} . . . GT:{key} 0|1:{before} 0|1:{before}"
    out, summary = phase([record], [f'##FORMAT=<ID={declared},Type=String,Description="x">'])
    assert read_calls(out) == [f"1|0:{after} 0|1:{before}"]
    assert any("fields cleared" in what for what in summary.counts) == (after == ".")


def test_the_allele_fields_of_beagle_and_of_repeat_callers_turn_too(phase):
    header = [f'##INFO=<ID={key},Number=1,Type=String,Description="x">' for key in ("TRID", "REPID")]
    out, _ = phase(["1 3 . C G . . . GT:AP1:AP2:AL:REPCN 0/1:0.1:0.8:30,36:9/12 0/0"], header)
    assert read_calls(out) == ["1|0:0.8:0.1:36,30:12/9 0|0"]


def test_a_new_genotype_has_no_values_of_the_old_ones_alleles(phase):
    out, _ = phase(["1 4 . C G . . . GT:HQ:DP ./1:5,6:7 0/0"], impute=True, solver={"meddle": True})
    assert read_calls(out) == ["0|1:.:7 0|0"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("AC=2,0;AN=3;DP=9", "AC=2,0;AN=4;DP=9"),
        ("AN=5008;AC=70,1", "AN=4;AC=2,0"),
        ("AF=0.667,0.00;MAF=0.333333;NS=2;F_MISSING=0.5", "AF=0.5,0;MAF=0.5;NS=2;F_MISSING=0"),
        ("AC_Het=1,0;AC_Hom=0,0;AC_Hemi=1,0", "AC_Het=2,0;AC_Hom=0,0;AC_Hemi=0,0"),
        ("AF=0.12,0.01;EUR_AC=3", "AF=0.12,0.01;EUR_AC=3"),
    ],
)
def test_counts_in_info_follow_filled_calls(phase, before, after):
    records = [f"1 4 . A C,G . . {before} GT ./1 0/1", "1 5 . A C . . AN=77 GT 0/1 0/1"]
    out, _ = phase(records, impute=True, solver={"meddle": True}, sample=["A"])
    assert [record[7] for record in read_records(out)] == [after, "AN=77"]


@given(
    st.lists(st.lists(st.sampled_from(["0", "1", "2", "."]), min_size=1, max_size=4), min_size=1, max_size=5)
)
def test_alleles_are_counted_as_a_plain_count_does(calls):
    text = "1 4 . A C,G . . . DP:GT " + " ".join(f"7:{'|'.join(call)}" for call in calls)
    (counts,) = count_alleles(Lines.split("x", text.replace(" ", "\t").encode()), len(calls))
    called = [[allele for allele in call if allele != "."] for call in calls]
    assert counts["AC"] == [sum(call.count(allele) for call in called) for allele in "12"]
    assert counts["AC_Het"] == [sum(c.count(allele) for c in called if len(set(c)) > 1) for allele in "12"]
    assert (counts["AN"], counts["NS"]) == ([sum(map(len, called))], [sum(map(bool, called))])


@pytest.mark.parametrize("storage", ["-Ob", "-Ou"])
def test_bcf_to_bcf_keeps_every_digit_of_a_float(tmp_path, storage):
    header = [
        "##contig=<ID=1>",
        *(f'##INFO=<ID={key},Number=.,Type=Float,Description="x">' for key in ("GONE", "RAW")),
        *(f'##FORMAT=<ID={key},Number=.,Type=Float,Description="x">' for key in ("PQ", "HDS")),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="x">',
    ]
    raw = ",".join(f"{7654321 + n}" for n in range(20))
    records = [
        f"1 {at} . A C 1234567.5 . RAW={raw} GT:PQ:HDS 0|1:1.5:0.12345678,0.87654321 0/0" for at in (3, 4)
    ]
    text, bcf = write_vcf(tmp_path / "in.vcf", records, header=header), tmp_path / "in.bcf"
    bcftools("annotate", "-x", "INFO/GONE", storage, "-o", str(bcf), str(text))
    hapcore.phase(bcf, output=tmp_path / "out.bcf", solver={"name": "toy", "turn": False})
    before, after = (list(pysam.VariantFile(path)) for path in (bcf, tmp_path / "out.bcf"))
    assert [(x.qual, x.info["RAW"]) for x in after] == [(1234567.5, tuple(range(7654321, 7654341)))] * 2
    dosages = before[0].samples["A"]["HDS"]
    assert [x.samples["A"]["HDS"] for x in after] == [dosages[::-1], dosages]
    assert len(list(pysam.VariantFile(tmp_path / "out.bcf").fetch("1", 3, 4))) == 1


@settings(max_examples=500)
@given(st.one_of(st.floats(1e-290, 1e290), st.floats(0, 2e6), st.integers(0, 10**7).map(lambda x: x / 1000)))
def test_floats_are_written_as_c_writes_them(value):
    out = np.zeros(LONGEST_VALUE + 1, np.uint8)
    # A value half way between two may round either way.
    near = {f"{x:g}" if x >= 1e-300 else "0" for x in (value * (1 - 1e-13), value * (1 + 1e-13))}
    assert out[: put_float(out, 0, value)].tobytes().decode() in near


def test_confidence_is_written_in_phred(phase):
    out, _ = phase(["3 A C 0/1 1/1"], confidence=True)
    assert read_records(out)[0][8:] == ["GT:PS:PQ:JQ", "1|0:3:40:30", "1|1:.:.:."]


def test_leading_phase_marks_of_vcf_44_are_read(phase):
    assert read_calls(phase(["3 A C /0/1 |1"])[0]) == ["1|0 |1"]


@pytest.mark.parametrize("records", [[], ["3 A C 0/0 1/1"], ["3 A C 0/1 0/0"]])
def test_tiny_inputs_work(phase, records):
    out, summary = phase(records, output="out.vcf.gz")
    assert len(read_records(out)) == summary.records == len(records)


ALLELE = st.sampled_from(["0", "1", "2", "."])
GENOTYPE = st.builds(str.join, st.sampled_from("/|"), st.lists(ALLELE, min_size=1, max_size=3))


@st.composite
def vcf_records(draw):
    records = []
    for position in sorted(draw(st.sets(st.integers(1, 60), max_size=8))):
        extra = draw(st.lists(st.sampled_from(["DP", "AD", "PS", "JQ"]), unique=True))
        keys = draw(st.sampled_from([["GT", *extra], ["GT", *extra], ["FT", "GT", *extra], ["FT"]]))
        calls = []
        for _ in range(2):
            fields = [draw(GENOTYPE if key == "GT" else st.sampled_from([".", "7", "1,2"])) for key in keys]
            calls.append(
                ":".join(fields[: draw(st.integers(keys.count("GT") + keys.count("FT"), len(keys)))])
            )
        alts = draw(st.sampled_from(["C,G", "<INS>,*", "AT,<NON_REF>"]))
        fixed = f"1 {position} x;y A {alts} 1e3 {draw(st.sampled_from(['.', 'PASS', 'q']))} END=99;Ünï=a%3Bb"
        records.append(f"{fixed} {':'.join(keys)} {' '.join(calls)}")
    return records


def plain_rewrite(record, sample):
    """A sample's fields as they should come out, less the phase fields: the kernels' plain twin."""
    fields = dict(zip(record[8].split(":"), record[9 + sample].split(":"), strict=False))
    alleles = re.split("[/|]", fields.get("GT", "."))
    if len(alleles) == 2 and "." not in alleles and record[6] != "q":
        fields["GT"] = "|".join(sorted(alleles, reverse=bool(true_order([int(record[1])], 2)[0, sample])))
    elif len(alleles) == 2:
        fields["GT"] = "/".join(alleles)
    return other_fields(fields)


def other_fields(fields):
    return {key: value for key, value in fields.items() if key not in ("PS", "PQ", "JQ") and value != "."}


def stated(fields):
    return {key: value for key, value in fields.items() if value != "."}


def is_heterozygous(fields):
    alleles = re.split("[/|]", fields.get("GT", "."))
    return len(alleles) == len(set(alleles) - {"."}) == 2


@settings(max_examples=80)
@given(records=vcf_records(), confidence=st.booleans(), sites=st.sampled_from([2, 100]))
def test_every_record_comes_out_once_and_intact(phase, records, confidence, sites):
    out, _ = phase(records, confidence=confidence, chunk={"sites": sites}, threads=1)
    before, after = [record.split() for record in records], read_records(out)
    assert [record[:8] for record in after] == [record[:8] for record in before]
    for old, new in zip(before, after, strict=True):
        for sample in range(2):
            fields = dict(zip(new[8].split(":"), new[9 + sample].split(":"), strict=False))
            was = dict(zip(old[8].split(":"), old[9 + sample].split(":"), strict=False))
            # Whether such a call rightly keeps its old phase is for test_old_phase.py.
            if (old[6] == "q" or not is_heterozygous(was)) and stated(fields) == stated(was):
                continue
            assert other_fields(fields) == plain_rewrite(old, sample)
            if fields.get("GT", "").count("|") == 1 and "JQ" in fields:
                assert fields["JQ"] in ("3", "30", ".")

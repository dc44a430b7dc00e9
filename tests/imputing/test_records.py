"""What becomes of each record of the input and of the panel."""

import cyvcf2
import numpy as np
import pytest

from hapcore import ABSENT, GenotypeLikelihoods, Genotypes
from tests.imputing.copier import SEEN
from tests.support import read_lines, write_vcf

ANCHORS = ["10 A C 1|0 0|0", "20 A C 0|1 0|0"]
"""A sample that is 0/1 at both has the two haplotypes of P."""
TYPED = ["10 A C 0/1", "20 A C 0/1"]


def value(record, key, sample=0):
    return dict(zip(record[8].split(":"), record[9 + sample].split(":"), strict=True))[key]


def info(record):
    return dict(item.partition("=")[::2] for item in record[7].split(";"))


def as_p(records):
    """Each call with P's first haplotype first."""
    order = 1 if value(records[0], "GT") == "1|0" else -1
    return ["|".join(value(record, "GT").split("|")[::order]) for record in records]


def test_panel_sites_are_added_and_the_inputs_fields_stay(impute, tmp_path):
    given = [
        "1 10 rs1 A C 50 PASS XY=3 GT:DP 0/1:7",
        TYPED[1],
        "1 25 own G T 9 . . GT 0/1",
        "1 30 bad G T 9 q10 . GT 1/1",
    ]
    panel = [*ANCHORS, "1 30 rs3 G T . . AC=1 GT 1|0 0|0", "40 GA G 1|1 0|1", "2 5 . A C . . . GT 1|1 0|0"]
    found = impute(given, panel)
    assert [" ".join(record[:7]) for record in found] == [
        *("1 10 rs1 A C 50 PASS", "1 20 . A C . .", "1 25 own G T 9 ."),
        *("1 30 rs3 G T . .", "1 30 bad G T 9 q10", "1 40 . GA G . ."),
    ]
    assert as_p(found) == ["1|0", "0|1", "0/1", "1|0", "1/1", "1|1"]
    assert info(found[0]) == {"XY": "3", "AF": "0.5", "RAF": "0.25", "R2": "1", "TYPED": ""}
    assert info(found[2]) == {"AF": "0.5", "R2": "1", "TYPED": ""} and value(found[0], "DP") == "7"
    assert info(found[5]) == {"AF": "1", "RAF": "0.75", "R2": "1"} and found[4][7:] == [".", "GT", "1/1"]
    assert [value(found[n], "DS") for n in (0, 2, 3, 5)] == ["1", "1", "1", "2"]
    assert "6 records" in impute.said and "2  sites added from the panel" in impute.said
    assert len(list(cyvcf2.VCF(str(tmp_path / "out.vcf")))) == 6


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("G T 1/1", "1|1"),
        ("T G 1/1", "0|0"),
        ("C A 1/1", "1|1"),
        ("T . 0/0", "1|1"),
        ("G . 0/0", "0|0"),
        ("GC TC 1/1", "1|1"),
    ],
)
def test_other_spellings_type_the_panels_site(impute, given, expected):
    ref, alt, call = given.split()
    found = impute([*TYPED, f"1 30 rs9 {ref} {alt} . . . GT {call}"], [*ANCHORS, "30 G T 1|0 0|0"])
    assert len(found) == 3 and found[2][2:5] == ["rs9", "G", "T"] and "TYPED" in info(found[2])
    assert value(found[2], "GT") == expected and ("as the panel spells" in impute.said) == (ref + alt != "GT")


def test_a_site_with_several_alts_stays_one_record(impute):
    panel = [*ANCHORS, "30 G T,GA,C 2|1 0|3", "40 G T,A 0|2 1|1"]
    found = impute([*TYPED, "40 G A 0/1"], panel, "--gp", "--hds", "--set=doubt=0.1")
    assert [record[4] for record in found[2:]] == ["T,GA,C", "T,A"] and as_p(found)[2:] == ["2|1", "0|2"]
    # Each haplotype's 0.9, 0.1 and 0.1 are scaled to add up to 1.
    assert value(found[2], "DS") == "0.909,0.909,0.182" and info(found[2])["RAF"] == "0.25,0.25,0.25"
    chances, haplotypes = (np.array(value(found[2], key).split(","), float) for key in ("GP", "HDS"))
    assert len(chances) == 10 and chances.argmax() == 4 and chances.sum() == pytest.approx(1, abs=0.01)
    assert (haplotypes.reshape(2, 3).argmax(axis=1) + 1).tolist() == list(
        map(int, value(found[2], "GT").split("|"))
    )
    assert (value(found[3], "DS"), value(found[3], "GP")) == ("0,1", "0,0,0,1,0,0")
    assert value(found[0], "GP") == "0,1,0" and value(found[0], "HDS") == value(found[0], "GT").replace(
        "|", ","
    )


def test_an_input_site_with_more_alts_types_each_of_the_panels(impute):
    found = impute([*TYPED, "30 G T,C,A 1/2"], [*ANCHORS, "30 G T 0|0 0|1", "30 G C 0|0 1|0"])
    assert [(record[4], value(record, "DS")) for record in found[2:]] == [
        ("T", "1"),
        ("C", "1"),
        ("T,C,A", "1,1,0"),
    ]


def test_two_typed_alts_go_on_different_haplotypes(impute):
    found = impute([*TYPED, "30 G T,C 1/2"], [*ANCHORS, "30 G T,C 0|0 0|0"])
    assert sorted(value(found[2], "GT").split("|")) == ["1", "2"] and value(found[2], "DS") == "1,1"


def test_r2_is_the_share_of_the_variance_that_is_explained(impute):
    panel = [*ANCHORS, "30 G T 1|0 0|1", "40 G T 0|0 0|1"]
    found = impute(TYPED, panel, "--set=doubt=0.1", "--gp")
    explained = (np.array([1, 0.2]) - 2 * (np.array([1, 0.2]) + 100 * np.array([0.5, 0.25])) / 102) ** 2
    alike = explained.sum() / (explained.sum() + 2 * 0.18)
    expected = (explained + 2 * alike) / (explained + 0.18 + 2)
    assert [float(info(x)["R2"]) for x in found] == pytest.approx([1, 1, *expected], abs=1e-3)
    assert value(found[3], "GP") == "0.81,0.18,0.01" and info(found[3])["AF"] == "0.1"
    assert [x[1] for x in impute(TYPED, panel, "--set=doubt=0.1", "--min-r2=0.2")] == ["10", "20", "40"]
    assert "1  sites left out" in impute.said and "3 records" in impute.said


def test_haploid_males_stay_haploid_and_those_coded_as_diploid_stay_so(impute, tmp_path):
    def on_x(records):
        return [f"X {at} . A C . . . GT {calls}" for at, calls in records]

    panel = on_x([(10, "1 0|0"), (20, "0 0|1"), (30, "1 0|0"), (40, ". 0|1")])
    (tmp_path / "sexes.fam").write_text("f A 0 0 1 0\nf B 0 0 1 0\nf C 0 0 2 0\n")
    options = "--gp", "--hds", "--set=doubt=0.1", "--pedigree", tmp_path / "sexes.fam"
    found = impute(on_x([(10, "1 1/1 0/0"), (20, "0 0/0 1/1")]), panel, *options, samples="A B C")
    assert found[2][8:] == [
        "GT:DS:GP:HDS",
        "1:0.9:0.1,0.9:0.9",
        "1|1:1.8:0.1,0,0.9:0.9,0.9",
        "0|0:0.2:0.81,0.18,0.01:0.1,0.1",
    ]
    assert info(found[2])["AF"] == "0.5" and info(found[3])["RAF"] == "0.5"
    assert SEEN[0][Genotypes].calls[:, :, 1].tolist() == [[ABSENT, ABSENT, x] for x in (0, 1, -1, -1)]


def test_samples_that_are_left_out_get_missing_calls(impute):
    given = ["10 A C 0/1 1/1", "20 A C 0/1 0|1"]
    found = impute(given, [*ANCHORS, "30 G T 1|1 0|0"], "--sample=A", samples="A B")
    assert [record[10] for record in found] == ["1/1:.", "0|1:.", "./.:."] and found[2][9] == "1|1:2"


def test_a_region_is_imputed_with_its_flanks_and_other_records_pass_through(impute):
    found = impute(
        [*TYPED, "2 7 . A C . . . GT 0/1"], [*ANCHORS, "30 G T 1|1 0|0", "40 G T 1|1 0|0"], "--region=1:25-35"
    )
    assert [record[1] + " " + record[9] for record in found] == ["10 0/1", "20 0/1", "30 1|1:2", "7 0/1"]


def test_a_contig_that_the_panel_lacks_is_written_with_a_warning(impute):
    found = impute(["2 7 . A C . . . GT 0/1", *TYPED], ANCHORS)
    assert found[0][9] == "0/1:1" and "the panel has no contig 2" in impute.said


@pytest.mark.parametrize(
    "record",
    [
        "T . . . GT:PL 0/0:10,0,20",
        "T . . . PL 10,0,20",
        "T . . . GT:GL ./.:-1.5,-0.5,-25e-1",
        "T,<*> . . . PL 10,0,20,10,30,40",
        "<*> . . . PL 10,0,20",
        "C,T . . . GT:PL 0/0:10,15,20,5,0,20",
    ],
)
def test_likelihoods_take_the_place_of_the_call(impute, record):
    found = impute([*TYPED, f"1 30 . G {record}"], [*ANCHORS, "30 G T 1|0 0|0"])
    assert SEEN[0][GenotypeLikelihoods].values[2, 0] == pytest.approx([0.1, 1, 0.01])
    assert SEEN[0][Genotypes].calls[2, 0].tolist() == [-1, -1]
    assert (
        as_p(found)[2] == "1|0" and "TYPED" in info(found[2]) and len(found) == 3 + record.startswith("C,T")
    )


def test_likelihoods_follow_swapped_alleles_and_haploid_calls(impute):
    impute(["1 10 . C A . . . GT:PL 0:0,20", "1 20 . A C . . . GT:PL .:."], ANCHORS)
    assert SEEN[0][GenotypeLikelihoods].values[:, 0] == pytest.approx(np.array([[0.01, 0, 1], [1, 1, 1]]))
    assert SEEN[0][Genotypes].calls[:, 0].tolist() == [[-1, ABSENT]] * 2


def test_likelihoods_can_be_left_unused_and_bad_ones_are_refused(impute):
    given, panel = [*TYPED, "1 30 . G T . . . GT:PL 0/0:10,0,x"], [*ANCHORS, "30 G T 1|0 0|0"]
    assert impute(given, panel) is None and "at 1:30, sample A" in impute.said
    assert impute(given, panel, "--set=likelihoods=false")[2][9] == "0|0:10,0,x:0"


def test_the_header_declares_what_is_written_in_place_of_the_inputs(impute, tmp_path):
    old = ['##FORMAT=<ID=DS,Number=1,Type=Float,Description="Old">']
    found = impute(["1 10 . A C . . . GT:DS 0/1:0.4", TYPED[1]], ANCHORS, "--min-r2=0.1", header=old)
    header = "\n".join(read_lines(tmp_path / "out.vcf"))
    assert (
        value(found[0], "DS") == "1" and '"min_r2": 0.1' in header and header.count("##FORMAT=<ID=DS,") == 1
    )


def test_input_in_another_format(impute, tmp_path):
    (tmp_path / "in.map").write_text("1 rs1 0 10\n1 rs2 0 20\n1 rs5 0 25\n")
    (tmp_path / "in.ped").write_text("f A 0 0 0 0 C A A C G T\n")
    found = impute(None, [*ANCHORS, "30 G T 1|0 0|0"], tmp_path / "in.ped")
    assert [record[1:3] for record in found] == [["10", "rs1"], ["20", "rs2"], ["25", "rs5"], ["30", "."]]
    assert [record[3:5] for record in found[:2]] == [["A", "C"]] * 2 and as_p(found)[3] == "1|0"


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (["10 A C 0/1 0|0"], "the panel is unphased (sample P"),
        (["10 A C 0|2 0|0"], "not a genotype"),
        (ANCHORS[::-1], "not sorted at 1:10"),
        (["1 10 . A C . . . GT 0|1"], "10 columns where"),
        (["2 10 . A C . . . GT 0|1 0|0"], "no record on 1"),
    ],
)
def test_a_bad_panel_is_refused(impute, panel, message):
    assert impute(TYPED, panel) is None and message in impute.said


def test_a_panel_of_another_build_is_refused(impute):
    assert (
        impute([f"{at} A C 0/1" for at in range(1, 900, 9)], [f"{at} A C 0|1 0|0" for at in range(2, 900, 3)])
        is None
    )
    assert "another genome build" in impute.said


def test_panel_files_may_share_out_a_contig_but_not_overlap(impute, tmp_path):
    later = write_vcf(tmp_path / "later.vcf", ["chr1 30 . G T . . . GT 1|1 0|0"], "P Q")
    assert impute(TYPED, ANCHORS, "--panel", later)[2][:2] == ["1", "30"]
    assert (
        impute(TYPED, [*ANCHORS, "40 G T 0|0 0|0"], "--panel", later) is None
        and "bcftools merge" in impute.said
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solver=toy"], "does not impute"),
        (["--writer=haps"], "cannot hold dosages"),
        (["--min-r2=2"], "min_r2"),
    ],
)
def test_bad_choices_are_refused(impute, arguments, message):
    assert impute(TYPED, ANCHORS, *arguments) is None and message in impute.said


def test_headers_of_two_builds_give_a_warning_and_the_sites_decide(impute, tmp_path):
    def lengths(*values):
        return [f"##contig=<ID={number},length={length}>" for number, length in enumerate(values, 1)]

    panel = write_vcf(tmp_path / "old.vcf", ANCHORS, "P Q", lengths(249250621, 243199373))
    assert as_p(impute(TYPED, panel, header=lengths(248956422, 242193529))) == ["1|0", "0|1"]
    assert "GRCh37" in impute.said and "GRCh38" in impute.said


def test_a_consumer_file_types_sites_that_it_names_no_ref_for(impute, tmp_path):
    raw = tmp_path / "me.txt"
    raw.write_text("# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t10\tCA\nrs2\t1\t20\tAC\nrs3\t1\t30\tGG\n")
    records = impute(None, [*ANCHORS, "30 T G 1|1 0|0", "40 T G 1|0 0|0"], raw)
    assert as_p(records) == ["1|0", "0|1", "1|1", "1|0"]
    assert [(x[2], x[3], "TYPED" in x[7]) for x in records[2:]] == [("rs3", "T", True), (".", "T", False)]


def test_of_duplicates_the_one_with_calls_types_the_site_and_the_other_stays(impute):
    given = [*TYPED, "1 30 d1 T G . . . GT ./.", "1 30 d2 T G . . . GT 0/0", "40 G T ./.", "40 G T 1/1"]
    found = impute(given, [*ANCHORS, "30 G T 0|0 0|1", "40 G T 0|0 0|1"])[2:]
    assert [(*x[2:5], value(x, "GT")) for x in found] == [
        ("d2", "G", "T", "1|1"),
        ("d1", "T", "G", "./."),
        (".", "G", "T", "1|1"),
        (".", "G", "T", "./."),
    ]


def test_a_record_stays_if_the_panels_could_not_hold_it(impute):
    panel = [*ANCHORS, "30 G T 1|1 0|0"]
    found = impute([*TYPED, "1 30 . G <NON_REF> . . END=90 GT 0/0"], panel)[2:]
    assert [(x[4], value(x, "GT")[0], "END=90" in x[7]) for x in found] == [
        ("T", "0", False),
        ("<NON_REF>", "0", True),
    ]
    found = impute(["10 A C 0/1 0/0", "30 T G 0/0 0/1"], panel, "--sample=A", samples="A B")[2:]
    assert [(x[3], value(x, "GT")[0], value(x, "GT", 1)) for x in found] == [
        ("G", "1", "./."),
        ("T", "0", "0/1"),
    ]


def test_a_lone_base_is_complemented_only_if_other_sites_are_on_the_other_strand(impute):
    panel = [*ANCHORS, "30 G T 0|0 0|1"]
    assert value(impute(["10 T G 0/1", "20 T G 0/1", "30 A . 0/0"], panel)[2], "GT") == "1|1"
    assert value(impute([*TYPED, "30 A . 0/0"], panel)[2], "GT") == "0|0"


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("DP=2 GT 0/0", [1, 0.25, 1e-4]),
        ("DP=9 GT:DP 0/0:1", [1, 0.5, 0.01]),
        ("DP=2;DP4=0,1,1,0 GT 0/0", [0.04, 1, 0.04]),
    ],
)
def test_among_likelihoods_a_call_with_no_alt_is_as_sure_as_its_depth(impute, record, expected):
    impute(["1 10 . A C . . . GT:PL 0/1:9,0,9", f"1 20 . A . . . {record}"], ANCHORS)
    assert SEEN[0][GenotypeLikelihoods].values[1, 0] == pytest.approx(expected)
    assert SEEN[0][Genotypes].calls[1, 0].tolist() == [-1, -1]


def test_old_chances_are_written_anew_and_no_called_genotype_is_dropped(impute):
    given = ["1 10 . A C . . . GT:GP 0/1:1,0,0 ./.:1,0,0", "20 A C 0/1 0/0"]
    found = impute(given, [*ANCHORS, "30 G T 1|0 0|0"], "--set=doubt=0.4", "--min-r2=0.99", samples="A B")
    assert [value(x, "GP") for x in found] == ["0,1,0"] * 2 and value(found[0], "GP", 1) == "0.16,0.48,0.36"


def test_a_sample_with_no_data_is_named(impute):
    impute(["10 A C 0/1 ./."], ANCHORS, samples="A B")
    assert "B: no calls or reads" in impute.said


def on(contig, records):
    return [f"{contig} {at} . A C . . . GT {calls}" for at, calls in records]


def test_plinks_parts_of_x_share_out_the_panels(impute):
    given = on("X", [(50, "0/1"), (60, "0/1")]) + on("XY", [(10, "0/1"), (90, "0/1")])
    found = impute(given, on("X", [(at, "1|0 0|0") for at in range(10, 110, 10)]))
    expected = [("X", at) for at in (40, 50, 60, 70)] + [("XY", at) for at in (10, 20, 30, 80, 90, 100)]
    assert [(x[0], int(x[1])) for x in found] == expected


def test_ploidy_carries_into_a_chunk_with_no_calls_but_not_into_a_pseudoautosomal_region(impute):
    places = 100, 2_699_520, 2_699_521, 3_000_000, 9_000_000
    chunks, header = ("--set=chunk.sites=1", "--set=chunk.overlap=10"), ["##contig=<ID=X,length=155270560>"]
    for flags in ((), chunks):
        found = impute(
            on("X", [(3_000_000, "1")]), on("X", [(at, "1|1 1|1") for at in places]), *flags, header=header
        )
        assert [value(x, "GT") for x in found] == ["1|1", "1|1", "1", "1", "1"]

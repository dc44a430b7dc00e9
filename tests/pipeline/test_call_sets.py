"""Several call sets in one run."""

from pathlib import Path

import pytest

import hapcore
from tests.formats.bam.files import GENOME, read, sam, snv, with_snvs, write_fasta, write_reads
from tests.support import ROOT, read_calls, read_lines, read_records, run, write_vcf

EXAMPLES = ROOT / "examples"
READS = "--reads", EXAMPLES / "reads.bam", "--reference", EXAMPLES / "ref.fa"


def dealt(folder, source, count):
    """The records of a VCF, dealt out in turn to so many files."""
    lines = read_lines(source)
    header, records = [x for x in lines if x.startswith("#")], [x for x in lines if not x.startswith("#")]
    for number in range(count):
        (folder / f"in{number}.vcf").write_text("\n".join([*header, *records[number::count], ""]))
    return [folder / f"in{number}.vcf" for number in range(count)]


def phased(*arguments):
    result = run("phase", *arguments)
    assert result.exit_code == 0, result.output
    return result.stderr


def phase_of(record):
    fields = dict(zip(record[8].split(":"), record[9].split(":"), strict=False))
    return fields["GT"], fields.get("PS")


@pytest.mark.parametrize("settings", [(), ("--set", "chunk.bases=9000", "--set", "chunk.overlap=8000")])
def test_a_file_dealt_into_three_gets_the_phase_of_the_whole(tmp_path, settings):
    phased(EXAMPLES / "calls.vcf", *READS, *settings, "-o", tmp_path / "whole.vcf")
    first, second, third = dealt(tmp_path, EXAMPLES / "calls.vcf", 3)
    outputs = [tmp_path / name for name in ("a.vcf", "b.vcf.gz", "c.vcf")]
    phased(
        "--with", second, outputs[1], first, *READS, *settings, "-o", outputs[0], "--with", third, outputs[2]
    )
    whole = read_records(tmp_path / "whole.vcf")
    for number, output in enumerate(outputs):
        records = read_records(output)
        assert [x[:8] for x in records] == [x[:8] for x in whole[number::3]]
        assert list(map(phase_of, records)) == list(map(phase_of, whole[number::3]))
    assert sum("|" in x[9] for x in whole) > 50
    assert Path(f"{outputs[1]}.tbi").exists() or Path(f"{outputs[1]}.csi").exists()


def test_a_cohort_with_its_samples_in_another_order_and_one_lacking(tmp_path):
    hapcore.simulate("cohort", tmp_path, samples=12, sites=60)
    first, second = dealt(tmp_path, tmp_path / "calls.vcf.gz", 2)
    rows = [line.split("\t") for line in read_lines(second)]
    second.write_text("".join("\t".join(row[:9] + row[:9:-1]) + "\n" for row in rows))
    phased(first, "--with", second, tmp_path / "b.vcf", "-o", tmp_path / "a.vcf")
    for before, after in zip(read_records(second), read_records(tmp_path / "b.vcf"), strict=True):
        assert [sorted(call[::2]) for call in after[9:]] == [sorted(call[::2]) for call in before[9:]]
        assert all("|" in call for call in after[9:] if call[0] != call[2])


def small_case(folder, other_records, other_sample="A"):
    """Two SNVs in cis, and a haplotype with both ALTs that lacks the bases from 1,200 to 1,500."""
    changed = with_snvs([500, 2200])
    lines = [read(f"ref{n}", 0, 3000) for n in range(4)]
    lines += [sam(f"alt{n}", 0, changed[:1200] + changed[1500:], "1200M300D1500M") for n in range(4)]
    main = write_vcf(folder / "small.vcf", ["{} {} {} 0/1".format(*snv(x)) for x in (500, 2200)], "A")
    other = write_vcf(folder / "sv.vcf", other_records, other_sample)
    files = "--reads", write_reads(folder / "reads.bam", lines), "--reference", write_fasta(folder / "ref.fa")
    return main, *files, "-o", folder / "a.vcf", "--with", other, folder / "b.vcf"


DELETION = "1 1200 sv1 N <DEL> 9 PASS SVLEN=-300;END=1500 GT:DR 0/1:4"


def test_other_names_for_the_sample_and_the_contigs_and_another_order(tmp_path):
    others = "chr9 5 . A C . . . GT 0/1", "chr" + DELETION, "chr1 1300 . N <INS> . low . GT 0/1"
    said = phased(*small_case(tmp_path, others, "SAMPLE"))
    assert "names its sample SAMPLE; its calls are taken as those of A" in said
    elsewhere, deletion, filtered = read_records(tmp_path / "b.vcf")
    assert [elsewhere, filtered] == [others[0].split(), others[2].split()]
    assert deletion[:8] == others[1].split()[:8]
    assert {phase_of(x) for x in read_records(tmp_path / "a.vcf")} == {phase_of(deletion)}
    assert phase_of(deletion)[1] == "500"


def test_one_variant_in_both_files_lies_on_one_haplotype(tmp_path):
    position, ref, alt = snv(500)
    wider = (
        f"{position - 3} {GENOME[496:499]}{ref}{GENOME[500:504]} {GENOME[496:499]}{alt}{GENOME[500:504]} 0/1"
    )
    said = phased(*small_case(tmp_path, [wider, f"2200 {GENOME[2199]} {snv(2200)[2]} 0/1"]))
    assert len({phase_of(x) for name in "ab" for x in read_records(tmp_path / f"{name}.vcf")}) == 1
    assert "conflicts" not in said


def test_old_phase_that_nothing_replaces_stays_and_keeps_its_name(tmp_path):
    old = [f"1 {at} . N <CNV> . . . GT:PS 1|0:500" for at in (100, 200)]
    phased(*small_case(tmp_path, old))
    assert read_calls(tmp_path / "b.vcf") == ["1|0:500"] * 2
    assert {phase_of(x)[1] for x in read_records(tmp_path / "a.vcf")} == {"501"}


def test_a_fragment_file_still_counts_the_records_of_input(tmp_path):
    main = write_vcf(tmp_path / "in.vcf", ["100 A C 0/1", "300 A C 0/1"], "A")
    other = write_vcf(tmp_path / "sv.vcf", ["50 A C 0/1", "200 A C 0/1"], "A")
    (fragments := tmp_path / "A.fragments").write_text("1 r1 1 01 II\n1 r2 1 10 II\n1 r3 1 10 II\n")
    hapcore.phase(main, output=tmp_path / "a.vcf", reads=fragments, call_sets=[(other, tmp_path / "b.vcf")])
    assert sorted(call[:3] for call in read_calls(tmp_path / "a.vcf")) == ["0|1", "1|0"]
    assert read_calls(tmp_path / "b.vcf") == ["0/1", "0/1"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({-1: "a.vcf"}, "two of the outputs are one file"),
        ({-1: "sv.vcf"}, "would replace the input"),
        ({-1: "b.haps"}, "each output is VCF or BCF"),
        ({-2: "none.vcf"}, "given as --with"),
        ({-2: "pair.vcf"}, "no sample in common"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, change, message):
    arguments = list(small_case(tmp_path, [DELETION]))
    write_vcf(tmp_path / "pair.vcf", ["5 A C 0/1 0/1"], "X Y")
    before = set(tmp_path.iterdir())
    for place, name in change.items():
        arguments[place] = tmp_path / name
    result = run("phase", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
    assert set(tmp_path.iterdir()) == before


def test_a_config_names_the_pairs_relative_to_itself(tmp_path):
    arguments = small_case(tmp_path, [DELETION])[:-3]
    (tmp_path / "run.toml").write_text('call_sets = [["sv.vcf", "b.vcf"]]')
    phased(*arguments, "--config", tmp_path / "run.toml")
    assert "|" in read_calls(tmp_path / "b.vcf")[0]
    (tmp_path / "run.toml").write_text('call_sets = ["sv.vcf", "b.vcf"]')
    assert "takes pairs" in run("phase", *arguments, "--config", tmp_path / "run.toml").stderr


def test_four_real_structural_variants_come_out_as_they_were(tmp_path, shared):
    case = shared / "data" / "hg002_sv"
    lines = read_lines(case / "sv_truth.vcf.gz")
    (tmp_path / "sv.vcf").write_text(
        "\n".join([*lines, ""]).replace("\t1|0", "\t0/1").replace("\t0|1", "\t0/1")
    )
    files = "--reads", case / "reads.bam", "--reference", case / "ref.fa.gz", "-o", tmp_path / "a.vcf"
    phased(case / "calls.vcf.gz", *files, "--with", tmp_path / "sv.vcf", tmp_path / "b.vcf")
    pairs = zip(read_records(tmp_path / "b.vcf"), read_records(case / "sv_truth.vcf.gz"), strict=True)
    assert len({(phase_of(ours)[0] == true[9][:3], phase_of(ours)[1]) for ours, true in pairs}) == 1
    assert all("|" in call for call in read_calls(tmp_path / "b.vcf"))

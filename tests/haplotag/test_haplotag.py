"""`hapcore haplotag`."""

from collections import Counter

import pysam
import pytest

import hapcore
from tests.formats.bam.files import GENOME, read, sam, snv, write_fasta, write_reads
from tests.support import run, write_vcf

PS_HEADER = ['##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set">']
CALLS = {100: "1|0:100", 200: "0|1:100", 300: "0/1:.", 1000: "0|1:1000", 1100: "0|1:1000", 2500: "1|0:1000"}


def tagged(folder, lines, *arguments, calls=CALLS, samples="A", **file):
    records = [f"1 {p} . {' '.join(snv(p)[1:])} . . . GT:PS {call}" for p, call in calls.items()]
    vcf, fasta = write_vcf(folder / "phased.vcf", records, samples, PS_HEADER), write_fasta(folder / "ref.fa")
    reads = write_reads(folder / "reads", lines, **file)
    result = run("haplotag", vcf, "--reads", reads, "--reference", fasta, "-o", folder / "o.bam", *arguments)
    assert result.exit_code == 0, result.stderr
    return list(pysam.AlignmentFile(str(folder / "o.bam")))


def tag_again(folder, *reads):
    """With the variants and the reference that `tagged` left."""
    files = "--reference", folder / "ref.fa", "-o", folder / "o.bam"
    return run("haplotag", folder / "phased.vcf", *files, "--reads", *reads)


def verdicts(reads):
    return [tuple(dict(each.get_tags()).get(tag) for tag in ("HP", "PS")) for each in reads]


def test_reads_take_the_haplotype_and_set_that_they_show_best(tmp_path):
    lines = [
        read("first", 0, 400, [100]),
        read("second", 1, 150),
        read("both_sets", 160, 1200, [1000, 1100]),
        read("only_unphased", 250, 400, [300]),
        read("torn", 900, 1200, [1000]),
    ]
    reads = tagged(tmp_path, lines)
    assert verdicts(reads) == [(1, 100), (2, 100), (2, 1000), (None, None), (None, None)]
    assert [each.get_tag("PC") for each in reads[:2]] == [40, 20]


def test_mates_are_tagged_alike(tmp_path):
    lines = [read("pair", 50, 150, [100], flag=99), read("pair", 500, 600, flag=147, mapq=0)]
    assert verdicts(tagged(tmp_path, lines, "--set", "max_gap=10")) == [(1, 100)] * 2


def test_a_supplementary_alignment_is_judged_by_its_own_sites(tmp_path):
    lines = [read("other_set", 50, 150, [100]), read("same_set", 950, 1200, [1000, 1100])]
    lines += [
        read("other_set", 960, 1200, [1000, 1100], flag=2048),
        read("same_set", 2450, 2550, [2500], flag=2048),
    ]
    assert verdicts(tagged(tmp_path, lines)) == [(1, 100), (2, 1000), (2, 1000), (1, 1000)]


def test_part_of_a_split_read_with_no_site_follows_the_rest_only_nearby(tmp_path):
    lines = [read("a", 50, 150, [100]), read("b", 60, 150, flag=2048), read("a", 400, 500, flag=2048)]
    lines += [read("b", 410, 500), read("a", 1500, 1600, flag=2048)]
    expected = [(1, 100), (2, 100), (1, 100), (2, 100), (None, None)]
    assert verdicts(tagged(tmp_path, lines, "--set", "max_gap=500")) == expected


def test_a_placeholder_barcode_passes_no_tag_on(tmp_path):
    spans = [(50, 150, [100]), (51, 150), (400, 500)]
    lines = [read(f"r{n}", *span, tags=["BX:Z:0_0_0"]) for n, span in enumerate(spans)]
    assert verdicts(tagged(tmp_path, lines)) == [(1, 100), (2, 100), (None, None)]


def test_the_summary_says_why_each_alignment_is_untagged(tmp_path):
    lines = [read(f"r{flag}", 0, 150, [100], flag=flag) for flag in (0, 4, 256, 512, 1024)]
    lines += [read("low", 0, 150, mapq=1), read("torn", 900, 1200, [1000]), read("between", 250, 400)]
    lines += [read("elsewhere", 0, 150, contig="2"), sam("empty", 0, "*", "150M")]
    tagged(tmp_path, lines, contigs={"1": 3000, "2": 3000})
    headline, *rest = tag_again(tmp_path, tmp_path / "reads").stderr.splitlines()
    assert headline.startswith("tagged 2 of 10")
    assert [line.split("1  untagged: ")[1] for line in rest] == [
        *("covers no phased site", "failed quality checks", "mapping quality below min_mapq", "no sequence"),
        *("on a contig with no phased site", "secondary", "shows neither haplotype clearly", "unmapped"),
    ]


def test_several_files_make_one_sorted_output(tmp_path):
    calls = {100: "1|0:7 0|1:8", 200: "0|1:7 1|0:8"}
    tagged(tmp_path, [], calls=calls, samples="A B")
    fasta = write_fasta(tmp_path / "ref.fa", {"1": GENOME, "2": GENOME, "3": GENOME})

    def lines(prefix, start, contig):
        tags = ["RG:Z:g", "PG:Z:p"]
        paired = read(f"{prefix}1", start, 250, [100], flag=1, tags=tags).replace("*\t0", f"{contig}\t1", 1)
        return [paired, read(f"{prefix}2", 0, 99, contig=contig, tags=tags)]

    def header(name):
        return f"@RG\tID:g\tSM:{name}\n@PG\tID:p\tCL:{name}\n@PG\tID:q\tPP:p"

    write_reads(tmp_path / "a.bam", lines("a", 9, "2"), header("A"), {"1": 3000, "2": 3000})
    write_reads(tmp_path / "b.cram", lines("b", 5, "3"), header("B"), {"3": 3000, "1": 3000}, reference=fasta)
    sequences = ["@SQ\tSN:2\tLN:3000", "@SQ\tSN:1\tLN:3000"]
    (tmp_path / "c.sam").write_text("\n".join([header("A"), *sequences, *lines("c", 7, "2"), ""]))
    (tmp_path / "list.txt").write_text("b.cram\nc.sam\na.bam\n")
    (tmp_path / "names.txt").write_text("A\nB\n")
    result = tag_again(
        tmp_path, tmp_path / "a.b?m", tmp_path / "list.txt", "--sample", tmp_path / "names.txt"
    )
    assert "tagged 3 of 6" in result.stderr and "warning" not in result.stderr
    with pysam.AlignmentFile(str(tmp_path / "o.bam")) as output:
        groups = {group["ID"]: group["SM"] for group in output.header["RG"]}
        programs = {program["ID"]: program.get("CL") or program["PP"] for program in output.header["PG"]}
        reads = list(output.fetch())
    assert [f"{x.query_name}:{x.reference_name}" for x in reads] == [
        "b1:1",
        "c1:1",
        "a1:1",
        "a2:2",
        "c2:2",
        "b2:3",
    ]
    assert [x.next_reference_name for x in reads[:3]] == ["3", "2", "2"]
    assert verdicts(reads[:3]) == [(2, 8), (1, 7), (1, 7)]
    assert len(groups) == 2 and programs["q-2"] == "p-2"
    assert [groups[x.get_tag("RG")] + programs[x.get_tag("PG")] for x in reads] == [
        "BB",
        "AA",
        "AA",
        "AA",
        "AA",
        "BB",
    ]


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ({"contigs": {"1": 4000}}, "different genome builds"),
        ({"contigs": {"chr1": 3000}}, "contig chr1 where"),
        ({"header": "@RG\tID:g\tSM:mother"}, "different people"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, file, message):
    tagged(tmp_path, [read("r", 0, 150)])
    result = tag_again(tmp_path, tmp_path / "reads", write_reads(tmp_path / "b.bam", [], **file))
    assert result.exit_code == 2 and message in result.stderr.splitlines()[-1]


def test_the_output_may_not_replace_a_listed_file(tmp_path):
    tagged(tmp_path, [read("r", 0, 150)])
    (tmp_path / "list.txt").write_text("o.bam\n")
    assert "would replace the input" in tag_again(tmp_path, tmp_path / "list.txt").stderr


def test_another_build_and_chosen_samples_with_no_reads_are_named(tmp_path):
    tagged(tmp_path, [read("r", 0, 150)], calls={100: "1|0:7 0|1:7"}, samples="A B")
    assert "warning" not in tag_again(tmp_path, tmp_path / "reads").stderr
    assert "no reads for B" in tag_again(tmp_path, tmp_path / "reads", "--sample=A", "--sample=B").stderr
    vcf = tmp_path / "phased.vcf"
    vcf.write_text(vcf.read_text().replace("#CHROM", "##contig=<ID=1,length=3500>\n#CHROM"))
    assert "1 (3,000 against 3,500)" in tag_again(tmp_path, tmp_path / "reads").stderr


def test_a_barcode_holds_only_nearby(tmp_path):
    spans = [(50, 150), (400, 500), (1500, 1600), (2450, 2550), (2700, 2800)]
    lines = [read(f"r{n}", *span, tags=["BX:Z:AC-1"]) for n, span in enumerate(spans)]
    reads = tagged(tmp_path, lines, "--set", "max_gap=300")
    assert verdicts(reads) == [(2, 100), (2, 100), (None, None), (2, 1000), (2, 1000)]


@pytest.mark.parametrize("as_cram", [False, True])
def test_every_read_is_kept_and_only_old_tags_change(tmp_path, as_cram):
    old = ["XA:Z:kept", "HP:i:2", "PS:Z:stale", "XB:B:s,-1,2", "PC:i:900"]
    lines = [read(f"r{flag}", 0, 150, [100], flag=flag, tags=old) for flag in (0, 256, 512, 1024)]
    lines += [
        read("elsewhere", 0, 150, contig="2", tags=old),
        sam("lost", -1, "ACGT", "*", 4, 0, "*", tags=old),
    ]
    both = write_fasta(tmp_path / "both.fa", {"1": GENOME, "2": GENOME})
    file = {"contigs": {"1": 3000, "2": 3000}, "reference": both if as_cram else None}
    reads = tagged(tmp_path, lines, "--reference", both, **file)
    assert verdicts(reads) == [(1, 100), (None, None), (None, None), (1, 100), (None, None), (None, None)]
    for each, line in zip(reads, lines, strict=True):
        fields = [field for field in each.to_string().split("\t") if field[:3] not in ("MD:", "NM:")]
        assert fields[:13] == [field for field in line.split("\t") if field[:3] not in ("HP:", "PS:", "PC:")]
        assert len(fields) == 13 + 3 * each.has_tag("HP")
    with pysam.AlignmentFile(str(tmp_path / "o.bam")) as output:
        assert output.count("2") == 1 and output.header["PG"][-1]["PN"] == "hapcore"


def test_each_sample_has_its_own_phase_even_with_no_ps(tmp_path):
    lines = [read("same", 0, 250, [100], tags=[f"RG:Z:{name}"]) for name in "ABC"]
    header = "\n".join(f"@RG\tID:{name}\tSM:{name}" for name in "ABC")
    given = {"calls": {100: "1|0:7 0|1:.", 200: "0|1:7 1|0:."}, "samples": "A B", "header": header}
    assert verdicts(tagged(tmp_path, lines, **given)) == [(1, 7), (2, 100), (None, None)]
    assert verdicts(tagged(tmp_path, lines, "--sample", "B", **given))[:2] == [(None, None), (2, 100)]


def test_the_set_with_no_ps_takes_no_other_sets_name(tmp_path):
    lines = [read("a", 50, 150, [100]), read("b", 150, 250, [200])]
    assert verdicts(tagged(tmp_path, lines, calls={100: "1|0:.", 200: "1|0:100"})) == [(1, 101), (1, 100)]


def test_reads_past_the_depth_limit_of_phasing_are_tagged_too(tmp_path):
    reads = tagged(tmp_path, [read(f"r{n}", 50, 150, [100]) for n in range(500)])
    assert Counter(verdicts(reads)) == {(1, 100): 500}


def test_mistakes_leave_no_output(tmp_path):
    tagged(tmp_path, [read("r", 0, 150)], calls={100: "0/1:."})
    before = sorted(tmp_path.iterdir())
    start = "haplotag", tmp_path / "phased.vcf", "--reads"
    for arguments, message in [
        ((tmp_path / "o.bam", "-o", tmp_path / "o.bam"), "would replace the input"),
        ((tmp_path / "o.bam", "-o", tmp_path / "x.sam"), "writes BAM or CRAM"),
        ((tmp_path / "o.bam", "-o", tmp_path / "x.cram"), "without its reference"),
        ((tmp_path / "o.bam", "-o", "-", "--split"), "need a file"),
        ((tmp_path / "o.bam", "-o", tmp_path / "x.bam", "--sample", "Q"), "Choices: A."),
        ((tmp_path / "ref.fa", "-o", tmp_path / "x.bam"), "ref.fa"),
        ((tmp_path / "none.bam", "-o", tmp_path / "x.bam"), "none.bam"),
    ]:
        result = run(*start, *arguments)
        assert result.exit_code == 2 and message in result.stderr and sorted(tmp_path.iterdir()) == before
    assert "no read shows a phased site" in run(*start, tmp_path / "o.bam", "-o", tmp_path / "x.bam").stderr


@pytest.mark.parametrize("options", [{}, {"read_length": 100, "insert": 600, "depth": 3, "error": 0.005}])
def test_simulated_reads_get_their_true_haplotype_on_any_number_of_threads(tmp_path, monkeypatch, options):
    monkeypatch.setattr("hapcore.haplotag.verdicts._PIECE_BASES", 7000)
    hapcore.simulate("reads", tmp_path, **options)
    given = "haplotag", tmp_path / "truth.vcf", "--reads", tmp_path / "reads.bam"
    for threads in "12":
        run(
            *given,
            "--reference",
            tmp_path / "ref.fa",
            "--threads",
            threads,
            "-o",
            tmp_path / f"{threads}.bam",
        )
    assert (tmp_path / "1.bam").read_bytes() == (tmp_path / "2.bam").read_bytes()
    reads = [each for each in pysam.AlignmentFile(str(tmp_path / "1.bam")) if each.has_tag("HP")]
    assert len(reads) > 100
    assert sum(each.get_tag("HP") != int(each.query_name[-1]) for each in reads) <= len(reads) // 100


def test_real_reads_agree_with_hiphase(tmp_path, shared):
    data = shared / "data" / "hg002_hifi"
    given = "--reads", data / "reads.bam", "--reference", data / "ref.fa.gz"
    run("phase", data / "calls.vcf.gz", *given, "-o", tmp_path / "phased.vcf")
    run("haplotag", tmp_path / "phased.vcf", *given, "-o", tmp_path / "o.bam")
    old, new = (verdicts(pysam.AlignmentFile(str(path))) for path in (data / "reads.bam", tmp_path / "o.bam"))
    same = sum(theirs[0] == ours[0] for theirs, ours in zip(old, new, strict=True))
    opposite = sum(theirs[0] == 3 - (ours[0] or 0) for theirs, ours in zip(old, new, strict=True))
    assert max(same, opposite) >= 0.99 * len(old)

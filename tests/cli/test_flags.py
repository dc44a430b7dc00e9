"""Nothing that the user gives is dropped."""

import json

import pytest

from tests.formats.samples import SAVED, save
from tests.support import read_calls, read_lines, run, write_vcf

pytestmark = pytest.mark.usefixtures("toy")


@pytest.fixture
def phase(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records = [f"{contig} {at} . A C . . . GT 0/1 0/1" for contig in "12" for at in (10, 20, 30, 40)]
    write_vcf(tmp_path / "in.vcf", records)
    for name in ("A.1.fragments", "A.2.fragments", "B.fragments"):
        (tmp_path / name).write_text("1 r 1 01 II\n")
    return lambda line: run("phase", "--solver=toy", "-o", "out.vcf", *line.split())


def phased(sample=0):
    return "".join(str(int("|" in row.split()[sample])) for row in read_calls("out.vcf"))


def recorded(key):
    return json.loads(next(x for x in read_lines("out.vcf") if "hapcore_options" in x).partition("=")[2])[key]


def test_an_empty_interval_means_the_position_before_it(phase, tmp_path):
    (tmp_path / "r.bed").write_text("1 10 10\n1 30 30\n")
    phase("in.vcf --region r.bed")
    assert phased() == "10100000"


def test_regions_add_up(phase):
    result = phase("in.vcf --region 1:10-10 --region chr1:25-45 --region 1:30-30 --region 2:20-30")
    assert phased() == "10110110"
    assert "3  records skipped: outside --region" in result.stderr


@pytest.mark.parametrize("way", SAVED)
def test_a_bed_file_counts_from_0(phase, tmp_path, way):
    save(tmp_path / "r.bed", "track name=x\nchr1 9 10 a\nchr1 20 30 b\nchr2 39 99 c\nchr3 1 5 d\n", way)
    assert "no records on chr3" in phase("in.vcf --region r.bed").stderr
    assert phased() == "10100001"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 10 9\n", "holds no base"),
        ("3 1 5\n", "its contigs are 3"),
        ("1 5 x\n", "'x'"),
        ("", "no intervals"),
    ],
)
def test_a_bad_bed_file_is_refused(phase, tmp_path, text, cause):
    (tmp_path / "r.bed").write_text(text)
    result = phase("in.vcf --region r.bed")
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("text", ["B\n", "sample\nB\n\n", "#FID IID\nF B\n"])
@pytest.mark.parametrize("way", [way for way in SAVED if "title" not in way])  # A title could be a typo.
def test_a_file_may_list_the_samples(phase, tmp_path, text, way):
    save(tmp_path / "names.txt", text, way)
    phase("in.vcf --sample names.txt")
    assert (phased(0), phased(1)) == ("0" * 8, "1" * 8)


def test_a_listed_sample_that_the_input_lacks_is_refused(phase, tmp_path):
    (tmp_path / "names.txt").write_text("B\nC\n")
    assert "names.txt, line 2: in.vcf has no sample C" in phase("in.vcf --sample names.txt").stderr


@pytest.mark.parametrize(
    "line",
    [
        "in.vcf --reads A.1.fragments A.2.fragments B.fragments",
        "--reads A.1.fragments A.2.fragments B.fragments in.vcf",
        "--reads=A.1.fragments A.2.fragments --seed 2 in.vcf --reads B.fragments",
        "--set input=in.vcf --reads A.1.fragments A.2.fragments B.fragments",
        "in.vcf --reads *.fragments",
        "in.vcf --reads lists/reads.txt B.fragments",
    ],
)
def test_every_way_to_give_several_read_files(phase, tmp_path, line):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/reads.txt").write_text("# ours\nA.1.fragments\r\n../A.2.fragments\nB.fragments\n")
    assert phase(line).exit_code == 0
    assert [name.rpartition("/")[2] for name in recorded("reads")] == [
        "A.1.fragments",
        "A.2.fragments",
        "B.fragments",
    ]


def test_a_list_that_names_no_file_is_refused_by_line(phase, tmp_path):
    (tmp_path / "bams.txt").write_text("gone.bam\n")
    assert "bams.txt, line 1: gone.bam is no file" in phase("in.vcf --reads bams.txt").stderr


def test_an_input_that_cannot_be_told_from_the_panels_is_refused(phase):
    assert "Name it before the flags" in phase("--panel a.vcf b.vcf in.vcf").stderr


def test_a_panel_for_each_contig_adds_up(phase, tmp_path):
    for contig in "12":
        write_vcf(
            tmp_path / f"p{contig}.vcf", [f"{contig} {at} . A C . . . GT 0|1" for at in (10, 20, 30)], "P"
        )
    result = phase("in.vcf --panel p1.vcf --panel p2.vcf")
    assert "2  sites absent from the panel" in result.stderr
    assert "warning" not in result.stderr


@pytest.mark.parametrize("line", ["--seed 3 --seed=4", "--set seed=3 --set seed=4", "--seed 3 --set seed=4"])
def test_a_single_value_given_twice_keeps_the_last_and_warns(phase, line):
    assert "warning:" in phase(f"in.vcf {line}").stderr
    assert recorded("seed") == 4


def test_a_config_takes_one_value_or_a_list_and_finds_its_files_beside_it(phase, tmp_path):
    (tmp_path / "c").mkdir()
    (tmp_path / "c/r.bed").write_text("2 0 25\n")
    (tmp_path / "c/names.txt").write_text("A\n")
    for region, expected in (('"1:10-20"', "11000000"), ('["1:10-20", "r.bed"]', "11001100")):
        (tmp_path / "c/run.toml").write_text(f'region = {region}\nsample = "names.txt"\n')
        phase("in.vcf --config c/run.toml")
        assert (phased(0), phased(1)) == (expected, "0" * 8)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "in.vcf --region 1:11-19",
            "no sample has two heterozygous calls to phase. 8 records skipped: outside",
        ),
        ("in.vcf --set reach=0", "solver toy found no evidence that links"),
        ("filtered.vcf", "--set phase_filtered=true"),
    ],
)
def test_a_run_that_phases_nothing_says_why(phase, tmp_path, line, cause):
    write_vcf(tmp_path / "filtered.vcf", [f"1 {at} . A C . q . GT 0/1 0/1" for at in (1, 2)])
    assert any(
        x.startswith("warning: nothing was phased") and cause in x for x in phase(line).stderr.splitlines()
    )


def test_a_format_that_cannot_pass_records_through_says_what_it_lacks(phase):
    assert "out.haps lacks 4 records and 1 sample" in phase("in.vcf --region 1 --sample A -o out.haps").stderr

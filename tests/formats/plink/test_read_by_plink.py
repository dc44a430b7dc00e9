"""What we write for PLINK holds the right values, and PLINK reads them."""

import shutil
import subprocess

import pytest

import hapcore
from tests.formats.samples import save, warnings
from tests.support import read_lines, read_records, write_vcf

pytestmark = pytest.mark.usefixtures("toy")

RECORDS = ["1 A C ./1 0/1 0/0", "2 G GTT 0/1 1/1 ./.", "4 T . 0/0 0/0 0/0", "5 C T 1 0/1 ."]


def phase(source, output):
    return hapcore.phase(source, output=output, solver={"name": "toy", "turn": False})


def plink(folder, program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    command = [program, *arguments, "--out", "read", "--memory", "640", "--threads", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def calls_read(folder):
    """Each site's calls in PLINK's VCF, as sorted bases."""
    sites = []
    for record in read_records(folder / "read.vcf"):
        spelt = {".": ".", "0": record[3], "1": record[4]}
        sites.append(" ".join("/".join(sorted(spelt[x] for x in call[::2])) for call in record[9:]))
    return sites


def people_set(folder, sexes, phenotypes):
    save(folder / "in.map", "1 m 0 5\n")
    rows = zip(sexes.split(), phenotypes.split(), strict=True)
    return save(
        folder / "in.ped", "".join(f"F\ts{n}\t0\t0\t{s}\t{p}\tA\tC\n" for n, (s, p) in enumerate(rows))
    )


def column(path, index):
    return " ".join(line.split()[index] for line in read_lines(path))


def test_half_missing_and_haploid_calls_are_counted(tmp_path):
    counts = phase(write_vcf(tmp_path / "in.vcf", RECORDS, "a b c"), tmp_path / "o.ped").counts
    assert read_lines(tmp_path / "o.ped")[0] == "a a 0 0 0 -9 0 0 G GTT T T T T"
    assert (
        counts["half-missing calls written as missing"] == counts["haploid calls written as homozygous"] == 1
    )


@pytest.mark.parametrize(("program", "flag"), [("plink1.9", "--file"), ("plink2", "--pedmap")])
def test_plink_reads_the_calls_of_a_ped(tmp_path, program, flag):
    phase(write_vcf(tmp_path / "in.vcf", RECORDS, "0 #b c,d"), tmp_path / "o.ped")
    plink(tmp_path, program, flag, "o", "--export", "vcf")
    assert calls_read(tmp_path) == ["./. A/C A/A", "G/GTT GTT/GTT ./.", "T/T T/T T/T", "T/T C/T ./."]


def test_plink2_reads_the_calls_of_a_haps(tmp_path):
    records = ["1 A C,G 1/2 0/1", "2 G GTT 0/1 1/1", "4 T . 0/0 0/0", "MT 5 . C T . . . GT 1 0"]
    phase(write_vcf(tmp_path / "in.vcf", records, "0 #b"), tmp_path / "o.haps")
    plink(tmp_path, "plink2", "--haps", "o.haps", "ref-first", "--sample", "o.sample", "--export", "vcf")
    assert calls_read(tmp_path) == ["A/C A/C", "A/G A/A", "G/GTT GTT/GTT", "T/T T/T", "T C"]


@pytest.mark.parametrize(
    ("record", "name", "warning"),
    [
        ("1 A C,G 1/2 0/1", "o.ped", "more than two alleles"),
        ("1 A C 1 0/1", "o.haps", "only on X, Y and MT"),
        ("1 A C ./1 0/1", "o.haps", "--impute"),
    ],
)
def test_what_plink_cannot_read_is_warned_of(tmp_path, caplog, record, name, warning):
    phase(write_vcf(tmp_path / "in.vcf", [record]), tmp_path / name)
    assert warning in warnings(caplog)


def test_an_allele_0_is_not_left_to_be_read_as_missing(tmp_path, caplog):
    phase(save(tmp_path / "in.tsv", "id M M\nx 0 1\ny NA NA\n"), tmp_path / "o.ped")
    assert [sorted(line.split()[6:]) for line in read_lines(tmp_path / "o.ped")] == [["1", "2"], ["0", "0"]]
    assert "the allele 0 is written as 2" in warnings(caplog)


@pytest.mark.parametrize(
    ("given", "in_ped", "in_sample"),
    [
        ("1 2 -9 0", "1 2 -9 0", "B 0 1 NA NA"),
        ("1.0 2.0 NA .", "1 2 -9 -9", "B 0 1 NA NA"),
        ("control Case -9 affected", "1 2 -9 2", "B 0 1 NA 1"),
        ("1,5 0 -9 high", "1.5 0 -9 -9", "P 1.5 0 NA NA"),
        ("mild severe -9 0", "mild severe NONE NONE", "D mild severe NA NA"),
    ],
)
def test_sexes_and_phenotypes_are_written_in_each_format_s_codes(tmp_path, given, in_ped, in_sample):
    source = people_set(tmp_path, "M female unknown 2", given)
    phase(source, tmp_path / "o.ped")
    assert (column(tmp_path / "o.ped", 4), column(tmp_path / "o.ped", 5)) == ("1 2 0 2", in_ped)
    phase(source, tmp_path / "o.haps")
    assert column(tmp_path / "o.sample", 5) == "sex D 1 2 0 2"
    assert column(tmp_path / "o.sample", 6) == f"plink_pheno {in_sample}"


@pytest.mark.parametrize(("given", "read"), [("1 2 case", "1 2 2"), ("1,5 0 -2", "1.5 0 -2")])
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("o.ped", "plink1.9 --file o"),
        ("o.ped", "plink2 --pedmap o"),
        ("o.haps", "plink2 --haps o.haps ref-first --sample o.sample"),
    ],
)
def test_plink_reads_sexes_and_phenotypes(tmp_path, given, read, name, command):
    phase(people_set(tmp_path, "M female 2", given), tmp_path / name)
    plink(tmp_path, *command.split(), "--make-bed")
    assert (column(tmp_path / "read.fam", 4), column(tmp_path / "read.fam", 5)) == ("1 2 2", read)


@pytest.mark.parametrize(("given", "read"), [("1 2 -9", "1 2 -9"), ("1.5 NA 3", "1.5 -9 3")])
def test_plink_reads_a_missing_phenotype_in_a_sample_file(tmp_path, given, read):
    """With plink 1.9, as plink2 of 2022 fails on any NA there, even in a file of its own."""
    phase(people_set(tmp_path, "1 2 2", given), tmp_path / "o.haps")
    save(tmp_path / "o.gen", "1 m 5 A C" + " 0 1 0" * 3 + "\n")
    plink(tmp_path, "plink1.9", "--data", "o", "--oxford-pheno-name", "plink_pheno", "--make-bed")
    assert column(tmp_path / "read.fam", 5) == read

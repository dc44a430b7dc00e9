import json

import pytest

import hapcore
from tests.support import run, write_vcf

CALLS = {
    "1 10 . A C": "0|1:10",
    "1 20 . AT A": "1|0:10",
    "1 30 . A C": "0|1:30",
    "1 35 . A C": "0|1:30",
    "1 50 . A C": "0|1:10",
    "1 50 . A G": "0|1:10",
    "1 60 . A C,G": "1|2:10",
    "1 90 . A C": "0|1:10",
    "1 91 . A C": "0|1:91",
    "1 92 . A C": "0/1:.",
    "1 93 . A C": "./.:.",
    "1 94 . A C": "1|1:10",
    "1 95 . A .": "0/0:.",
    "2 5 . A C": "0|1:.",
    "2 8 . A C": "1|0:.",
}


@pytest.fixture
def vcf(tmp_path):
    records = [f"{site} . . . GT:PS {call} 0/0:." for site, call in CALLS.items()]
    return write_vcf(tmp_path / "in.vcf", records, '=A"; B', ["##contig=<ID=1,length=100>"])


def picked(row, names):
    return [row[name] for name in names.split()]


def test_counts_and_an_outer_block_cut_around_an_inner(vcf):
    first, second, total, *other = hapcore.stats(vcf)
    assert picked(first, "variants heterozygous_variants heterozygous_snvs missing") == [10, 8, 7, 1]
    assert picked(first, "phased phased_snvs unphased singletons blocks") == [6, 5, 1, 1, 2]
    lengths = "bp_per_block_min bp_per_block_median bp_per_block_max bp_per_block_sum block_n50"
    assert picked(first, lengths) == [5, 10, 40, 55, 10]
    assert picked(second, "blocks block_n50") == [1, None]
    assert picked(total, "chromosome phased variant_per_block_max phased_fraction") == ["ALL", 8, 4, 0.8]
    assert picked(other[-1], "sample variants phased_fraction bp_per_block_avg") == ["B", 12, None, None]


def test_what_is_counted_can_be_chosen(vcf, tmp_path):
    def total(**options):
        return hapcore.stats(vcf, sample='=A";', **options)[-1]

    assert total(all_records=True)["phased"] == hapcore.score(vcf)["phased"] == 10
    assert (total(only_snvs=True)["phased"], total(region="1:25-91")["phased"]) == (7, 4)
    (tmp_path / "ref.fai").write_text("chr1\t70\t6\nchr2\t10\t99\n")
    assert total(lengths=tmp_path / "ref.fai")["block_n50"] == 40
    (tmp_path / "ref.fai").write_text("1\t700\n2\t10\n")
    assert total(lengths=tmp_path / "ref.fai")["block_n50"] == 0


def test_the_outputs(vcf, tmp_path):
    table, blocks, track = (tmp_path / name for name in ("stats.tsv", "blocks.tsv", "blocks.gtf"))
    result = run("stats", vcf, "--tsv", table, "--block-list", blocks, "--gtf", track)
    assert "8 of 10 heterozygous calls are phased (80.0%)" in result.stdout
    assert "2  records left out" in result.stderr and "length of 2" in result.stderr
    assert table.read_text().splitlines()[3].split("\t")[:5] == ['"\'=A"";"', "ALL", str(vcf), "12", "8"]
    assert [line.split("\t")[1:] for line in blocks.read_text().splitlines()[1:]] == [
        row.split() for row in ("1 10 10 90 4", "1 30 30 35 2", "1 91 91 91 1", "2 0 5 8 2")
    ]
    exons = [line.split("\t") for line in track.read_text().splitlines()]
    assert [x[3:5] for x in exons] == [x.split() for x in ("10 20", "30 35", "50 90", "91 91", "5 8")]
    assert exons[0][8] == exons[2][8] == 'gene_id "%3DA%22%3B:1:10"; transcript_id "%3DA%22%3B:1:10";'
    assert json.loads(run("stats", vcf, "--json").stdout) == hapcore.stats(vcf)
    assert run("stats", vcf, "--tsv", "-").stdout == table.read_text()


def test_no_output_replaces_another_file_or_outlives_an_error(vcf, tmp_path):
    for flags in (
        ["--tsv", vcf],
        ["--tsv", tmp_path / "x", "--gtf", tmp_path / "x"],
        ["--json", "--tsv", "-"],
    ):
        assert run("stats", vcf, *flags).exit_code == 2
    assert run("stats", vcf, "--gtf", tmp_path / "x", "--sample", "C").exit_code == 2
    assert list(tmp_path.iterdir()) == [vcf]

"""Regions, lists, split files, CRAM, and phase in HP."""

import pysam
import pytest

from tests.formats.bam.files import GENOME, read, snv, write_fasta, write_reads
from tests.haplotag.test_haplotag import tag_again, tagged, verdicts
from tests.support import write_vcf

LINES = [
    read("one", 0, 400, [100]),
    read("=two", 50, 250, [200]),
    read("none", 400, 900),
    read("one", 950, 1200, flag=2048),
    read("far", 2400, 2600, [2500]),
]


def names(path, fasta=None):
    with pysam.AlignmentFile(str(path), reference_filename=fasta and str(fasta)) as file:
        return [each.query_name for each in file.fetch("1")]


def test_a_list_and_a_file_for_each_haplotype(tmp_path):
    tagged(tmp_path, LINES, "--split", "--list", tmp_path / "reads.tsv")
    assert [line.split("\t") for line in (tmp_path / "reads.tsv").read_text().splitlines()[1:]] == [
        row.split() for row in ("one H1 100 1", "'=two H2 100 1", "none none none 1", "far H1 1000 1")
    ]
    found = [names(tmp_path / f"o.{share}.bam") for share in ("h1", "h2", "untagged")]
    assert found == [["one", "one", "far"], ["=two"], ["none"]]


@pytest.mark.parametrize("is_cram", [False, True])
def test_regions_give_the_alignments_over_them_once_and_as_they_are_in_the_whole(tmp_path, is_cram):
    file = {"reference": write_fasta(tmp_path / "ref.fa")} if is_cram else {}
    whole = [each.to_string() for each in tagged(tmp_path, LINES, **file)]
    for regions, rows in ("251-260 300-400 1200-2400", [0, 3]), ("250-401", [0, 1, 2]), ("2401", [4]):
        found = tagged(tmp_path, LINES, *(f"--region=chr1:{x}" for x in regions.split()), **file)
        assert [each.to_string() for each in found] == [whole[row] for row in rows]


def test_cram_has_the_same_tags_and_needs_the_whole_reference(tmp_path):
    expected, fasta = verdicts(tagged(tmp_path, LINES)), tmp_path / "ref.fa"
    assert tag_again(tmp_path, tmp_path / "reads", "-o", tmp_path / "o.cram", "--split").exit_code == 0
    assert verdicts(pysam.AlignmentFile(str(tmp_path / "o.cram"), reference_filename=str(fasta))) == expected
    assert (tmp_path / "o.cram").read_bytes()[:6] == b"CRAM\3\0"
    assert names(tmp_path / "o.h2.cram", fasta) == ["=two"]
    reads = write_reads(tmp_path / "more.bam", LINES, contigs={"1": len(GENOME), "decoy": 50})
    result = tag_again(tmp_path, reads, "-o", tmp_path / "more.cram")
    assert result.exit_code == 2 and "decoy" in result.stderr and not (tmp_path / "more.cram").exists()


def test_phase_in_hp_fields(tmp_path):
    tagged(tmp_path, LINES)
    calls = {100: "100-2,100-1", 200: "100-1,100-2"}
    records = [f"1 {at} . {' '.join(snv(at)[1:])} . . . GT:HP 0/1:{call}" for at, call in calls.items()]
    write_vcf(tmp_path / "phased.vcf", records, "A")
    assert tag_again(tmp_path, tmp_path / "reads").exit_code == 0
    first, second = verdicts(pysam.AlignmentFile(str(tmp_path / "o.bam")))[:2]
    assert (first, second) == ((1, 100), (2, 100))

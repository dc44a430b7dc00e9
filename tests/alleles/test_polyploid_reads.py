"""Aligned reads of a tetraploid, whose every allele and haplotype is known."""

import numpy as np
import pysam
import pytest

import hapcore
from hapcore.report.tally import Tally
from hapcore.scoring.files import comparisons
from tests.support import run, write_vcf

LENGTH = 600


@pytest.fixture
def case(tmp_path):
    reference = "".join(np.random.default_rng(1).choice(list("ACGT"), LENGTH))

    def others(at):
        return [base for base in "ACGT" if base != reference[at - 1]]

    sites = [
        (100, [reference[99], *others(100)], [3, 0, 1, 2]),
        (104, [reference[103], others(104)[0]], [1, 1, 0, 0]),
        (200, [reference[199], reference[199] + "TG", reference[199] + "TGCAT"], [2, 1, 0, 1]),
        (300, [reference[299:304], reference[299], others(300)[0] + reference[300:304]], [1, 2, 2, 0]),
        (400, [reference[399], *others(400)[:2]], [1, 2, 1, 1]),
    ]
    (tmp_path / "ref.fa").write_text(f">1\n{reference}\n")
    for name, mark, order in ("calls", "/", sorted), ("truth", "|", list):
        records = [
            f"{at} {x[0]} {','.join(x[1:])} {mark.join(map(str, order(call)))}" for at, x, call in sites
        ]
        write_vcf(tmp_path / f"{name}.vcf", records, "A")
    header = {"HD": {"SO": "coordinate"}, "SQ": [{"SN": "1", "LN": LENGTH}], "RG": [{"ID": "1", "SM": "A"}]}
    with pysam.AlignmentFile(str(tmp_path / "reads.bam"), "wb", header=header) as file:
        for number in range(24):
            bases, cigar, done = "", "", 0
            for at, alleles, call in sites:
                ref, own = alleles[0], alleles[call[number % 4]]
                change = len(own) - len(ref)
                gap = f"{abs(change)}{'I' if change > 0 else 'D'}" * bool(change)
                cigar += f"{at - 1 - done + min(len(ref), len(own))}M{gap}"
                bases, done = bases + reference[done : at - 1] + own, at - 1 + len(ref)
            cigar, bases = f"{cigar}{LENGTH - done}M", bases + reference[done:]
            cells = f"h{number % 4 + 1}.{number} 0 1 1 60 {cigar} * 0 0 {bases} * RG:Z:1"
            file.write(pysam.AlignedSegment.fromstring(cells.replace(" ", "\t"), file.header))
    pysam.index(str(tmp_path / "reads.bam"))
    return tmp_path


@pytest.mark.parametrize("has_reference", [True, False])
def test_indels_and_sites_of_many_alleles_are_read_and_phased(case, has_reference):
    given = {"reads": case / "reads.bam", "reference": case / "ref.fa" if has_reference else None}
    figures = hapcore.score(case / "truth.vcf", **given, scorers=["mec"])
    assert figures == {"mec": 0, "mec_rate": 0}
    assert hapcore.phase(case / "calls.vcf", output=case / "out.vcf", **given).solver == "polyploid"
    figures = hapcore.score(case / "out.vcf", truth=case / "truth.vcf")
    assert (figures["pairs"], figures["switches"]) == (4, 0)


def test_each_read_is_tagged_with_its_own_haplotype(case):
    given = "--reads", case / "reads.bam", "--reference", case / "ref.fa"
    result = run("haplotag", case / "truth.vcf", *given, "--split", "-o", case / "out.bam")
    assert "tagged 24 of 24 alignments: 6 on haplotype 1, 6 on haplotype 2, 6 on" in result.stderr
    for number in range(1, 5):
        with pysam.AlignmentFile(str(case / f"out.h{number}.bam")) as file:
            assert [(read.query_name[:2], read.get_tag("HP")) for read in file] == [
                (f"h{number}", number)
            ] * 6


def test_the_report_counts_a_polyploids_pairs_and_errors(case):
    (case / "out.vcf").write_text((case / "truth.vcf").read_text().replace("1|2|1|1", "2|1|1|1"))
    figures = Tally(comparisons(case / "out.vcf", case / "truth.vcf")).figures()
    assert [figures[name] for name in ("heterozygous", "blocks", "pairs", "switches")] == [5, 1, 4, 1]
    assert (
        run("report", case / "out.vcf", "--truth", case / "truth.vcf", "-o", case / "r.html").exit_code == 0
    )

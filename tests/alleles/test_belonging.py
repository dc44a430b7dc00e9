"""Reads, variants and references that may not belong together."""

import attrs
import pytest

from hapcore import Context, Survey
from hapcore.alleles.reader import BamReader
from tests.alleles.test_inputs import pattern, phase, reads_of
from tests.formats.bam.files import GENOME, other, read, snv, write_fasta, write_reads
from tests.support import journal_of, read_calls, run, write_vcf


def files_naming(folder, *names):
    headers = [f"@RG\tID:g\tSM:{name}" if name else "" for name in names]
    paths = [write_reads(folder / f"{n}.bam", reads_of(), header) for n, header in enumerate(headers)]
    return "--reference", write_fasta(folder / "ref.fa"), "--reads", *paths


@pytest.mark.parametrize("names", [("A", "mother"), ("mother", "A"), ("mother", "father")])
def test_a_sample_is_not_guessed_against_another_file(tmp_path, names):
    given = files_naming(tmp_path, *names)
    result = phase(tmp_path, *given)
    assert result.exit_code == 2 and "variants name: A" in result.stderr and "taken as" not in result.stderr
    assert all(f"its sample {name}" in result.stderr for name in names if name)
    assert phase(tmp_path, *given, "--set", "ignore_read_groups=true").exit_code == 0


def test_a_file_with_no_name_beside_a_named_one_gets_a_warning(tmp_path):
    result = phase(tmp_path, *files_naming(tmp_path, "A", ""))
    assert result.exit_code == 0
    assert any(x.startswith("warning") and "1.bam names no sample" in x for x in result.stderr.splitlines())


@pytest.mark.parametrize("names", [("", ""), ("lab7", "lab7"), ("lab7", "")])
def test_files_that_could_be_one_persons_are_guessed_together(tmp_path, names):
    assert phase(tmp_path, *files_naming(tmp_path, *names)).stderr.count("taken as those of A") == 2
    assert pattern(tmp_path) == "=x="


def test_samples_with_no_reads_in_any_file_are_named(tmp_path):
    given = files_naming(tmp_path, "A", "C")
    warning = next(
        x for x in phase(tmp_path, *given, samples="A B C D").stderr.splitlines() if "warning" in x
    )
    assert "no reads for B, D" in warning and "--sample" in warning
    assert "warning" not in phase(tmp_path, *given, samples="A C").stderr


def test_a_contig_of_another_length_is_put_down_to_the_build(tmp_path):
    bam, context = write_reads(tmp_path / "r.bam", reads_of()), Context()
    longer = write_fasta(tmp_path / "ref.fa", {"chr1": GENOME + "ACGT"})
    assert "(3,000 against 3,004)" in phase(tmp_path, "--reads", bam, "--reference", longer).stderr
    survey = Survey(("A",), (), ("chr1",), 3, tmp_path, {"chr1": 3000})
    for length in (3000, 2000):
        BamReader().open_evidence(bam, attrs.evolve(survey, contig_lengths={"chr1": length}), context)
        assert any("genome builds" in text for text in journal_of(context).messages) == (length != 3000)


@pytest.mark.parametrize("as_cram", [False, True])
@pytest.mark.parametrize(("ours", "theirs", "in_fasta"), [("23", "chrX", "X"), ("X", "23", "chrX")])
def test_plinks_23_is_x(tmp_path, ours, theirs, in_fasta, as_cram):
    reference = write_fasta(tmp_path / "theirs.fa", {theirs: GENOME}) if as_cram else None
    reads = write_reads(tmp_path / "r", reads_of(contig=theirs), contigs={theirs: 3000}, reference=reference)
    fasta = write_fasta(tmp_path / "ref.fa", {in_fasta: GENOME})
    assert phase(tmp_path, "--reads", reads, "--reference", fasta, contigs=[ours]).exit_code == 0
    assert pattern(tmp_path) == "=x="


def phase_with_wrong_refs(folder, sites, wrong, *arguments):
    """Sites are (contig, position), and `wrong` indexes those whose REF is not the genome's."""
    records = [
        f"{contig} {at} . {other(snv(at)[2]) if n in wrong else snv(at)[1]} {snv(at)[2]} . . . GT 0/1"
        for n, (contig, at) in enumerate(sites)
    ]
    haplotypes = [at for _, at in sites], []
    lines = [read(f"r{n}", 0, 3000, haplotypes[n % 2], contig=contig) for n in range(6) for contig in "12"]
    files = [write_reads(folder / f"{n}.bam", lines, contigs={"1": 3000, "2": 3000}) for n in range(2)]
    fasta, vcf = (
        write_fasta(folder / "ref.fa", {"1": GENOME, "2": GENOME}),
        write_vcf(folder / "in.vcf", records, "A"),
    )
    return run("phase", vcf, "--reference", fasta, "-o", folder / "out.vcf", *arguments, "--reads", *files)


@pytest.mark.parametrize("chunking", [(), ("--set", "chunk.sites=2")])
def test_a_few_wrong_refs_pass_through_however_the_chunks_fall(tmp_path, chunking):
    sites = [("1", at) for at in range(100, 2900, 200)] + [("2", 100)]
    result = phase_with_wrong_refs(tmp_path, sites, {4, 14}, *chunking)
    assert [n for n, call in enumerate(read_calls(tmp_path / "out.vcf")) if "|" not in call] == [4, 14]
    assert result.stderr.count("warning") == 1 and "2 of 15 sites, first at 1:900" in result.stderr
    assert " 2  records skipped: REF disagrees" in result.stderr


@pytest.mark.parametrize("chunking", [(), ("--set", "chunk.sites=8")])
@pytest.mark.parametrize(
    ("first", "second", "wrong", "message"),
    [(1, 0, [0], "1 of 1"), (100, 0, range(0, 100, 7), "15 of 100"), (140, 12, range(140, 152), "12 of 12")],
)
def test_many_wrong_refs_stop_the_run(tmp_path, first, second, wrong, message, chunking):
    sites = [(contig, 20 * n + 20) for contig, count in (("1", first), ("2", second)) for n in range(count)]
    result = phase_with_wrong_refs(tmp_path, sites, wrong, *chunking)
    assert result.exit_code == 2 and f"{message} sites" in result.stderr


@pytest.mark.parametrize(
    ("count", "shift", "exit_code", "is_named"), [(100, 0, 0, False), (100, 7, 2, True), (12, 7, 0, True)]
)
def test_another_build_is_noticed_with_no_reference(tmp_path, count, shift, exit_code, is_named):
    places = range(100, 100 + 25 * count, 25)
    records = [f"1 {at + shift} . {ref} {alt} . . . GT 0/1" for at, ref, alt in map(snv, places)]
    bam = write_reads(tmp_path / "r.bam", [read(f"r{n}", 0, 3000, places[: n % 2 * count]) for n in range(6)])
    result = run("phase", write_vcf(tmp_path / "in.vcf", records, "A"), "--reads", bam)
    assert (result.exit_code, "of one genome build?" in result.stderr) == (exit_code, is_named)


@pytest.mark.parametrize("declared", [{}, {"1": 9000}])
def test_the_start_of_a_contig_serves_if_the_variants_confirm_the_build(tmp_path, declared):
    bam = write_reads(tmp_path / "r.bam", reads_of(), contigs={"1": 9000})
    context = Context(reference=write_fasta(tmp_path / "ref.fa"))
    BamReader().open_evidence(bam, Survey(("A",), (), ("1",), 3, tmp_path, declared), context)
    assert any("genome builds" in text for text in journal_of(context).messages) == (not declared)

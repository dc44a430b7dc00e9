"""Many small contigs, which are phased together."""

import numpy as np
import pytest

import hapcore
from hapcore.data.packs import STRIDE
from hapcore.pipeline import packing, solve_stage
from tests.formats.bam.files import random_bases, sam, snv, with_snvs, write_fasta, write_reads
from tests.support import read_records, run, write_vcf

GENOMES = {f"c{n}": random_bases(400 + 30 * n, n) for n in range(24)}
SITES = (5, 120, 250, 395)


def alts(contig):
    """The sites at which the first haplotype has the ALT allele."""
    return [at for bit, at in enumerate(SITES) if int(contig[1:]) >> bit & 1]


def haplotypes(contig):
    return [with_snvs(own, GENOMES[contig]) for own in (alts(contig), set(SITES) - set(alts(contig)))]


def whole_reads(contig):
    # Every contig has the same names and barcodes, on haplotypes that have nothing to do with each other.
    tags = lambda n: [f"BX:Z:ACGT{n}-1"] * (n < 4)  # noqa: E731
    return [sam(f"r{n}", 0, haplotypes(contig)[n % 2], contig=contig, tags=tags(n)) for n in range(8)]


@pytest.fixture
def phase(tmp_path, monkeypatch):
    """Gives each contig's calls, and leaves what was said and the sizes of the chunks as attributes."""
    solve = solve_stage.solve_for_output

    def spy(method, problem, context):
        phase.sizes.append(len(problem.sites))
        return solve(method, problem, context)

    def phase(lines, *arguments, fasta=GENOMES, in_bam=GENOMES, as_cram=False, wrong=(), call="0/1"):
        variants = [(name, *snv(at, bases)) for name, bases in GENOMES.items() for at in SITES]
        records = [
            f"{name} {at} . {' '.join(pair[::-1] if (name, at) in wrong else pair)} . . . GT {call}"
            for name, at, *pair in variants
        ]
        reference = write_fasta(tmp_path / "ref.fa", fasta) if fasta else None
        lengths = {name: len(in_bam[name]) for name in reversed(in_bam)}
        reads = write_reads(tmp_path / "reads", lines, contigs=lengths, reference=as_cram and reference)
        given = "--reads", reads, *["--reference", reference] * bool(fasta), "-o", tmp_path / "out.vcf"
        phase.sizes = []
        result = run("phase", write_vcf(tmp_path / "in.vcf", records, "A"), *given, *arguments)
        phase.said, found = result.stderr, {}
        for record in read_records(tmp_path / "out.vcf") if result.exit_code == 0 else ():
            found.setdefault(record[0], []).append(record[9].split(":")[:2])
        return found

    monkeypatch.setattr(solve_stage, "solve_for_output", spy)
    return phase


def is_right(contig, calls):
    firsts = [at for at, call in zip(SITES, calls, strict=True) if call[0] == "1|0"]
    is_one_set = all("|" in call[0] and call[1] == "5" for call in calls)
    return is_one_set and firsts in (alts(contig), sorted(set(SITES) - set(alts(contig))))


ALL_READS = [line for contig in GENOMES for line in whole_reads(contig)]


@pytest.mark.parametrize("files", [{}, {"as_cram": True}, {"fasta": None}], ids=["bam", "cram", "no fasta"])
def test_each_contig_gets_its_own_phase_and_name(phase, monkeypatch, files):
    monkeypatch.setattr(packing, "_MOST_CONTIGS", 13)
    found = phase(ALL_READS, **files)
    assert phase.sizes == [48, 48] and "96 of 96 heterozygous calls (100.0%) in 24 blocks" in phase.said
    assert all(is_right(contig, found[contig]) for contig in GENOMES)


@pytest.mark.parametrize("fasta", [GENOMES, None])
def test_a_read_past_the_end_of_its_contig_says_nothing_of_the_next(phase, fasta):
    runaways = [
        sam(f"x{n}", 0, haplotypes("c3")[n % 2] + "A" * 200 + haplotypes("c4")[n % 2], contig="c3")
        for n in range(8)
    ]
    lines = [line for line in ALL_READS if "\tc4\t" not in line]
    lines += [sam("y", 0, GENOMES["c4"][:50], contig="c4"), *runaways]
    found = phase(lines, fasta=fasta)
    assert found.pop("c4") == [["0/1"]] * 4 and all(is_right(*pair) for pair in found.items())


def test_false_calls_are_not_taken_for_the_lost_haplotype_of_the_contig_before():
    """Each of 30 sites of one contig shows one allele, of either kind. The next contig's show only REF."""
    positions = np.r_[1:3000:100, STRIDE : STRIDE + 400 : 100]
    matrix = np.full((40, 34), -1)
    matrix[:20, :30], matrix[20:, 30:] = np.arange(30) % 2, 0
    evidence = [hapcore.Genotypes([[[0, 1]]] * 34), hapcore.Fragments.from_matrix(matrix)]
    problem = hapcore.Problem(hapcore.Sites("1", positions, [("A", "C")] * 34), ["A"], evidence)
    labels = hapcore.solve(problem, "read_likelihood").phase_sets[:, 0]
    assert len(set(labels[:30])) == 1 and labels[0] >= 0 and (labels[30:] == hapcore.UNPHASED).all()


def test_contigs_that_one_file_lacks_are_passed_over(phase):
    without = lambda *names: {name: x for name, x in GENOMES.items() if name not in names}  # noqa: E731
    lines = [line for contig in without("c0", "c7") for line in whole_reads(contig)]
    found = phase(lines, in_bam=without("c0"), fasta=without("c0", "c7"))
    assert [contig for contig in GENOMES if not is_right(contig, found[contig])] == ["c0", "c7"]
    assert not phase(lines, fasta=without("c8")) and "no contig c8" in phase.said


def test_a_wrong_ref_is_placed_on_its_own_contig(phase):
    found = phase(ALL_READS, wrong=[("c9", 120)])
    assert "first at c9:120" in phase.said and found["c9"][1] == ["0/1"]


def test_a_region_that_cuts_a_contig_keeps_it_out_of_the_pack(phase):
    regions = [f"--region={name}" for name in GENOMES if name != "c11"]
    found = phase(ALL_READS, "--region=c11:100-300", *regions)
    assert sorted(phase.sizes) == [2, 44, 48]
    assert [call[1:] for call in found.pop("c11")] == [[], ["120"], ["120"], []]
    assert all(is_right(*pair) for pair in found.items())


@pytest.mark.parametrize(("arguments", "call"), [(["--solver=mc_assembly"], "0/1"), ([], "0|1")])
def test_another_solver_or_old_phase_gets_the_contigs_one_by_one(phase, arguments, call):
    found = phase(ALL_READS, *arguments, call=call)
    assert phase.sizes == [4] * 24 and all(is_right(*pair) for pair in found.items())


@pytest.mark.parametrize("label", [0, hapcore.WHOLE_CONTIG])
def test_a_set_that_spans_contigs_is_refused(phase, monkeypatch, label):
    def solve(self, problem, models, context):
        return hapcore.Phasing(problem[hapcore.Genotypes].calls, np.array(label))

    monkeypatch.setattr("hapcore_read_likelihood.components.ReadLikelihoodSolver.solve", solve)
    assert not phase(ALL_READS) and "spans contigs" in phase.said

"""The simulator of aligned reads, and the example that it made."""

import pysam

import hapcore
import hapcore.testing
from hapcore.simulation.reads import ReadSimulator
from tests.support import ROOT, run


def test_it_conforms_and_so_does_the_reader_on_its_files(tmp_path):
    hapcore.testing.check(ReadSimulator(length=5000, read_length=800))
    hapcore.simulate("reads", tmp_path, length=5000, read_length=800)
    problem, _ = ReadSimulator(length=5000, read_length=800).simulate(hapcore.Context())
    assert hapcore.testing.check("bam", [problem], files=[tmp_path / "reads.bam"])


def test_faultless_reads_differ_from_the_reference_only_at_variants(tmp_path):
    hapcore.simulate("reads", tmp_path, length=8000, spacing=50, error=0, depth=5, read_length=500)
    reference = pysam.FastaFile(str(tmp_path / "ref.fa")).fetch("chr1")
    records = list(pysam.VariantFile(str(tmp_path / "truth.vcf")))
    differences = 0
    for read in pysam.AlignmentFile(str(tmp_path / "reads.bam")):
        side, pairs = int(read.query_name[-1]) - 1, read.get_aligned_pairs(matches_only=True)
        found = {place for at, place in pairs if read.query_sequence[at] != reference[place]}
        carried = (r for r in records if r.samples[0]["GT"][side] and len(r.ref) == len(r.alts[0]))
        assert found == {r.start for r in carried if read.reference_start <= r.start < read.reference_end}
        differences += len(found)
    assert differences > 100


def test_the_example_phases_without_error(tmp_path):
    run("phase", "--config", ROOT / "examples" / "run.toml", "-o", tmp_path / "out.vcf")
    figures = hapcore.score(tmp_path / "out.vcf", truth=ROOT / "examples" / "truth.vcf", scorers=["switches"])
    assert figures["pairs"] > 90 and figures["switches"] == 0

"""PLINK 2's files give what their VCF gives."""

import shutil
import subprocess
import sys

import numpy as np
import pgenlib
import pytest

import hapcore
from hapcore.formats.plink.pgen import PgenReader
from tests.support import read_calls, read_records, run, write_vcf

pytestmark = pytest.mark.usefixtures("toy")

PVAR = "##source=x\n#CHROM POS ID REF ALT\n1 30 c G .\n1 10 a A C,TT\n1 20 . A G\nX 5 d C T\n"
ALLELES = [[0, 0, -9, -9, 0, 0], [2, 1, 0, 2, 1, 1], [1, 0, 0, 1, -9, -9], [0, 1, 1, 1, 0, 0]]
IS_PHASED = [[0, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0]]


@pytest.fixture
def pgen(tmp_path):
    """Its variants are out of order, and the first sample is phased on contig 1."""
    (tmp_path / "set.pvar").write_text(PVAR.replace(" ", "\t"))
    (tmp_path / "set.psam").write_text("#IID\tSEX\nA\t2\nB\t1\nC\tNA\n")
    options = {"variant_ct": 4, "nonref_flags": False, "allele_ct_limit": 3, "hardcall_phase_present": True}
    with pgenlib.PgenWriter(bytes(tmp_path / "set.pgen"), 3, **options) as writer:
        for alleles, is_phased in zip(ALLELES, IS_PHASED, strict=True):
            pairs = np.array(alleles, np.int32), np.array(is_phased, bool)
            writer.append_partially_phased(*pairs, allele_ct=max(*alleles, 1) + 1)
    return tmp_path / "set.pgen"


def test_calls_alleles_and_sexes(pgen, tmp_path):
    first, second = PgenReader().read(pgen, hapcore.Context())
    assert (first.samples, first.sites.ids, second.sites.contig) == (("A", "B", "C"), ("a", ".", "c"), "X")
    assert first.sites.alleles == (("A", "C", "TT"), ("A", "G"), ("G",))
    assert (
        first[hapcore.Genotypes].calls.reshape(3, 6).tolist() == np.clip(ALLELES, -1, 9)[[1, 2, 0]].tolist()
    )
    assert PgenReader().open_input(pgen, tmp_path, hapcore.Context()).sexes == {"A": 2, "B": 1}


def test_the_phase_of_a_sample_that_is_left_out_stays(pgen, tmp_path):
    hapcore.phase(pgen, output=tmp_path / "out.vcf", solver="toy", sample="B")
    first, second, *_ = (calls.split() for calls in read_calls(tmp_path / "out.vcf"))
    assert [first[0], second[0], first[2], second[2]] == ["2|1", "1|0", "1/1", "./."]
    assert "|" in first[1]


@pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not installed")
@pytest.mark.parametrize("flags", [[], ["vzs"]])
def test_what_plink2_makes_of_a_vcf_is_phased_as_the_vcf_is(tmp_path, flags):
    rng, texts = np.random.default_rng(1), ["0/0"] * 6 + ["0/1", "1/1", "0/2", "1/2", "./."]
    records = [f"{at} A C,G {' '.join(rng.choice(texts, 40))}" for at in range(1, 300)]
    write_vcf(tmp_path / "in.vcf", records, " ".join(f"s{n}" for n in range(40)))
    command = ["plink2", "--vcf", "in.vcf", "--make-pgen", *flags, "--out", "in", "--memory", "640"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    for suffix in ("vcf", "pgen"):
        settings = {"solver": "toy", "threads": 2, "chunk": {"sites": 50, "overlap": 10}}
        hapcore.phase(tmp_path / f"in.{suffix}", output=tmp_path / f"{suffix}.vcf", **settings)
    ours, theirs = ([x[:5] + x[9:] for x in read_records(tmp_path / f"{x}.vcf")] for x in ("pgen", "vcf"))
    assert ours == theirs


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".pvar", None, "its .pvar file is missing"),
        (".pvar", lambda text: text[: text.rindex(b"X")], "of the same set"),
        (".pvar", lambda text: text.replace(b"\t20\t", b"\tx\t"), "whole .pvar"),
        (".psam", lambda text: text + b"D\t1\n", "of the same set"),
        (".pvar", lambda text: text.replace(b"A\tG", b"A\t."), "1:20 has calls of an allele"),
        (".pgen", lambda text: text[:-3], "set.pgen"),
    ],
)
def test_a_damaged_set_is_refused(pgen, suffix, change, message):
    path = pgen.with_suffix(suffix)
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    result = run("phase", pgen, "--solver", "toy")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_without_pgenlib_the_error_says_what_to_install(pgen, monkeypatch):
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    assert "pip install pgenlib" in run("phase", pgen, "--solver", "toy").stderr


def test_a_variant_with_no_position_is_counted_and_contig_lengths_are_kept(pgen, tmp_path):
    text = "##contig=<ID=X,length=156040895>\n" + PVAR.replace("1 30", "1 -30").replace(" ", "\t")
    pgen.with_suffix(".pvar").write_text(text)
    summary = hapcore.phase(pgen, output=tmp_path / "out.vcf", solver="toy")
    assert (summary.records, summary.counts["markers left out: negative position"]) == (3, 1)
    assert "##contig=<ID=X,length=156040895>" in (tmp_path / "out.vcf").read_text()

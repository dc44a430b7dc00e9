"""How a VCF may be stored, and what is refused."""

import contextlib
import gzip
import shutil
import subprocess

import cyvcf2
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore.runtime import bgzf
from tests.support import read_calls, read_lines, read_records, run, vcf_text, write_vcf

pytestmark = pytest.mark.usefixtures("toy")

RECORDS = [f"{position} A C 0/1 1/0" for position in range(1, 9001)]
TEXT = vcf_text(RECORDS).encode()
BGZIPPED = bgzf.compress(TEXT) + bgzf.END_OF_FILE


def phase_bytes(folder, data, output="out.vcf"):
    (folder / "in.dat").write_bytes(data)
    hapcore.phase(folder / "in.dat", output=folder / output, solver="toy")
    return folder / output


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(TEXT),
        BGZIPPED,
        TEXT.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + TEXT + b"\n\n",
        TEXT.decode().encode("utf-16"),
        TEXT.rstrip(),
        TEXT.replace(b"\n", b"\t\t\r\n"),
    ],
    ids=["gzip", "bgzip", "crlf", "bom", "utf16", "no last newline", "trailing tabs"],
)
def test_every_way_of_storing_gives_the_same_records(tmp_path, monkeypatch, data):
    expected = read_records(phase_bytes(tmp_path, TEXT))
    monkeypatch.setattr("hapcore.formats.vcf.body.BATCH_BYTES", 50_001)
    monkeypatch.setattr("hapcore.runtime.stretches.SHORTEST_STRETCH", 120_001)
    monkeypatch.setattr("hapcore.formats.vcf.file.BATCH_BYTES", 50_001)
    assert read_records(phase_bytes(tmp_path, data)) == expected


@pytest.mark.parametrize("name", ["OUT.BCF", "out.tmp", "out.vcf"])
def test_bcf_may_have_any_name(tmp_path, name):
    expected = read_calls(phase_bytes(tmp_path, TEXT, "plain.vcf"))
    hapcore.phase(tmp_path / "in.dat", output=tmp_path / name, solver="toy", writer="bcf")
    assert gzip.decompress((tmp_path / name).read_bytes()).startswith(b"BCF")
    assert read_calls(phase_bytes(tmp_path, (tmp_path / name).read_bytes(), "again.vcf")) == expected


def test_bcf_is_written_and_read(tmp_path):
    expected = read_calls(phase_bytes(tmp_path, TEXT))
    bcf = phase_bytes(tmp_path, TEXT, "out.bcf")
    assert len(list(cyvcf2.VCF(str(bcf))("1:10-12"))) == 3
    assert read_calls(phase_bytes(tmp_path, bcf.read_bytes())) == expected


def test_bgzipped_output_is_indexed_and_an_old_index_goes(tmp_path):
    (tmp_path / "out.vcf.gz.csi").write_text("stale")
    with pysam.TabixFile(str(phase_bytes(tmp_path, TEXT, "out.vcf.gz"))) as indexed:
        assert len(list(indexed.fetch("1", 9, 12))) == 3
    assert not (tmp_path / "out.vcf.gz.csi").exists()


def test_a_very_long_contig_gets_a_csi_index(tmp_path):
    phase_bytes(tmp_path, vcf_text(["900000000 A C 0/1 0/1"]).encode(), "out.vcf.gz")
    assert [path.name for path in tmp_path.glob("out.vcf.gz.?[sb]i")] == ["out.vcf.gz.csi"]


def test_standard_input_and_output(tmp_path):
    result = run("phase", "-", "--solver", "toy", stdin=BGZIPPED)
    records = [line.split("\t") for line in result.stdout.splitlines() if line[0] != "#"]
    assert records == read_records(phase_bytes(tmp_path, TEXT))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (vcf_text(["9 A C 0/1 0/1", "5 A C 0/1 0/1"]), "line 4: not sorted: 1:5 comes after 1:9"),
        (
            vcf_text([f"{c} 5 . A C . . . GT 0/1 0/1" for c in "121"]),
            "line 5: not sorted: contig 1 comes again",
        ),
        (vcf_text(["x A C 0/1 0/1"]), "line 3: POS is 'x'"),
        (vcf_text(["5 A C 0/1 0/2"]), "1:5, sample B: '0/2' is not a genotype"),
        (vcf_text(["5 A C 0/ 0/1"]), "1:5, sample A: '0/' is not a genotype"),
        (vcf_text(["5 A C 0/1 0/1"])[:-6], "line 3: 10 columns where the header has 11"),
        (vcf_text(["5 A C 0/1 0/1"])[:-3], "line 3: truncated"),
        (vcf_text([], samples="A A"), "more than one sample is named A"),
        (vcf_text([], samples=""), "no samples"),
        ("##fileformat=VCFv4.2\n", "no #CHROM line"),
        ("", "empty"),
        (BGZIPPED[:-28], "truncated"),
        (BGZIPPED[:-900] + bytes(20) + BGZIPPED[-880:], "damaged"),
        (gzip.compress(TEXT)[:-900], "truncated"),
    ],
    ids=range(14),
)
def test_bad_files_are_refused_by_place_with_no_output(tmp_path, data, message):
    with pytest.raises(hapcore.InputError, match=message):
        phase_bytes(tmp_path, data if isinstance(data, bytes) else data.encode())
    assert [path.name for path in tmp_path.iterdir()] == ["in.dat"]


@pytest.mark.parametrize(("store", "place"), [(bytes, "byte 71"), (gzip.compress, "line 3")])
def test_a_line_past_the_limit_is_refused(tmp_path, monkeypatch, store, place):
    monkeypatch.setattr("hapcore.formats.vcf.storage.MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(hapcore.InputError, match=f"{place}: past the limit of 1 MB"):
        phase_bytes(tmp_path, store(vcf_text([]).encode() + b"A" * (3 << 20)))


SMALL = vcf_text(["1 3 . A C,T . . X=1 GT:PS:DP 0|1:3:9 1/2", "1 5 . AT A . q . DP:GT 1:0/1 2:."]).encode()


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(60, len(SMALL)), st.integers(0, 3), st.binary(max_size=2)), max_size=3))
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path, edits):
    data = SMALL
    for at, cut, inserted in edits:
        data = data[:at] + inserted + data[at + cut :]
    with contextlib.suppress(hapcore.InputError):
        written = phase_bytes(tmp_path, data).read_bytes()
        assert written.partition(b"#CHROM")[2].count(b"\t") <= data.count(b"\t")


def test_names_stay_text_in_the_header(tmp_path):
    calls = write_vcf(tmp_path / 'in\n##INFO=<ID=X,"é>.vcf', RECORDS[:2])
    hapcore.phase(calls, output=tmp_path / "out.vcf", solver="toy")
    header = read_lines(tmp_path / "out.vcf")
    assert not any(line.startswith("##INFO") for line in header)
    assert "##hapcore_solver=toy" in header


@pytest.mark.parametrize("command", [["bcftools", "view"], ["whatshap", "stats"]])
def test_other_tools_accept_the_output(tmp_path, command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    calls = write_vcf(tmp_path / "in.vcf", ["1 3 . A C . . X=1 GT:DP 0/1:4 1/1", *RECORDS[5:9]])
    hapcore.phase(calls, output=tmp_path / "out.vcf.gz", solver={"name": "toy", "block": 7}, confidence=True)
    done = subprocess.run([*command, tmp_path / "out.vcf.gz"], capture_output=True, text=True, check=True)
    assert "[W::" not in done.stderr
    assert "[E::" not in done.stderr

"""BCF's own kernels, against htslib and against their twins on text."""

import contextlib
import gzip
import struct

import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore.formats.vcf.bcf.from_text import Encoder
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.scan import scan_vcf
from tests.support import vcf_text

pytestmark = pytest.mark.usefixtures("toy")

HEADER = [
    "##contig=<ID=unused>",
    "##contig=<ID=1>",
    '##FILTER=<ID=low,Description="x">',
    '##INFO=<ID=FLAG,Number=0,Type=Flag,Description="x">',
    *(
        f'##{kind}=<ID={key},Number=.,Type={type_},Description="x">'
        for kind in ("INFO", "FORMAT")
        for key, type_ in (("I", "Integer"), ("F", "Float"), ("S", "String"))
    ),
    *(f'##FORMAT=<ID={key},Number=1,Type=Integer,Description="x">' for key in ("PS", "PQ")),
    '##FORMAT=<ID=PID,Number=1,Type=String,Description="phase">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="x">',
]


def listed(values, most=17):
    return st.lists(values | st.just("."), min_size=1, max_size=most).map(",".join)


VALUES = {
    "I": listed(st.sampled_from([0, 5, 127, 128, -120, -121, 32767, 40000, -40000, 2**31 - 1]).map(str)),
    "F": listed(st.sampled_from(["0", "0.25", "-1.5", "100", "1e-10", "3e+20", "inf", "-inf", "nan"]), 3),
    "S": st.sampled_from([".", "a", "a,b", "a-string-of-more-than-15"]),
    "PS": st.sampled_from([".", "3", "300", "70000"]),
    "PQ": st.sampled_from([".", "9"]),
    "PID": st.sampled_from([".", "3_A_C"]),
}
CALLS = st.sampled_from(
    ["0/0", "0/1", "1/0", "1|0", "0|1", "1/2", "1|1", "./.", "./1", "1|.", ".", "1", "0|1/2"]
)


@st.composite
def vcfs(draw, version="4.2"):
    records = []
    for position in sorted(draw(st.lists(st.integers(1, 100_000), min_size=1, max_size=6))):
        info = [f"{key}={draw(VALUES[key])}" for key in "IFS" if draw(st.booleans())]
        info += ["FLAG"] * draw(st.booleans())
        keys = draw(st.lists(st.sampled_from(list(VALUES)), unique=True, max_size=4))
        keys = ["GT", *keys] if draw(st.integers(0, 5)) else keys or ["I"]
        calls = CALLS if version == "4.2" else CALLS | st.sampled_from(["/0|1", "|0/1", "/1", "|."])
        samples = [":".join(draw(VALUES.get(key, calls)) for key in keys) for _ in "ABC"]
        filters, quality = draw(st.sampled_from([".", "PASS", "low"])), draw(st.sampled_from([".", "7.5"]))
        site = f"1 {position} x A C,GG {quality} {filters} {';'.join(info) or '.'}"
        records.append(" ".join([site, ":".join(keys), *samples]))
    return vcf_text(records, "A B C", HEADER).replace("VCFv4.2", f"VCFv{version}")


def as_bcf(folder, text, mode="wb"):
    (folder / "in.vcf").write_text(text)
    with (
        pysam.VariantFile(folder / "in.vcf") as source,
        pysam.VariantFile(folder / "in.bcf", mode, header=source.header) as target,
    ):
        for record in source:
            target.write(record)
    return folder / "in.bcf"


def as_htslib_reads(path):
    with pysam.VariantFile(path) as file:
        return [str(record) for record in file]


def opened(path):
    return scan_vcf(path, path.parent, hapcore.Context())


@given(vcfs() | vcfs("4.4"))
def test_records_are_spelt_as_htslib_spells_them(tmp_path, text):
    bcf = opened(path := as_bcf(tmp_path, text))
    assert bcf.lines(bcf.contigs["1"]).whole_text().decode() == "".join(as_htslib_reads(path))


@given(vcfs())
def test_calls_and_numbers_are_read_as_from_text(tmp_path, text):
    bcf, slots = opened(as_bcf(tmp_path, text)), np.array([0, -1, 1])
    binary = bcf.stored(bcf.contigs["1"])
    assert bcf.has_phase == binary.with_calls_as_text().may_state_phase()
    binary = binary.take(binary.field_indexes("GT") >= 0)
    plain = binary.with_calls_as_text()
    np.testing.assert_equal(binary.genotypes(slots), plain.genotypes(slots))
    for key in ("PS", "PID", "I", "JQ"):
        np.testing.assert_equal(binary.numbers(key, slots), plain.numbers(key, slots))


@settings(max_examples=150)
@given(
    vcfs(),
    st.fixed_dictionaries({"block": st.sampled_from([0, 30_000]), "blind": st.sampled_from(["", "B"])}),
    st.fixed_dictionaries({"impute": st.booleans(), "confidence": st.booleans()}),
    st.sampled_from([[], ["A", "C"]]),
)
def test_bcf_is_rewritten_as_its_text_is(tmp_path, text, options, wishes, samples):
    solver, outputs = {"name": "toy", "meddle": True, **options}, []
    source = as_bcf(tmp_path, text)
    for output in (tmp_path / "out.bcf", tmp_path / "out.vcf"):
        hapcore.phase(source, output=output, solver=solver, sample=samples, **wishes)
        outputs.append(as_htslib_reads(output))
    assert outputs[0] == outputs[1]


def test_a_cohort_goes_from_bcf_to_bcf_with_no_text_for_its_calls(tmp_path, monkeypatch):
    records = [f"1 {at} . A C . . I=4 GT:I:PS 0|1:5:7 1/0:. ./." for at in range(1, 200)]
    source = as_bcf(tmp_path, vcf_text(records, "A B C", HEADER))
    monkeypatch.delattr(BcfLines, "with_calls_as_text")
    monkeypatch.delattr(Encoder, "encode")
    monkeypatch.setattr("hapcore.formats.vcf.lines.Lines.with_calls_as_text", None)
    solver = {"name": "toy", "turn": False}
    hapcore.phase(source, output=tmp_path / "out.bcf", solver=solver, confidence=True, chunk={"sites": 90})
    calls = as_htslib_reads(tmp_path / "out.bcf")[2].split()[8:]
    assert calls == ["GT:I:PS:PQ:JQ", "1|0:5:1:40:30", "0|1:.:1:40:30", "./.:.:.:.:."]


def test_a_batch_that_needs_text_may_lie_among_others(tmp_path, monkeypatch):
    """An allele above 62 takes two bytes."""
    monkeypatch.setattr("hapcore.formats.vcf.file.BATCH_BYTES", 100)
    alts = ",".join("C" + "T" * n for n in range(70))
    records = [f"{at} A {alts} {'70/3' if at % 50 == 0 else '0/1'} 0/1" for at in range(1, 200)]
    source = as_bcf(tmp_path, vcf_text(records, header=HEADER))
    for name in ("out.bcf", "out.vcf"):
        hapcore.phase(source, output=tmp_path / name, solver="toy")
    found = as_htslib_reads(tmp_path / "out.bcf")
    assert found == as_htslib_reads(tmp_path / "out.vcf")
    assert found[49].split()[9] in ("70|3", "3|70")


@given(st.lists(st.floats(width=32, allow_nan=False), min_size=1, max_size=20))
def test_exact_text_holds_every_bit_of_a_float(tmp_path, values):
    record = f"1 5 . A C . . F={','.join(map(repr, values))} GT 0/1 0/1"
    bcf = opened(as_bcf(tmp_path, vcf_text([record], header=HEADER)))
    lines = bcf.stored(range(1))
    stored = np.frombuffer(lines.records.data, "<f4", len(values), lines.records.fields[4, 3])
    spelt = lines.with_calls_as_text(is_exact=True).cells(0)[7].removeprefix("F=").split(",")
    assert np.array(spelt, float).astype(np.float32).tobytes() == stored.tobytes()


DAMAGED = vcf_text(
    [f"1 {at} x A C,T 5 low I=1,2;S=a GT:PS:F:S 0|1:3:0.5:b 1/2" for at in (3, 4)], header=HEADER
)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(1, 170), st.integers(0, 255)), min_size=1, max_size=3))
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path, edits):
    data = bytearray(gzip.decompress(as_bcf(tmp_path, DAMAGED).read_bytes()))
    for at, byte in edits:
        data[-at] = byte
    (tmp_path / "damaged.bcf").write_bytes(data)
    with contextlib.suppress(hapcore.InputError):
        summary = hapcore.phase(tmp_path / "damaged.bcf", output=tmp_path / "out.bcf", solver="toy")
        assert summary.records == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data, start: data[:-3], "last record is not whole"),
        (lambda data, start: data[: start - 50], "ends within its header"),
        (lambda data, start: data[: start + 8] + struct.pack("<i", 9) + data[start + 12 :], "header lacks"),
        (lambda data, start: data[: start + 28] + b"\5" + data[start + 29 :], "another number of samples"),
        (lambda data, start: data[: start + 12] + struct.pack("<i", 8) + data[start + 16 :], "not sorted"),
        (lambda data, start: data.replace(b"BCF\2\2", b"BCF\2\1"), "not BCF 2.2"),
    ],
)
def test_damage_is_named(tmp_path, change, message):
    data = gzip.decompress(as_bcf(tmp_path, DAMAGED).read_bytes())
    (tmp_path / "damaged.bcf").write_bytes(change(data, data.index(b"\tB\n\0") + 4))
    with pytest.raises(hapcore.InputError, match=message):
        hapcore.phase(tmp_path / "damaged.bcf", output=tmp_path / "out.vcf", solver="toy")


def test_a_value_that_bcf_cannot_hold_is_named(tmp_path):
    (tmp_path / "in.vcf").write_text(vcf_text(["1 5 . A C . . . GT:I 0/1:word 0/1"], header=HEADER))
    with pytest.raises(hapcore.InputError, match="BCF cannot hold the record at 1:5"):
        hapcore.phase(tmp_path / "in.vcf", output=tmp_path / "out.bcf", solver="toy")

"""The BAM decoder and the indexes, against pysam and against damage."""

import gzip
import re

import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hapcore import Context, InputError
from hapcore.alleles.segments import find_segments
from hapcore.alleles.windows import WINDOW, Windows
from hapcore.formats.bam import inflate, stream
from hapcore.formats.bam.barcodes import is_placeholder
from hapcore.formats.bam.index import as_tasks, read_index
from hapcore.formats.bam.records import base_at, cigar_of, hash_text
from hapcore.runtime import bgzf
from tests.formats.bam.files import problem_of, read, read_fragments, sam, snv, write_fasta, write_reads

TAGS = [
    *("RG:Z:g", "BX:Z:ACGT-1", "XA:A:c", "XB:i:-3", "XC:i:70000", "XD:i:300", "XE:f:1.5", "XF:Z:"),
    *("XG:H:1AE3", "XH:B:c,1,-2", "XI:B:S,1,2,3", "XJ:B:f,0.5", "XK:B:I"),
]


@st.composite
def sam_lines(draw):
    sizes = st.integers(1, 12)
    middle = draw(st.lists(st.tuples(sizes, st.sampled_from("MIDNP=X")), max_size=8))
    ends = st.sampled_from([[], [(3, "S")], [(2, "H"), (4, "S")]])
    cigar = [*draw(ends), (draw(sizes), "M"), *middle, (draw(sizes), "M"), *draw(ends)[::-1]]
    length = sum(size for size, operation in cigar if operation in "MIS=X")
    return sam(
        draw(st.text("abc:/_19", min_size=1, max_size=254)),
        draw(st.integers(0, 60)),
        draw(st.text("ACGTNRY", min_size=length, max_size=length)),
        "".join(f"{size}{operation}" for size, operation in cigar),
        flag=draw(st.sampled_from([0, 16, 256, 1024, 2064])),
        mapq=draw(st.integers(0, 255)),
        quality=draw(st.sampled_from(["*", "5" * length])),
        tags=draw(st.lists(st.sampled_from(TAGS), unique=True, max_size=5)),
    )


def batches_of(path):
    return list(stream.read_batches(path, stream.read_header(path)[1]))


def assert_same_as_pysam(path):
    ours = [(batch.data, record) for batch in batches_of(path) for record in batch.records]
    for (data, record), theirs in zip(ours, pysam.AlignmentFile(str(path)), strict=True):
        assert (record["start"], record["end"]) == (theirs.reference_start, theirs.reference_end)
        assert (record["flag"], record["mapq"]) == (theirs.flag, theirs.mapping_quality)
        assert [(x & 15, x >> 4) for x in cigar_of.py_func(data, record).tolist()] == theirs.cigartuples
        assert record["name"] == hash_text(theirs.query_name)
        for field, tag in (("group", "RG"), ("barcode", "BX")):
            assert record[field] == (hash_text(theirs.get_tag(tag)) if theirs.has_tag(tag) else 0)
        bases = "".join("ACGTN"[base_at.py_func(data, record["bases"], at)] for at in range(record["length"]))
        assert bases == theirs.query_sequence.replace("R", "N").replace("Y", "N")


@settings(max_examples=60)
@given(st.lists(sam_lines(), max_size=4))
def test_records_decode_as_pysam_decodes_them(tmp_path, lines):
    assert_same_as_pysam(write_reads(tmp_path / "reads.bam", lines, index=False))


@pytest.mark.parametrize("has_library", [True, False])
def test_records_may_straddle_blocks_and_batches(tmp_path, monkeypatch, has_library):
    path = write_reads(tmp_path / "reads.bam", [read(f"r{n}", n, 900 + n) for n in range(120)], index=False)
    text = gzip.decompress(path.read_bytes())
    blocks = [bgzf.compress(text[at : at + 777]) + bgzf.END_OF_FILE for at in range(0, len(text), 777)]
    path.write_bytes(b"".join(blocks))
    monkeypatch.setattr(stream, "BATCH_BYTES", 70_000)
    if not has_library:
        monkeypatch.setattr(inflate, "_libdeflate", lambda: None)
    assert len(batches_of(path)) > 2
    assert_same_as_pysam(path)


@settings(max_examples=80)
@given(sam_lines(), st.integers(0, 100), st.integers(1, 10))
def test_a_segment_holds_the_bases_aligned_in_its_window(tmp_path, line, start, flank):
    path = write_reads(tmp_path / "reads.bam", [line], index=False)
    core, end = start + flank, start + 2 * flank + 1
    table = np.array([(0, start, end, 0, core, core + 1, 0, 0, 0, 1, 0, 0)], WINDOW)
    windows = Windows(table, table["start"], table["end"], None, None, None)
    found = find_segments(batches_of(path)[0], np.zeros(1, np.int64), windows)

    exons, at, place = [[]], 0, int(line.split("\t")[3]) - 1
    for operation, size in next(pysam.AlignmentFile(str(path))).cigartuples:
        exons += [[]] * (operation == 3)
        for _ in range(size):
            in_read, in_reference = operation in (0, 1, 4, 7, 8), operation in (0, 2, 3, 7, 8)
            if in_reference and operation != 3 and start <= place < end:
                exons[-1].append((place, at, at + in_read))
            at, place = at + in_read, place + in_reference
    exon = next((exon for exon in exons if core in [place for place, _, _ in exon]), None)
    if exon is None:
        assert not len(found)
    elif exon[0][1] < exon[-1][2]:
        # Bases inserted just before an intron may be counted in.
        assert found["start"].tolist() == [exon[0][1]] and found["end"][0] >= exon[-1][2]
        assert found["end"][0] == exon[-1][2] or found["open_end"][0]
        assert (found["open_start"][0], found["open_end"][0]) == (exon[0][0] > start, exon[-1][0] < end - 1)


@pytest.mark.parametrize("flags", [["-b"], ["-c"], ["-c", "-m", "10"]])
def test_an_index_gives_each_overlapping_read_once(tmp_path, monkeypatch, flags):
    rng = np.random.default_rng(1)
    lines = [
        sam(f"r{n}", start, "ACGT" * 50, f"100M{rng.choice([1, 20_000, 900_000])}N100M", contig=str(n % 2))
        for n, start in enumerate(rng.integers(0, 3_000_000, 3000))
    ]
    path = write_reads(tmp_path / "reads.bam", lines, contigs={"0": 4_000_000, "1": 4_000_000})
    pysam.index(*flags, "-o", str(tmp_path / "index"), str(path))
    monkeypatch.setattr("hapcore.formats.bam.index._TASK_BYTES", 500)
    for starts in (np.array([0]), np.array([16_383, 2_000_000]), np.arange(0, 4_000_000, 90_000)):
        ranges = as_tasks(read_index(tmp_path / "index")[1].runs(starts, starts + 2000))
        batches = [batch for span in ranges for batch in stream.read_batches(path, *span)]
        ours = np.concatenate([batch.records["name"] for batch in batches]).tolist()
        with pysam.AlignmentFile(str(path)) as file:
            theirs = {hash_text(r.query_name) for s in starts for r in file.fetch("1", s, s + 2000)}
        assert len(ours) == len(set(ours)) < len(lines) and theirs <= set(ours)


def test_damaged_files_are_read_or_refused_and_never_crash(tmp_path):
    lines = [read(f"r{n}", 80 + n, 140, [100][: n % 2], tags=TAGS) for n in range(6)]
    path, rng = write_reads(tmp_path / "reads.bam", lines), np.random.default_rng(1)
    whole, index = path.read_bytes(), (tmp_path / "reads.bam.bai").read_bytes()
    first = stream.read_header(path)[1] >> 16
    header, records = whole[:first], gzip.decompress(whole[first:])

    def damage(data):
        data = bytearray(data)
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at] = rng.choice([0, 255, 127, rng.integers(256)])
        return bytes(data[: rng.integers(len(data))] if rng.random() < 0.15 else data)

    context, refused = Context(reference=write_fasta(tmp_path / "ref.fa")), 0
    for trial in range(160):
        inner = header + bgzf.compress(damage(records)) + bgzf.END_OF_FILE
        path.write_bytes([inner, inner, damage(whole), whole][trial % 4])
        (tmp_path / "reads.bam.bai").write_bytes(damage(index) if trial % 4 == 3 else index)
        try:
            assert len(read_fragments(path, problem_of([snv(100)]), context)) <= len(lines)
        except InputError as error:
            assert "reads.bam" in str(error)
            refused += 1
    assert 40 < refused < 120


def test_a_file_cut_between_blocks_is_refused(tmp_path):
    path = write_reads(tmp_path / "reads.bam", [read("r", 0, 200)])
    path.write_bytes(path.read_bytes()[: -len(bgzf.END_OF_FILE)])
    with pytest.raises(InputError, match="truncated"):
        read_fragments(path, problem_of([snv(100)]), Context())


@given(
    st.lists(
        st.sampled_from(["0", "00", "10", "07", "_", "AC", "N", "A00", "C10", "B01", "-1", "x"]), max_size=5
    )
)
def test_placeholder_barcodes_are_found_as_patterns_find_them(parts):
    text = "".join(parts)
    body = text.partition("-")[0]
    numbers = [int(number) for number in re.findall(r"\d+", body)]
    is_haplotagging = re.fullmatch(r"[A-Z\d]+", body) and len(re.findall("[A-Z]", body)) == len(numbers) >= 3
    has_segments = re.fullmatch(r"[\d_]+", body) or is_haplotagging
    expected = re.fullmatch("|[ACGTN]*N[ACGTN]*", body) or (has_segments and 0 in numbers)
    assert is_placeholder(np.frombuffer(bytearray(text.encode()), np.uint8)) == bool(expected)

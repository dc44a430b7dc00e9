"""The CRAM decoder, against samtools."""

import gzip

import numpy as np
import pysam
import pytest

from hapcore import Context, InputError
from hapcore.formats.bam import cram, cram_decoder, cram_index, stream
from hapcore.formats.bam.files import open_alignments
from hapcore.formats.fasta import open_reference
from hapcore.runtime.threads import Threads
from tests.formats.bam.files import GENOME, random_bases, read, sam, write_fasta, write_reads

LAYOUTS = [
    *("version=2.1", "version=3.0", "version=3.1", "slices_per_container=3", "multi_seq_per_slice=1"),
    *("lossy_names=1", "embed_ref=1", "no_ref=1"),
]


def pair(name, start, contig):
    fields = [read(name, start + 40 * n, start + 40 * n + 30, contig=contig).split("\t") for n in (0, 1)]
    fields[0][1], fields[0][6:9] = "99", ["=", fields[1][3], "70"]
    fields[1][1], fields[1][6:9] = "147", ["=", fields[0][3], "-70"]
    return ["\t".join(each) for each in fields]


def opened(folder, lines, layout, genomes=None):
    genomes = genomes or {"1": GENOME, "2": GENOME}
    fasta, path = write_fasta(folder / "ref.fa", genomes), folder / "r.cram"
    bam = write_reads(folder / "r.bam", lines, contigs={name: len(x) for name, x in genomes.items()})
    options = "-O", f"cram,seqs_per_slice=6,{layout}", "-T", str(fasta), "-o", str(path)
    pysam.view("--no-PG", *options, str(bam), catch_stdout=False)
    return open_alignments(path, open_reference(fasta, folder, Context()), folder, Context())


def assert_same_bytes_as_samtools(file, folder):
    back = folder / "back.bam"
    pysam.view("-b", "-T", str(file.fasta), "-o", str(back), str(file.path), catch_stdout=False)
    theirs = gzip.decompress(back.read_bytes())[len(stream.read_header(back)[0].encode()) :]
    assert b"".join(batch.data.tobytes() for batch in file.everything(Threads(3))) == theirs


@pytest.fixture
def lines():
    lines = [line for n in range(40) for line in pair(f"p{'x' * (n % 5)}{n}", 70 * n, "12"[n % 3 == 0])]
    lines += [
        read("long", 10, 2900, [500, 900], tags=["XB:B:s,-1,2"]),
        sam("lost", -1, "ACG", "*", 4, 0, "*"),
    ]
    return lines


@pytest.mark.parametrize("layout", LAYOUTS)
def test_records_are_laid_out_as_samtools_writes_them(tmp_path, monkeypatch, lines, layout):
    monkeypatch.setattr(cram_decoder, "BATCH_BYTES", 300)  # The long read does not fit.
    assert_same_bytes_as_samtools(opened(tmp_path, lines, layout), tmp_path)


def test_a_cigar_of_over_65535_operations_moves_to_a_tag(tmp_path):
    genome = random_bases(70_000, 2)
    line = sam("long", 0, genome[:66_000:2], "1M1D" * 32_999 + "1M", tags=["XA:Z:kept"])
    assert_same_bytes_as_samtools(opened(tmp_path, [line], "version=3.0", {"1": genome}), tmp_path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_streams_hold_each_read_once_in_any_order(tmp_path, monkeypatch, lines, layout):
    monkeypatch.setattr(cram, "_TASK_BYTES", 1500)
    file, starts = opened(tmp_path, lines, layout), np.array([420, 2500])
    batches = [batch for each in file.streams([("1", starts, starts + 1)])[::-1] for batch in each]
    ours = np.concatenate([batch.records for batch in batches])
    whole = np.concatenate([batch.records for batch in file.everything(Threads(1))])
    over = ((whole["start"][:, None] <= starts) & (starts < whole["end"][:, None])).any(axis=1)
    ours, wanted = (x[["name", "start"]].tolist() for x in (ours, whole[over & (whole["contig"] == 0)]))
    assert len(ours) == len(set(ours)) < len(whole) and set() < set(wanted) <= set(ours)


def test_damage_is_an_error_unless_no_record_needs_those_bytes(tmp_path, lines):
    def records():
        return [batch.data.tobytes() for batch in file.everything(Threads(2))]

    file, refused = opened(tmp_path, lines, "version=3.0"), 0
    whole, expected = file.path.read_bytes(), records()
    places = range(next(cram_index.container_offsets(file.path)), len(whole) - 38, 97)
    for at in places:
        file.path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :])
        try:
            assert records() == expected
        except InputError as error:
            refused += "r.cram" in str(error)
    assert refused > len(places) / 2


def test_a_container_of_several_contigs_is_checked_against_the_reference(tmp_path):
    file = opened(tmp_path, [*pair("a", 0, "1"), *pair("b", 0, "2")], "multi_seq_per_slice=1")
    write_fasta(tmp_path / "ref.fa", {"1": GENOME.lower(), "2": GENOME[:9] + "N" + GENOME[10:]})
    with pytest.raises(InputError, match="another sequence of 2"):
        list(file.everything(Threads(1)))

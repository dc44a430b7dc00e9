"""Which allele of a structural variant a read is found to show, however the two are written."""

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hapcore import Context
from hapcore.alleles.junctions import find_marks
from hapcore.alleles.structural_sites import SHORTEST_GAP
from hapcore.data.structural import Extent, Extents
from hapcore.formats.bam.stream import read_batches, read_header
from hapcore.formats.fasta import encode
from hapcore.formats.vcf.scan import scan_vcf
from tests.formats.bam.files import random_bases, read_fragments, rows, sam, write_fasta, write_reads
from tests.support import journal_of, write_vcf

GENOME = random_bases(20_000, 5)
FOREIGN = random_bases(5000, 6)


def aligned(start, cigar, name="r", flag=0):
    """A faultless read, with other bases in its insertions and clips. X stands for unrelated ones too."""
    bases, place = "", start
    for size, operation in ((int(word[:-1]), word[-1]) for word in cigar.split()):
        bases += {"M": GENOME[place : place + size], "D": "", "H": ""}.get(operation, FOREIGN[:size])
        place += size * (operation in "MDX")
    return sam(name, start, bases, cigar.replace(" ", "").replace("X", "M"), flag)


def problem_from(folder, records, context):
    """Records are "POS REF ALT INFO GT"."""
    lines = ["1 {} . {} {} . . {} GT {}".format(*record.split()) for record in records]
    vcf = scan_vcf(write_vcf(folder / "sv.vcf", lines, "A"), folder, context)
    return vcf.read_whole("1", vcf.contigs["1"], context)


def shown(folder, records, lines, context=None):
    context = context or Context(reference=write_fasta(folder / "ref.fa", {"1": GENOME}))
    path = write_reads(folder / "reads.bam", lines, contigs={"1": len(GENOME)})
    return rows(read_fragments(path, problem_from(folder, records, context), context), len(records))


DELETIONS = [
    "8000 N <DEL> SVLEN=-3000",
    "8000 N <DEL:ME:LINE> END=11000",
    "8060 N <DEL> SVLEN=2900;CIPOS=-80,80",
    f"8000 {GENOME[7999:11000]} {GENOME[7999]} .",
    f"8000 {GENOME[8000:11000]} N SVTYPE=DEL",
    "8000 N N[1:11001[ SVTYPE=BND",
]


@pytest.mark.parametrize("record", DELETIONS, ids=range(len(DELETIONS)))
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([aligned(6000, "2000M 3000D 2000M")], ["1"]),
        ([aligned(6000, "1900M 2000D 100M 1000D 2000M")], ["1"]),
        ([aligned(6000, "2000M 2000S"), aligned(11000, "2000H 2000M", flag=2048)], ["1"]),
        ([aligned(6000, "1980M 500S")], ["1"]),
        ([aligned(6000, "7000M")], ["0"]),
        ([aligned(6000, "3000M")], ["0"]),
        ([aligned(6000, "2000M")], []),
        ([aligned(6000, "1500M 500S")], []),
        ([aligned(6000, "2000M 1500D 3500M")], []),
    ],
    ids=[
        "gap",
        "two gaps",
        "split",
        "clip",
        "across",
        "into",
        "ends there",
        "clip elsewhere",
        "another size",
    ],
)
def test_a_deletion(tmp_path, record, lines, expected):
    assert shown(tmp_path, [f"{record} 0/1"], lines) == expected


def test_reads_at_the_far_end_of_a_deletion_count(tmp_path):
    lines = [aligned(16000, "900S 1000M", "alt"), aligned(15000, "2000M", "ref")]
    assert shown(tmp_path, ["2000 N <DEL> END=16000 0/1"], lines) == ["0", "1"]


@pytest.mark.parametrize("alt", ["<INS> SVLEN=400", "<INS> END=8000", f"N{FOREIGN[:390]} SVTYPE=INS", "N. ."])
@pytest.mark.parametrize(
    ("start", "cigar", "expected"),
    [
        (6000, "2000M 400I 2000M", "1"),
        (6000, "2300M 400I 900M", "1"),
        (6000, "2000M 300S", "1"),
        (6000, "4000M", "0"),
    ],
)
def test_an_insertion(tmp_path, alt, start, cigar, expected):
    assert shown(tmp_path, [f"8000 N {alt} 0/1"], [aligned(start, cigar)]) == [expected]


@pytest.mark.parametrize("record", ["8000 N <DUP:TANDEM> END=10000", "10000 N N[1:8001[ SVTYPE=BND"])
@pytest.mark.parametrize(
    ("start", "cigar", "expected"),
    [
        (6000, "2000M 2000I 4000M", ["1"]),
        (6000, "4000M 1000S", ["1"]),
        (8000, "1000S 4000M", ["1"]),
        (6000, "6000M", ["0"]),
        (9000, "3000M", []),
    ],
)
def test_a_duplication_is_ruled_out_only_by_a_read_across_it(tmp_path, record, start, cigar, expected):
    assert shown(tmp_path, [f"{record} 0/1"], [aligned(start, cigar)]) == expected


@pytest.mark.parametrize(
    ("length", "cigar", "expected"),
    [(3000, "2000M 900S", "1"), (3000, "2900M", "0"), (200, "2000M 200X 900M", "1"), (200, "3100M", "0")],
)
def test_an_inversion(tmp_path, length, cigar, expected):
    old = GENOME[8000 : 8000 + length]
    spelt = f"{GENOME[7999]}{old} {GENOME[7999]}{old[::-1].translate(str.maketrans('ACGT', 'TGCA'))} ."
    for record in (f"N <INV> END={8000 + length}", spelt, f"N N]1:{8000 + length}] SVTYPE=BND"):
        assert shown(tmp_path, [f"8000 {record} 0/1"], [aligned(6000, cigar)]) == [expected]


@pytest.mark.parametrize(("alt", "expected"), [("N]7:500]", ["0", "1"]), ("[7:500[N", ["0"])])
def test_a_breakend_takes_clips_on_its_own_side(tmp_path, alt, expected):
    lines = [aligned(6000, "2000M 900S", "clipped"), aligned(6000, "4000M", "through")]
    assert shown(tmp_path, [f"8000 N {alt} SVTYPE=BND 0/1"], lines) == expected


def test_two_alleles_of_one_call_are_told_by_length_and_not_by_a_clip(tmp_path):
    lines = [aligned(6000, f"2000M {rest}", rest[:4]) for rest in ("310I 2000M", "890I 2000M", "200S")]
    assert shown(tmp_path, ["8000 N <INS>,<INS> SVLEN=300,900 1/2"], lines) == ["1", "2"]


def test_a_neighbours_gap_is_not_taken_for_the_variant(tmp_path):
    records = ["8000 N <DEL> SVLEN=-100 0/1", "8500 N <DEL> SVLEN=-130 0/1"]
    assert shown(tmp_path, records, [aligned(6000, "2500M 130D 2000M")]) == ["01"]


def test_a_ligation_is_no_junction(tmp_path):
    context = Context(reference=write_fasta(tmp_path / "ref.fa", {"1": GENOME}))
    path = write_reads(tmp_path / "reads.bam", [aligned(6000, "2000M 900S")], contigs={"1": len(GENOME)})
    problem = problem_from(tmp_path, ["8000 N <DEL> END=9000 0/1"], context)
    assert [len(read_fragments(path, problem, context, ligated=x)) for x in (None, True)] == [1, 0]
    assert journal_of(context).counts["fragment calls skipped: Hi-C or Pore-C at a structural variant"] == 1


def test_an_allele_that_reads_cannot_show_is_counted(tmp_path):
    context = Context(reference=write_fasta(tmp_path / "ref.fa", {"1": GENOME}))
    records = ["8000 N <CNV> END=9000 0/1", "8100 N <DEL> SVTYPE=DEL 0/1", "8200 N <DEL> END=8400 1/1"]
    assert shown(tmp_path, records, [aligned(6000, "4000M")], context) == []
    assert (
        journal_of(context).counts[
            "calls that reads cannot show: a symbolic allele of unknown kind or length"
        ]
        == 2
    )


@pytest.mark.parametrize(
    ("alt", "info", "expected"),
    [
        ("<DEL>", "END=700;SVLEN=-250", Extent((250,), 0)),
        ("<INV>", "SVLEN=0;END=700;CIPOS=-5,30;CIEND=-70,0", Extent((200,), 70)),
        ("<INS>,<DUP>", "SVLEN=.;END=700;IMPRECISE", Extent((0, 200), 100)),
        ("<DEL>", "SVLEN=x;END=;STDEV_POS=12.7", Extent((0,), 24)),
        ("<NON_REF>", "END=700", None),
    ],
)
def test_lengths_and_blur_come_from_info(tmp_path, alt, info, expected):
    extents = problem_from(tmp_path, [f"500 N {alt} {info} 0/1"], Context()).get(Extents)
    assert (extents and extents.by_record[0]) == expected


@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from("MIDX")), max_size=8), st.integers(0, 150))
def test_marks_are_those_that_pysam_implies(tmp_path_factory, middle, first):
    cigar = " ".join(["3H 4S 20M", *(f"{size}{kind}" for size, kind in middle), "20M 9S"])
    path = write_reads(tmp_path_factory.mktemp("marks") / "reads.bam", [aligned(10, cigar)])
    last, batch = first + 60, next(read_batches(path, read_header(path)[1]))
    (marks,) = find_marks(batch, first, last, first, encode(GENOME[first:last].encode()))
    with pysam.AlignmentFile(str(path)) as file:
        read = next(file)
    pairs = read.get_aligned_pairs(matches_only=True)
    matches = sum(first <= place < last and read.query_sequence[at] == GENOME[place] for at, place in pairs)
    places = 30 + np.cumsum([0] + [size * (kind != "I") for size, kind in middle])
    gaps = [(size, kind, places[n], places[n + 1]) for n, (size, kind) in enumerate(middle) if kind in "ID"]
    near = [
        size * (1 if kind == "I" else -1) for size, kind, start, end in gaps if start <= last and end >= first
    ]
    change = sum(size for size in near if abs(size) >= SHORTEST_GAP)
    assert marks.tolist() == (7, 9, change, matches - sum(first <= start < last for _, _, start, _ in gaps))

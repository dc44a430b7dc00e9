"""Calls from aligned bases, against pysam's reading of the same alignments."""

import numpy as np
import pysam
import pytest

from hapcore import Context, Fragments, PackedPanel, Panel
from tests.formats.bam.files import GENOME, problem_of, read, read_fragments, sam, snv, write_reads

POSITIONS = range(5, 2900, 7)


def fragments(tmp_path, lines, frequency=0.5):
    problem = problem_of([snv(at) for at in POSITIONS], [(-1, -1)] * len(POSITIONS))
    haplotypes = np.tile(np.arange(200) < 200 * frequency, (len(POSITIONS), 1)).astype(np.int8)
    problem = problem.with_evidence(PackedPanel.of(Panel(haplotypes)))
    found = read_fragments(write_reads(tmp_path / "reads.bam", lines), problem, Context())
    assert isinstance(found, Fragments)
    return found


def random_read(name, rng):
    start = place = int(rng.integers(2000))
    cigar, bases = "3S", "TTT"
    for operation in [*rng.choice(list("IDN"), 5), "S"]:
        size, gap = int(rng.integers(1, 60)), int(rng.integers(1, 9))
        bases += "".join(snv(at + 1)[1 + (rng.random() < 0.4)] for at in range(place, place + size))
        cigar, bases = f"{cigar}{size}M{gap}{operation}", bases + "A" * gap * (operation in "IS")
        place += size + gap * (operation in "DN")
    return sam(name, start, bases, cigar, quality="I" * len(bases))


def test_each_aligned_base_is_a_call(tmp_path):
    rng = np.random.default_rng(1)
    found, expected = fragments(tmp_path, [random_read(f"r{n}", rng) for n in range(40)]), []
    for each in pysam.AlignmentFile(str(tmp_path / "reads.bam")):
        bases = {
            place + 1: each.query_sequence[at] for at, place in each.get_aligned_pairs(matches_only=True)
        }
        expected.append([int(bases[at] != GENOME[at - 1]) if at in bases else -1 for at in POSITIONS])
    assert sorted(found.to_matrix(len(POSITIONS)).tolist()) == sorted(expected)
    assert found.errors.max() > 10 * found.errors.min()  # Those beside a gap are in doubt.


def test_the_error_is_learnt_where_the_panel_has_nearly_one_allele(tmp_path):
    rng = np.random.default_rng(1)
    alts = [[at for at in POSITIONS if rng.random() < 0.055] for _ in range(20)]
    lines = [read(f"r{n}", 0, 2900, each) for n, each in enumerate(alts)]
    assert np.median(fragments(tmp_path, lines, frequency=0.005).errors) == pytest.approx(0.05, abs=0.008)

"""Which allele a read is found to show, for each kind of variant."""

import numpy as np
import pytest

from hapcore import ABSENT, MISSING, Context
from tests.formats.bam.files import (
    GENOME,
    other,
    problem_of,
    random_bases,
    read,
    read_fragments,
    sam,
    shown,
    snv,
    with_snvs,
    write_fasta,
    write_reads,
)

LEFT, RIGHT = GENOME[:99] + "G", "G" + GENOME[200:400]


def test_an_insertion_is_found_wherever_the_aligner_put_it_in_the_repeat(tmp_path):
    genome, longer = LEFT + "CA" * 12 + RIGHT, LEFT + "CA" * 14 + RIGHT
    lines = [sam(f"r{at}", 0, longer, f"{at}M4I{len(genome) - at}M") for at in (100, 111, 124)]
    lines += [sam("plain", 0, genome), sam("ends inside", 0, longer[:118])]
    assert shown(tmp_path, lines, [(100, "G", "GCACA")], genome=genome) == ["0", "1", "1", "1"]


def repeat_read(name, tract, change, motif):
    """A read with this many more bases in the tract, whose gap is at the left, where aligners put it."""
    bases = LEFT + ((motif * change)[:change] + tract if change > 0 else tract[-change:]) + RIGHT
    gap = f"{abs(change)}{'I' if change > 0 else 'D'}" * (change != 0)
    return sam(name, 0, bases, f"100M{gap}{len(bases) - 100 - max(change, 0)}M")


@pytest.mark.parametrize("spelling", ["whole", "left", "right"])
@pytest.mark.parametrize(
    ("motif", "copies", "changes"),
    [
        *(("CAT", 45, changes) for changes in [(0, 15), (0, -1), (-10, 4), (0, 70), (60, 70)]),
        *(("A", 130, (0, 9)), ("CA", 300, (0, -20)), ("AATTTC", 250, (0, 5)), ("AATTTC", 250, (-100, 0))),
    ],
)
def test_a_long_repeat_is_read_however_it_is_spelt(tmp_path, motif, copies, changes, spelling):
    tract, shared = motif * copies, 0 if spelling == "whole" else copies + min(0, *changes)
    anchor = 100 + len(motif) * shared * (spelling == "right")
    counts = [0, *filter(None, changes)]
    alleles = [(LEFT + tract)[anchor - 1] + motif * (copies + count - shared) for count in counts]
    call = [counts.index(change) for change in changes]
    for change, allele in zip(changes, call, strict=True):
        lines = [repeat_read("r", tract, change * len(motif), motif)]
        assert shown(tmp_path, lines, [(anchor, *alleles)], [call], LEFT + tract + RIGHT) == [str(allele)]


def test_a_gap_may_slide_past_a_repeats_interruption(tmp_path):
    tract = "CAT" * 30 + "CTT" + "CAT" * 30
    lines = [sam("r", 0, LEFT + tract + "CAT" * 5 + RIGHT, f"100M15I{len(tract + RIGHT)}M")]
    variant = (100 + len(tract), "T", "T" + "CAT" * 5)
    assert shown(tmp_path, lines, [variant], genome=LEFT + tract + RIGHT) == ["1"]


@pytest.mark.parametrize("copies", [(10, 70), (48, 52), (10, 300), (70, 75)])
def test_one_expansion_is_not_taken_for_another_in_its_own_record(tmp_path, copies):
    tract, variants = "CAT" * 20, [(100, "G", "G" + "CAT" * count) for count in copies]
    for own, count in enumerate(copies):
        found = shown(
            tmp_path, [repeat_read("r", tract, 3 * count, "CAT")], variants, genome=LEFT + tract + RIGHT
        )
        assert all(row[own] != "0" and row[1 - own] != "1" for row in found)
        assert found or count > 50


def test_a_repeat_with_no_end_in_sight_gives_no_calls(tmp_path):
    tract = "CAT" * 2500
    variant, lines = (100 + len(tract), "T", "T" + "CAT" * 30), [repeat_read("r", tract, 90, "CAT")]
    assert shown(tmp_path, lines, [variant], genome=LEFT + tract + RIGHT) == []


def test_a_deletion_that_the_aligner_wrote_as_mismatches(tmp_path):
    deleted = GENOME[:100] + GENOME[103:112]
    variant = (100, GENOME[99:103], GENOME[99])
    assert shown(tmp_path, [sam("r", 0, deleted)], [variant]) == ["1"]


def test_two_alt_alleles(tmp_path):
    base = GENOME[99]
    variant = (100, base, base + "TTGAC", other(base), base + "C")
    lines = [sam("i", 0, GENOME[:100] + "TTGAC" + GENOME[100:200], "100M5I100M"), read("s", 0, 200, [100])]
    assert shown(tmp_path, lines, [variant], [(2, 1)]) == ["1", "2"]


def test_neighbours_are_judged_together(tmp_path):
    lines = [read("a", 0, 200, [100, 102, 103]), read("b", 0, 200, [101, 102]), read("c", 0, 200, [102])]
    calls = [(0, 1), (0, 1), (1, 1), (0, 1)]
    assert shown(tmp_path, lines, [snv(p) for p in range(100, 104)], calls) == ["00-0", "01-0", "10-1"]


def test_two_records_with_the_same_effect_tell_nothing(tmp_path):
    genome = LEFT + "CAT" * 4 + RIGHT
    lines = [sam("r", 0, LEFT + "CAT" * 3 + RIGHT, f"100M3D{9 + len(RIGHT)}M")]
    assert shown(tmp_path, lines, [(100, "GCAT", "G"), (106, "TCAT", "T")], genome=genome) == []


@pytest.mark.parametrize(
    ("inner", "call", "expected"),
    [(snv(103), (0, 1), ["01", "10"]), ((*snv(103), "*"), (1, 2), ["01", "12"])],
)
def test_a_variant_inside_a_deletion(tmp_path, inner, call, expected):
    lines = [sam("d", 0, GENOME[:100] + GENOME[106:200], "100M6D94M"), read("s", 0, 200, [103])]
    assert shown(tmp_path, lines, [(100, GENOME[99:106], GENOME[99]), inner], [(0, 1), call]) == expected


def test_a_site_split_over_two_records(tmp_path):
    first, second = snv(100), (100, GENOME[99], other(other(GENOME[99])))
    lines = [read("a", 0, 200, [100]), sam("b", 0, GENOME[:99] + second[2] + GENOME[100:200])]
    assert shown(tmp_path, lines, [first, second]) == ["01", "10"]


def test_alleles_of_100_kb_are_told_by_length(tmp_path):
    genome, added = random_bases(101_000, 2), random_bases(100_000, 3)
    deletion = sam("d", 0, genome[:500] + genome[100_500:], "500M100000D500M")
    insertion = sam("i", 100_600, genome[100_600:100_800] + added + genome[100_800:], "200M100000I200M")
    variants = [(500, genome[499:100_500], genome[499]), (100_800, genome[100_799], genome[100_799] + added)]
    lines = [deletion, insertion, sam("whole", 0, genome), sam("half", 0, genome[:50_000])]
    assert shown(tmp_path, lines, variants, genome=genome) == ["-1", "0-", "00", "10"]


@pytest.mark.parametrize("alt", ["<DEL>", "<NON_REF>", "<CNV>", "R"])
def test_alleles_that_could_look_like_anything_are_passed_over(tmp_path, alt):
    variants = [(100, GENOME[99], alt), (*snv(105), "<NON_REF>")]
    assert shown(tmp_path, [read("r", 0, 200, [105])], variants) == ["-1"]


def test_only_heterozygous_calls_are_read(tmp_path):
    calls = [(1, ABSENT), (MISSING, 1), (MISSING, MISSING), (0, 0), (1, 0)]
    variants = [snv(position) for position in (100, 104, 108, 112, 116)]
    assert shown(tmp_path, [read("r", 0, 200, [100, 104, 116])], variants, calls) == ["----1"]


def test_sites_at_the_ends_of_a_contig_and_of_a_read(tmp_path):
    lines = [read("a", 0, 100, [1, 100]), read("b", 99, 3000, [3000])]
    assert shown(tmp_path, lines, [snv(1), snv(100), snv(3000)]) == ["-01", "11-"]


@pytest.mark.parametrize("mapq", [20, 30])
def test_a_call_is_no_surer_than_its_reads_place(tmp_path, mapq):
    lines = [read(f"r{number}", 0, 3000, [100], mapq=mapq) for number in range(30)]
    context = Context(reference=write_fasta(tmp_path / "ref.fa"))
    fragments = read_fragments(write_reads(tmp_path / "r.bam", lines), problem_of([snv(100)]), context)
    # Half of the misplaced reads show the wrong allele.
    assert fragments.errors == pytest.approx(np.full(30, 10 ** (-mapq / 10) / 2), abs=2e-4)


def test_errors_are_learnt_for_each_strand(tmp_path):
    lines = [read(f"f{n}", 0, 3000) for n in range(20)]
    lines += [read(f"r{n}", 0, 3000, range(200 + n, 2900, 20), flag=16) for n in range(20)]
    lines += [read("forward", 0, 1000, [100]), read("reverse", 1, 1000, [100], flag=16)]
    context = Context(reference=write_fasta(tmp_path / "ref.fa"))
    fragments = read_fragments(write_reads(tmp_path / "r.bam", lines), problem_of([snv(100)]), context)
    forward, reverse = fragments.errors[fragments.alleles == 1]
    assert reverse > 20 * forward


def test_what_a_base_quality_means_is_learnt(tmp_path):
    lines = []
    for number in range(60):
        wrong = range(200 + number, 2900, 97)
        quality = "".join("I" if at + 1 in wrong else "5" for at in range(3000))
        lines.append(sam(f"r{number}", 0, with_snvs(wrong), quality=quality))
    lines += [read(q, 0, 1000, [100], quality="5" * 99 + q + "5" * 900) for q in "5I"]
    context = Context(reference=write_fasta(tmp_path / "ref.fa"))
    fragments = read_fragments(write_reads(tmp_path / "r.bam", lines), problem_of([snv(100)]), context)
    # Here the "best" quality marks every error, so the read that has it is dropped or barely believed.
    assert np.sum(fragments.errors[fragments.alleles == 1] < 0.05) == 1

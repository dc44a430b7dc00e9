"""Cutting contigs into chunks and joining them changes nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore.pipeline.chunks import Chunk, cut_contig
from hapcore.pipeline.joining import find_links
from hapcore.pipeline.store import SolvedChunk
from tests.support import read_lines, read_records, write_vcf
from tests.toy import true_order


@given(
    st.lists(st.integers(1, 300), min_size=1, max_size=60).map(sorted),
    st.builds(hapcore.Splitting, st.integers(1, 400), st.integers(1, 70), st.integers(0, 50)),
)
def test_each_record_and_position_is_owned_once(positions, splitting):
    records = range(7, 7 + len(positions))
    chunks = list(cut_contig("1", np.array(records), np.array(positions), splitting))
    assert [record for chunk in chunks for record in chunk.own] == list(records)
    for chunk in chunks:
        assert chunk.seen.start <= chunk.own.start < chunk.own.stop <= chunk.seen.stop
        owned = [r for r in records if chunk.own_positions[0] <= positions[r - 7] < chunk.own_positions[1]]
        assert owned == list(chunk.own)
        distinct = sorted({positions[record - 7] for record in chunk.own})
        assert len(distinct) <= splitting.sites + 1
        assert distinct[-1] - distinct[0] <= splitting.bases


@settings(max_examples=25)
@given(seed=st.integers(0, 99), block=st.sampled_from([0, 35, 150]), sites=st.integers(24, 60))
def test_joined_chunks_equal_the_truth_up_to_turning_each_set(toy, tmp_path, seed, block, sites):
    calls = np.random.default_rng(seed).choice(["0/1", "1/1", "1/2"], (200, 3), p=[0.6, 0.1, 0.3])
    records = [f"{2 * at + 2} A C,G {' '.join(row)}" for at, row in enumerate(calls)]
    summary = hapcore.phase(
        write_vcf(tmp_path / "in.vcf", records, "A B C"),
        output=tmp_path / "out.vcf",
        solver={"name": "toy", "block": block},
        chunk={"sites": sites},
        confidence=True,
    )
    turned, blocks = {}, {}
    for record in read_records(tmp_path / "out.vcf"):
        at = int(record[1])
        for sample, call in enumerate(record[9:]):
            if call[0] != call[2]:
                key, is_turned = (
                    (sample, call.split(":")[1]),
                    (call[0] > call[2]) != true_order([at], 3)[0, sample],
                )
                assert turned.setdefault(key, is_turned) == is_turned
                assert blocks.setdefault((sample, block and at // block), key) == key
    assert summary.blocks == len(turned) == len(blocks)
    assert summary.counts["sites seen"] == 200
    table = read_lines(tmp_path / "out.vcf.seen.tsv")
    assert table == ["contig\tposition\tnote", *(f"1\t{2 * at + 2}\t'=1+1" for at in range(200))]


def links(left, right, label=hapcore.WHOLE_CONTIG):
    """Join two chunks that saw the same sites, cut in the middle. Each digit is a first allele."""

    def solved(text):
        haplotypes = [[[int(digit), 1 - int(digit)]] for digit in text]
        return SolvedChunk(np.arange(len(text)), hapcore.Phasing(haplotypes, label), None, {})

    return find_links(
        solved(left), solved(right), Chunk("1", range(len(left) // 2, len(left)), range(len(left)))
    )


def test_one_flipped_site_at_the_cut_does_not_turn_the_rest():
    assert links("000000", "110111")["flip"].tolist() == [True]


def test_a_disputed_join_lowers_jq_or_starts_a_new_block():
    assert np.isnan(links("000000", "111111")["link_error"]).all()
    assert links("000000", "000111")["link_error"].tolist() == [0.5]
    assert len(links("000000", "111111", label=4)) == 1
    assert len(links("000000", "000111", label=4)) == 0


@pytest.mark.parametrize("errors", [(0.2, 0.01), (0.01, 0.2)])
def test_the_link_at_a_join_has_the_larger_of_the_two_chunks_errors(errors):
    def solved(error):
        confidence = hapcore.Confidence(np.full((6, 1), error), np.zeros((6, 1)))
        return SolvedChunk(np.arange(6), hapcore.Phasing([[[0, 1]]] * 6, 4, [confidence]), None, {})

    found = find_links(*map(solved, errors), Chunk("1", range(3, 6), range(6)))
    assert found["link_error"] == pytest.approx([0.2])


def test_a_new_set_does_not_take_the_name_of_an_old_one_that_stays(toy, tmp_path):
    records = [f"{at} A C 0/1" for at in (10, 20)] + [f"1 {at} . A C . . . GT:PS 0|1:10" for at in (30, 40)]
    calls, output = write_vcf(tmp_path / "in.vcf", records, "A"), tmp_path / "out.vcf"
    hapcore.phase(calls, output=output, solver={"name": "toy", "block": 100}, region="1:1-25")
    assert [record[9].split(":")[1] for record in read_records(output)] == ["11", "11", "10", "10"]


def test_a_child_stays_paternal_first():
    assert links("000000", "111111", hapcore.BY_PARENT)["flip"].tolist() == [False]


@pytest.mark.parametrize("region", ["3", "1:9-5", "1:x"])
def test_a_bad_region_is_refused(toy, tmp_path, region):
    with pytest.raises(hapcore.InputError, match=f"--region {region}: "):
        hapcore.phase(write_vcf(tmp_path / "in.vcf", ["1 A C 0/1 0/1"]), solver="toy", region=region)

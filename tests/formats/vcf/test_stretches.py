"""Scanning, joining and indexing in stretches that any worker may take."""

import os

import attrs
import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore.pipeline import cluster
from hapcore.pipeline.state import Run
from hapcore.runtime import stretches
from hapcore.runtime.host import Host
from tests.formats.vcf.test_bcf import as_bcf, as_htslib_reads
from tests.support import vcf_text

pytestmark = pytest.mark.usefixtures("toy")

HEADER = [
    *(f"##contig=<ID={name}>" for name in "cba"),
    *(f'##INFO=<ID={key},Number=1,Type=Integer,Description="x">' for key in ("END", "SVLEN")),
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="x">',
]


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(stretches, "SHORTEST_STRETCH", 1)
    monkeypatch.setattr("hapcore.formats.vcf.assemble.COPIED_BY_ONE", 1000)


def varied_records():
    rng = np.random.default_rng(1)
    for contig in "ab":
        for at in np.sort(rng.integers(1, 3_000_000, 2500)).tolist():
            size = int(10 ** rng.uniform(0, 5.5))
            site = rng.choice(
                [
                    "A C . . .",
                    f"{'A' * (size % 900 + 2)} A . . .",
                    f"A <DEL> . . END={at + size}",
                    f"A <DUP> . . SVLEN={size}",
                ],
                p=[0.85, 0.05, 0.05, 0.05],
            )
            yield f"{contig} {at} . {site} GT 0/1 1/0"


@attrs.frozen
class Sevens:
    """Records start at the multiples of 7, and the guesses may be anything."""

    errors: list[int]

    def guess(self, start, stop):
        return start + -start % 7 + self.errors[start % len(self.errors)]

    def visit(self, first, stop):
        if first % 7 == 1:
            raise hapcore.InputError("no record starts here")
        starts = list(range(first, stop, 7))
        return first + 7 * len(starts), starts


@given(st.lists(st.integers(-2, 9), min_size=1), st.integers(0, 300))
def test_every_record_is_visited_once_however_bad_the_guesses(short_stretches, errors, count):
    found = stretches.walk(Sevens(errors), 0, 7 * count, hapcore.Context(threads=2).spread)
    assert [start for each in found for start in each] == list(range(0, 7 * count, 7))


@pytest.mark.parametrize(("source", "output"), [("bcf", "bcf"), ("vcf", "bcf"), ("bcf", "vcf.gz")])
def test_the_index_finds_every_record_that_overlaps(tmp_path, short_stretches, source, output):
    as_bcf(tmp_path, vcf_text(varied_records(), header=HEADER))
    path, rng = tmp_path / f"out.{output}", np.random.default_rng(2)
    hapcore.phase(tmp_path / f"in.{source}", output=path, solver="toy", chunk={"sites": 700})
    given = as_htslib_reads(tmp_path / f"in.{source}")
    assert [x.split()[:8] for x in as_htslib_reads(path)] == [x.split()[:8] for x in given]
    with pysam.VariantFile(path) as file:
        spans = [(x.chrom, x.start, x.stop) for x in file]
        for contig, start in zip("ab" * 100, rng.integers(0, 3_000_000, 200).tolist(), strict=True):
            expected = [x for x in spans if x[0] == contig and x[1] < start + 900 and x[2] > start]
            assert [(x.chrom, x.start, x.stop) for x in file.fetch(contig, start, start + 900)] == expected


@pytest.mark.parametrize("line", [1, 1234, 4999])
def test_a_fault_in_any_stretch_is_given_its_line(tmp_path, short_stretches, line):
    records = list(varied_records())
    records[line] = f"{records[line][0]} 0 . A C . . . GT 0/1 0/1"
    (tmp_path / "in.vcf").write_text(vcf_text(records))
    with pytest.raises(hapcore.InputError, match=f"line {line + 3:,}: not sorted"):
        hapcore.phase(tmp_path / "in.vcf", output=tmp_path / "out.vcf", solver="toy")


def _with_process(item):
    return item, os.getpid()


def _spread_numbers(count, run):
    return list(run.context.spread(_with_process, range(count)))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_task_spreads_its_items_over_all_of_a_clusters_workers(tmp_path, workers):
    with cluster.open_cluster("local", workers, tmp_path, {}) as executor:
        (found,) = executor.map(_spread_numbers, [60], Run({}, Host.of(1)), "spreading")
    assert [item for item, _ in found] == list(range(60))
    assert len({process for _, process in found} - {os.getpid()}) == workers

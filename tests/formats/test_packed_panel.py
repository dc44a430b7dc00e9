"""Packing a panel's VCF, against a plain reading of its calls."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore import MISSING, PackedPanel, Panel
from hapcore.formats.packed_panel.file import PackedFile
from hapcore.imputing.panels import ContigPanel
from tests.support import run, write_vcf

CALLS = ["0|0", "0|1", "1|0", "1|1", "1/1", "1", "0", ".", ".|1", "1/.", "2|1", "0|2"]


def plain(call, alt):
    alleles = (call.replace("/", "|").split("|") * 2)[:2] if call != "1/." else ".."
    return [MISSING if allele == "." else int(int(allele) == alt) for allele in alleles]


def unpacked(path):
    stretch = ContigPanel([(PackedFile.open(path, "panel"), "1")]).stretch(0, 1000)
    every = np.ones(stretch.records.firsts[-1], bool)
    return stretch.records, stretch.haplotypes(every, every).unpacked(np.flatnonzero(every)).haplotypes


@settings(max_examples=60, deadline=None)
@given(st.integers(1, 99), st.integers(0, 99))
def test_every_haplotype_comes_back(samples, seed):
    rng, records, expected = np.random.default_rng(seed), [], []
    for position in range(1, 9):
        alts, kinds = rng.integers(1, 3), rng.choice([4, 10, 12])
        calls = rng.choice(CALLS[: min(kinds, 8 + 2 * alts)], samples)
        calls[rng.random(samples) < rng.choice([0, 0.97])] = "0|0"
        keys, tail = ("GT:DP", ":7") if position == 5 else ("GT", "")
        records.append(
            f"1 {position} . A {'C,G'[: 2 * alts - 1]} . . . {keys} {' '.join(x + tail for x in calls)}"
        )
        expected += [[x for call in calls for x in plain(call, alt + 1)] for alt in range(alts)]
    with tempfile.TemporaryDirectory() as folder:
        vcf = write_vcf(Path(folder, "in.vcf"), records, " ".join(f"S{n}" for n in range(samples)))
        hapcore.pack_panel(vcf, Path(folder, "packed"))
        assert unpacked(Path(folder, "packed"))[1].tolist() == expected
    panel = PackedPanel.of(Panel(np.array(expected)))
    present = np.flatnonzero(panel.present)
    assert panel.unpacked(present).haplotypes.tolist() == [expected[site] for site in present]
    assert panel.counts()[present].tolist() == [[expected[n].count(x) for x in (1, MISSING)] for n in present]


def test_a_file_of_format_version_1_opens():
    records, haplotypes = unpacked(Path(__file__).with_name("version_1.panel"))
    assert (records.positions.tolist(), records.ids) == ([10, 20], ["rs1", "."])
    assert records.alleles == [("A", "C"), ("AT", "A", "ATT")]
    assert [np.flatnonzero(row == 1).tolist() for row in haplotypes] == [list(range(1, 80, 2)), [0], [1]]
    assert np.argwhere(haplotypes == MISSING).tolist() == [[1, 79], [2, 79]]


def test_phase_asks_for_the_vcf(tmp_path):
    calls = write_vcf(tmp_path / "in.vcf", ["10 A C 0/1 0/1"])
    result = run("phase", calls, "--panel", Path(__file__).with_name("version_1.panel"))
    assert result.exit_code == 2 and "is for `hapcore impute`" in result.stderr

import numpy as np
import pytest

import hapcore
from tests.support import run, write_vcf

SAMPLES = " ".join(f"S{number}" for number in range(40))
FREQUENCIES = np.repeat([0.004, 0.04, 0.3, 0.96], 25)
RNG = np.random.default_rng(1)
TRUE = (RNG.random((100, 40, 2)) < FREQUENCIES[:, None, None]).astype(int)
DOSAGES = np.abs(TRUE - RNG.random(TRUE.shape) ** 6).round(3)


def result(tmp_path, info=lambda site: f"RAF={FREQUENCIES[site]};R2={site / 100}", header=()):
    records = [
        f"1 {site + 1} . A C . . {info(site)} GT:DS "
        + " ".join(f"{round(a)}|{round(b)}:{a + b:.3f}" for a, b in pairs)
        for site, pairs in enumerate(DOSAGES.tolist())
    ]
    return write_vcf(tmp_path / "out.vcf", records, SAMPLES, header)


@pytest.fixture
def truth(tmp_path):
    records = [f"{n + 1} A C " + " ".join(f"{a}|{b}" for a, b in pairs) for n, pairs in enumerate(TRUE)]
    return write_vcf(tmp_path / "truth.vcf", records, SAMPLES)


def rows(path, truth=None):
    return hapcore.score(path, truth=truth, scorers=["dosages"])["r2_by_frequency"]


def test_r2_is_pooled_over_minor_alleles_in_each_band(tmp_path, truth):
    found = rows(result(tmp_path), truth)
    assert [row["maf_up_to"] for row in found] == [0.005, 0.05, 0.5]
    for row, sites in zip(found, (np.r_[:25], np.r_[25:50, 75:100], np.r_[50:75]), strict=True):
        x, y = (
            np.abs(each.sum(axis=2) - 2 * (FREQUENCIES[:, None] > 0.5))[sites] for each in (DOSAGES, TRUE)
        )
        assert row["r2"] == pytest.approx(np.corrcoef(x.ravel(), y.ravel())[0, 1] ** 2, abs=1e-5)
        assert row["estimated"] == pytest.approx(sites.mean() / 100) and row["sites"] == len(sites)
        assert row["wrong"] == (DOSAGES.round().sum(axis=2) != TRUE.sum(axis=2))[sites].sum() > 0


def test_with_no_truth_there_is_only_the_estimate(tmp_path):
    assert rows(result(tmp_path))[0] == {
        "maf_up_to": 0.005,
        "sites": 25,
        "estimated": pytest.approx(0.12),
        "r2": None,
        "wrong": None,
    }


@pytest.mark.parametrize(
    ("typed", "imputed", "header"),
    [
        ("TYPED;R2=1", "R2=5e-1", []),
        ("DR2=1", "DR2=.5;IMP", ['##INFO=<ID=IMP,Number=0,Type=Flag,Description="">']),
    ],
)
def test_typed_sites_are_left_out_and_the_truth_gives_the_frequency(tmp_path, truth, typed, imputed, header):
    found = rows(result(tmp_path, lambda site: imputed if 50 <= site < 60 else typed, header), truth)
    assert [(row["maf_up_to"], row["sites"], row["estimated"]) for row in found] == [(0.5, 10, 0.5)]


def test_haploid_missing_and_multiallelic_calls(tmp_path):
    records = [
        "1 1 . A C . . RAF=0.9 GT:DS 1:0.9 0:0.2 1|1:. 1|1:2",
        "1 2 . A C,G . . . GT:DS" + " 1|2:1,1" * 4,
    ]
    out = write_vcf(tmp_path / "out.vcf", records, "A B C D")
    (row,) = rows(
        out, write_vcf(tmp_path / "truth.vcf", ["1 A C 1|1 0 0|0 ./.", "2 A C,G" + " 0|0" * 4], "A B C D")
    )
    assert (row["sites"], row["wrong"], row["r2"], row["estimated"]) == (1, 0, pytest.approx(1), None)


def test_a_phased_file_gets_no_such_figure(truth):
    assert "r2_by_frequency" not in hapcore.score(truth, truth=truth)


def test_the_report_plots_both_for_the_chosen_samples(tmp_path, truth):
    out, page = result(tmp_path), tmp_path / "report.html"
    run("report", out, "--truth", truth, "--sample", "S1", "--sample", "S2", "-o", page)
    r2 = np.corrcoef(*(each[50:75, 1:3].sum(axis=2).ravel() for each in (DOSAGES, TRUE)))[0, 1] ** 2
    assert f'cy="{-200 * r2:.1f}"' in page.read_text() and "<td>0.620" in page.read_text()
    run("report", out, "-o", page)
    assert "<td>0.620" in page.read_text() and "True r²" not in page.read_text()

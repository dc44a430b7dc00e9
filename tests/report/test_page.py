import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import hapcore
from hapcore.report import charts
from hapcore.report.page import render
from hapcore.report.tally import Tally
from tests.support import run, write_vcf

NASTY = '<script>alert(1)</script>"&{{7*7}}'
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def vcf(path, firsts, samples="A", contig="1"):
    """Two blocks of four calls, with JQ 30 but for one weak link."""
    records = []
    for site, first in enumerate(firsts):
        call = f"{first}|{1 - int(first)}:{1 + site // 4}:{'.' if site % 4 == 0 else 5 if site == 6 else 30}"
        records.append(
            f"{contig} {1000 * site + 1000} . A C . . . GT:PS:JQ" + f" {call}" * len(samples.split())
        )
    return write_vcf(path, records, samples, [f"##hapcore_solver={contig}"])


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture
def report(tmp_path):
    def report(*arguments):
        done = run("report", *arguments, "-o", tmp_path / "report.html")
        assert done.exit_code == 0, done.output
        return (tmp_path / "report.html").read_text()

    return report


def test_the_page_holds_the_figures(tmp_path, report):
    result, truth = vcf(tmp_path / "result.vcf", "00000011"), vcf(tmp_path / "truth.vcf", "00000000")
    text = text_of(report(result, "--truth", truth))
    for part in (
        "Phased 100% of 8",
        "Blocks 2",
        "N50 3 kb",
        "16.7% 1 in 6 pairs",
        "0-9 1 0.3 1 30-39 5 0.0 0",
    ):
        assert part in text
    assert "Switch" not in text_of(report(result))


@pytest.mark.parametrize("suffix", [".vcf", ".vcf.gz", ".bcf"])
def test_the_page_says_how_the_run_was_made(tmp_path, report, toy, suffix):
    calls, result = vcf(tmp_path / "calls.vcf", "0000"), tmp_path / f"out{suffix}"
    hapcore.phase(calls, output=result, seed=42, solver={"name": "toy", "block": 2500})
    text = text_of(report(result))
    assert "solver toy block=2500" in text and "seed 42" in text and "hapcore-toy 1.0" in text


def test_samples_can_be_chosen(tmp_path, report):
    result = vcf(tmp_path / "result.vcf", "0000", "A B C")
    text = text_of(report(result, "--truth", result, "--sample", "C", "--sample", "A"))
    assert "Switch rate C 4 100% 1 3 0 0% A 4 100% 1 3 0 0% How" in text
    refused = run("report", result, "--sample", "D", "-o", tmp_path / "none.html")
    assert refused.exit_code == 2 and "unknown sample 'D'" in refused.stderr
    assert not (tmp_path / "none.html").exists()


@pytest.mark.parametrize(
    "records", [[], ["5 A C 0/1"], ["5 A C 1/1", "5 A G ./."], ["5 A C 0|1", "5 A G 1|0"]]
)
def test_a_file_with_little_or_nothing_phased_has_a_report(tmp_path, report, records):
    result = write_vcf(tmp_path / "result.vcf", records, "A")
    assert f"{len(records)} site" in text_of(report(result, "--truth", result))


def test_the_report_never_replaces_its_input(tmp_path):
    result = vcf(tmp_path / "result.vcf", "0000")
    assert run("report", result, "-o", result).exit_code == 2
    assert result.read_text().startswith("##fileformat")


@pytest.mark.parametrize(("contigs", "sites", "samples"), [(60, 3000, 1), (2, 100, 3000)])
def test_the_page_stays_small_and_its_totals_cover_everything(contigs, sites, samples):
    rng = np.random.default_rng(1)

    def comparison(contig):
        positions = np.cumsum(rng.integers(1, 100_000, sites))
        first, stated = rng.integers(0, 2, (sites, samples)), rng.random((sites, samples)) / 50
        result = hapcore.Phasing(
            np.stack([first, 1 - first], 2), np.arange(sites)[:, None] // 2, [hapcore.Confidence(stated)]
        )
        located = hapcore.Sites(str(contig), positions, [("A", "C")] * sites)
        return (
            hapcore.Problem(located, map(str, range(samples))),
            result,
            hapcore.Phasing(np.sort(result.haplotypes)),
        )

    page = render(Tally(map(comparison, range(contigs))), "result", "truth", [])
    assert len(page) < 700_000
    assert f"Blocks {contigs * sites * samples // 2:,} " in text_of(page)


@pytest.mark.parametrize(
    ("share", "text"), [(0.5, "50.0%"), (0.99996, "99.996%"), (0.000123, "0.012%"), (0, "0%"), (None, "n/a")]
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert charts.percent(share) == text


PROBE = """<iframe src="report.html" width="{width}" height="900"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document, box = name => page.querySelector(name).getBoundingClientRect();
  const lane = box(".lane");
  const along = name => [box(name).left, box(name).right].map(x => (x - lane.left) / lane.width);
  document.querySelector("pre").textContent = JSON.stringify({{
    text: page.body.innerText,
    loaded: page.scripts.length + frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    odd: along("path.odd"), even: along("path.even"), switch: along("path.switch"),
  }});
}};
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [400, 1200])
def test_in_a_browser_blocks_are_in_place_and_names_stay_text(tmp_path, report, width):
    names = {"samples": f"{NASTY} B", "contig": "<b>x</b>"}
    report(
        vcf(tmp_path / "<i>.vcf", "00000011", **names), "--truth", vcf(tmp_path / "t.vcf", "0" * 8, **names)
    )
    (tmp_path / "probe.html").write_text(PROBE.format(width=width))
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    dom = subprocess.check_output(
        [CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()], text=True
    )
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom, re.DOTALL)[1]))
    assert all(name in seen["text"] for name in (NASTY, "<b>x</b>", "<i>.vcf"))
    assert seen["loaded"] == seen["overflow"] == 0
    assert seen["odd"] + seen["even"] == pytest.approx([0, 3 / 7, 4 / 7, 1], abs=0.01)
    assert seen["switch"] == pytest.approx([6 / 7, 6 / 7], abs=0.01)


def test_lanes_have_their_samples_names_and_the_ruler_is_in_mb(tmp_path, report):
    report(vcf(tmp_path / "a.vcf", "01010101", "A B"))
    assert "A A, 1:1,000-8,000 B B, 1:1,000-8,000" in (
        text := text_of((tmp_path / "report.html").read_text())
    )
    assert "0.00100 Mb 0.00275 Mb" in text

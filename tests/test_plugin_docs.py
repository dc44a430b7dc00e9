"""Follows docs/plugins.md as a reader would."""

import importlib
import json
import re
import shlex
import sys
import tomllib

import numpy as np
import pytest

import hapcore
from hapcore.planning.registry import installed
from hapcore.testing import check
from tests.support import ROOT, install, read_lines, read_records, run

PAGE = (ROOT / "docs" / "plugins.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def source(tmp_path, monkeypatch):
    """The path of the tutorial's module, which is forgotten after the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path / "vote" / "hapcore_vote" / "__init__.py"
    forget()


def forget():
    sys.modules.pop("hapcore_vote", None)
    installed.cache_clear()


@pytest.fixture
def follow(tmp_path, monkeypatch):
    def follow(commands):
        for program, *arguments in map(shlex.split, commands.splitlines()):
            if program == "pip":
                folder = tmp_path / arguments[-1]
                project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
                install(folder, project["name"], *project["entry-points"]["hapcore"].values())
                monkeypatch.syspath_prepend(folder)
                forget()
            else:
                result = run(*arguments)
                assert result.exit_code == 0, result.output

    return follow


def test_the_tutorial(source, follow):
    follow(blocks("sh")[0] + blocks("sh")[1])
    assert source.read_text() == blocks("python")[0]
    assert len(source.read_text().splitlines()) < 40
    figures = hapcore.score("sim/vote.vcf.gz", truth="sim/truth.vcf.gz")
    assert figures["pairs"] > 30 and figures["switch_rate"] < 0.05

    own_tests = {}
    exec((source.parents[1] / "tests" / "test_hapcore_vote.py").read_text(), own_tests)
    own_tests["test_overlapping_reads_give_one_block"]()

    source.write_text(source.read_text().replace("pair[::-1]", "pair[0]"))
    forget()
    result = run("check", "vote")
    assert result.exit_code == 1
    # Which of the smallest problems is found may change with hypothesis's version.
    for line in (r"solver vote failed\. compatibility", r" +genotype s1 +0/1 +0/1\n", r" +read s1 +\d +\d\n"):
        assert re.search(line, result.output) and re.search(line, blocks("text")[0])


def test_the_examples_of_each_hook(source, follow):
    follow("hapcore new-plugin vote")
    source.write_text("\n\n".join(blocks("python")))
    follow("pip install -e ./vote\n" + blocks("sh")[2])
    figures = hapcore.score("assay/out.vcf.gz", truth="assay/truth.vcf.gz")
    assert (figures["pairs"], figures["switches"], figures["unphased"]) == (7, 0, 0)
    assert len((source.parents[2] / "assay" / "out.pairs").read_text().splitlines()) == 8
    assert {"local view", "bad files raise InputError", "saves files"} <= set(check("links"))
    for name in ("unphased", "pairs", "rows", "depth", "neighbour", "sort"):
        check(name, examples=5)
    assert check("frequency")["dosages"] > 30
    imputed = [record for record in read_records("chip/out.vcf") if "TYPED" not in record[7]]
    assert len(imputed) == 100 and all("R2=0" in record[7].split(";") for record in imputed)
    assert hapcore.score("cohort/out.vcf.gz", truth="cohort/truth.vcf.gz")["switch_rate"] < 0.1
    assert len(read_lines("cohort/out.vcf.gz.weak.tsv")) == 201
    assert any("JQ" in record[8] for record in read_records("cohort/out.vcf.gz"))
    depths = [record[8:] for record in read_records("reads/depth.vcf") if "|" in record[9]]
    assert len(depths) > 50 and all(keys.endswith(":HD") for keys, _ in depths)
    calls = np.random.default_rng(1).integers(0, 2, (40, 3, 2))
    np.save("calls.npy", calls)
    check("array", files=["calls.npy"])
    hapcore.phase("calls.npy", output="out.rows", solver="hit", region="1:11-30")
    written = np.array([json.loads(line.split(" ", 2)[2]) for line in read_lines("out.rows")]).reshape(
        calls.shape
    )
    assert np.array_equal(np.sort(written), np.sort(calls)) and np.array_equal(written[:10], calls[:10])
    importlib.import_module("hapcore_vote").test_conformance()

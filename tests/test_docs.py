"""The docs' examples run, their links lead somewhere, and their option tables match the code."""

import re
import shlex
import shutil

import pytest

from tests.option_tables import MARKED, PAGES, filled, with_options
from tests.support import ROOT, run


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/command-line.md", "docs/polyploids.md"])
def test_the_commands_run(checkout, page):
    (checkout / "run.toml").write_text("".join(code_blocks(page, "toml")))
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hapcore ")]
    assert commands
    for command in commands:
        result = run(*command)
        assert result.exit_code == 0, (command, result.stderr)


def test_the_python_examples_run(checkout):
    exec("\n".join(code_blocks("docs/python.md", "python")), {})
    assert (checkout / "phased.vcf.gz").exists()


def test_option_tables_match_the_code():
    stale = [page.name for page in PAGES if filled(page.read_text()) != page.read_text()]
    assert stale == [], "run `make docs`"


def test_every_option_is_in_a_table():
    documented = {found[2] for page in PAGES for found in MARKED.finditer(page.read_text())}
    assert documented == set(with_options())


def test_links_lead_to_files():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []

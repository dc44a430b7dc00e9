import pytest

from hapcore import InputError, Model
from hapcore.planning.registry import installed
from hapcore.testing import check
from tests.support import install, run

CRASHING = """
import hapcore
HOOK_VERSION = {version}

class Crash(hapcore.Solver):
    name = "crash"
    def solve(self, problem, models, context):
        return problem.sites.positions[0]

@hapcore.hookimpl
def hapcore_solvers():
    return [Crash]
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    def plugin(version):
        (tmp_path / f"crash_{version}.py").write_text(CRASHING.format(version=version))
        install(tmp_path, "hapcore-crash", f"crash_{version}")
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    yield plugin
    installed.cache_clear()


def test_a_crash_is_shown_with_its_problem_and_its_line(plugin):
    plugin(1)
    result = run("check", "crash")
    assert result.exit_code == 1
    for part in ("it raised IndexError", "no sites", 'crash_1.py", line 8'):
        assert part in result.stdout
    assert "search.py" not in result.stdout


def test_a_plugin_for_another_hook_version_is_explained(plugin):
    plugin(7)
    result = run("check", "crash")
    assert result.exit_code == 2 and "built for hook version 7" in result.stderr


def test_a_reader_is_tried_on_the_files_given(tmp_path):
    assert "Give one with --file" in run("check", "bed").stdout
    (tmp_path / "reads.txt").write_text("01-\n-10\n")
    assert "bad files raise InputError" in run("check", "matrix", "--file", tmp_path / "reads.txt").stdout
    result = run("check", "bed", "--file", tmp_path / "reads.txt")
    assert result.exit_code == 1 and "does not recognise reads.txt" in result.stdout


HALF_LOADED = """
import hapcore

class Half(hapcore.Solver):
    name = "half"
    needs = (hapcore.Genotypes,)
    def solve(self, problem, models, context):
        return hapcore.Phasing(problem[hapcore.Genotypes].calls)

class HalfModel(hapcore.Model):
    name = "half_model"

@hapcore.hookimpl
def hapcore_solvers():
    return [Half]

@hapcore.hookimpl
def hapcore_models():
    return [HalfModel]
"""


def test_a_plugin_that_loaded_in_part_fails_and_others_do_not(tmp_path, monkeypatch, plugin):
    (tmp_path / "half_loaded.py").write_text(HALF_LOADED)
    install(tmp_path, "hapcore-half", "half_loaded")
    plugin(1)
    cause = "model HalfModel was not loaded: it does not implement fit"
    result = run("check", "half", "--examples", 2)
    assert result.exit_code == 1 and cause in result.stdout
    with pytest.raises(AssertionError, match=cause):
        check("half")
    with pytest.raises(InputError, match=cause):
        installed().get(Model, "half_model")
    other = run("check", "bed")
    assert other.exit_code == 0 and cause in other.stderr

"""`hapcore compile` and its trials."""

import importlib
import importlib.util
import inspect
import os
import pickle
import pkgutil
import subprocess
import sys
from collections import Counter

import pytest

import hapcore
from hapcore.compiling import run_stage
from hapcore.compiling.bytecode import write_bytecode
from hapcore.compiling.tasks import SIGNATURES, TRIALS
from hapcore.runtime.host import Host
from hapcore.runtime.kernel_dispatch import Kernel
from hapcore.runtime.kernel_target import portable_targets
from tests.support import ROOT, install, run


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    """Each kernel that the trials call from Python, with the types of its arguments."""
    folder = tmp_path_factory.mktemp("trials")
    assert run_stage(folder, TRIALS, {}, Host.of(1)) == []
    found = {}
    for path in folder.glob(f"{TRIALS}/*/{SIGNATURES}"):
        found |= pickle.loads(path.read_bytes())
    return [pickle.loads(each) for each in found.values()]


def our_modules():
    packages = ["hapcore", *(path.name for path in ROOT.glob("plugins/*/hapcore_*") if path.is_dir())]
    for package in map(importlib.import_module, packages):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            yield importlib.import_module(module.name)


def kernels_named(code, scope):
    """Directly, or as a module's member."""
    values = [scope.get(name) for name in code.co_names]
    values += [vars(x).get(name) for x in values if inspect.ismodule(x) for name in code.co_names]
    return {value for value in values if isinstance(value, Kernel)}


def plain_functions(code, scope):
    """The code of the functions in this code, however deep, that are not kernels."""
    for inner in filter(inspect.iscode, code.co_consts):
        if not isinstance(scope.get(inner.co_qualname), Kernel):
            yield from (inner, *plain_functions(inner, scope))


def names(kernels):
    return sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in kernels)


def test_the_trials_make_every_call_of_a_kernel_that_our_python_can(called):
    """If this fails, add a case to hapcore/trials."""
    wanted = {
        kernel
        for module in our_modules()
        for code in plain_functions(module.__loader__.get_code(module.__name__), vars(module))
        for kernel in kernels_named(code, vars(module))
    }
    assert len(wanted) > 50
    assert names(wanted - {kernel for kernel, _ in called}) == []


def test_the_trials_reach_every_kernel_of_ours(called):
    reached, new = set(), {kernel for kernel, _ in called}
    while new:
        reached |= new
        new = {
            x for kernel in new for x in kernels_named(kernel.__code__, kernel.py_func.__globals__)
        } - reached
    ours = {value for module in our_modules() for value in vars(module).values() if isinstance(value, Kernel)}
    assert names(ours - reached) == []


def test_each_kernel_is_called_with_one_set_of_types(called):
    """A second, such as a slice or a read-only array, is a sign of more that the trials do not meet."""
    counts = Counter(names(kernel for kernel, _ in called))
    assert [name for name, count in counts.items() if count > 1] == []


PLUGIN = """
import os, hapcore
@hapcore.kernel
def double(x):
    return 2 * x
@hapcore.kernel
def applied(f):
    return f(1)
def solver(name, act):
    def solve(self, problem, models, context):
        act()
        return hapcore.Phasing(problem[hapcore.Genotypes].calls)
    return type(name, (hapcore.Solver,), {"name": name, "needs": (hapcore.Genotypes,), "solve": solve})
@hapcore.hookimpl
def hapcore_solvers():
    acts = {"dying": os.abort, "raising": lambda: 1 / 0, "working": lambda: double(1) + applied(double)}
    return [solver(*each) for each in acts.items()]
"""
ONLY_THEIRS = """
from hapcore.trials import runs
every = runs.trials
runs.trials = lambda: [x for x in every() if x[0].split()[-1] in ("dying", "raising", "working")]
"""


def test_a_third_partys_kernel_is_compiled_for_each_target_and_its_failures_are_named(tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(PLUGIN)
    (tmp_path / "sitecustomize.py").write_text(ONLY_THEIRS)
    install(tmp_path, "hapcore-theirs", "theirs")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(ROOT)]))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "elsewhere"))
    monkeypatch.setattr("hapcore.compiling.write_bytecode", lambda files: None)
    result = run("compile", "--threads", 1)
    assert result.exit_code == 1
    assert "the trial of solver dying failed: it crashed" in result.stderr
    assert "the trial of solver raising failed: ZeroDivisionError" in result.stderr
    assert "applied" in result.stderr and "each run must compile it" in result.stderr
    assert result.stderr.count("warning") == 3
    assert len(list(tmp_path.glob("__pycache__/theirs.double.*.kernel"))) == len(portable_targets())
    assert not (tmp_path / "elsewhere").exists()


def test_an_install_that_cannot_be_written_to_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # It stops even root, whom permissions do not.
    monkeypatch.setattr("hapcore.compiling.in_install", lambda source: tmp_path / "file" / "__pycache__")
    with pytest.raises(hapcore.InputError, match="the install cannot be written to"):
        hapcore.compile()


def test_bytecode_outlasts_a_new_time_but_not_a_new_text(tmp_path, monkeypatch):
    monkeypatch.setattr("hapcore.compiling.bytecode._own_files", list)
    (source := tmp_path / "numbers_used.py").write_text("STEP = 1")
    write_bytecode({source})
    os.utime(source, (0, 0))
    command = [sys.executable, "-Bv", "-c", "import numbers_used; print(numbers_used.STEP)"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert f"code object from '{importlib.util.cache_from_source(source)}'" in log
    source.write_text("STEP = 2")
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "2\n"

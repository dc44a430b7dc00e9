"""The cache of compiled kernels."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

KERNEL = "import hapcore\nfrom numbers_used import STEP\n@hapcore.kernel\ndef add(x):\n    return x + STEP\n"
USE = "from adding import add; print(add(1), sum(add.stats.cache_hits.values()))"


def python(folder, program, **environment):
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder / "home"), "TMPDIR": str(folder)}
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **places, **environment}
    return subprocess.check_output([sys.executable, "-c", program], cwd=folder, env=environment, text=True)


def use_kernel(folder, **environment):
    """Its answer, and whether it came from the cache."""
    return python(folder, USE, **environment).split()


@pytest.fixture
def install(tmp_path):
    (folder := tmp_path / "install").mkdir()
    (folder / "adding.py").write_text(KERNEL)
    (folder / "numbers_used.py").write_text("STEP = 1")
    return folder


def test_a_copy_of_the_install_loads_it_beside_any_other_cache(install, tmp_path):
    assert use_kernel(install) == ["2", "0"]
    moved = shutil.copytree(install, tmp_path / "moved", copy_function=shutil.copyfile)
    shutil.rmtree(install)
    assert use_kernel(moved, NUMBA_CACHE_DIR=str(tmp_path / "empty")) == ["2", "1"]


def test_a_damaged_file_is_compiled_again(install):
    use_kernel(install)
    (path,) = install.glob("__pycache__/*.kernel")
    content = path.read_bytes()
    at = content.index(b"\x7fELF") + 1 if b"\x7fELF" in content else len(content) // 2
    for damaged in (content[:at] + b"?" + content[at + 1 :], content[:100]):
        path.write_bytes(damaged)
        assert use_kernel(install) == ["2", "0"]
    assert use_kernel(install) == ["2", "1"]


def test_a_file_for_other_types_is_not_used(install):
    program = "from adding import add; print(add(1), add(1.5))"
    python(install, program)
    one, other = install.glob("__pycache__/*.kernel")
    one.write_bytes(other.read_bytes())
    assert python(install, program).split() == ["2", "2.5"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other architectures have one target")
def test_each_processor_loads_only_code_that_it_can_run(install):
    lacking = "from llvmlite import binding as b; f = b.get_host_cpu_features(); f['fma'] = False\n"
    lacking += "b.get_host_cpu_features = lambda: f\n"
    assert use_kernel(install, NUMBA_CPU_NAME="x86-64-v2", NUMBA_CPU_FEATURES="") == ["2", "0"]
    assert python(install, lacking + USE).split() == ["2", "0"]
    assert use_kernel(install, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == ["2", "1"]
    # Once numba has started for this very processor, a portable target's name must not be given to its code.
    assert python(install, "import numba; numba.njit(lambda: 0)\n" + USE).split() == ["2", "0"]
    assert len(list(install.glob("__pycache__/*.kernel"))) == 3


def test_code_from_two_processes_keeps_its_own_callees(tmp_path):
    # The two callees have one name and one signature, and numba would give them one number too.
    (tmp_path / "scaling.py").write_text(
        "import hapcore\n"
        "def scaler(factor):\n    return hapcore.kernel(lambda x: x * factor)\n"
        "double, triple = scaler(2), scaler(3)\n"
    )
    for name in ("double", "triple"):
        python(tmp_path, f"from scaling import *; {name}(1)")
    assert python(tmp_path, "from scaling import *; print(double(1), triple(1))").split() == ["2", "3"]


def test_a_shared_callee_is_loaded_with_each_caller(tmp_path):
    (tmp_path / "sharing.py").write_text(
        "from hapcore import kernel\n"
        "@kernel(_shared=True)\ndef square(x):\n    return x * x\n"
        "@kernel(_shared=True)\ndef cube(x):\n    return square(x) * x\n"
        "@kernel\ndef one(x):\n    return cube(x) + 1\n"
        "@kernel\ndef two(x):\n    return cube(x) + square(x)\n"
    )
    for first in ("one(2)", "two(2)", "cube(2)"):
        python(tmp_path, f"from sharing import *; {first}")
    program = "from sharing import *; print(two(3), one(3), cube(3), len(square.callee.overloads))"
    assert python(tmp_path, program).split() == ["36", "28", "27", "0"]


def test_a_kernel_that_python_and_a_kernel_both_call_returns_its_array_and_prints(tmp_path):
    (tmp_path / "both.py").write_text(
        "import hapcore, numpy as np\n"
        "@hapcore.kernel\ndef inner(x):\n    return np.full(1, x)\n"
        "@hapcore.kernel\ndef talker(x):\n    print(inner(x))\n"
        "@hapcore.kernel\ndef outer(x):\n    talker(x)\n"
    )
    for _ in ("compiled", "loaded"):
        assert (
            python(tmp_path, "from both import *; outer(1); print(inner(2)); talker(3)") == "[1]\n[2]\n[3]\n"
        )


def test_of_processes_that_start_together_one_compiles_and_the_rest_load(install):
    program = "import os\nfrom adding import add\nos.fork(), os.fork()\n"
    program += "print(f'{add(1)} {sum(add.stats.cache_hits.values())}\\n', end='', flush=True)"
    assert sorted(python(install, program).splitlines()) == ["2 0", "2 1", "2 1", "2 1"]
    assert [path.suffix for path in install.glob("__pycache__/*")] == [".kernel"]


def test_a_process_that_compiles_says_so_once(install):
    program = "import logging, sys; logging.basicConfig(level='INFO', stream=sys.stdout)\n"
    program += "import os; from adding import add\n"
    program += "os.wait() if os.fork() else (add(1), add(1.5), sys.stdout.flush(), os._exit(0)); add(1j)"
    assert python(install, program).count("hapcore compile") == 1
    assert python(install, program) == ""


def test_with_no_writable_install_or_home_a_private_folder_holds_the_cache(tmp_path):
    (tmp_path / "adding.py").write_text(KERNEL)
    (tmp_path / "numbers_used.py").write_text("STEP = 1")
    # A file in the way stops even root, whom permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert use_kernel(tmp_path, **places) == ["2", "0"]
    assert use_kernel(tmp_path, **places) == ["2", "1"]
    assert (tmp_path / f"hapcore-kernels-{os.getuid()}").stat().st_mode & 0o777 == 0o700


def test_a_change_to_a_neighbouring_file_compiles_again(tmp_path):
    (tmp_path / "adding.py").write_text(KERNEL)
    (tmp_path / "numbers_used.py").write_text("STEP = 1")
    assert use_kernel(tmp_path) == ["2", "0"]
    (tmp_path / "numbers_used.py").write_text("STEP = 2")
    assert use_kernel(tmp_path) == ["3", "0"]
    assert len(list(tmp_path.glob("__pycache__/*.kernel"))) == 1


@pytest.mark.parametrize(
    "imports",
    [
        "from package.far.steps import STEP",
        "from ..far.steps import (\n    STEP,\n)",
        "from package.far import steps\nSTEP = steps.STEP",
        "import os, package.far.steps as steps\nSTEP = steps.STEP",
    ],
)
def test_a_change_in_another_folder_compiles_again_only_if_it_is_imported(tmp_path, imports):
    files = {
        "adding.py": "from package.near.kernels import add",
        "package/near/kernels.py": KERNEL.replace("from numbers_used import STEP", imports),
        "package/far/steps.py": "from .base import STEP",
        "package/far/base.py": "STEP = 1",
        "package/far/unused.py": "",
        **{f"package/{folder}__init__.py": "" for folder in ("", "near/", "far/")},
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert use_kernel(tmp_path) == ["2", "0"]
    (tmp_path / "package/far/unused.py").write_text("OTHER = 2")
    assert use_kernel(tmp_path) == ["2", "1"]
    (tmp_path / "package/far/base.py").write_text("STEP = 2")
    assert use_kernel(tmp_path) == ["3", "0"]


def test_a_kernel_that_is_given_another_follows_that_ones_sources(tmp_path):
    (tmp_path / "factories").mkdir()
    (tmp_path / "factories/search.py").write_text(
        "from hapcore import kernel\n"
        "def made(score):\n    return kernel(lambda x: score(x))\n"
        "@kernel\ndef applied(score, x):\n    return score(x)\n"
        "one, two = kernel(lambda x: x + 1), kernel(lambda x: x + 2)\n"
    )
    program = (
        "from model import score; from factories.search import *\n"
        "print(made(score)(1), applied(score, 1), one(0), two(0))"
    )
    for step in (10, 1000):
        (tmp_path / "model.py").write_text(
            f"import hapcore\n@hapcore.kernel\ndef score(x): return x + {step}"
        )
        assert python(tmp_path, program).split() == [str(step + 1), str(step + 1), "1", "2"]
    assert not list(tmp_path.rglob("*applied*.kernel"))


def test_a_cache_that_names_a_type_which_is_gone_is_replaced(tmp_path):
    source = "from collections import namedtuple\nimport hapcore\n{0} = namedtuple('{0}', 'x')\n"
    source += "@hapcore.kernel\ndef inner(pair):\n    return pair.x + 1\n"
    source += "def add(x):\n    return inner({0}(x))\nadd.stats = inner.stats\n"
    for name in ("Old", "Newer"):
        (tmp_path / "adding.py").write_text(source.format(name))
        assert use_kernel(tmp_path) == ["2", "0"]

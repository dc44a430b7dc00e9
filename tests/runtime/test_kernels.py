"""The cache of compiled kernels."""

import os
import subprocess
import sys

import pytest

KERNEL = "import hapcore\nfrom numbers_used import STEP\n@hapcore.kernel\ndef add(x):\n    return x + STEP\n"
USE = "from adding import add; print(add(1), sum(add.stats.cache_hits.values()))"


def use_kernel(folder, **environment):
    """Its answer, and whether it came from the cache."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": "", **environment}
    return subprocess.check_output(
        [sys.executable, "-c", USE], cwd=folder, env=environment, text=True
    ).split()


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


def test_a_cache_that_names_a_type_which_is_gone_is_replaced(tmp_path):
    source = "from collections import namedtuple\nimport hapcore\n{0} = namedtuple('{0}', 'x')\n"
    source += "@hapcore.kernel\ndef inner(pair):\n    return pair.x + 1\n"
    source += "def add(x):\n    return inner({0}(x))\nadd.stats = inner.stats\n"
    for name in ("Old", "Newer"):
        (tmp_path / "adding.py").write_text(source.format(name))
        assert use_kernel(tmp_path) == ["2", "0"]

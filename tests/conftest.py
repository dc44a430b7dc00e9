"""Seeds the property tests, and finds the optional folder of real data."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hapcore.planning.registry import installed
from tests.support import ROOT, install

# The first example of a test may compile kernels, so there are no deadlines.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Other people's data and tools, which the project does not ship."""
    folder = Path(os.environ.get("HAPCORE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("no folder of real data; set HAPCORE_SHARED")
    return folder


@pytest.fixture
def toy(tmp_path_factory, monkeypatch):
    """Installs the plugin in tests/toy.py, for this process and those that it starts. Gives its folder."""
    folder = tmp_path_factory.mktemp("site")
    install(folder, "hapcore-toy", "tests.toy")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(ROOT)]))
    installed.cache_clear()
    yield folder
    installed.cache_clear()

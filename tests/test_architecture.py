"""The rules on who may import whom."""

import ast
import functools
import graphlib
import re
import sys
import tomllib
from collections import Counter

import pytest

import hapcore
from tests.support import ROOT

PLUGINS = sorted(path.parent.name for path in ROOT.glob("plugins/*/pyproject.toml"))


def nodes(folder):
    for path in folder.rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text()))


def imported(folder):
    for node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


FLOORS = [
    {"runtime"},
    {"data"},
    {"contracts"},
    {"formats"},
    {"alleles"},
    {"solving"},
    {"planning"},
    {"pipeline"},
    {"scoring", "simulation", "haplotag", "scaffold", "compiling", "imputing", "statistics", "pairing"},
    {"report", "testing"},
    {"api", "builtin"},
    {"__init__"},
    {"bench"},
    {"cli"},
    {"trials"},
    {"__main__"},
]
"""From the ground up. A module imports from its own package and from lower floors."""
UPWARD = {("hapcore.contracts.components", "hapcore.simulation.saving")}
"""The released Simulator.save has a default, which writes the core's formats."""
PACKAGES = [ROOT / "hapcore", *(ROOT / "plugins" / name / f"hapcore_{name}" for name in PLUGINS)]


@functools.cache
def modules(package):
    """Each module's tree, by its dotted name."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    return {name.removesuffix(".__init__"): ast.parse(path.read_text()) for name, path in paths.items()}


@functools.cache
def imports(package):
    """Each module's imports from its package, with those in functions and those only for type checks."""
    found = {name: set() for name in modules(package)}
    for name, tree in modules(package).items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                found[name] |= {module if module in found else node.module for module in inner}
    return {name: {x for x in used if x in found and (name, x) not in UPWARD} for name, used in found.items()}


def place(module):
    return [*module.split("."), "__init__"][1]


def test_a_floor_uses_only_those_below_it():
    levels = {name: level for level, floor in enumerate(FLOORS) for name in floor}
    assert set(map(place, modules(PACKAGES[0]))) == set(levels)
    uses = [(module, used) for module, all_used in imports(PACKAGES[0]).items() for used in all_used]
    assert [(a, b) for a, b in uses if place(a) != place(b) and levels[place(a)] <= levels[place(b)]] == []


@pytest.mark.parametrize(
    ("users", "unused"),
    [
        ({"pipeline", "planning", "solving"}, {"formats", "alleles"}),
        ({"scoring", "report", "haplotag"}, {"pipeline"}),
    ],
)
def test_the_pipeline_knows_no_format_and_lends_nothing(users, unused):
    uses = [(module, used) for module, all_used in imports(PACKAGES[0]).items() for used in all_used]
    assert [(a, b) for a, b in uses if place(a) in users and place(b) in unused] == []


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_no_modules_import_each_other(package):
    graphlib.TopologicalSorter(imports(package)).prepare()


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_nothing_reaches_into_another_modules_private_names(package):
    def is_private(name):
        return name.startswith("_") and not name.endswith("__")

    # The standard library's are public. The others are numba's and deflate's, whose versions we bound.
    allowed = {"_replace", "_exit", "_deflate"}
    of_numba = {"_cache", "_compiler", "_data_layout", "_final_module", "_library_class", "_pass_builder"}
    of_numba |= {"_engine", "_rebuild", "_reduce", "_unique_ids"}
    reached = []
    for name, tree in modules(package).items():
        everything = list(ast.walk(tree))
        own = {x.name for x in everything if isinstance(x, ast.FunctionDef)}
        own |= {
            x.target.id for x in everything if isinstance(x, ast.AnnAssign) and isinstance(x.target, ast.Name)
        }
        own |= of_numba if name.startswith("hapcore.runtime.kernel_") else set()
        for node in everything:
            if isinstance(node, ast.ImportFrom):
                reached += [(name, alias.name) for alias in node.names if is_private(alias.name)]
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls"):
                reached += [(name, node.attr)] * (is_private(node.attr) and node.attr not in own | allowed)
    assert reached == []


def test_no_two_classes_share_a_name():
    trees = [tree for package in PACKAGES for tree in modules(package).values()]
    names = Counter(x.name.lstrip("_") for tree in trees for x in tree.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_core_imports_no_plugin_and_names_none():
    assert [name for name in imported(ROOT / "hapcore") if name.startswith("hapcore_")] == []
    # Two plugins share their names with a kind of evidence and a file format, which the core does know.
    names = set(PLUGINS) - {"pedigree", "haplorec"}
    texts = [node.value for node in nodes(ROOT / "hapcore") if isinstance(node, ast.Constant)]
    assert len(names) == 9
    assert [
        text for text in texts if text in names or re.search(r"--solver (?!NAME)\w+_\w+", str(text))
    ] == []


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_plugin_imports_only_the_public_api_and_what_it_declares(plugin):
    folder = ROOT / "plugins" / plugin
    declared = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]
    allowed = (
        {re.match(r"\w+", line)[0] for line in declared} | sys.stdlib_module_names | {f"hapcore_{plugin}"}
    )
    modules = set(imported(folder / f"hapcore_{plugin}"))
    assert {name.partition(".")[0] for name in modules} <= allowed
    assert [name for name in modules if name.startswith("hapcore.")] == []
    for node in nodes(folder / f"hapcore_{plugin}"):
        if isinstance(node, ast.ImportFrom) and node.module == "hapcore":
            assert {alias.name for alias in node.names} <= set(hapcore.__all__)

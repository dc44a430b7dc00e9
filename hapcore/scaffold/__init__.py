"""Writes a new plugin's folder from the templates beside this file."""

import re
import tempfile
from importlib import resources
from pathlib import Path
from string import Template

from hapcore.contracts.components import Solver
from hapcore.contracts.hooks import HOOK_VERSION
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError

FILES = {
    "pyproject.toml": "pyproject.toml.in",
    "README.md": "README.md.in",
    "$module/__init__.py": "solver.py.in",
    "tests/test_$module.py": "test.py.in",
}


def write_plugin(folder: Path) -> None:
    """The folder's name is the solver's. It appears whole or not at all."""
    name = folder.name
    words = re.split("[-_]", name.lower())
    package = "-".join(["hapcore", *words])
    _check_name(name, package)
    if folder.exists():
        raise InputError(f"{folder}: it exists already. Choose another name, or remove it.")
    values = {
        "name": name,
        "package": package,
        "module": package.replace("-", "_"),
        "solver": "".join(word.capitalize() for word in words) + "Solver",
        "hook_version": HOOK_VERSION,
    }
    try:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for target, source in FILES.items():
                path = Path(scratch, name, Template(target).substitute(values))
                path.parent.mkdir(parents=True, exist_ok=True)
                template = resources.files(__name__).joinpath(source).read_text(encoding="utf-8")
                path.write_text(Template(template).substitute(values), encoding="utf-8")
            Path(scratch, name).rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Check {folder.parent}/.") from error


def _check_name(name: str, package: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name a package. Start with a letter, then use letters and digits, with single "
            "_ or - between them."
        )
    for entry in installed().entries:
        same_solver = entry.role is Solver and entry.component.name == name
        if same_solver or re.sub(r"[-_.]+", "-", entry.package.lower()) == package:
            raise InputError(f"the name {name!r} is taken by the installed {entry.package}. Choose another.")

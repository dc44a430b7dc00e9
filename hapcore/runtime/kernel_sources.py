"""Finds the source files that a kernel may take callees and constants from."""

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

# Every run looks at these files, and parsing them would take ten times as long.
_IMPORT = re.compile(rb"^(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|[^\n#]*)", re.MULTILINE)
_NAME = re.compile(rb"([\w.]+)(?: +as +\w+)?")


@functools.cache
def digest_of_sources(path: Path) -> str:
    """Of the file's folder, and of all that it imports from its own package and from hapcore."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(map(_digest, found | _neighbours(path.parent))))).hexdigest()


@functools.cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.name.encode(errors="replace") + path.read_bytes()).digest()


@functools.cache
def _neighbours(folder: Path) -> frozenset[Path]:
    return frozenset(folder.glob("*.py"))


@functools.cache
def _imported_by(path: Path) -> frozenset[Path]:
    """By its statements that are not indented. Those in functions cannot reach a kernel."""
    packages = {top.name: top for top in (_top_package(Path(__file__).parent), _top_package(path.parent))}
    found: set[Path] = set()
    for dots, module, names in _IMPORT.findall(path.read_bytes()):
        for name in _NAME.findall(names):
            first, *rest = parts = b".".join(filter(None, (module, name))).decode().split(".")
            if dots:
                found.update(_files(path.parents[len(dots) - 1], parts))
            elif first in packages:
                found.update(_files(packages[first], rest))
    return frozenset(found)


def _files(folder: Path, parts: list[str]) -> Iterator[Path]:
    """The module that holds a dotted name. The name's end may be an object in it, or the module itself."""
    for part in parts:
        if (file := folder / f"{part}.py") in _neighbours(folder):
            yield file
            return
        if not _neighbours(folder / part):
            break
        folder /= part
    yield from {folder / "__init__.py"} & _neighbours(folder)


@functools.cache
def _top_package(folder: Path) -> Path:
    is_inner = folder.parent != folder and (folder.parent / "__init__.py").is_file()
    return _top_package(folder.parent) if is_inner else folder

"""Finds the reader for each file, and opens the input."""

import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from hapcore.components import EvidenceSource, Reader, Survey
from hapcore.config import STANDARD_STREAM, Settings
from hapcore.context import Context
from hapcore.errors import InputError
from hapcore.formats.files import new_folder, read_head, require_file
from hapcore.formats.lists import files_meant
from hapcore.formats.plink.markers import companions
from hapcore.fragments import Fragments
from hapcore.problem import GeneticMap, Panel, Pedigree, Problem
from hapcore.registry import Registry

_FLAG_GIVES: dict[str, type | None] = {
    "reads": Fragments,
    "panel": Panel,
    "map": GeneticMap,
    "pedigree": Pedigree,
    "evidence": None,
}


@attrs.frozen
class EvidenceFile:
    flag: str
    path: Path
    reader: Reader

    def open(self, survey: Survey, context: Context) -> EvidenceSource:
        """Each try gets a new folder in the survey's, as an earlier one may have left files, or run on."""
        folder = new_folder(survey.folder, f"evidence-{self.flag}")
        return self.reader.open_evidence(self.path, attrs.evolve(survey, folder=folder), context)


def with_lists_read(settings: Settings) -> Settings:
    """The settings with the files that their patterns and lists of files stand for."""
    several = {flag: paths for flag in _FLAG_GIVES if isinstance(paths := getattr(settings, flag), tuple)}
    meant: dict[str, Any] = {flag: tuple(files_meant(paths)) for flag, paths in several.items()}
    return attrs.evolve(settings, **meant)


def evidence_paths(settings: Settings) -> list[tuple[str, Path]]:
    """Each evidence file with its flag."""
    values = {flag: getattr(settings, flag) or () for flag in _FLAG_GIVES}
    return [
        (flag, path)
        for flag, value in values.items()
        for path in ([value] if isinstance(value, Path) else value)
    ]


def require_inputs(settings: Settings) -> list[Path]:
    """Every file that the run reads."""
    if settings.input is None:
        raise InputError("there is nothing to phase. Give INPUT, or set `input` in the config.")
    named = [("INPUT", settings.input), *((f"--{flag}", path) for flag, path in evidence_paths(settings))]
    named += [("--reference", settings.reference)] if settings.reference else []
    named = [(what, path) for what, path in named if path != STANDARD_STREAM]
    for what, path in named:
        require_file(path, what)
    # Standard input may be a file too.
    implied = [Path("/dev/stdin")] if settings.input == STANDARD_STREAM else companions(settings.input)
    implied += map(Path, (*settings.region, *settings.sample))
    return [path for _, path in named] + list(filter(os.path.isfile, implied))


def as_regular_file(path: Path, copy: Path) -> Path:
    """Standard input and pipes can be read only once, so they are copied."""
    if path != STANDARD_STREAM and path.is_file():
        return path
    with (
        sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb") as source,
        copy.open("wb") as target,
    ):
        shutil.copyfileobj(source, target)
    return copy


def input_reader(registry: Registry, path: Path) -> type[Reader]:
    readers = [reader for reader in registry.all(Reader) if reader.read is not Reader.read]
    if found := _recognising(readers, path):
        return found
    if other := _recognising(registry.all(Reader), path):
        flags = [flag for flag, gives in _FLAG_GIVES.items() if gives is None or gives in other.gives]
        raise InputError(f"{path}: this {other.name} file goes with --{flags[0]}; INPUT is the genotypes.")
    raise _unrecognised(path, "INPUT", readers, " Name one with --reader to see what it objects to.")


def phasing_reader(registry: Registry, path: Path) -> type[Reader]:
    readers = [reader for reader in registry.all(Reader) if reader.read_phasing is not Reader.read_phasing]
    if found := _recognising(readers, path):
        return found
    raise _unrecognised(path, "a result or a truth", readers)


def evidence_reader(registry: Registry, flag: str, path: Path) -> type[Reader]:
    gives = _FLAG_GIVES[flag]
    readers = [
        reader
        for reader in registry.all(Reader)
        if reader.open_evidence is not Reader.open_evidence and (gives is None or gives in reader.gives)
    ]
    # A lone candidate says what is wrong better than "not recognised" does.
    if found := readers[0] if len(readers) == 1 else _recognising(readers, path):
        return found
    raise _unrecognised(path, f"--{flag}", readers)


def _recognising(readers: list[type[Reader]], path: Path) -> type[Reader] | None:
    head = read_head(path)
    # The core's marker tables take almost anything, so a plugin's readers, which are listed later, go first.
    plugins_first = sorted(readers, key=lambda reader: reader.__module__.startswith("hapcore."))
    return next((reader for reader in plugins_first if reader().recognises(path, head)), None)


def _unrecognised(path: Path, what: str, readers: list[type[Reader]], remedy: str = "") -> InputError:
    if not path.stat().st_size:
        return InputError(f"{path}: the file is empty. Check the step that made it.")
    formats = ", ".join(reader.name for reader in readers)
    return InputError(f"{path}: not in a format that {what} takes ({formats}).{remedy}")


def combined(
    sources: Iterable[EvidenceSource], survey: Survey, context: Context
) -> tuple[EvidenceSource, ...]:
    """Some faults show only across files, so a source's class may have a static `combine` for its own."""
    by_class: dict[type, list[EvidenceSource]] = {}
    for source in sources:
        by_class.setdefault(type(source), []).append(source)
    return tuple(
        source
        for kind, group in by_class.items()
        for source in (kind.combine(group, survey, context) if hasattr(kind, "combine") else group)
    )


def with_evidence(problem: Problem, sources: tuple[EvidenceSource, ...], context: Context) -> Problem:
    """The problem with what each source has for its sites. Reads from several files are pooled."""
    evidence = [source(problem, context) for source in sources]
    for kind in (Panel, GeneticMap, Pedigree):
        if sum(isinstance(item, kind) for item in evidence) > 1:
            raise InputError(
                f"more than one file gives a {kind.__name__}, and they cannot be merged. Give one."
            )
    reads = [item for item in (*problem.evidence, *evidence) if isinstance(item, Fragments)]
    if len(reads) > 1:
        evidence = [item for item in evidence if not isinstance(item, Fragments)] + [
            Fragments.concatenate(reads)
        ]
    return problem.with_evidence(*evidence)

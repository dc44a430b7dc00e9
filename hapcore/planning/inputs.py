"""Lists the files of a run, and finds the reader for each."""

import os
from pathlib import Path
from typing import Any

import attrs

from hapcore.contracts.components import EvidenceSource, Reader, Survey, reads_input
from hapcore.contracts.context import Context
from hapcore.data.fragments import Fragments
from hapcore.data.problem import GeneticMap, Panel, Pedigree
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.planning.config import Settings
from hapcore.planning.registry import Registry
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import STANDARD_STREAM, new_folder, read_head, require_files
from hapcore.runtime.lists import files_meant

_FLAG_GIVES: dict[str, type | None] = {
    "reads": Fragments,
    "panel": Panel,
    "map": GeneticMap,
    "pedigree": Pedigree,
    "scaffold": ScaffoldPhase,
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
    if any(len(pair) != 2 for pair in settings.call_sets):
        raise InputError(
            'call_sets takes pairs of an input and its output, as in [["sv.vcf", "sv.out.vcf"]].'
        )
    named += [("--with", path) for path, _ in settings.call_sets]
    files = require_files([*named, ("--reference", settings.reference)])
    # Standard input may be a file too.
    implied = [Path("/dev/stdin")] if settings.input == STANDARD_STREAM else []
    implied += map(Path, (*settings.region, *settings.sample))
    return files + list(filter(os.path.isfile, implied))


def input_reader(registry: Registry, path: Path) -> type[Reader]:
    readers = [reader for reader in registry.all(Reader) if reads_input(reader)]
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

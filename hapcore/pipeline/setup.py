"""Turns a config into the components of one run."""

import hashlib
import json
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from hapcore.components import Component, Model, Reader, Solver, Writer
from hapcore.config import STANDARD_STREAM, ChunkSettings, Config, Settings
from hapcore.context import Context
from hapcore.errors import InputError
from hapcore.formats.lists import files_meant
from hapcore.formats.plink.markers import companions
from hapcore.options import build
from hapcore.pipeline.inputs import (
    EvidenceFile,
    as_regular_file,
    evidence_paths,
    evidence_reader,
    input_reader,
)
from hapcore.pipeline.method import POPULATION, Given, Method, choose_models, choose_solver, model_names
from hapcore.pipeline.output import choose_writer
from hapcore.pipeline.wiring import Wiring, options_of
from hapcore.pipeline.workspace import Workspace
from hapcore.problem import GeneticMap, Genotypes, Pedigree
from hapcore.registry import Registry

_NAMED_ROLES: dict[str, type[Component]] = {"solver": Solver, "reader": Reader, "writer": Writer}
_NO_EFFECT_ON_RESULTS = ("output", "threads", "scheduler")


def check_names(config: Config, registry: Registry) -> tuple[Settings, ChunkSettings]:
    """All that can be checked before any file is read, reported at once."""
    mistakes: list[str] = []

    def attempt(function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError as error:
            mistakes.append(str(error))

    settings = attempt(config.settings)
    chunking = attempt(build, ChunkSettings, config.tables["chunk"], "chunk")
    for table, role in _NAMED_ROLES.items():
        options = dict(config.tables[table])
        component = attempt(registry.get, role, str(options.pop("name"))) if "name" in options else None
        if component and role is Solver:
            attempt(build, component, options, f"solver {component.name}")
    for name in model_names(config.tables["model"]):
        attempt(registry.get, Model, name)
    if mistakes:
        raise InputError("\n".join(mistakes))
    return settings, chunking


class Setup:
    """The readers are known at once. The method and the writer wait until the samples are."""

    def __init__(self, config: Config, settings: Settings, registry: Registry, workspace: Workspace) -> None:
        assert settings.input is not None
        self.settings, self._config, self._registry, self._wiring = settings, config, registry, Wiring(config)
        self._scratch = workspace.scratch
        self.input = as_regular_file(settings.input, self._scratch / "input")
        self.input_name = "standard input" if settings.input == STANDARD_STREAM else str(settings.input)
        named = config.tables["reader"].get("name")
        reader = registry.get(Reader, named) if named else input_reader(registry, self.input)
        if reader.read is Reader.read:
            raise InputError(f"reader {reader.name} reads evidence beside the genotypes, not INPUT.")
        self.reader = self._wiring.build("reader", reader)
        self.files = []
        for index, (flag, given) in enumerate(evidence_paths(settings)):
            copy = as_regular_file(given, self._scratch / f"{flag}-{index}")
            for path in [given] if copy == given else files_meant([copy]):
                reader = evidence_reader(registry, flag, path)
                self.files.append(EvidenceFile(flag, path, self._wiring.build("reader", reader)))
        self.packages = {"hapcore": metadata.version("hapcore")}
        self._components: dict[str, Sequence[Component]] = {}
        self._use("reader", [self.reader, *(file.reader for file in self.files)])

    def choose(self, sample_count: int, pedigree: Pedigree | None, context: Context) -> tuple[Method, Writer]:
        """Files that the method cannot use are dropped, with a warning."""
        tables, registry = self._config.tables, self._registry
        types = frozenset(self.reader.gives).union(*(file.reader.gives for file in self.files))
        given, names = Given(types, sample_count, pedigree), model_names(tables["model"])
        named = tables["solver"].get("name")
        solver = registry.get(Solver, named) if named else choose_solver(registry, given, names)
        models = tuple(self._wiring.build("model", m) for m in choose_models(registry, solver, given, names))
        method = Method(self._wiring.build("solver", solver), models)
        if named := tables["writer"].get("name"):
            writer_class = registry.get(Writer, named)
        else:
            writer_class = choose_writer(registry, self.settings.output, solver.gives, Genotypes in types)
        if writer_class.takes not in (None, *solver.gives):
            raise InputError(
                f"writer {writer_class.name} writes results that solver {solver.name} does not give."
            )
        writer = self._wiring.build("writer", writer_class)
        self._wiring.finish()
        method.require_needs(given)
        method.require_population(given)

        under = f", under {' and '.join(model.name for model in models)}" if models else ""
        context.note(f"solver {solver.name}{under}")
        for file in [file for file in self.files if method.uses.isdisjoint(file.reader.gives)]:
            fate = "only its sexes count" if Pedigree in file.reader.gives else "it is ignored"
            context.warn(f"solver {solver.name} cannot use --{file.flag} {file.path}; {fate}")
            self.files.remove(file)
        if GeneticMap in method.uses - types and method.kinds & {POPULATION, Pedigree.kind}:
            context.note("no genetic map (--map), so 1 cM/Mb is assumed")
        for role, components in {"solver": [method.solver], "model": models, "writer": [writer]}.items():
            self._use(role, components)
        context._provenance.update(self._provenance(method))
        return method, writer

    def key(self, *choices: object) -> str:
        """A digest of all that a chunk's result depends on: the files, the options and these choices."""
        paths = [self.input, *(file.path for file in self.files), self.settings.reference]
        paths += companions(self.input)
        libraries = {name: metadata.version(name) for name in ("numpy", "numba")}
        facts = [
            self._options(),
            choices,
            self.packages,
            libraries,
            [self._stamp(p) for p in paths if p],
        ]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:20]

    def _use(self, role: str, components: Sequence[Component]) -> None:
        self._components[role] = components
        entries = filter(None, map(self._registry.entry_of, components))
        self.packages.update({entry.package: entry.version for entry in entries})

    def _options(self) -> dict[str, Any]:
        settings = attrs.asdict(
            self.settings, filter=lambda field, _: field.name not in _NO_EFFECT_ON_RESULTS
        )
        for key in ("panel", "map", "region"):  # Readers of the header expect one value where there is one.
            settings[key] = settings[key] if len(settings[key]) > 1 else next(iter(settings[key]), None)
        tables = {role: options_of(self._components[role]) for role in ("solver", "model", "reader")}
        return {**settings, **tables, "chunk": self._config.tables["chunk"]}

    def _provenance(self, method: Method) -> dict[str, str]:
        # JSON escapes newlines and all that is not ASCII, so no name can break out of its header line.
        return {
            "version": ",".join(f"{package} {version}" for package, version in self.packages.items()),
            "solver": method.solver.name,
            "options": json.dumps(self._options(), default=str),
        }

    def _stamp(self, path: Path) -> object:
        """What changes when a file does. A copy of a stream has a new time on each run, so it is hashed."""
        if path.parent == self._scratch:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        status = path.stat()
        return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns

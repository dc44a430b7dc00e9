"""The components and files of one run of `phase`, and the record of them."""

import hashlib
import json
from collections.abc import Collection, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from hapcore.contracts.components import Component, Reader, Solver, Writer, opens_input, reads_input
from hapcore.contracts.context import Context
from hapcore.contracts.kinds import POPULATION
from hapcore.data.fragments import Fragments
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import GeneticMap, Genotypes, Pedigree
from hapcore.planning.choosing import choose_writer
from hapcore.planning.config import Settings
from hapcore.planning.inputs import EvidenceFile, evidence_paths, evidence_reader, input_reader
from hapcore.planning.method import Planner
from hapcore.planning.wiring import options_of
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import as_regular_file, read_head
from hapcore.runtime.lists import files_meant
from hapcore.solving.method import Given, Method

_NO_EFFECT_ON_RESULTS = ("output", "threads", "scheduler")


class Setup:
    """The readers are known at once. The method and the writer wait until the samples are."""

    def __init__(
        self, planner: Planner, settings: Settings, scratch: Path, given_reader: Reader | None = None
    ) -> None:
        assert settings.input is not None
        self.settings, self.chunking, self._planner, self._scratch = (
            settings,
            planner.chunking,
            planner,
            scratch,
        )
        registry, build = planner.registry, planner.wiring.build
        self.input = as_regular_file(settings.input, scratch / "input")
        self.reader = given_reader or build("reader", self._input_reader())
        self.is_chunked = opens_input(type(self.reader)) or self.reader.gives == (Genotypes,)
        self.companions = list(self.reader.companions(self.input))
        self.call_sets = [
            as_regular_file(path, scratch / f"with-{index}")
            for index, (path, _) in enumerate(settings.call_sets)
        ]
        self.companions += self.call_sets
        self.files = []
        for index, (flag, given) in enumerate(evidence_paths(settings)):
            copy = as_regular_file(given, scratch / f"{flag}-{index}")
            for path in [given] if copy == given else files_meant([copy]):
                self.files.append(
                    EvidenceFile(flag, path, build("reader", evidence_reader(registry, flag, path)))
                )
        self.packages = {"hapcore": metadata.version("hapcore")}
        self.polyploid: dict[int, Method] = {}
        """For each ploidy above two that the run phases, once it has chosen."""
        self._components: dict[str, Sequence[Component]] = {}
        self._use("reader", [self.reader, *(file.reader for file in self.files)])

    def types(self) -> frozenset[type]:
        """Of the evidence in all the files."""
        return frozenset(self.reader.gives).union(*(file.reader.gives for file in self.files))

    def choose(
        self, sample_count: int, context: Context, ploidies: Collection[int] = (2,)
    ) -> tuple[Method, Writer]:
        """The method for diploid calls, if there are any. Files that none can use are dropped."""
        given = Given(self.types(), sample_count)
        polyploid = [ploidy for ploidy in ploidies if ploidy > 2]
        able = {
            x: own
            for x in polyploid
            if (own := self._polyploid_method(attrs.evolve(given, ploidy=x), context))
        }
        method = self._method(given) if 2 in ploidies or not able else next(iter(able.values()))
        writer = self._writer(method)
        self._planner.wiring.finish()
        if complaint := method.too_few_samples(given):
            raise InputError(complaint)

        context.note(_described(method))
        if 2 in ploidies and not method.takes(2):
            context.warn(f"solver {method.solver.name} does not take diploid calls, so they are not phased")
        for ploidy in polyploid:
            if ploidy not in writer.ploidies and ploidy in EVERY_PLOIDY:
                context.warn(
                    f"writer {writer.name} cannot hold calls of ploidy {ploidy}, and gets them as missing"
                )
        self.polyploid = {ploidy: own for ploidy, own in able.items() if ploidy in writer.ploidies}
        methods = [method]
        for ploidy, other in self.polyploid.items():
            if other != method:
                context.note(f"{_described(other)}, for ploidy {ploidy}")
                methods += [other] * (other not in methods)
        uses = set().union(*(each.uses for each in methods))
        for file in [file for file in self.files if uses.isdisjoint(file.reader.gives)]:
            fate = "only its sexes count" if Pedigree in file.reader.gives else "it is ignored"
            context.warn(f"solver {method.solver.name} cannot use --{file.flag} {file.path}; {fate}")
            self.files.remove(file)
        if GeneticMap in method.uses - given.types and method.kinds & {POPULATION, Pedigree.kind}:
            context.note("no genetic map (--map), so 1 cM/Mb is assumed")
        self._use("solver", [each.solver for each in methods])
        self._use("model", [model for each in methods for model in each.models])
        self._use("writer", [writer])
        return method, writer

    def _polyploid_method(self, given: Given, context: Context) -> Method | None:
        """One whose readers declare the ploidy too. With none, a note says what is lacking."""
        ploidy = given.ploidy
        if ploidy not in EVERY_PLOIDY:
            return None
        if method := self._planner.polyploid_method(given):
            readers = [file.reader for file in self.files if not method.uses.isdisjoint(file.reader.gives)]
            if not (
                lacking := [each.name for each in (self.reader, *readers) if ploidy not in each.ploidies]
            ):
                return method
            context.note(f"reader {lacking[0]} does not take calls of ploidy {ploidy}")
        else:
            solvers = self._planner.registry.all(Solver)
            able = listing(
                each.name for each in solvers if ploidy in each.ploidies and each.priority is not None
            )
            remedy = "name no other solver or model" if Fragments in given.types else "give --reads"
            advice = (
                f"To phase them by solver {able}, {remedy}."
                if able
                else "No installed solver is their default."
            )
            context.note(f"some calls have ploidy {ploidy}. {advice}")
        return None

    def call_set_readers(self) -> list[Reader]:
        if not self.call_sets:
            return []
        reader = self._planner.registry.get(Reader, "vcf")()
        for path in self.call_sets:
            if not reader.recognises(path, read_head(path)):
                raise InputError(f"{path}: --with takes VCF or BCF, and this is neither.")
        return [reader] * len(self.call_sets)

    def call_set_writers(self, main: Writer) -> list[Writer]:
        """Each must pass the other records through, and take its share of every part."""
        outputs = [output for _, output in self.settings.call_sets]
        writers = [choose_writer(self._planner.registry, output, (), True)() for output in outputs]
        for output, writer in zip([self.settings.output, *outputs], [main, *writers], strict=True):
            if outputs and not writer.name.startswith(("vcf", "bcf")):
                raise InputError(f"{output}: with several call sets, each output is VCF or BCF.")
        return writers

    def provenance(self) -> dict[str, str]:
        # JSON escapes newlines and all that is not ASCII, so no name can break out of its header line.
        return {
            "version": ",".join(f"{package} {version}" for package, version in self.packages.items()),
            "solver": " and ".join(dict.fromkeys(each.name for each in self._components["solver"])),
            "options": json.dumps(self.options(), default=str),
        }

    def key(self, *choices: object) -> str:
        """A digest of all that a chunk's result depends on: the files, the options and these choices."""
        paths = [self.input, *self.companions, *(file.path for file in self.files), self.settings.reference]
        libraries = {name: metadata.version(name) for name in ("numpy", "numba")}
        facts = [self.options(), choices, self.packages, libraries, [self._stamp(p) for p in paths if p]]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:20]

    def _method(self, given: Given) -> Method:
        return self._planner.method(given)

    def _input_reader(self) -> type[Reader]:
        registry, named = self._planner.registry, self._planner.named("reader")
        reader = registry.get(Reader, named) if named else input_reader(registry, self.input)
        if not reads_input(reader):
            raise InputError(f"reader {reader.name} reads evidence beside the genotypes, not INPUT.")
        return reader

    def _writer(self, method: Method) -> Writer:
        registry, solver = self._planner.registry, method.solver
        if named := self._planner.named("writer"):
            writer = registry.get(Writer, named)
        else:
            writer = choose_writer(registry, self.settings.output, solver.gives, Genotypes in self.types())
        if writer.takes not in (None, *solver.gives):
            raise InputError(f"writer {writer.name} writes results that solver {solver.name} does not give.")
        return self._planner.wiring.build("writer", writer)

    def _use(self, role: str, components: Sequence[Component]) -> None:
        self._components[role] = components
        entries = filter(None, map(self._planner.registry.entry_of, components))
        self.packages.update({entry.package: entry.version for entry in entries})

    def options(self) -> dict[str, Any]:
        settings = attrs.asdict(
            self.settings, filter=lambda field, _: field.name not in _NO_EFFECT_ON_RESULTS
        )
        for key in ("panel", "map", "region"):  # Readers of the header expect one value where there is one.
            settings[key] = settings[key] if len(settings[key]) > 1 else next(iter(settings[key]), None)
        if inputs := [path for path, _ in settings.pop("call_sets")]:
            settings["call_sets"] = inputs
        tables = {role: options_of(self._components[role]) for role in ("solver", "model", "reader")}
        return {**settings, **tables, "chunk": self._planner.config.tables["chunk"]}

    def _stamp(self, path: Path) -> object:
        """What changes when a file does. A copy of a stream has a new time on each run, so it is hashed."""
        if path.parent == self._scratch:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        status = path.stat()
        return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _described(method: Method) -> str:
    under = f", under {' and '.join(model.name for model in method.models)}" if method.models else ""
    return f"solver {method.solver.name}{under}"

"""The components and files of one run of `impute`."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.alleles.reader import BamReader
from hapcore.contracts.components import Reader, Solver, Writer
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.contracts.options import build, option_names
from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import Dosages, PackedPanel
from hapcore.data.problem import Genotypes, Panel, Problem, Sites
from hapcore.formats.bam.files import header_of_any
from hapcore.formats.vcf.components import VcfWriter
from hapcore.imputing.job import ImputeSettings
from hapcore.planning.config import Config, Settings
from hapcore.planning.method import Planner
from hapcore.planning.registry import Registry
from hapcore.planning.setup import Setup
from hapcore.runtime.errors import InputError, listing
from hapcore.solving.method import Method


def parted(config: Config, registry: Registry) -> tuple[Config, ImputeSettings]:
    """The config less the keys that only `impute` has, and with an imputer named."""
    own = option_names(ImputeSettings)
    settings = build(
        ImputeSettings, {k: v for k, v in {**config.values, **config.loose}.items() if k in own}, "settings"
    )
    values, loose = (
        {k: v for k, v in given.items() if k not in own} for given in (config.values, config.loose)
    )
    if values.get("call_sets"):
        raise InputError("impute takes one call set. Leave out call_sets.")
    if not values.get("panel"):
        raise InputError("impute needs a reference panel. Give it with --panel.")
    if not (values.get("input") or values.get("reads")):
        raise InputError("there is nothing to impute from. Give genotypes as INPUT, or --reads.")
    imputers = [solver for solver in registry.all(Solver) if Dosages in solver.gives]
    table = dict(config.tables["solver"])
    if "name" not in table:
        if not (defaults := [solver for solver in imputers if solver.priority is not None]):
            raise InputError(
                "no installed solver imputes by default. Install one that does, or name one with --solver."
            )
        table["name"] = max(defaults, key=lambda solver: solver.priority or 0).name
    if registry.get(Solver, str(table["name"])) not in imputers:
        raise InputError(
            f"solver {table['name']} does not impute. Those that do: {listing(x.name for x in imputers)}."
        )
    return Config({**values, "impute": True}, {**config.tables, "solver": table}, loose), settings


class ImputeSetup(Setup):
    """With no INPUT, the first file of reads stands in its place, and the reads' headers name the samples."""

    def __init__(self, planner: Planner, settings: Settings, scratch: Path, own: ImputeSettings) -> None:
        self.own, self.has_input = own, planner.settings.input is not None
        reads_alone = None if self.has_input else _ReadsAlone(settings.reads)
        super().__init__(planner, settings, scratch, reads_alone)
        self.panels = [file.path for file in self.files if file.flag == "panel"]
        self.files = [file for file in self.files if file.flag != "panel"]
        self.companions += self.panels
        if not self.is_chunked:
            raise InputError(f"{settings.input}: impute takes genotypes as INPUT. Reads go with --reads.")
        for file in self.files:
            # The core's other readers of fragments know a site only by its place in INPUT.
            is_ours = type(file.reader).__module__.startswith("hapcore.")
            if Fragments in file.reader.gives and is_ours and not isinstance(file.reader, BamReader):
                raise InputError(
                    f"{file.path}: impute needs aligned reads, as it calls alleles at the panel's sites."
                )

    def types(self) -> frozenset[type]:
        return super().types() - {Panel} | {PackedPanel}

    def choose(
        self, sample_count: int, context: Context, ploidies: Collection[int] = (2,)
    ) -> tuple[Method, Writer]:
        method, writer = super().choose(sample_count, context)
        if not isinstance(writer, VcfWriter):
            raise InputError(
                f"writer {writer.name} cannot hold dosages. Name the output OUT.vcf.gz, OUT.vcf or OUT.bcf."
            )
        if not self.has_input and Fragments not in method.uses:
            raise InputError(f"solver {method.solver.name} cannot use reads, and there is no INPUT.")
        return method, writer

    def options(self) -> dict[str, object]:
        return super().options() | attrs.asdict(self.own) | ({} if self.has_input else {"input": None})


@attrs.frozen
class _ReadsAlone(Reader):
    name = "reads"
    gives = (Genotypes,)
    _paths: Sequence[Path]

    def recognises(self, path: Path, head: bytes) -> bool:
        return False

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        samples: dict[str, None] = {}
        lengths: Mapping[str, int] = {}
        for each in self._paths:
            header = header_of_any(each)
            names = [group["SM"] for group in header.lines("@RG") if group.get("SM")]
            if not names and len(self._paths) > 1:
                raise InputError(
                    f"{each} names no sample. Give it a read group with SM, by `samtools addreplacerg`."
                )
            samples |= dict.fromkeys(names or [each.stem])
            lengths = lengths or header.contigs
        return _NoRecords(
            samples=tuple(samples), contigs=dict.fromkeys(lengths, range(0)), contig_lengths=lengths
        )


@attrs.frozen(kw_only=True, eq=False)
class _NoRecords(IndexedInput):
    def positions(self, records: range) -> Array:
        return np.zeros(0, np.int64)

    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        return Problem(
            Sites(contig, records, ()), samples, [Genotypes(np.zeros((0, len(samples), 2), np.int8))]
        )

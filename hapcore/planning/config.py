"""A run's settings, from a TOML file, flags or keyword arguments."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from hapcore.contracts.options import build, option, option_names
from hapcore.runtime.errors import InputError, unknown_name
from hapcore.runtime.files import STANDARD_STREAM, require_file
from hapcore.runtime.host import log
from hapcore.runtime.text import read_text

TABLES = ("solver", "model", "reader", "writer", "chunk")
_PATH_KEYS = (
    "input",
    "output",
    "call_sets",
    "reads",
    "reference",
    "panel",
    "map",
    "pedigree",
    "scaffold",
    "evidence",
)
NAME_OR_PATH_KEYS = ("region", "sample")


@attrs.frozen
class Settings:
    """The top-level keys of a config."""

    input: Path | None = option(None, "Genotypes, or a whole problem such as a fragment matrix; - for stdin.")
    output: Path = option(STANDARD_STREAM, "The file to write. Its suffix picks the format; - for stdout.")
    call_sets: tuple[tuple[Path, ...], ...] = option(
        (), "Another VCF to phase along with INPUT, and its own output."
    )
    reads: tuple[Path, ...] = option((), "BAM, CRAM or fragment files, or files that list them.")
    reference: Path | None = option(None, "The FASTA that the reads were aligned to.")
    panel: tuple[Path, ...] = option((), "Phased reference haplotypes, as VCF or BCF. Several add up.")
    map: tuple[Path, ...] = option((), "A genetic map, or one for each chromosome.")
    pedigree: Path | None = option(None, "A PED or FAM file.")
    scaffold: tuple[Path, ...] = option((), "Existing phase of the samples, as VCF or BCF. It may be INPUT.")
    evidence: tuple[Path, ...] = option((), "Files of any other evidence that a plugin reads.")
    region: tuple[str, ...] = option((), "Phase only these: CONTIG, CONTIG:START-END or a BED file.")
    sample: tuple[str, ...] = option((), "Phase only these samples, or those that a file lists.")
    threads: int | None = option(None, "Threads. All cores by default; on a cluster, 1 a task.", minimum=1)
    seed: int = option(1, "The same seed gives the same output on any number of threads.", minimum=0)
    impute: bool = option(False, "Fill in missing alleles, where the solver can.")
    correct_genotypes: bool = option(False, "Let the solver change genotypes that the evidence contradicts.")
    phase_filtered: bool = option(False, "Also phase records whose FILTER is not PASS.")
    confidence: bool | None = option(None, "Write PQ, JQ and DG. By default, only where there are reads.")
    scheduler: str | None = option(None, "Run on Dask: local, or a scheduler's address.")

    def wishes(self) -> dict[str, Any]:
        """Those that a Context has as they are."""
        names = ("seed", "impute", "correct_genotypes", "reference", "phase_filtered")
        return {name: getattr(self, name) for name in names}

    def wants_confidence(self, has_reads: bool) -> bool:
        return has_reads if self.confidence is None else self.confidence


@attrs.frozen
class ChunkSettings:
    """The `[chunk]` table, which overrides the solver's own splitting."""

    bases: int | None = option(None, "The longest stretch that a chunk answers for.", minimum=1)
    sites: int | None = option(None, "The most records that a chunk answers for.", minimum=1)
    overlap: int | None = option(None, "Bases that a chunk also sees on each side.", minimum=0)


@attrs.frozen
class Config:
    """Settings as given. Components check their own tables once they are chosen."""

    values: Mapping[str, Any]
    tables: Mapping[str, Mapping[str, Any]]
    loose: Mapping[str, Any]
    """Options given with no table, for whichever component has them."""

    def settings(self) -> Settings:
        return build(Settings, self.values, "settings")


def load_config(path: Path | None, overrides: Mapping[str, Any]) -> Config:
    """A config file, and overrides that win over it. Their keys may be dotted, as in "solver.restarts"."""
    values: dict[str, Any] = {}
    tables: dict[str, dict[str, Any]] = {name: {} for name in TABLES}
    loose: dict[str, Any] = {}
    known = option_names(Settings)
    for given, others in ((read_toml(path) if path else {}, values), (overrides, loose)):
        for dotted, value in given.items():
            first, *rest = dotted.split(".")
            for key in reversed(rest):
                value = {key: value}
            if first in TABLES:
                _merge(tables[first], value if isinstance(value, Mapping) else {"name": value})
            elif rest:
                raise InputError(unknown_name("table", first, TABLES))
            else:
                (values if first in known else others)[first] = value
    return Config(values, tables, loose)


def read_toml(path: Path) -> dict[str, Any]:
    """A config's contents, with its keys in lower case and its paths made relative to its folder."""
    require_file(path, "the config")
    try:
        contents = _lower_keys(tomllib.loads(read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        hint = "Text needs quotes, single ones if it has backslashes, and decimals need a point."
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from error

    def relative(value: Any) -> Any:
        if isinstance(value, list):
            return [relative(item) for item in value]
        if not isinstance(value, str) or value == "-":
            return value
        return path.parent / (Path.home() / value[2:] if value.startswith("~/") else value)

    contents |= {
        key: names_or_files(contents[key], path.parent) for key in NAME_OR_PATH_KEYS if key in contents
    }
    return {key: relative(value) if key in _PATH_KEYS else value for key, value in contents.items()}


def names_or_files(value: Any, folder: Path) -> Any:
    """Text that names a file in a config's folder becomes its path. A name with no suffix stays a name."""
    if isinstance(value, list | tuple):
        return [names_or_files(item, folder) for item in value]
    is_file = isinstance(value, str) and ("." in value or "/" in value)
    path = folder / os.path.expanduser(value) if is_file else None  # noqa: PTH111
    return str(path) if path and os.path.isfile(path) else value  # noqa: PTH113


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key.lower(): _lower_keys(value) if isinstance(value, dict) else value for key, value in table.items()
    }


def _merge(table: dict[str, Any], update: Mapping[str, Any]) -> None:
    if "name" in update and table.get("name", update["name"]) != update["name"]:
        table.clear()  # These were another component's options.
    for key, value in update.items():
        if isinstance(value, Mapping) and isinstance(table.setdefault(key, {}), dict):
            _merge(table[key], value)
        else:
            table[key] = value


def parse_assignments(assignments: tuple[str, ...]) -> dict[str, str]:
    """The values of `--set KEY=VALUE` flags."""
    if bad := [text for text in assignments if not re.match(r"[\w.\-]+=", text)]:
        raise InputError(f"--set takes KEY=VALUE, not {bad[0]!r}")
    values: dict[str, str] = {}
    for name, value in (text.split("=", 1) for text in assignments):
        key = name.replace("-", "_")
        if values.get(key, value) != value:
            log.warning("--set %s was given more than once. The last value is used.", key)
        values[key] = value
    return values

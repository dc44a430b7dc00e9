"""The output's header, and how each input file's records must change to fit it."""

import importlib.metadata
import itertools
from collections.abc import Sequence
from pathlib import Path

import attrs

from hapcore.data.contigs import bare_name
from hapcore.formats.bam.stream import BamHeader
from hapcore.runtime.errors import InputError


@attrs.frozen
class Translation:
    contigs: list[int]
    """The output's number for each of the file's contigs."""
    renamed: list[tuple[str, str]]
    """The tag, RG or PG, and the ID of each line whose ID an earlier file uses for something else."""
    suffix: str
    """What those IDs gain."""


def merge_headers(files: Sequence[tuple[Path, BamHeader]]) -> tuple[BamHeader, list[Translation]]:
    """The first file's lines as they are, and then what each other file adds."""
    contigs = _all_contigs(files)
    numbers = {name: number for number, name in enumerate(contigs)}
    ids = {_field(line, "ID") for _, header in files for line in _lines(header)}
    lines: list[str] = []
    translations = []
    for _, header in files:
        own = _lines(header)
        renamed = _clashing(own, lines)
        suffixes = (f"-{number}" for number in itertools.count(2))
        suffix = next(x for x in suffixes if ids.isdisjoint(name + x for _, name in renamed))
        ids.update(name + suffix for _, name in renamed)
        known = set(map(_identity, lines))
        own = [_with_suffix(line, renamed, suffix) for line in own]
        lines += [line for line in own if _identity(line) not in known]
        translations.append(Translation([numbers[name] for name in header.contigs], renamed, suffix))
    if len(files) > 1:
        # A BAM's text need not list its contigs, but where it does it must list them all, in order.
        described = {_field(line, "SN"): line for line in lines if line.startswith("@SQ")}
        sequences = [described.get(name, f"@SQ\tSN:{name}\tLN:{size}") for name, size in contigs.items()]
        lines = [*sequences, *(line for line in lines if not line.startswith(("@HD", "@SQ")))]
    return BamHeader("\n".join([*lines, _program(lines), ""]), contigs), translations


def _all_contigs(files: Sequence[tuple[Path, BamHeader]]) -> dict[str, int]:
    contigs: dict[str, int] = {}
    spelt: dict[str, tuple[Path, str]] = {}
    for path, header in files:
        for name, length in header.contigs.items():
            earlier, theirs = spelt.get(bare_name(name), (path, name))
            if name not in contigs and theirs not in header.contigs:
                raise InputError(
                    f"{path} has contig {name} where {earlier} has {theirs}, so they cannot share an output. "
                    "Tag them apart, or rename the contigs with `samtools reheader`."
                )
            if contigs.setdefault(name, length) != length:
                raise InputError(
                    f"{path} and {earlier} give different lengths for contig {name} ({length:,} against "
                    f"{contigs[name]:,}), so they are of different genome builds. Align them to one."
                )
            spelt.setdefault(bare_name(name), (path, name))
    return contigs


def _clashing(own: list[str], earlier: list[str]) -> list[tuple[str, str]]:
    taken = {(line[1:3], _field(line, "ID")): line for line in earlier if line.startswith(("@RG", "@PG"))}
    shared = {key: line for line in own if (key := (line[1:3], _field(line, "ID"))) in taken}
    differing = [key for key, line in shared.items() if _identity(line) != _identity(taken[key])]
    # Programs form chains, so the same line after another program is another step.
    chain_differs = any(kind == "PG" for kind, _ in differing)
    return [key for key in shared if key in differing or (key[0] == "PG" and chain_differs)]


def _with_suffix(line: str, renamed: list[tuple[str, str]], suffix: str) -> str:
    old = {f"{tag}:{name}" for kind, name in renamed if kind == line[1:3] for tag in ("ID", "PP")}
    return "\t".join(field + suffix * (field in old) for field in line.split("\t"))


def _program(lines: list[str]) -> str:
    taken = [_field(line, "ID") for line in lines if line.startswith("@PG")]
    name = next(name for n in itertools.count() if (name := f"hapcore.{n}".removesuffix(".0")) not in taken)
    previous = [f"PP:{taken[-1]}"] if taken else []
    version = importlib.metadata.version("hapcore")
    return "\t".join(["@PG", f"ID:{name}", "PN:hapcore", *previous, f"VN:{version}", "DS:haplotag"])


def _lines(header: BamHeader) -> list[str]:
    return [line.rstrip("\r") for line in header.text.split("\n") if line]


def _field(line: str, tag: str) -> str:
    return next((field[3:] for field in line.split("\t") if field.startswith(f"{tag}:")), "")


def _identity(line: str) -> tuple[str, ...]:
    return ("@SQ", _field(line, "SN")) if line.startswith("@SQ") else tuple(sorted(line.split("\t")))

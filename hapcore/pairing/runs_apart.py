"""Tells which files were phased in one run. Only then does one PS mean one phase set in both."""

import json
from collections.abc import Sequence

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.formats.vcf.file import VcfFile
from hapcore.pipeline.call_sets import CallSets
from hapcore.runtime.errors import listing

_OPTIONS = "##hapcore_options="


def files_of(source: IndexedInput) -> list[VcfFile]:
    files = [file.source for file in source.files] if isinstance(source, CallSets) else [source]
    return [file for file in files if isinstance(file, VcfFile)]


def run_numbers(files: Sequence[VcfFile]) -> list[int]:
    """Equal for the files of one run. Those of other programs say nothing, and are taken as one run's."""
    records = list(map(_last_options, files))
    return list(map(records.index, records))


def warn_of_runs(files: Sequence[VcfFile], context: Context) -> None:
    numbers, phased = run_numbers(files), [file for file in files if file.has_phase]
    if len(set(run_numbers(phased))) > 1:
        context.warn(
            f"{listing(file.name for file in phased)} were not all phased in one run, so their phase sets "
            "say nothing of each other. Give the reads, or phase them together with `hapcore phase --with`."
        )
    elif len(phased) > 1 and not _last_options(phased[0]):
        context.note(
            "the files are taken to have been phased in one run, so that they share their phase sets"
        )
    if numbers.count(0) <= _further_call_sets(files[0]):
        context.warn(
            f"{files[0].name} was phased with further call sets. Give their outputs with --with, or the "
            "probabilities from its JQs may be too high."
        )


def _last_options(file: VcfFile) -> str:
    return next(
        (line.removeprefix(_OPTIONS) for line in file.header.lines[::-1] if line.startswith(_OPTIONS)), ""
    )


def _further_call_sets(file: VcfFile) -> int:
    try:
        return len(json.loads(_last_options(file))["call_sets"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return 0

"""The stretches that `--region` names, or lists in BED files."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from hapcore.contracts.context import Context
from hapcore.data.contigs import pair_contigs
from hapcore.data.regions import END, Regions
from hapcore.planning.bed_intervals import read_intervals
from hapcore.runtime.errors import InputError, listing


def parse_regions(texts: Sequence[str], contigs: Collection[str], context: Context) -> Regions:
    """With no text, all of every contig."""
    if not any(texts):
        return Regions.of((contig, 0, END) for contig in contigs)
    return Regions.of(stretch for text in texts if text for stretch in _stretches(text, contigs, context))


def _stretches(text: str, contigs: Collection[str], context: Context) -> Iterator[tuple[str, int, int]]:
    def ours(name: str) -> str | None:
        return pair_contigs([name], [name], contigs).get(name)

    if contig := ours(text):  # A contig's name may itself hold a colon.
        yield contig, 0, END
    elif os.path.exists(text) and not Path(text).is_dir():  # noqa: PTH110
        yield from _in_bed(Path(text), contigs, context)
    else:
        yield _parse(text, ours, contigs)


def _parse(text: str, ours: Callable[[str], str | None], contigs: Collection[str]) -> tuple[str, int, int]:
    name, _, span = text.rpartition(":") if ":" in text else (text, "", "")
    if not (contig := ours(name)):
        no_file = "" if span else "there is no such file, and "
        raise InputError(
            f"--region {text}: {no_file}the input has no contig {name}, only {listing(contigs)}."
        )
    found = re.fullmatch(r"(\d{1,12})(?:-(\d{0,12}))?", span.replace(",", ""))
    if not found or int(found[1]) > int(found[2] or END):
        raise InputError(f"--region {text}: write CONTIG or CONTIG:START-END, with START before END.")
    return contig, int(found[1]), int(found[2] or END)


def _in_bed(path: Path, contigs: Collection[str], context: Context) -> Iterator[tuple[str, int, int]]:
    intervals = read_intervals(path)
    theirs = dict.fromkeys(name for name, _, _ in intervals)
    ours = pair_contigs(theirs, theirs, contigs)
    if not ours:
        raise InputError(
            f"--region {path}: its contigs are {listing(theirs)}, and the input's {listing(contigs)}."
        )
    if lacking := [name for name in theirs if name not in ours]:
        context.note(f"--region {path}: the input has no records on {listing(lacking)}.")
    return ((ours[name], start + 1, end) for name, start, end in intervals if name in ours)

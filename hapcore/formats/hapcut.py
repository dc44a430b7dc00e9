"""HapCUT fragment files: `BLOCKS NAME [TYPE MATE BARCODE] (RECORD ALLELES)... QUALITIES` on each line."""

import itertools
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Reader, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fragments import DEFAULT_ERROR, Fragments
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import Genotypes, Problem, is_heterozygous
from hapcore.formats.record_calls import RecordCalls, owner
from hapcore.runtime.dialect import Dialect
from hapcore.runtime.errors import InputError
from hapcore.runtime.table import MAX_TITLE_ROWS, plain_label, shown
from hapcore.runtime.text import decode_head, read_lines

_START = re.compile(r'\s*"?\d{1,9}(?:\.0)?"?([\s,;])')
_COUNTS = re.compile(r"\s*\d+\s+\d+\s*")
"""The first line of the original HapCUT's files: how many fragments and variants."""
_PHRED_ZERO = 33
_HI_C = "1"
_NO_QUALITY = " "
_ERRORS = np.minimum(0.5, 10 ** ((_PHRED_ZERO - np.arange(128)) / 10))
_ERRORS[ord(_NO_QUALITY)] = DEFAULT_ERROR


@attrs.frozen
class HapcutReader(Reader):
    """HapCUT and HapCUT2 fragment files, beside the VCF that they were made from."""

    name: ClassVar[str] = "hapcut"
    gives: ClassVar[tuple[type, ...]] = (Fragments,)
    ploidies = EVERY_PLOIDY

    def recognises(self, path: Path, head: bytes) -> bool:
        for _, line in _fragment_lines(decode_head(head).split("\n")):
            try:
                # A fragment with no blocks could be a row of almost any table.
                if _parse(line)[0]:
                    return True
            except ValueError:
                break
        return not {".fragments", ".frags"}.isdisjoint(path.suffixes)

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        sample = owner(path, survey, context)
        fragments = _read(path, survey.record_count, context)
        if not len(fragments):
            context.warn(f"{path} holds no fragments.")
        return RecordCalls.index(_one_call_a_site(fragments, context), sample)


def write_fragments(path: Path, problem: Problem, sample: int) -> None:
    """Save one sample's fragments, for a VCF that holds just this problem's sites."""
    fragments = _ranked(problem[Fragments].of_sample(sample), problem[Genotypes].calls[:, sample])
    digits = (fragments.alleles + ord("0")).tobytes().decode()
    phred = np.clip(np.rint(-10 * np.log10(fragments.errors)), 0, 93)
    qualities = (phred + _PHRED_ZERO).astype(np.uint8).tobytes().decode()
    sites = fragments.sites.tolist()
    with path.open("w", encoding="ascii") as file:
        for number, (first, stop) in enumerate(itertools.pairwise(fragments.offsets.tolist()), 1):
            cuts = [first, *(call for call in range(first + 1, stop) if sites[call] > sites[call - 1] + 1)]
            blocks = [f"{sites[a] + 1} {digits[a:b]}" for a, b in itertools.pairwise([*cuts, stop])]
            print(len(blocks), f"read{number}", *blocks, qualities[first:stop], file=file)


def _ranked(fragments: Fragments, calls: Array) -> Fragments:
    """At heterozygous sites the format has only 0 and 1, for the lower and the higher allele."""
    if calls.shape[1] > 2:  # A polyploid's are in the record's own numbering.
        return fragments.keep_calls(fragments.alleles < 10)
    pairs = np.sort(calls, axis=1)[fragments.sites]
    heterozygous = is_heterozygous(pairs)
    in_call = (fragments.alleles[:, None] == pairs).any(axis=1)
    symbols = np.where(heterozygous, fragments.alleles == pairs[:, 1], fragments.alleles)
    return attrs.evolve(fragments, alleles=symbols).keep_calls(np.where(heterozygous, in_call, symbols < 10))


def _fragment_lines(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    titles_left = MAX_TITLE_ROWS
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or line.startswith("#"):
            continue
        if titles_left and (_COUNTS.fullmatch(line) or not _START.match(line)):
            titles_left -= 1
            continue
        titles_left = 0
        yield number, line


def _fields(line: str) -> list[str]:
    # Qualities use every punctuation mark, so only the character after the first number shows the separator.
    start = _START.match(line)
    if start is None:
        raise ValueError(f"{shown(line)} does not start with a number of blocks")
    if start[1] in ",;" or (start[1] == "\t" and line.lstrip().startswith('"')):
        return [cell for cell in Dialect(start[1]).split(line) if cell]
    return line.split()


def _parse(line: str) -> tuple[list[int], list[str], str, bool]:
    """A fragment's blocks, as first records and runs of alleles; its qualities; and whether it is Hi-C."""
    fields = _fields(line)
    size = 2 * int(plain_label(fields[0]))
    spare = len(fields) - size
    if not size and spare in range(2, 7):
        return [], [], "", False
    if spare not in (2, 3, 5, 6):
        raise ValueError(f"{len(fields)} fields do not make a fragment of {size // 2} blocks")
    first = 2 if spare < 5 else 5
    starts, runs = fields[first : first + size : 2], fields[first + 1 : first + size : 2]
    if not "".join(starts).isdecimal():
        starts = [plain_label(start) for start in starts]
    alleles = "".join(runs)
    for text in (*starts, alleles):
        if not (text.isascii() and text.isdecimal()):
            raise ValueError(f"{shown(text)} stands where a record's number or its alleles should be")
    qualities = fields[-1] if spare in (3, 6) else _NO_QUALITY * len(alleles)
    if len(qualities) != len(alleles):
        raise ValueError(f"{len(alleles)} alleles have the qualities {shown(qualities)}")
    return (
        [int(start[:18]) for start in starts],
        runs,
        qualities,
        spare >= 5 and plain_label(fields[2]) == _HI_C,
    )


def _read(path: Path, record_count: int, context: Context) -> Fragments:
    """The file's fragments, with records for sites."""
    starts: list[int] = []
    runs: list[str] = []
    qualities: list[str] = []
    contacts, library = [], zlib.crc32(bytes(path)) << 30
    for number, line in _fragment_lines(read_lines(path)):
        try:
            line_starts, line_runs, line_qualities, is_contact = _parse(line)
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}: {error}. Make the file again with extractHAIRS."
            ) from None
        if not line_runs:
            context.count("fragments skipped: no blocks")
            continue
        for start, run in zip(line_starts, line_runs, strict=True):
            if start < 1 or start + len(run) - 1 > record_count:
                raise InputError(
                    f"{path}, line {number}: a block of {len(run):,} starts at record {start:,}, and the "
                    f"input has records 1 to {record_count:,}. Give the VCF that the file was made from."
                )
        starts += line_starts
        runs += line_runs
        qualities.append(line_qualities)
        contacts.append((library + number) * is_contact)
    lengths = np.fromiter(map(len, runs), np.int64, len(runs))
    shifts = np.array(starts, np.int64) - 1 - (np.cumsum(lengths) - lengths)
    return Fragments(
        np.cumsum([0, *map(len, qualities)]),
        np.repeat(shifts, lengths) + np.arange(lengths.sum()),
        np.frombuffer("".join(runs).encode(), np.int8) - ord("0"),
        _ERRORS.take(np.frombuffer("".join(qualities).encode("utf-32-le"), np.uint32), mode="clip"),
        contacts=np.array(contacts, np.int64),
    )


def _one_call_a_site(fragments: Fragments, context: Context) -> Fragments:
    """Where mates overlap, keep the better call if they agree, and neither if they do not."""
    keys = fragments.rows() << 32 | fragments.sites
    if (np.diff(keys) > 0).all():
        return fragments
    order = np.lexsort((fragments.errors, keys))
    alleles = fragments.alleles[order]
    best = np.flatnonzero(np.diff(keys[order], prepend=-1))
    agreed = np.minimum.reduceat(alleles, best) == np.maximum.reduceat(alleles, best)
    context.count("fragment calls skipped: mates disagree", int(np.count_nonzero(~agreed)))
    keep = np.zeros(len(keys), bool)
    keep[order[best[agreed]]] = True
    return fragments.keep_calls(keep)

"""What a Reader promises."""

import gzip
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapcore.contracts.components import Reader, Survey, opens_input
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, with_polyploid
from hapcore.data.arrays import DataError
from hapcore.data.phasing import Phasing
from hapcore.data.problem import MISSING, Genotypes, Problem
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import GZIP_MAGIC
from hapcore.testing.expectations import (
    Fault,
    expect,
    expect_phasing,
    expect_problem,
    quiet_context,
    snapshot,
)

HEAD_BYTES = 65536
JUNK = (b"", b"\n", bytes(range(255, -1, -1)), b"Dear reader,\nthis is not your format.\n")


def check_junk(reader: Reader, problem: Problem, folder: Path) -> Iterator[str]:
    """Every reader is shown every file that a user gives, and `--reader` can force any file on it."""
    path = folder / "junk"
    for content in JUNK:
        path.write_bytes(content)
        claimed = reader.recognises(path, content)
        expect(not (claimed and content.strip()), f"leaves other files alone: it recognises {content[:40]!r}")
        _expect_no_crash(reader, path, problem, f"a file holding {content[:40]!r}")
    yield "leaves other files alone"


def recognises(reader: Reader, path: Path) -> bool:
    return reader.recognises(path, _content(path)[:HEAD_BYTES])


def check_file(reader: Reader, path: Path, problem: Problem, folder: Path) -> Iterator[str]:
    """`problem` is the input that the file is evidence about, for a reader with `open_evidence`."""
    expect(recognises(reader, path), f"recognises its files: it does not recognise {path.name}")
    yield "recognises its files"
    raw = path.read_bytes()
    first, second = (_read(reader, path, problem, threads) for threads in (1, 2))
    for each in first:
        expect_problem(each)
        given = not reader.gives or any(each.get(evidence) is not None for evidence in reader.gives)
        expect(given, f"shapes: {path.name} gave none of the evidence that the reader declares")
    yield "shapes"
    expect(snapshot(first) == snapshot(second), f"same result twice: two reads of {path.name} differ")
    expect(path.read_bytes() == raw, f"inputs unchanged: it changed {path.name}")
    yield "same result twice"
    damaged = folder / f"damaged-{path.name}"
    content = _content(path)
    middle = len(content) // 2
    for damage, data in {
        "cut short": raw[: len(raw) * 2 // 3],
        "with junk in the middle": content[:middle] + b"?\t?\n?" + content[middle:],
    }.items():
        damaged.write_bytes(data)
        _expect_no_crash(reader, damaged, problem, f"{path.name} {damage}")
    yield "bad files raise InputError"


def _content(path: Path) -> bytes:
    raw = path.read_bytes()
    return gzip.decompress(raw) if raw.startswith(GZIP_MAGIC) else raw


def _expect_no_crash(reader: Reader, path: Path, problem: Problem, what: str) -> None:
    try:
        _read(reader, path, problem, threads=1)
    except Exception as error:
        if isinstance(error, InputError) and not isinstance(error, DataError):
            return
        raise Fault(f"bad files raise InputError: {what} raised {type(error).__name__}: {error}") from error


def _checked(problem: Problem, phasing: Phasing) -> Problem:
    expect_phasing(problem, phasing)
    return problem


def _read(reader: Reader, path: Path, problem: Problem, threads: int) -> list[Problem]:
    context = quiet_context(1, threads)
    if opens_input(type(reader)):
        return _read_indexed(reader, path, context)
    if type(reader).read is not Reader.read:
        return list(reader.read(path, context))
    if type(reader).open_evidence is Reader.open_evidence:
        return [_checked(*pair) for pair in reader.read_phasing(path, context)]
    with tempfile.TemporaryDirectory() as scratch:
        contigs = (problem.sites.contig,)
        survey = Survey(tuple(problem.samples), (), contigs, len(problem.sites), Path(scratch))
        # As on a cluster, where the source travels to the workers.
        source = pickle.loads(pickle.dumps(reader.open_evidence(path, survey, context)))
        return [problem.with_evidence(source(problem, context))]


def _read_indexed(reader: Reader, path: Path, context: Context) -> list[Problem]:
    with tempfile.TemporaryDirectory() as scratch:
        source = pickle.loads(pickle.dumps(reader.open_input(path, Path(scratch), context)))
        numbers = [record for records in source.contigs.values() for record in records]
        expect(numbers == list(range(len(numbers))), "shapes: the records are not numbered from 0, in order")
        return [_read_contig(source, contig, context) for contig in source.contigs]


def _read_contig(source: IndexedInput, contig: str, context: Context) -> Problem:
    """All of it, once a chunk of some records and one sample is seen to get the same."""
    records = source.contigs[contig]
    whole = source.read(contig, np.array(records), source.samples, context)
    sites = whole.sites
    are_placed = np.isin(sites.records, records).all() and np.array_equal(
        source.positions(records)[sites.records - records.start], sites.positions
    )
    expect(are_placed, "shapes: the sites' records and positions are not those that the input lists")
    some = source.read(contig, np.array(records[1::2], np.int64), source.samples[-1:], context)
    rows = np.flatnonzero(np.isin(sites.records, records[1::2]))
    # The ploidy of a missing call may depend on its neighbours.
    expected, found = (
        np.maximum(x, MISSING) for x in (whole[Genotypes].calls[rows, -1:], some[Genotypes].calls)
    )
    is_alike = snapshot(sites.take(rows)) == snapshot(some.sites) and np.array_equal(expected, found)
    expect(is_alike, "same result twice: some records and samples, read alone, differ from the whole")
    return with_polyploid(source, whole)

"""What a Reader promises."""

import gzip
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hapcore.arrays import DataError
from hapcore.components import Reader, Survey
from hapcore.errors import InputError
from hapcore.phasing import Phasing
from hapcore.problem import Problem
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
    return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw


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

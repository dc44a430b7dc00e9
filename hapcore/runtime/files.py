"""Files of any format: looking at one before its format is known, and making new ones safely."""

import contextlib
import shutil
import sys
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from hapcore.runtime.errors import InputError

STANDARD_STREAM = Path("-")
HEAD_SIZE = 1 << 16
GZIP_MAGIC = b"\x1f\x8b"


def require_file(path: Path, what: str) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file, given as {what}. Check the path.")
    if path.is_dir():
        raise InputError(f"{path}: a folder, given as {what}. Name a file.")


def require_files(named: Iterable[tuple[str, Path | None]]) -> list[Path]:
    """Each path comes after what it was given as. Returns them, less any None and standard input."""
    files = [(what, path) for what, path in named if path and path != STANDARD_STREAM]
    for what, path in files:
        require_file(path, what)
    return [path for _, path in files]


def new_folder(parent: Path, purpose: str) -> Path:
    """A folder that nobody else writes in. Unlike mkdtemp's, workers that run as another user can read it."""
    folder = parent / f"{purpose}-{uuid.uuid4().hex}"
    folder.mkdir()
    return folder


@contextlib.contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[BinaryIO]:
    """A file that takes this name only when it is complete, so that two writers at once do no harm."""
    unfinished = path.with_name(f"{uuid.uuid4().hex}.unfinished")
    try:
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def read_head(path: Path) -> bytes:
    """The start of a file, with gzip undone. Damage further on is left for its reader to report."""
    with path.open("rb") as file:
        raw = file.read(4 * HEAD_SIZE)
    if not raw.startswith(GZIP_MAGIC):
        return raw[:HEAD_SIZE]
    head = b""
    try:
        while raw and len(head) < HEAD_SIZE:
            member = zlib.decompressobj(31)
            head += member.decompress(raw, HEAD_SIZE - len(head))
            raw = member.unused_data
    except zlib.error as error:
        if not head:
            raise InputError(f"{path}: its gzip data is damaged at the start. Copy it again.") from error
    return head


def as_regular_file(path: Path, copy: Path) -> Path:
    """Standard input and pipes can be read only once, so they are copied."""
    if path != STANDARD_STREAM and path.is_file():
        return path
    with (
        sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb") as source,
        copy.open("wb") as target,
    ):
        shutil.copyfileobj(source, target)
    return copy


@contextlib.contextmanager
def naming_streams(copy: Path, given: Path | None) -> Iterator[None]:
    """An error about the copy of a stream names the stream."""
    try:
        yield
    except InputError as error:
        name = "standard input" if given == STANDARD_STREAM else str(given)
        error.args = (str(error).replace(str(copy), name),) if str(copy) in str(error) else error.args
        raise

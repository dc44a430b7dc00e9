"""Makes the output appear whole or not at all."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs

from hapcore.runtime.errors import InputError
from hapcore.runtime.files import STANDARD_STREAM
from hapcore.runtime.host import log

_INDEX_SUFFIXES = (".tbi", ".csi")


@attrs.frozen
class Destination:
    """Where results go: a file, or a stream such as standard output or a pipe."""

    path: Path
    is_stream: bool
    inputs: Sequence[Path]

    @classmethod
    def check(cls, path: Path, inputs: Sequence[Path]) -> "Destination":
        if path == STANDARD_STREAM:
            return cls(path, True, inputs)
        if path.is_dir():
            raise InputError(f"{path}: a folder, given as the output. Name a file.")
        is_stream = path.exists() and (not path.is_file() or path.parts[:3] == ("/", "dev", "stdout"))
        destination = cls(path if is_stream or not path.is_symlink() else path.resolve(), is_stream, inputs)
        destination.spare_inputs(path)
        folder = destination.path.parent
        if not is_stream and not (folder.is_dir() and os.access(folder, os.W_OK)):
            cause = "is not writable" if folder.is_dir() else "does not exist"
            raise InputError(f"{path}: its folder {cause}. Write the output elsewhere.")
        return destination

    @property
    def file_name(self) -> str:
        return "output" if self.is_stream else self.path.name

    def deliver(self, staging: Path) -> None:
        """Move the staged files into place, the main one last, so that it shows that all are whole."""
        main = staging / self.file_name
        if self.is_stream:
            if lost := [file.suffixes for file in staging.iterdir() if file != main]:
                names = ", ".join("OUT" + "".join(suffixes) for suffixes in lost)
                log.warning("the output is a stream, so these were not saved beside it: %s", names)
            with main.open("rb") as source:
                if self.path == STANDARD_STREAM:
                    shutil.copyfileobj(source, sys.stdout.buffer)
                    sys.stdout.buffer.flush()
                else:
                    with self.path.open("ab") as target:
                        shutil.copyfileobj(source, target)
            return
        files = sorted(staging.iterdir(), key=lambda file: file == main)
        for file in files:
            self.spare_inputs(self.path.with_name(file.name))
            with file.open("rb") as opened:
                os.fsync(opened.fileno())
        for suffix in _INDEX_SUFFIXES:  # An older output's index would mislead its readers.
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)
        for file in files:
            file.replace(self.path.with_name(file.name))

    def spare_inputs(self, path: Path) -> None:
        for given in self.inputs:
            if path.exists() and path.samefile(given):
                raise InputError(f"{path}: the output would replace the input {given}. Choose another name.")


@contextlib.contextmanager
def staged_file(destination: Destination) -> Iterator[Path]:
    """The path to write to. It is delivered, with any files beside it, unless there is an error."""
    beside = None if destination.is_stream else destination.path.parent
    with tempfile.TemporaryDirectory(prefix=".hapcore-", dir=beside) as staging:
        yield Path(staging, destination.file_name).absolute()
        destination.deliver(Path(staging))


def distinct_destinations(paths: Sequence[Path], inputs: Sequence[Path]) -> list[Destination]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("two of the outputs are one file. Give each its own name.")
    return [Destination.check(path, inputs) for path in paths]


def deliver_from_afar(destination: Destination, staging: Path) -> None:
    """Staged files may be on another file system, from which no file can be moved in one step."""
    with staged_file(destination) as path:
        for file in staging.iterdir():
            shutil.move(file, path.with_name(file.name))


@contextlib.contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, given as the output folder. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".hapcore-", dir=folder) as staging:
        yield Path(staging)
        for file in Path(staging).iterdir():
            file.replace(folder / file.name)

"""The folder beside the output that holds finished chunks until the run is done."""

import contextlib
import fcntl
import json
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

import attrs

from hapcore.runtime.errors import InputError
from hapcore.runtime.host import log
from hapcore.runtime.output import Destination

FORMAT_VERSION = 1
SUFFIX = ".hapcore-work"


@attrs.frozen
class Workspace:
    folder: Path
    _run: str = attrs.Factory(lambda: uuid.uuid4().hex)

    @property
    def chunks(self) -> Path:
        """Kept when a run is cut short."""
        return self.folder / "chunks"

    @property
    def scratch(self) -> Path:
        """This run's own, as the workers of one that was killed may still be writing in theirs."""
        return self.folder / "scratch" / self._run


@contextlib.contextmanager
def open_workspace(destination: Destination) -> Iterator[Workspace]:
    """The folder is removed at the end, unless the run fails with finished chunks that a rerun can use."""
    if destination.is_stream:
        folder = Path(tempfile.mkdtemp(prefix="hapcore-"))
    else:
        folder = Path(f"{destination.path.absolute()}{SUFFIX}")
        folder.mkdir(exist_ok=True)
    workspace, marker = Workspace(folder), folder / "format.json"
    if not marker.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: in the way, and not a work folder of ours. Move it.")
    with marker.open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{destination.path}: another run is writing it. Wait for that one.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        file.seek(0)
        _require_known_format(file.read(), folder)
        keep = not destination.is_stream
        try:
            marker.write_text(json.dumps({"format": FORMAT_VERSION}))
            shutil.rmtree(workspace.scratch.parent, ignore_errors=True)
            workspace.scratch.mkdir(parents=True)
            workspace.chunks.mkdir(exist_ok=True)
            yield workspace
            keep = False
        except OSError as error:
            error.filename = error.filename or str(folder)
            raise
        finally:
            keep = keep and any(workspace.chunks.glob("*.chunk"))
            if keep:
                log.info("finished chunks are kept in %s for the same command to pick up", folder)
            _remove(workspace.scratch.parent, *[workspace.chunks] * (not keep))
            if not keep and not workspace.scratch.parent.exists() and not workspace.chunks.exists():
                shutil.rmtree(folder, ignore_errors=True)


def _remove(*folders: Path) -> None:
    """A task that is running a second time can add a file while its folder is being emptied."""
    for folder in folders * 3:
        shutil.rmtree(folder, ignore_errors=True)


def _require_known_format(text: str, folder: Path) -> None:
    try:
        version = int(json.loads(text)["format"])
    except (ValueError, KeyError, TypeError):
        return  # New or damaged. Each chunk is checked on its own.
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: it has format version {version}, from a newer hapcore. Upgrade, or delete the folder."
        )

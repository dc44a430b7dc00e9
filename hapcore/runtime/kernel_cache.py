"""Compiled kernels on disk, in place of numba's own cache.

Each signature has a file, MODULE.KERNEL.SOURCES.VARIANT.kernel, which holds a SHA-256 checksum and then a
pickle. There is no index, so processes that share a folder cannot undo each other's work, and neither paths
nor times count, so an install can be moved.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import time
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from hapcore.runtime.files import whole_or_not_at_all
from hapcore.runtime.kernel_linking import calls_by_address, load_shared_callees, saved_shared_callees
from hapcore.runtime.kernel_note import note_compiling
from hapcore.runtime.kernel_places import in_install, places
from hapcore.runtime.kernel_sources import digest_of_sources
from hapcore.runtime.kernel_target import fix_target
from hapcore.runtime.kernel_turns import turn_at

_CHECKSUM_SIZE = 32
_SECONDS_KEPT = 30 * 24 * 3600
"""Outside the install, a file of other sources may belong to another install that is still in use."""


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self._function = function = dispatcher.py_func
        self._options = dispatcher.targetoptions | {"locals": dispatcher.locals}
        self._source = Path(function.__code__.co_filename)
        self._stem = re.sub(r"[^\w.]", "", f"{function.__module__}.{function.__qualname__}")[-150:]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig)
        for folder in places(self._source, to_write=False):
            if payload := _read(folder / name, sig):
                # numba would load its whole compiler, of which cached code needs only this.
                rtsys.initialize(target_context)
                callees, result = payload
                load_shared_callees(callees, target_context.codegen())
                return CompileResult._rebuild(target_context, *result)
        note_compiling()
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        if not can_be_saved(sig, result):
            return
        payload = saved_shared_callees(result.library), result._replace(type_annotation="")._reduce()
        name, content = self._file_name(sig), serialize.dumps((_arguments(sig), payload))
        for folder in places(self._source, to_write=True):
            with contextlib.suppress(OSError):  # At worst, the next run compiles too.
                folder.mkdir(parents=True, exist_ok=True)
                with whole_or_not_at_all(folder / name) as file:
                    file.write(hashlib.sha256(content).digest() + content)
                self._prune(folder)
                return

    def turn(self, sig: Any) -> contextlib.AbstractContextManager[None]:
        """To hold while loading the kernel, or else compiling and saving it."""
        name = self._file_name(sig)
        if any(os.access(folder / name, os.R_OK) for folder in places(self._source, to_write=False)):
            return contextlib.nullcontext()
        return turn_at(folder / f"{name}.lock" for folder in places(self._source, to_write=True))

    def is_in_install(self, sig: Any) -> bool:
        return bool(_read(in_install(self._source) / self._file_name(sig), sig))

    def flush(self) -> None:
        for folder in places(self._source, to_write=False):
            for path in folder.glob(self._pattern()):
                with contextlib.suppress(OSError):
                    path.unlink()

    @property
    def variant(self) -> str:
        """What sets it apart from other kernels of its name, as when a function makes several."""
        function, code = self._function, self._function.__code__
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        options = sorted((key, sorted(x) if isinstance(x, set) else x) for key, x in self._options.items())
        place = code.co_firstlineno, code.co_linetable
        return repr((place, code.co_code, cells and serialize.dumps(cells), options))

    def _file_name(self, sig: Any) -> str:
        config = numba.config
        variant = (
            self.variant,
            str(sigutils.normalize_signature(sig)),
            fix_target(),
            (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
            (config.OPT, config.BOUNDSCHECK, config.USING_SVML),
        )
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()
        return f"{self._stem}.{digest_of_sources(self._source)[:16]}.{digest[:24]}.kernel"

    def _pattern(self) -> str:
        return f"{self._stem}.{'?' * 16}.{'?' * 24}.kernel"

    def _prune(self, folder: Path) -> None:
        """Remove what this kernel was compiled to from other sources."""
        for path in folder.glob(self._pattern()):
            with contextlib.suppress(OSError):
                is_unused = (
                    folder == in_install(self._source) or time.time() - path.stat().st_mtime > _SECONDS_KEPT
                )
                if is_unused and not digest_of_sources(self._source).startswith(path.name.split(".")[-3]):
                    path.unlink()


def can_be_saved(sig: Any, result: Any) -> bool:
    """Not if it holds addresses of this process, as a kernel's type does when that is an argument."""
    has_address = result.library.has_dynamic_globals or calls_by_address(result.library)
    return not (has_address or " at 0x" in str(sig)) and all(x.can_cache for x in result.lifted)


def _arguments(sig: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(sig)[0])


def _read(path: Path, sig: Any) -> Any:
    """None if the file is absent or damaged, or is for types that only have the same names."""
    try:
        content = memoryview(path.read_bytes())
        if hashlib.sha256(content[_CHECKSUM_SIZE:]).digest() != content[:_CHECKSUM_SIZE]:
            return None
        arguments, payload = pickle.loads(content[_CHECKSUM_SIZE:])
    except (OSError, AttributeError, ImportError):
        return None
    return payload if arguments == _arguments(sig) else None

"""numba's on-disk cache, made quicker to load, harder to leave stale, and fit for read-only installs."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from hapcore.runtime.kernel_sources import digest_of_sources


class _ForgivingFile(IndexDataCacheFile):  # type: ignore[misc]
    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except (AttributeError, ImportError):  # An older version's index names argument types that are gone.
            return {}


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _ForgivingFile

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only the kernel's own file, and would keep an old callee or constant from another.
        return (
            *super()._index_key(sig, codegen),
            digest_of_sources(Path(self._py_func.__code__.co_filename)),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first load its whole compiler, which cached code does not need: a third of a second.
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except AttributeError:  # These are numba's internals, and may change.
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk need only cost the next run a compile.
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> KernelCache:
    try:
        return KernelCache(function)
    except RuntimeError:  # Both the install and the home folder are read-only.
        numba.config.CACHE_DIR = _private_folder()
        return KernelCache(function)


def _private_folder() -> str:
    folder = Path(tempfile.gettempdir(), f"hapcore-kernels-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        # Cached kernels are executed, so a folder that someone else could write to will not do.
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return str(folder)
    return tempfile.mkdtemp(prefix="hapcore-kernels-")

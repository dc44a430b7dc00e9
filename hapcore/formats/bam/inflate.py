"""Inflates many BGZF blocks in one call that never takes the GIL.

One call a block would wait for the GIL after each, and so stall whenever another thread runs Python code.
"""

import ctypes
import functools
from pathlib import Path
from typing import Any

import deflate
import numpy as np

from hapcore.data.arrays import Array
from hapcore.runtime import bgzf
from hapcore.runtime.kernels import kernel


def inflate_blocks(source: Array, edges: Array, target: Array, path: Path, offset: int) -> None:
    """Block `n` lies between rows `n` and `n + 1` of `edges`: (place in the source, place in the target).

    The source was read from this offset of the file.
    """
    done = 0
    if library := _libdeflate():
        decompressor = library.libdeflate_alloc_decompressor()
        if not decompressor:
            raise MemoryError
        done = _inflate(library.libdeflate_gzip_decompress, decompressor, source, edges, target)
        library.libdeflate_free_decompressor(decompressor)
    # This reports a damaged block, and does all the work where the library's functions are out of reach.
    for (start, place), (stop, end) in zip(edges[done:].tolist(), edges[done + 1 :].tolist(), strict=False):
        target[place:end] = np.frombuffer(
            bgzf.inflate(source[start:stop].data, path, offset + start), np.uint8
        )


@functools.cache
def _libdeflate() -> ctypes.CDLL | None:
    """The C functions inside the `deflate` package, if its build exports them."""
    word = ctypes.c_size_t
    try:
        library = ctypes.CDLL(deflate._deflate.__file__)
        library.libdeflate_alloc_decompressor.restype = word
        library.libdeflate_free_decompressor.argtypes = [word]
        library.libdeflate_gzip_decompress.argtypes = [word] * 6
    except (OSError, AttributeError):
        return None
    return library


@kernel
def _inflate(decompress: Any, decompressor: int, source: Array, edges: Array, target: Array) -> int:
    """How many blocks inflate to their stated size and checksum."""
    for block in range(len(edges) - 1):
        start, place = edges[block, 0], edges[block, 1]
        size, room = edges[block + 1, 0] - start, edges[block + 1, 1] - place
        if decompress(
            decompressor,
            source.ctypes.data + np.uintp(start),
            size,
            target.ctypes.data + np.uintp(place),
            room,
            0,
        ):
            return block
    return len(edges) - 1

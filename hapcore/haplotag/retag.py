"""Copies BAM records byte for byte, but for their HP, PS and PC tags and what a merged header changes."""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.bam.records import Batch, hash_bytes, hash_text, integer_at, tag_end
from hapcore.haplotag.headers import Translation
from hapcore.runtime.kernels import kernel

_NAMES = tuple(int.from_bytes(name, "little") for name in (b"HP", b"PS", b"PC"))
_INT32, _TEXT = b"iZ"
_TAG_SIZE = 7
_CONTIG, _MATES_CONTIG = 4, 24
"""Places in a record."""


class Retagger:
    def __init__(self, translation: Translation) -> None:
        self._contigs = np.array(translation.contigs, np.int64)
        renamed = [(int.from_bytes(tag.encode(), "little"), hash_text(x)) for tag, x in translation.renamed]
        self._renamed = np.array(renamed, np.int64).reshape(-1, 2)
        self._ending = np.frombuffer(bytearray(translation.suffix.encode() + b"\0"), np.uint8)

    def __call__(self, batch: Batch, tags: Array) -> Array:
        """The records with these (records, 3) tags in place of any old ones. None are added where HP is 0."""
        # A renamed tag fills at least four bytes, and a faulty record may repeat it.
        growth = len(batch.data) // 4 * len(self._ending) if len(self._renamed) else 0
        output = np.empty(len(batch.data) + tags.size * _TAG_SIZE + growth, np.uint8)
        size = _retag(batch.data, batch.records, tags, self._contigs, self._renamed, self._ending, output)
        return output[:size]


@kernel
def _retag(
    data: Array, records: Array, tags: Array, contigs: Array, renamed: Array, ending: Array, output: Array
) -> int:
    size = 0
    for row in range(len(records)):
        start, at, stop = size, records[row]["tags"], records[row]["stop"]
        size = _copy(data, records[row]["offset"], at, output, size)
        _renumber(output, start + _CONTIG, contigs)
        _renumber(output, start + _MATES_CONTIG, contigs)
        while at < stop:
            end = tag_end(data, at, stop)
            if integer_at(data, at, 2) not in _NAMES:
                size = _copy(data, at, end, output, size)
            if len(renamed) and _is_renamed(data, at, end, renamed):
                size = _copy(ending, 0, len(ending), output, size - 1)
            at = end
        for column in range(len(_NAMES) if tags[row, 0] else 0):
            _put(_NAMES[column] | _INT32 << 16 | tags[row, column] << 24, _TAG_SIZE, output, size)
            size += _TAG_SIZE
        _put(size - start - 4, 4, output, start)
    return size


@kernel
def _renumber(output: Array, at: int, contigs: Array) -> None:
    # "No contig" is -1, which as an unsigned number is past them all.
    contig = integer_at(output, at, 4)
    if contig < len(contigs):
        _put(contigs[contig], 4, output, at)


@kernel
def _is_renamed(data: Array, at: int, end: int, renamed: Array) -> bool:
    found = False
    for row in range(len(renamed)):
        if integer_at(data, at, 2) == renamed[row, 0] and data[at + 2] == _TEXT:
            found |= hash_bytes(data, at + 3, end - 1) == renamed[row, 1]
    return found


@kernel(inline="always")
def _copy(data: Array, start: int, stop: int, output: Array, at: int) -> int:
    for step in range(stop - start):
        output[at + step] = data[start + step]
    return at + stop - start


@kernel(inline="always")
def _put(value: int, size: int, output: Array, at: int) -> None:
    for byte in range(size):
        output[at + byte] = value >> 8 * byte & 255

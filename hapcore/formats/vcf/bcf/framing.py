"""Finds where a BCF's records start. Nothing marks them, but each states its length."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf import storage
from hapcore.formats.vcf.bcf.typed import CHAR, FIXED_SIZE, FORMATS_AT, LENGTHS_SIZE, SAMPLES_AT, unsigned
from hapcore.formats.vcf.kernels import in_place

_SEARCHED_AT_ONCE = 1 << 18


@attrs.frozen
class BcfFraming:
    samples: int
    contigs: int

    def guess(self, text: storage.StoredText, start: int, stop: int) -> int:
        for at in range(start, stop, _SEARCHED_AT_ONCE):
            data = np.frombuffer(text.read(at, at + _SEARCHED_AT_ONCE + FIXED_SIZE), np.uint8)
            if (found := _first_likely(data, self.samples, self.contigs, storage.MAX_LINE_BYTES)) >= 0:
                return at + found
        return stop

    def whole(self, raw: bytes, limit: int) -> int:
        return int(record_edges(np.frombuffer(raw, np.uint8), limit)[-1])


def record_edges(data: Array, limit: int) -> Array:
    """Of the whole records that start before the limit."""
    edges = np.empty(len(data) // FIXED_SIZE + 1, np.int64)
    return edges[: _find_edges(data, limit, edges) + 1].copy()


@in_place
def _find_edges(data: Array, limit: int, edges: Array) -> int:
    count = at = edges[0] = 0
    while at < limit:
        at += max(LENGTHS_SIZE + unsigned(data, at, 4) + unsigned(data, at + 4, 4), FIXED_SIZE)
        if at > len(data):
            break
        count += 1
        edges[count] = at
    return count


@in_place
def _first_likely(data: Array, samples: int, contigs: int, longest: int) -> int:
    for at in range(len(data) - FIXED_SIZE):
        if data[at + FIXED_SIZE] & 15 == CHAR and unsigned(data, at + SAMPLES_AT, 3) == samples:
            site, calls = unsigned(data, at, 4), unsigned(data, at + 4, 4)
            fits = FIXED_SIZE - LENGTHS_SIZE < site < longest - calls and calls >= 3 * data[at + FORMATS_AT]
            if fits and unsigned(data, at + LENGTHS_SIZE, 4) < contigs:
                return at
    return -1

"""Gives a BCF that we wrote the exact floats of the BCF that it came from. In between, text held six digits.

Section 6.3 of the VCF specification has the layout. A record is two lengths, then 24 fixed bytes with QUAL at
12, typed values for ID, the alleles and FILTER, and a typed key before each INFO and FORMAT field's values.
"""

import gzip
import io
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.declarations import parse_declaration
from hapcore.formats.vcf.header import decode
from hapcore.runtime import bgzf
from hapcore.runtime.files import GZIP_MAGIC
from hapcore.runtime.kernels import kernel

_BATCH_BYTES = 1 << 22
_FLOAT = 5
_SIZES = np.array([0, 1, 2, 4, 8, 4, 0, 1, *[0] * 8], np.int64)
"""Bytes in a value of each type."""
_QUAL_KEY, _FORMAT_KEYS = -1, 1 << 32
_ROUNDING = 6e-6


def copy_with_exact_floats(rounded: Path, original: Path, target: Path) -> None:
    """The two files have the same records."""
    with _open(rounded) as ours, _open(original) as theirs, target.open("wb") as file:
        header, their_header = _header(ours), _header(theirs)
        their_keys = _dictionary(their_header)
        keys = np.array([(n, their_keys.get(name, -2)) for name, n in _dictionary(header).items()], np.int64)
        keys = keys[np.argsort(keys[:, 0])]
        file.write(bgzf.compress(header))
        new, old = bytearray(), bytearray()
        for record, their_record in zip(_records(ours), _records(theirs), strict=False):
            new += record
            old += their_record
            if len(new) > _BATCH_BYTES:
                file.write(_restored(new, old, keys))
                new, old = bytearray(), bytearray()
        file.write(_restored(new, old, keys) + bgzf.END_OF_FILE)


def _open(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        is_compressed = file.read(2) == GZIP_MAGIC
    return io.BufferedReader(gzip.GzipFile(path), _BATCH_BYTES) if is_compressed else path.open("rb")


def _header(file: io.BufferedIOBase) -> bytes:
    start = file.read(9)
    return start + file.read(int.from_bytes(start[5:], "little"))


def _dictionary(header: bytes) -> dict[str, int]:
    """The number that records give each key."""
    numbers = {"PASS": 0}
    for kind, fields in filter(None, map(parse_declaration, decode(header[9:]).split("\n"))):
        if kind in ("FILTER", "INFO", "FORMAT"):
            numbers.setdefault(fields["ID"], int(fields.get("IDX", len(numbers))))
    return numbers


def _records(file: io.BufferedIOBase) -> Iterator[bytes]:
    while lengths := file.read(8):
        yield lengths + file.read(sum(struct.unpack("<II", lengths)))


def _restored(new: bytearray, old: bytearray, keys: Array) -> bytes:
    _restore(np.frombuffer(new, np.uint8), np.frombuffer(old, np.uint8), keys[:, 0].copy(), keys[:, 1].copy())
    return bgzf.compress(memoryview(new))


@kernel
def _restore(new: Array, old: Array, our_keys: Array, their_keys: Array) -> None:
    ours, theirs = np.empty((1 << 17, 4), np.int64), np.empty((1 << 17, 4), np.int64)
    at = old_at = 0
    while at < len(new):
        (count, at), (old_count, old_at) = _float_fields(new, at, ours), _float_fields(old, old_at, theirs)
        for row in range(count):
            key, start, length, width = ours[row, 0], ours[row, 1], ours[row, 2], ours[row, 3]
            if key != _QUAL_KEY:
                number = key % _FORMAT_KEYS
                key += their_keys[np.searchsorted(our_keys, number)] - number
            for other in range(old_count):
                if theirs[other, 0] == key and theirs[other, 2] == length:
                    source = old[theirs[other, 1] : theirs[other, 1] + 4 * length].view(np.float32)
                    _unround(new[start : start + 4 * length].view(np.float32), source, width)


@kernel
def _unround(values: Array, exact: Array, width: int) -> None:
    """A sample's `width` values may have been turned with its GT, and a count made anew matches none."""
    for index in range(len(values)):
        first = index - index % width
        for step in range(width):
            candidate = exact[first + (index - first + step) % width]
            if abs(values[index] - candidate) <= _ROUNDING * abs(candidate) < np.inf:
                values[index] = candidate
                break


@kernel
def _float_fields(data: Array, at: int, fields: Array) -> tuple[int, int]:
    """Fill rows of (key, offset, values, values a sample). Returns their number, and the record's end."""
    formats_start = at + 8 + _integer(data, at, 4)
    end = formats_start + _integer(data, at + 4, 4)
    infos, alleles = _integer(data, at + 24, 2), _integer(data, at + 26, 2)
    samples, formats = _integer(data, at + 28, 3), _integer(data, at + 31, 1)
    fields[0, 0], fields[0, 1], fields[0, 2], fields[0, 3] = _QUAL_KEY, at + 20, 1, 1
    count, at = 1, at + 32
    for _ in range(alleles + 2):
        kind, length, at = _typed(data, at)
        at += length * _SIZES[kind]
    for field in range(infos + formats):
        kind, _, at = _typed(data, formats_start if field == infos else at)
        key = _integer(data, at, _SIZES[kind]) + _FORMAT_KEYS * (field >= infos)
        kind, width, at = _typed(data, at + _SIZES[kind])
        length = width * (samples if field >= infos else 1)
        if kind == _FLOAT:
            fields[count, 0], fields[count, 1], fields[count, 2], fields[count, 3] = key, at, length, width
            count += 1
        at += length * _SIZES[kind]
    return count, end


@kernel
def _typed(data: Array, at: int) -> tuple[int, int, int]:
    """A typed value's type and length, and where its values start."""
    kind, length = _integer(data, at, 1) & 15, _integer(data, at, 1) >> 4
    if length < 15:
        return kind, length, at + 1
    size = _SIZES[data[at + 1] & 15]
    return kind, _integer(data, at + 2, size), at + 2 + size


@kernel
def _integer(data: Array, at: int, size: int) -> int:
    value = 0
    for byte in range(size):
        value |= int(data[at + byte]) << 8 * byte
    return value

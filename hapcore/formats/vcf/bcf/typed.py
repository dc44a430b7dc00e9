"""BCF's typed values: a byte with the type and the count, and then that many little-endian values.

A record is the FIXED bytes, then typed values for ID, each allele and FILTER, then a typed key and typed
values for each INFO and FORMAT field. A FORMAT field has its count of values for every sample.
"""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.kernels import in_place, inlined, whole

FIXED = np.dtype(
    [
        ("site_bytes", "<u4"),
        ("call_bytes", "<u4"),
        ("contig", "<i4"),
        ("start", "<i4"),
        ("length", "<i4"),
        ("quality", "<u4"),
        ("infos", "<u2"),
        ("alleles", "<u2"),
        ("samples", "u1", 3),
        ("formats", "u1"),
    ]
)
LENGTHS_SIZE, QUALITY_AT, SAMPLES_AT, FORMATS_AT, FIXED_SIZE = 8, 20, 28, 31, 32
"""The two lengths do not count their own bytes."""
INT8, INT16, INT32, FLOAT, CHAR = 1, 2, 3, 5, 7
NONE, END = -(1 << 31), 1 - (1 << 31)
"""A missing integer, and what pads a sample's values, at any width."""
NO_FLOAT, END_OF_FLOATS = 0x7F800001, 0x7F800002
KEY, KIND, COUNT, AT = range(4)
"""The columns of a table of fields."""


@inlined
def width(kind: int) -> int:
    return 1 if kind in (INT8, CHAR) else 2 if kind == INT16 else 4 if kind in (INT32, FLOAT) else 0


@inlined
def unsigned(data: Array, at: int, size: int) -> int:
    """It never reads past the data, so a damaged record cannot lead it astray."""
    value = 0
    for byte in range(size):
        value |= whole(data[min(at + byte, len(data) - 1)]) << 8 * byte
    return value


@inlined
def integer(data: Array, at: int, kind: int) -> int:
    if kind == INT8:
        value, sign = whole(data[np.uint64(min(at, len(data) - 1))]), 1 << 7
    else:
        value, sign = unsigned(data, at, width(kind)), 1 << (15 if kind == INT16 else 31)
    return value if value < sign else value - 2 * sign if value > sign + 1 else NONE + value - sign


@inlined
def put_integer(out: Array, size: int, value: int, kind: int) -> int:
    if value <= END:
        value += (1 << 8 * width(kind) - 1) - NONE
    for byte in range(width(kind)):
        out[size + byte] = value >> 8 * byte & 255
    return size + width(kind)


@inlined
def narrowest(largest: int) -> int:
    return INT8 if largest < 1 << 7 else INT16 if largest < 1 << 15 else INT32


@in_place
def _typed_integer(data: Array, at: int) -> tuple[int, int]:
    """A key or a long count, or -1; and where it ends."""
    kind = unsigned(data, at, 1) - 0x10
    return (max(integer(data, at + 1, kind), -1), at + 1 + width(kind)) if INT8 <= kind <= INT32 else (-1, at)


@in_place
def list_fields(data: Array, starts: Array, counts: Array, samples: int, fields: Array) -> int:
    """Fill a row of `fields` for each typed value. Returns the first record that is malformed, or -1.

    `counts[record]` is its first row, then its first rows of INFO and of FORMAT, then the row after its last.
    """
    for record in range(len(starts)):
        at, infos, formats = starts[record] + FIXED_SIZE, counts[record, 1], counts[record, 2]
        calls = starts[record] + LENGTHS_SIZE + unsigned(data, starts[record], 4)
        end = calls + unsigned(data, starts[record] + 4, 4)
        for row in range(counts[record, 0], counts[record, 3]):
            key, at = _typed_integer(data, calls if row == formats else at) if row >= infos else (0, at)
            kind, count, at = unsigned(data, at, 1) & 15, unsigned(data, at, 1) >> 4, at + 1
            if count == 15:
                count, at = _typed_integer(data, at)
            fields[row, KEY], fields[row, KIND], fields[row, COUNT], fields[row, AT] = key, kind, count, at
            at += count * width(kind) * (samples if row >= formats else 1)
            if min(key, count) < 0 or (count and not width(kind)) or at > (end if row >= formats else calls):
                return record
    return -1

"""Decodes BAM records, as section 4.2 of the SAM specification lays them out.

Kernels do not check bounds, so `decode` checks every length that a later kernel relies on.
"""

from typing import Any

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.bam.barcodes import is_placeholder
from hapcore.runtime.kernels import kernel

RECORD = np.dtype(
    [
        # Places in the buffer.
        ("offset", np.int64),
        ("cigar", np.int64),
        ("bases", np.int64),
        ("tags", np.int64),
        ("stop", np.int64),
        # Hashes of QNAME, RG and BX. An absent tag is 0, and so is a barcode that is not valid.
        ("name", np.int64),
        ("group", np.int64),
        ("barcode", np.int64),
        # The aligned stretch, counted from 0 and half open.
        ("start", np.int64),
        ("end", np.int64),
        ("contig", np.int32),
        ("flag", np.int32),
        ("mapq", np.int32),
        ("length", np.int32),
        ("operations", np.int32),
        ("gaps", np.int32),
    ]
)
Row = Any
"""One element of a structured array."""
UNMAPPED, REVERSE, SECONDARY, FAILED, DUPLICATE, SUPPLEMENTARY = 0x4, 0x10, 0x100, 0x200, 0x400, 0x800
INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP = 1, 2, 3, 4, 5
# Bit n is set when CIGAR operation n, of MIDNSHP=X, consumes the read or the reference.
_CONSUMES_READ, _CONSUMES_REFERENCE = 0b110010011, 0b110001101

UNKNOWN_BASE = 4
_BASE_OF_NIBBLE = np.array([4, 0, 1, 4, 2, 4, 4, 4, 3, 4, 4, 4, 4, 4, 4, 4], np.uint8)
FIXED_SIZE = 36
_RG, _BX, _VX, _CG, _MI, _XC = (int.from_bytes(name, "little") for name in b"RG BX VX CG MI Xc".split())
_TEXT, _HEX, _ARRAY, _NO_NAME = b"ZHB*"
_INTEGERS = tuple(b"cCsSiI")
_CIGAR_TYPES = tuple(b"Ii")
"""The specification says unsigned, but htsjdk writes signed."""
_VALUE_SIZES = np.zeros(256, np.int64)
_VALUE_SIZES[list(b"AcCsSiIfd")] = [1, 1, 1, 2, 2, 4, 4, 4, 8]


class DamagedRecordError(Exception):
    """The bytes are not BAM records."""


@attrs.frozen(eq=False)
class Batch:
    """Some records, and the buffer that they point into."""

    data: Array
    records: Array

    def keep(self, chosen: Array) -> "Batch":
        return self if chosen.all() else Batch(self.data, self.records.compress(chosen))


def decode(data: Array) -> tuple[Batch, int]:
    """The whole records at the start of a buffer, and how many bytes they fill."""
    records = np.empty(_count(data), RECORD)
    count, used = _decode(data, records)
    if count < 0:
        raise DamagedRecordError
    return Batch(data, records[:count]), used


def hash_text(text: str) -> int:
    """What a record's `name`, `group` or `barcode` holds for this text."""
    data = np.frombuffer(bytearray(text.encode(errors="surrogateescape")), np.uint8)
    return int(hash_bytes(data, 0, len(data)))


@kernel(forceinline=True)
def base_at(data: Array, bases: int, index: int) -> int:
    """0 to 3 for A, C, G and T, or UNKNOWN_BASE."""
    base: int = _BASE_OF_NIBBLE[(data[bases + (index >> 1)] >> (4 - 4 * (index & 1))) & 15]
    return base


@kernel(forceinline=True)
def cigar_of(data: Array, record: Row) -> Array:
    return data[record["cigar"] : record["cigar"] + 4 * record["operations"]].view(np.uint32)


@kernel(forceinline=True)
def unpack(packed: Any) -> tuple[int, int, int, int]:
    """A CIGAR operation, its size, and 1 or 0 for whether it moves along the read and the reference."""
    whole: Any = np.int64(packed)
    return whole & 15, whole >> 4, _CONSUMES_READ >> (whole & 15) & 1, _CONSUMES_REFERENCE >> (whole & 15) & 1


@kernel
def integer_at(data: Array, at: int, size: int) -> int:
    """An unsigned little-endian number."""
    value = 0
    for byte in range(size):
        value |= int(data[at + byte]) << (8 * byte)
    return value


@kernel
def put_integer(data: Array, at: int, size: int, value: int) -> None:
    for byte in range(size):
        data[at + byte] = value >> 8 * byte & 255


@kernel
def tag_end(data: Array, at: int, stop: int) -> int:
    """Where the tag that starts here ends. Past `stop` if it is malformed."""
    if at + 4 > stop:
        return stop + 1
    kind = data[at + 2]
    if kind in (_TEXT, _HEX):
        at += 3
        while at < stop and data[at]:
            at += 1
        return at + 1
    if kind == _ARRAY and at + 8 <= stop and _VALUE_SIZES[data[at + 3]]:
        return at + 8 + int(_VALUE_SIZES[data[at + 3]]) * integer_at(data, at + 4, 4)
    return at + 3 + int(_VALUE_SIZES[kind]) if _VALUE_SIZES[kind] else stop + 1


@kernel
def hash_bytes(data: Array, start: int, stop: int) -> int:
    """FNV-1a, then mixed so that the order of hashes says nothing about the names. Never 0."""
    value = np.uint64(0xCBF29CE484222325)
    for at in range(start, stop):
        value = (value ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(value >> np.uint64(1))) | 1


@kernel
def _count(data: Array) -> int:
    """How many records have their fixed fields in the buffer."""
    count = at = 0
    while at + FIXED_SIZE <= len(data):
        count, at = count + 1, at + max(FIXED_SIZE, 4 + integer_at(data, at, 4))
    return count


@kernel
def _decode(data: Array, records: Array) -> tuple[int, int]:
    count = at = 0
    while at + FIXED_SIZE <= len(data):
        record = records[count]
        record["offset"], record["stop"] = at, at + 4 + integer_at(data, at, 4)
        _read_fixed_fields(data, record)
        if record["tags"] > record["stop"] or record["start"] < -1 or record["length"] < 0:
            return -1, at
        if record["stop"] > len(data):
            break
        # Reads with no name are not one molecule, so each is known by all its bytes.
        unnamed = record["cigar"] == at + FIXED_SIZE + 2 and data[at + FIXED_SIZE] == _NO_NAME
        start, stop = (at, record["stop"]) if unnamed else (at + FIXED_SIZE, record["cigar"] - 1)
        record["name"] = hash_bytes(data, start, stop)
        if not (_read_tags(data, record) and _read_cigar(data, record)):
            return -1, at
        count, at = count + 1, record["stop"]
    return count, at


@kernel(forceinline=True)
def _read_fixed_fields(data: Array, record: Row) -> None:
    at = record["offset"]
    record["contig"] = np.int32(integer_at(data, at + 4, 4))
    record["start"] = np.int32(integer_at(data, at + 8, 4))
    record["mapq"] = data[at + 13]
    record["operations"] = integer_at(data, at + 16, 2)
    record["flag"] = integer_at(data, at + 18, 2)
    record["length"] = np.int32(integer_at(data, at + 20, 4))
    record["cigar"] = at + FIXED_SIZE + data[at + 12]
    record["bases"] = record["cigar"] + 4 * record["operations"]
    record["tags"] = record["bases"] + (record["length"] + 1) // 2 + record["length"]


@kernel(forceinline=True)
def _read_tags(data: Array, record: Row) -> bool:
    record["group"] = record["barcode"] = 0
    at, is_valid, concatemer, is_monomer = record["tags"], True, 0, False
    while at < record["stop"]:
        end = tag_end(data, at, record["stop"])
        if end > record["stop"]:
            return False
        name, kind = integer_at(data, at, 2), data[at + 2]
        if name == _RG and kind == _TEXT:
            record["group"] = hash_bytes(data, at + 3, end - 1)
        elif name == _BX and kind == _TEXT and not is_placeholder(data[at + 3 : end - 1]):
            record["barcode"] = hash_bytes(data, at + 3, end - 1)
        elif name == _VX and kind in _INTEGERS:
            is_valid = integer_at(data, at + 3, end - at - 3) != 0
        elif name == _CG and kind == _ARRAY and data[at + 3] in _CIGAR_TYPES and _clips_all(data, record):
            record["cigar"], record["operations"] = at + 8, (end - at - 8) // 4
        elif name == _MI and kind == _TEXT:
            concatemer = hash_bytes(data, at + 3, end - 1)
        is_monomer |= name == _XC and kind == _ARRAY
        at = end
    record["barcode"] *= is_valid
    if (
        is_monomer and concatemer
    ):  # wf-pore-c names each part of a Pore-C read anew, and keeps its old name in MI.
        record["name"] = concatemer
    return True


@kernel(forceinline=True)
def _clips_all(data: Array, record: Row) -> bool:
    """Past 65,535 operations, the CIGAR field clips the whole read, and the CG tag holds the real one."""
    whole_read = record["length"] * 16 + SOFT_CLIP
    return bool(record["operations"] > 0 and integer_at(data, record["cigar"], 4) == whole_read)


@kernel(forceinline=True)
def _read_cigar(data: Array, record: Row) -> bool:
    cigar = cigar_of(data, record)
    read = reference = gaps = highest = 0
    for index in range(len(cigar)):
        operation, size, moves_read, moves_place = unpack(cigar[index])
        read += size * moves_read
        reference += size * moves_place
        gaps += (operation == INSERTION) | (operation == DELETION)
        highest = max(highest, operation)
    record["end"], record["gaps"] = record["start"] + reference, gaps
    unchecked = record["length"] == 0 or len(cigar) == 0 or record["flag"] & UNMAPPED != 0
    return bool(highest <= 8 and (unchecked or read == record["length"]))

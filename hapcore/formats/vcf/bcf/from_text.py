"""Turns VCF lines into BCF records, with the htslib inside pysam."""

import ctypes
import os
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.bam.htslib import errors_only, htslib
from hapcore.formats.vcf.header import decode
from hapcore.formats.vcf.kernels import NEWLINE
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

_ROOM_TO_PARSE = 8
"""htslib reallocates a line unless it has a few bytes to spare."""


class Encoder:
    """For one thread. htslib writes records only to files, so they pass through `scratch`."""

    def __init__(self, name: str, numbered_header: bytes, scratch: Path) -> None:
        library = htslib()
        self._name, self._scratch = name, scratch
        self._header, self._record = library.bcf_hdr_init(b"r"), library.bcf_init()
        weakref.finalize(self, _free, self._header, self._record)
        with errors_only():
            if library.bcf_hdr_parse(self._header, ctypes.create_string_buffer(numbered_header)) < 0:
                raise InputError(f"{name}: BCF cannot hold this header (a .vcf.gz can).")

    def encode(self, raw: bytes) -> bytes:
        """The records in BGZF blocks."""
        library, text = htslib(), np.frombuffer(bytearray(raw + bytes(_ROOM_TO_PARSE)), np.uint8)
        edges = np.append(0, np.flatnonzero(text == NEWLINE) + 1)
        if not (file := library.hts_open(os.fsencode(self._scratch), b"wb4")):
            raise OSError(f"{self._scratch} cannot be written")
        handles, line = (file, self._header, self._record), np.zeros(3, np.int64)
        with errors_only():
            failed = _encode(library.vcf_parse, library.bcf_write, handles, text, edges, line)
        if library.hts_close(file):
            raise OSError(f"{self._scratch} cannot be written. Is the disk full?")
        if failed >= 0:
            place = ":".join(decode(raw[edges[failed] :][:200]).split("\t")[:2])
            raise InputError(
                f"{self._name}: BCF cannot hold the record at {place} (a .vcf.gz can). "
                "A value in it may not fit the type that the header declares."
            )
        return self._scratch.read_bytes().removesuffix(bgzf.END_OF_FILE)


def _free(header: int, record: int) -> None:
    htslib().bcf_destroy(record)
    htslib().bcf_hdr_destroy(header)


@kernel
def _encode(
    parse: Any, write: Any, handles: tuple[int, int, int], text: Array, edges: Array, line: Array
) -> int:
    """The first line that htslib refuses, or -1. `line` is a kstring_t: its length, its room and its text."""
    file, header, record = handles
    for number in range(len(edges) - 1):
        start, end = edges[number], edges[number + 1] - 1
        # htslib ends a line with four zeros, so the next one's start is put aside.
        aside = text[end + 1], text[end + 2], text[end + 3], text[end + 4]
        text[end] = 0
        line[0], line[1], line[2] = (
            end - start,
            end - start + _ROOM_TO_PARSE,
            text.ctypes.data + np.uintp(start),
        )
        if end > start and (parse(line.ctypes.data, header, record) < 0 or write(file, header, record) < 0):
            return number
        text[end + 1], text[end + 2], text[end + 3], text[end + 4] = aside
    return -1

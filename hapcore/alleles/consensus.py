"""Reference bases from the reads where there is no FASTA, and the reverse where SEQ has `=`."""

from collections.abc import Iterable

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import Sites
from hapcore.formats.bam.records import (
    UNKNOWN_BASE,
    Batch,
    base_at,
    cigar_of,
    unpack,
)
from hapcore.formats.fasta import Stretch, encode
from hapcore.runtime.kernels import kernel

_LETTERS = np.frombuffer(b"ACGTN", np.uint8)


def consensus(batches: Iterable[Batch], sites: Sites, start: int, end: int) -> tuple[Stretch, Array]:
    """The reads' majority, with the REF alleles laid over it, and a mask of where it is narrow."""
    bases, leads = np.full(end - start, UNKNOWN_BASE, np.uint8), np.zeros(end - start, np.uint8)
    for batch in batches:
        _vote(batch.data, batch.records, start, bases, leads)
    for place, alleles in zip((sites.positions - 1 - start).tolist(), sites.alleles, strict=True):
        if place >= 0:
            bases[place : place + len(alleles[0])] = encode(alleles[0].encode())
    return Stretch(start, _LETTERS[bases].tobytes()), leads < 2


def restore_bases(batch: Batch, stretch: Stretch) -> None:
    """Spell out each `=`, in place. A writer that uses it does so for nearly every base, so a few tell."""
    records = batch.records
    quarters = records["length"] // 8
    if any(((batch.data[records["bases"] + n * quarters] < 16) & (quarters > 0)).any() for n in (1, 3)):
        start = max(stretch.start, int(records["start"].min()))
        _restore(batch.data, batch.records, start, encode(stretch.between(start, int(records["end"].max()))))


@kernel
def _vote(data: Array, records: Array, origin: int, bases: Array, leads: Array) -> None:
    """Boyer and Moore's majority vote, which needs two bytes a position."""
    for record in records:
        read, place = 0, record["start"] - origin
        for packed in cigar_of(data, record):
            _, size, moves_read, moves_place = unpack(packed)
            for step in range(max(0, -place), min(size * moves_read * moves_place, len(bases) - place)):
                base, at = base_at(data, record["bases"], read + step), place + step
                if base != UNKNOWN_BASE and (base == bases[at] or leads[at] == 0):
                    bases[at], leads[at] = base, min(leads[at] + 1, 255)
                elif base != UNKNOWN_BASE:
                    leads[at] -= 1
            read, place = read + size * moves_read, place + size * moves_place


@kernel
def _restore(data: Array, records: Array, origin: int, bases: Array) -> None:
    for record in records:
        read, place = 0, record["start"] - origin
        for packed in cigar_of(data, record):
            _, size, moves_read, moves_place = unpack(packed)
            for step in range(max(0, -place), min(size * moves_read * moves_place, len(bases) - place)):
                at, shift = record["bases"] + (read + step) // 2, 4 - 4 * ((read + step) & 1)
                if data[at] >> shift & 15 == 0 and bases[place + step] != UNKNOWN_BASE:
                    data[at] |= 1 << bases[place + step] << shift
            read, place = read + size * moves_read, place + size * moves_place

"""A finished chunk on disk: gzipped .npy arrays, the first of JSON. Damage shows, and no code is loaded."""

import json
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, SiteField
from hapcore.data.phasing import Confidence, Phasing, as_extras, compact_labels, fields_of
from hapcore.data.sparse import Listing, take_rows
from hapcore.pipeline.contacts import PIECE
from hapcore.runtime import bgzf
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import whole_or_not_at_all
from hapcore.runtime.host import Journal

_PIECE = 16 * bgzf.BLOCK_TEXT
_DECLARED = ("key", "description", "type", "turn")
_PARSING = threading.Lock()
"""numpy reads a header with `ast`, which two threads can crash in older releases of Python 3.11 and 3.12."""


@attrs.frozen
class ChunkReport:
    """The small part of a chunk's result, which is all that the client sees."""

    journal: Journal
    has_tables: bool = False
    has_confidence: bool = False
    has_own_extras: bool = False
    """Results of a plugin's own types, which are not saved with the chunk."""
    has_contacts: bool = False


@attrs.frozen(eq=False)
class SolvedChunk:
    records: Array
    """The record that each site of the phasing is."""
    phasing: Phasing
    report: ChunkReport
    tables: dict[str, dict[str, list[Any]]]
    pieces: Array = attrs.Factory(lambda: np.zeros(0, PIECE))
    """Of the ligated molecules that other chunks may have too."""
    listing: Listing | None = None
    """Where the genotypes were sparse, so that the phasing has a row for each listed call."""

    def rows(self, records: range) -> slice:
        """The sites among these records."""
        return slice(*np.searchsorted(self.records, [records.start, records.stop]).tolist())

    def cut(self, records: range) -> "SolvedChunk":
        """The part of it among these records."""
        sites = self.rows(records)
        rows, listing = (
            (self.listing.rows(sites), self.listing.take(sites)) if self.listing else (sites, None)
        )
        phasing = take_rows(self.phasing, rows, sites)
        return attrs.evolve(self, records=self.records[sites], phasing=phasing, listing=listing)

    def dense(self) -> Phasing:
        return self.listing.spread(self.phasing) if self.listing else self.phasing


def save_chunk(path: Path, chunk: SolvedChunk, context: Context) -> None:
    report, fields = chunk.report, fields_of(chunk.phasing)
    facts = {
        "name": path.name,
        "counts": report.journal.counts,
        "messages": report.journal.messages,
        "tables": chunk.tables,
        "fields": [attrs.asdict(field, filter=lambda each, _: each.name in _DECLARED) for field in fields],
        "has_own_extras": report.has_own_extras,
        "has_contacts": report.has_contacts,
        "is_sparse": chunk.listing is not None,
    }
    arrays = [np.frombuffer(json.dumps(facts).encode(), np.uint8), chunk.records, chunk.phasing.haplotypes]
    arrays += [compact_labels(chunk.phasing.phase_sets), *(field.values for field in fields)]
    arrays += [chunk.pieces] * report.has_contacts
    arrays += attrs.astuple(chunk.listing, recurse=False) if chunk.listing else ()
    with whole_or_not_at_all(path) as file:  # No fsync: a chunk that a power cut tears fails its checksum.
        for array in arrays:
            np.save(_Compressing(file, context), np.ascontiguousarray(array), allow_pickle=False)
        file.write(bgzf.END_OF_FILE)


def load_chunk(path: Path) -> SolvedChunk:
    try:
        bgzf.require_end_marker(path)
        with path.open("rb") as stored:
            file = _Inflating(bgzf.raw_blocks(stored, path), path)
            facts = json.loads(_read_array(file).tobytes())
            arrays = [_read_array(file) for _ in range(3 + len(facts["fields"]))]
            pieces = _read_array(file) if facts.get("has_contacts") else np.zeros(0, PIECE)
            lists = [_read_array(file) for _ in attrs.fields(Listing) if facts.get("is_sparse")]
            if file.read(1) or facts["name"] != path.name:
                raise ValueError("it is not the chunk that its name says")
    except (EOFError, KeyError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error}). Run the same command again to redo it.") from error
    records, haplotypes, labels, *values = arrays
    fields = [
        (CallField if "turn" in declared else SiteField)(values=own, **declared)
        for declared, own in zip(facts["fields"], values, strict=True)
    ]
    phasing, journal = (
        Phasing(haplotypes, labels, as_extras(fields)),
        Journal(Counter(facts["counts"]), facts["messages"]),
    )
    report = ChunkReport(
        journal,
        bool(facts["tables"]),
        phasing.get(Confidence) is not None,
        facts["has_own_extras"],
        len(pieces) > 0,
    )
    listing = Listing(*lists) if lists else None
    return SolvedChunk(records, phasing, report, facts["tables"], pieces, listing)


def _read_array(file: Any) -> Array:
    with _PARSING:
        return np.lib.format.read_array(file)


@attrs.frozen
class _Compressing:
    file: BinaryIO
    context: Context

    def write(self, data: bytes) -> None:
        pieces = [memoryview(data)[start : start + _PIECE] for start in range(0, len(data), _PIECE)]
        self.file.writelines(self.context.map(lambda piece: bgzf.compress(piece, level=1), pieces))


@attrs.define
class _Inflating:
    blocks: Iterator[tuple[int, bytes]]
    path: Path
    _text: bytearray = attrs.Factory(bytearray)

    def read(self, size: int = 1, /) -> bytes:
        while len(self._text) < size and (found := next(self.blocks, None)):
            self._text += bgzf.inflate(found[1], self.path, found[0])
        taken, self._text = bytes(self._text[:size]), self._text[size:]
        return taken

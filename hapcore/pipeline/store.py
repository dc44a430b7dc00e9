"""A finished chunk on disk: gzipped .npy arrays, the first of JSON. Damage shows, and no code is loaded."""

import gzip
import json
import zlib
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.context import Journal
from hapcore.errors import InputError
from hapcore.formats import bgzf
from hapcore.formats.files import whole_or_not_at_all
from hapcore.phasing import Confidence, Phasing, compact_labels


@attrs.frozen
class ChunkReport:
    """The small part of a chunk's result, which is all that the client sees."""

    journal: Journal
    has_tables: bool
    has_confidence: bool


@attrs.frozen(eq=False)
class SolvedChunk:
    records: Array
    """The record that each site of the phasing is."""
    phasing: Phasing
    report: ChunkReport
    tables: dict[str, dict[str, list[Any]]]

    def rows(self, records: range) -> slice:
        """The sites among these records."""
        return slice(*np.searchsorted(self.records, [records.start, records.stop]).tolist())


def save_chunk(path: Path, chunk: SolvedChunk) -> None:
    report, confidence = chunk.report, chunk.phasing.get(Confidence)
    facts = {
        "name": path.name,
        "counts": report.journal.counts,
        "messages": report.journal.messages,
        "tables": chunk.tables,
        "has_confidence": confidence is not None,
    }
    arrays = [np.frombuffer(json.dumps(facts).encode(), np.uint8), chunk.records, chunk.phasing.haplotypes]
    arrays += [np.ascontiguousarray(compact_labels(chunk.phasing.phase_sets))]
    arrays += attrs.astuple(confidence, recurse=False) if confidence else ()
    with whole_or_not_at_all(path) as file:  # No fsync: a chunk that a power cut tears fails its checksum.
        for array in arrays:
            np.save(_Compressing(file), array, allow_pickle=False)
        file.write(bgzf.END_OF_FILE)


def load_chunk(path: Path) -> SolvedChunk:
    try:
        bgzf.require_end_marker(path)
        with gzip.open(path) as file:
            facts = json.loads(np.lib.format.read_array(file).tobytes())
            arrays = [np.lib.format.read_array(file) for _ in range(6 if facts["has_confidence"] else 3)]
            if file.read() or facts["name"] != path.name:
                raise ValueError("it is not the chunk that its name says")
    except (EOFError, ValueError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged ({error}). Run the same command again to redo it.") from error
    records, haplotypes, labels, *errors = arrays
    journal = Journal(Counter(facts["counts"]), facts["messages"])
    report = ChunkReport(journal, bool(facts["tables"]), facts["has_confidence"])
    phasing = Phasing(haplotypes, labels, [Confidence(*errors)] if errors else [])
    return SolvedChunk(records, phasing, report, facts["tables"])


@attrs.frozen
class _Compressing:
    file: BinaryIO

    def write(self, data: bytes) -> None:
        self.file.write(bgzf.compress(memoryview(data), level=1))

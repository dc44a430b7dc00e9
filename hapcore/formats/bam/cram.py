"""A CRAM file as streams of decoded records. A task takes whole containers, so none is decoded twice."""

import functools
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pysam

from hapcore.data.arrays import Array
from hapcore.formats.bam import cram_index
from hapcore.formats.bam.cram_decoder import CramDecoder
from hapcore.formats.bam.index import ContigIndex, Wanted, runs_over
from hapcore.formats.bam.records import Batch, DamagedRecordError
from hapcore.formats.bam.stream import BamHeader
from hapcore.runtime.errors import InputError
from hapcore.runtime.threads import Threads

_TASK_BYTES = 1_000_000


class _IdleDecoders(dict[tuple[int, bool], list[CramDecoder]]):
    """By process and by `is_whole`. To open one costs as much as the header and the reference's index."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _IdleDecoders, ()


@attrs.frozen(eq=False)
class CramFile:
    streams_held: ClassVar[int] = 4
    """Fewer than of a BAM, as each keeps a whole container."""
    path: Path
    header: BamHeader
    index: dict[str, ContigIndex]
    """Its offsets are those of containers."""
    fasta: Path
    """From `Reference.for_cram`."""
    _idle: _IdleDecoders = attrs.field(factory=_IdleDecoders, init=False)
    _verified: set[int] = attrs.field(factory=set, init=False)
    """Numbers of contigs."""

    def streams(self, wanted: Sequence[Wanted], is_whole: bool = False) -> list[Iterator[Batch]]:
        offsets = np.unique(runs_over(self.index, wanted)[:, 0])
        cuts = np.flatnonzero(np.diff(offsets // _TASK_BYTES)) + 1
        return [self._stream(task, is_whole) for task in np.split(offsets, cuts) if len(task)]

    def everything(self, threads: Threads) -> Iterator[Batch]:
        offsets = cram_index.container_offsets(self.path)
        for batches in threads.in_order(functools.partial(self._read, offset, True) for offset in offsets):
            yield from batches

    def _stream(self, offsets: Array, is_whole: bool) -> Iterator[Batch]:
        for offset in offsets.tolist():
            batches = self._read(offset, is_whole)
            while batches:
                yield batches.pop(0)

    def _read(self, offset: int, is_whole: bool) -> list[Batch]:
        container = cram_index.container_at(self.path, offset)
        idle = self._idle.setdefault((os.getpid(), is_whole), [])
        try:
            try:
                decoder = idle.pop()
            except IndexError:
                decoder = CramDecoder(self.path, self.fasta, is_whole)
            batches = decoder.read(offset, container)
        except DamagedRecordError:
            names = dict(enumerate(self.header.contigs))
            place = f" from {names[container.contig]}:{container.start}" if container.contig in names else ""
            raise InputError(
                f"{self.path}: cannot decode the reads{place} at byte {offset:,}. Give the --reference that "
                "it was written with; if this is the one, the file is damaged."
            ) from None
        idle.append(decoder)
        if container.contig == cram_index.SEVERAL_CONTIGS:
            self._verify({x for batch in batches for x in np.unique(batch.records["contig"]).tolist()} - {-1})
        return batches

    def _verify(self, numbers: set[int]) -> None:
        """htslib checks the reference for a container of one contig, but not for one of several."""
        if not (numbers := numbers - self._verified):
            return
        names = list(self.header.contigs)
        with pysam.FastaFile(str(self.fasta)) as fasta:
            for name in (names[number] for number in sorted(numbers)):
                # The header's checksum says nothing of an excerpt.
                if name in self._checksums and fasta.get_reference_length(name) == self.header.contigs[name]:
                    found = hashlib.md5(fasta.fetch(name).upper().encode(), usedforsecurity=False)
                    if found.hexdigest() != self._checksums[name]:
                        raise InputError(
                            f"{self.path}: it was written with another sequence of {name} than the "
                            "reference has. Give the --reference that it was written with."
                        )
        self._verified.update(numbers)

    @functools.cached_property
    def _checksums(self) -> dict[str, str]:
        return {line["SN"]: line["M5"].lower() for line in self.header.lines("@SQ") if "M5" in line}

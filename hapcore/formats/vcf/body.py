"""The records of a VCF or a BCF, in runs that are whole, from any place in the file."""

import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from hapcore.contracts.context import Context
from hapcore.formats.vcf import storage
from hapcore.formats.vcf.bcf.dictionary import Dictionary, is_bcf, read_header
from hapcore.formats.vcf.bcf.framing import BcfFraming
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.header import VcfHeader
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.storage import StoredText, line_too_long, open_text
from hapcore.runtime.errors import InputError

BATCH_BYTES = 2 << 20
_LEAST_READ = 1 << 16


class _LineFraming:
    def guess(self, text: StoredText, start: int, stop: int) -> int:
        for at in range(start - 1, stop, _LEAST_READ):
            if end := text.read(at, at + _LEAST_READ).find(b"\n") + 1:
                return at + end
        return stop

    def whole(self, raw: bytes, limit: int) -> int:
        """The bytes of the whole lines that start before the limit."""
        return raw.find(b"\n", limit - 1) + 1 or raw.rfind(b"\n") + 1


@attrs.frozen
class Body:
    name: str
    """The file's, for messages."""
    text: StoredText
    start: int
    samples: int
    dictionary: Dictionary | None = None
    """A BCF's."""

    def guess(self, start: int, stop: int) -> int:
        return start if start == self.start else self._framing().guess(self.text, start, stop)

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, bytes]]:
        """The records that start in this stretch, with their offsets. The file's last may be cut short."""
        framing, raw = self._framing(), b""
        while start < min(stop, self.text.size):
            at = start + len(raw)
            raw += self.text.read(at, at + max(min(stop - at, BATCH_BYTES), len(raw), _LEAST_READ))
            end = framing.whole(raw, stop - start)
            if not end and len(raw) > storage.MAX_LINE_BYTES:
                raise line_too_long(f"{self.name}, byte {start:,}")
            if end := end or len(raw) * (at == self.text.size):
                yield start, raw[:end]
                start, raw = start + end, raw[end:]

    def split(self, raw: bytes) -> Lines:
        if self.dictionary is None:
            return Lines.split(self.name, raw)
        return BcfLines.of(self.name, raw, self.dictionary, self.samples)

    def _framing(self) -> _LineFraming | BcfFraming:
        if self.dictionary is None:
            return _LineFraming()
        return BcfFraming(self.samples, self.dictionary.contig_count)


def open_body(path: Path, folder: Path, context: Context) -> tuple[VcfHeader, Body]:
    name, text = str(path), open_text(path, folder, context)
    if is_bcf(text.read(0, 3)):
        head, dictionary, start = read_header(text, name)
        header = VcfHeader.parse(head, name)
        return header, Body(name, text, start, len(header.samples), dictionary)
    head = _header_text(text, name)
    header = VcfHeader.parse(head, name)
    return header, Body(name, text, len(head), len(header.samples))


def _header_text(text: StoredText, name: str) -> bytes:
    pieces: list[bytes] = []
    for offset, raw in Body(name, text, 0, 0).runs(0, text.size):
        raw = raw if raw.endswith(b"\n") else raw + b"\n"
        last = re.search(rb"^(?:\xef\xbb\xbf)?+(?!##|\r?\n).*\n", raw, re.MULTILINE)
        pieces.append(raw[: last.end()] if last else raw)
        if last and b"#CHROM" in last[0][:9]:
            return b"".join(pieces)
        if last:
            break
        if offset > (limit := storage.MAX_LINE_BYTES):
            raise InputError(f"{name}: the header is past the limit of {limit >> 20} MB. Trim it.")
    line = sum(piece.count(b"\n") for piece in pieces)
    raise InputError(f"{name}, line {line}: the header ends with no #CHROM line. Is it a whole VCF?")

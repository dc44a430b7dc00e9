"""One pass over a VCF that checks its order and shape, and indexes every record."""

import re
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.vcf.declarations import RESERVED, fits
from hapcore.formats.vcf.file import BATCH_BYTES, VcfFile
from hapcore.formats.vcf.header import COLUMNS, VcfHeader, decode
from hapcore.formats.vcf.kernels import NEWLINE
from hapcore.formats.vcf.lines import CHROM, FILTER, FORMAT, INFO, POS, SAMPLES, Lines
from hapcore.formats.vcf.storage import MAX_LINE_BYTES, StoredText, line_too_long, open_text
from hapcore.runtime.errors import InputError

MAX_POSITION = 2**31 - 1


def scan_vcf(path: Path, folder: Path, context: Context) -> VcfFile:
    """The index goes in `folder`."""
    name = str(path)
    text = open_text(path, folder)
    head = header_text(text, name, context)
    scanner = _Scanner(name, VcfHeader.parse(head, name), head.count(b"\n"))
    with (folder / "index").open("wb") as index:
        for offset, raw in _whole_lines(text, len(head), name, context):
            index.write(scanner.take_in(offset, raw).tobytes())
            if not raw.endswith(b"\n"):
                scanner.check_unfinished_line(raw)
        index.write(np.array([text.size, 0], np.int64).tobytes())
    starts = [*scanner.contig_starts.values(), scanner.records]
    contigs = {contig: range(starts[i], starts[i + 1]) for i, contig in enumerate(scanner.contig_starts)}
    return VcfFile(
        samples=scanner.header.samples,
        contigs=contigs,
        contig_lengths=scanner.header.contig_lengths(),
        has_phase=scanner.has_phase,
        name=name,
        text=text,
        index=folder / "index",
        header=scanner.header,
        used_keys=tuple(sorted(scanner.keys, key=_valued_first)),
        odd_keys=frozenset(scanner.odd_keys),
    )


def _valued_first(used: tuple[str, str]) -> tuple[str, str, bool]:
    """An INFO key that is both a flag and a value must be declared as the value."""
    return used[0], used[1].rstrip("="), not used[1].endswith("=")


def header_text(text: StoredText, name: str, context: Context) -> bytes:
    pieces: list[bytes] = []
    for offset, raw in _whole_lines(text, 0, name, attrs.evolve(context, threads=1)):
        raw = raw if raw.endswith(b"\n") else raw + b"\n"
        last = re.search(rb"^(?:\xef\xbb\xbf)?+(?!##|\r?\n).*\n", raw, re.MULTILINE)
        pieces.append(raw[: last.end()] if last else raw)
        if last and b"#CHROM" in last[0][:9]:
            return b"".join(pieces)
        if last:
            break
        if offset > MAX_LINE_BYTES:
            raise InputError(f"{name}: the header is past the limit of {MAX_LINE_BYTES >> 20} MB. Trim it.")
    line = sum(piece.count(b"\n") for piece in pieces)
    raise InputError(f"{name}, line {line}: the header ends with no #CHROM line. Is it a whole VCF?")


def _whole_lines(text: StoredText, start: int, name: str, context: Context) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines with their offsets. Only the file's last line can lack its newline."""
    unfinished: list[bytes] = []
    starts = range(start, text.size, BATCH_BYTES)
    for wave in context.steps(-(-len(starts) // context.threads), "checking the input"):
        batch = starts[wave * context.threads :][: context.threads]
        for piece in context.map(lambda at: text.read(at, at + BATCH_BYTES), batch):
            if end := piece.rfind(b"\n") + 1:
                raw = b"".join([*unfinished, piece[:end]])
                yield start, raw
                start, unfinished = start + len(raw), []
            unfinished.append(piece[end:])
            if sum(map(len, unfinished)) > MAX_LINE_BYTES:
                raise line_too_long(f"{name}, byte {start:,}")
    if any(unfinished):
        yield start, b"".join(unfinished)


class _Scanner:
    def __init__(self, name: str, header: VcfHeader, header_lines: int) -> None:
        self.name, self.header = name, header
        self.contig_starts: dict[str, int] = {}
        self.keys: set[tuple[str, str]] = set()
        self.odd_keys: set[tuple[str, str]] = set()
        self.has_phase = False
        self.records = 0
        self._lines_before = header_lines
        self._last_position = 0

    def take_in(self, offset: int, raw: bytes) -> Array:
        """Check some lines, and return each one's offset and position."""
        lines = Lines.split(self.name, raw)

        def fail(line: int, cause: str) -> InputError:
            number = self._lines_before + raw.count(b"\n", 0, lines.columns[line, 0]) + 1
            return InputError(f"{self.name}, line {number:,}: {cause}")

        expected = len(COLUMNS) + len(self.header.samples)
        for line in np.flatnonzero(lines.column_counts != expected)[:1]:
            found = lines.column_counts[line]
            raise fail(
                line, f"{found} columns where the header has {expected}. Is it truncated, or not tabbed?"
            )
        for line in np.flatnonzero(lines.text < ord("\t"))[:1]:
            raise fail(max(0, int(np.searchsorted(lines.columns[:, 0], line, "right")) - 1), "not text.")
        positions, new_contig = lines.loci()
        for line in np.flatnonzero((positions < 0) | (positions > MAX_POSITION))[:1]:
            text = lines.string(line, POS)[:30]
            raise fail(line, f"POS is {text!r}, not a whole number up to {MAX_POSITION:,}.")
        if disorder := self._follow(lines, positions, new_contig):
            raise fail(disorder[0], f"not sorted: {disorder[1]}. Sort it with `bcftools sort`.")
        self._collect_keys(lines)
        self._find_odd_keys(lines)
        self.has_phase = self.has_phase or lines.may_state_phase()
        self.records += len(lines)
        self._lines_before += int(np.count_nonzero(np.frombuffer(raw, np.uint8) == NEWLINE))
        return np.column_stack([lines.columns[:, 0] + offset, positions])

    def check_unfinished_line(self, raw: bytes) -> None:
        """Editors drop the last newline, but so does a cut: accept it only where nothing can be lost."""
        columns = decode(raw).rstrip("\r").split("\t")
        if len(columns) > SAMPLES:
            whole = columns[-1].count(":") >= columns[FORMAT].count(":")
            if not (whole and re.match(r"[|/]?[\d.]+[|/][\d.]", columns[-1]) and columns[-1][-1] not in ":,"):
                raise InputError(
                    f"{self.name}, line {self._lines_before + 1:,}: truncated: it stops in "
                    f"{columns[-1][:40]!r} with no newline. Copy it again, or end the line if it is whole."
                )

    def _follow(self, lines: Lines, positions: Array, new_contig: Array) -> tuple[int, str] | None:
        """Note where each contig starts. Returns the first line that is out of order, and how."""
        before = np.concatenate([[self._last_position], positions])
        for line in np.flatnonzero(new_contig | (positions < before[:-1])).tolist():
            contig, previous = lines.string(line, CHROM), next(reversed(self.contig_starts), None)
            if contig == previous and positions[line] < before[line]:
                return line, f"{contig}:{positions[line]} comes after {contig}:{before[line]}"
            if contig != previous and contig in self.contig_starts:
                return line, f"contig {contig} comes again at {positions[line]}, after {previous}"
            self.contig_starts.setdefault(contig, self.records + line)
        self._last_position = int(before[-1])
        return None

    def _collect_keys(self, lines: Lines) -> None:
        for kind, column, separator in (
            ("FILTER", FILTER, ";"),
            ("INFO", INFO, ";"),
            ("FORMAT", FORMAT, ":"),
        ):
            for text in lines.distinct(column, keys_only=column == INFO):
                self.keys.update((kind, key) for key in text.split(separator) if key not in ("", "."))

    def _find_odd_keys(self, lines: Lines) -> None:
        """htslib reads an undeclared key as text, so our declaration must not be narrower than its values."""
        for kind, key in (self.keys & RESERVED.keys()) - self.odd_keys:
            if (kind, key.rstrip("=")) in self.header.declared:
                continue
            if kind == "INFO":
                values = set(
                    re.findall(f"(?:^|;){key}([^;\n]*)", "\n".join(lines.strings(INFO)), re.MULTILINE)
                )
            else:
                values = {value for *_, value in lines.values(key, np.arange(len(self.header.samples)))}
            if not all(fits(kind, key, value) for value in values):
                self.odd_keys.add((kind, key))

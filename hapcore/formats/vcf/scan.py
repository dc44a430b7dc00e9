"""One pass over a VCF or a BCF, shared by the workers, that checks it and indexes every record."""

import re
from collections.abc import Collection
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.vcf.body import BATCH_BYTES, Body, open_body
from hapcore.formats.vcf.declarations import RESERVED, fits
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.header import COLUMNS, decode
from hapcore.formats.vcf.lines import CHROM, FILTER, FORMAT, INFO, POS, SAMPLES, Lines
from hapcore.formats.vcf.polyploid import ploidies_of
from hapcore.formats.vcf.storage import StoredText
from hapcore.runtime.errors import InputError
from hapcore.runtime.stretches import stretches, walk

MAX_POSITION = 2**31 - 1


class _RecordError(InputError):
    """Its arguments are the record's offset and the cause. Only then is it worth counting the lines."""


@attrs.define
class _Findings:
    rows: list[Array] = attrs.Factory(list)
    """Each record's offset and position."""
    contigs: list[tuple[int, str]] = attrs.Factory(list)
    """The offset of the first record of each run on one contig."""
    keys: set[tuple[str, str]] = attrs.Factory(set)
    odd_keys: set[tuple[str, str]] = attrs.Factory(set)
    has_phase: bool = False
    ploidies: set[int] = attrs.Factory(set)


def scan_vcf(path: Path, folder: Path, context: Context) -> VcfFile:
    """The index goes in `folder`."""
    header, body = open_body(path, folder, context)
    scanner = _Scanner(body, {key for key in RESERVED if (key[0], key[1].rstrip("=")) not in header.declared})
    total, order = _Findings(), _Order()
    spread = partial(context.spread, label="checking the input")
    try:
        with (folder / "index").open("wb") as index:
            for found in walk(scanner, body.start, body.text.size, spread):
                rows = np.concatenate([np.zeros((0, 2), np.int64), *found.rows])
                order.follow(rows, dict(found.contigs))
                index.write(rows.tobytes())
                total.keys |= found.keys
                total.odd_keys |= found.odd_keys
                total.has_phase |= found.has_phase
                total.ploidies |= found.ploidies
            index.write(np.array([body.text.size, 0], np.int64).tobytes())
    except _RecordError as error:
        raise InputError(f"{_place(body, error.args[0], context)}: {error.args[1]}") from None
    starts = [*order.contig_starts.values(), order.records]
    return VcfFile(
        samples=header.samples,
        contigs={contig: range(starts[i], starts[i + 1]) for i, contig in enumerate(order.contig_starts)},
        contig_lengths=header.contig_lengths(),
        has_phase=total.has_phase,
        ploidies=sorted(total.ploidies) or [2],
        body=body,
        index=folder / "index",
        header=header,
        used_keys=tuple(sorted(total.keys, key=_valued_first)),
        odd_keys=frozenset(total.odd_keys),
    )


def _valued_first(used: tuple[str, str]) -> tuple[str, str, bool]:
    """An INFO key that is both a flag and a value must be declared as the value."""
    return used[0], used[1].rstrip("="), not used[1].endswith("=")


def _place(body: Body, offset: int, context: Context) -> str:
    if body.dictionary:
        return body.name
    before = sum(context.spread(partial(_count_lines, body.text), stretches(0, offset)))
    return f"{body.name}, line {before + 1:,}"


def _count_lines(text: StoredText, span: range) -> int:
    return sum(text.read(at, min(at + BATCH_BYTES, span.stop)).count(b"\n") for at in span[::BATCH_BYTES])


@attrs.define
class _Order:
    contig_starts: dict[str, int] = attrs.Factory(dict)
    records: int = 0
    _last_position: int = 0

    def follow(self, rows: Array, contigs: dict[int, str]) -> None:
        offsets, positions = rows.T
        before = np.concatenate([[self._last_position], positions])
        for row in np.flatnonzero(np.isin(offsets, list(contigs)) | (positions < before[:-1])).tolist():
            previous, fault = next(reversed(self.contig_starts), ""), ""
            contig = contigs.get(offsets[row], previous)
            if contig == previous and positions[row] < before[row]:
                fault = f"{contig}:{positions[row]} comes after {contig}:{before[row]}"
            if contig != previous and contig in self.contig_starts:
                fault = f"contig {contig} comes again at {positions[row]}, after {previous}"
            if fault:
                raise _RecordError(int(offsets[row]), f"not sorted: {fault}. Sort it with `bcftools sort`.")
            self.contig_starts.setdefault(contig, self.records + row)
        self.records, self._last_position = self.records + len(rows), int(before[-1])


@attrs.frozen
class _Scanner:
    body: Body
    undeclared: Collection[tuple[str, str]]
    """Among the keys that have a usual type."""

    def guess(self, start: int, stop: int) -> int:
        return self.body.guess(start, stop)

    def visit(self, first: int, stop: int) -> tuple[int, _Findings]:
        found, end = _Findings(), first
        for offset, raw in self.body.runs(first, stop):
            lines, end = self.body.split(raw), offset + len(raw)
            offsets = lines.offsets() + offset
            positions, new_contig = lines.loci()
            self._check(lines, offsets, positions)
            if self.body.dictionary is None and not raw.endswith(b"\n"):
                _check_unfinished_line(raw, offset)
            found.rows.append(np.column_stack([offsets, positions]))
            found.contigs += zip(
                offsets[new_contig].tolist(), lines.take(new_contig).strings(CHROM), strict=True
            )
            found.keys |= _keys_in(lines)
            unproven = found.keys.intersection(self.undeclared) - found.odd_keys
            found.odd_keys.update(key for key in unproven if not self._fits(lines, *key))
            found.has_phase = found.has_phase or lines.may_state_phase()
            found.ploidies |= ploidies_of(lines, self.body.samples)
        return end, found

    def _check(self, lines: Lines, offsets: Array, positions: Array) -> None:
        expected = len(COLUMNS) + self.body.samples
        for line in np.flatnonzero(lines.column_counts != expected)[:1]:
            cause = f"{lines.column_counts[line]} columns where the header has {expected}"
            raise _RecordError(int(offsets[line]), f"{cause}. Is it truncated, or not tabbed?")
        for at in np.flatnonzero(lines.text < ord("\t"))[:1]:
            line = np.searchsorted(lines.columns[:, CHROM], at, "right") - 1
            raise _RecordError(int(offsets[max(line, 0)]), "not text.")
        for line in np.flatnonzero((positions < 0) | (positions > MAX_POSITION))[:1]:
            text = lines.string(line, POS)[:30]
            raise _RecordError(
                int(offsets[line]), f"POS is {text!r}, not a whole number up to {MAX_POSITION:,}."
            )

    def _fits(self, lines: Lines, kind: str, key: str) -> bool:
        """htslib reads an undeclared key as text, so our declaration must not be narrower than its values."""
        if kind == "INFO":
            values = set(re.findall(f"(?:^|;){key}([^;\n]*)", "\n".join(lines.strings(INFO)), re.MULTILINE))
        else:
            values = {value for *_, value in lines.values(key, np.arange(self.body.samples))}
        return all(fits(kind, key, value) for value in values)


def _keys_in(lines: Lines) -> set[tuple[str, str]]:
    return {
        (kind, key)
        for kind, column, separator in (("FILTER", FILTER, ";"), ("INFO", INFO, ";"), ("FORMAT", FORMAT, ":"))
        for text in lines.distinct(column, keys_only=column == INFO)
        for key in text.split(separator)
        if key not in ("", ".")
    }


def _check_unfinished_line(raw: bytes, offset: int) -> None:
    """Editors drop the last newline, but so does a cut: accept it only where nothing can be lost."""
    columns = decode(raw).rstrip("\r").split("\t")
    if len(columns) > SAMPLES:
        whole = columns[-1].count(":") >= columns[FORMAT].count(":")
        if not (whole and re.match(r"[|/]?[\d.]+[|/][\d.]", columns[-1]) and columns[-1][-1] not in ":,"):
            raise _RecordError(
                offset,
                f"truncated: it stops in {columns[-1][:40]!r} with no newline. "
                "Copy it again, or end the line if it is whole.",
            )

"""A BCF's header, whose order numbers the contigs and keys that its records refer to."""

import functools
import re
import struct
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.declarations import PHASE_FIELDS, parse_declaration
from hapcore.formats.vcf.header import decode, encode
from hapcore.formats.vcf.storage import MAX_LINE_BYTES, StoredText
from hapcore.runtime.errors import InputError

_MAGIC = b"BCF\x02\x02"
_NUMBER = re.compile(r",IDX=(\d+)(?=(?:,\w+=[^,\"]*)*>\s*$)")
_PASS = '##FILTER=<ID=PASS,Description="All filters passed">'
_KINDS = ("contig", "FILTER", "INFO", "FORMAT")
_MOST_NUMBERS = 1 << 24


@attrs.frozen(eq=False)
class Dictionary:
    keys: Mapping[str, int] = attrs.Factory(lambda: {"PASS": 0})
    """FILTER, INFO and FORMAT share one numbering."""
    contigs: Mapping[str, int] = attrs.Factory(dict)
    has_leading_phase: bool = False
    """From VCF 4.4 on, a call's first allele has a phase of its own."""

    @property
    def contig_count(self) -> int:
        """Numbers that the header skips count too."""
        return max(self.contigs.values(), default=-1) + 1

    @functools.cached_property
    def names(self) -> tuple[Array, Array, int]:
        """The keys and then the contigs by number, end to end; their offsets; and where the contigs begin."""
        keys, contigs = map(_by_number, (self.keys, self.contigs))
        offsets = np.cumsum([0, *map(len, keys + contigs)])
        return np.frombuffer(b"".join(keys + contigs), np.uint8), offsets, len(keys)

    def with_phase_fields(self) -> "Dictionary":
        """So that every part numbers them alike, before the header is known."""
        return self._with([("FORMAT", key, None) for key in PHASE_FIELDS])

    def numbered(self, header: bytes) -> bytes:
        """The header's text with a number on each line. What this dictionary has keeps its own."""
        lines = [_NUMBER.sub("", line) for line in decode(header).split("\n")]
        if not any(_entry(line) == ("FILTER", "PASS", None) for line in lines):
            lines.insert(1, _PASS)
        entries = list(map(_entry, lines))
        whole = self._with(filter(None, entries))
        for place, entry in enumerate(entries):
            if entry:
                number = (whole.contigs if entry[0] == "contig" else whole.keys)[entry[1]]
                lines[place] = re.sub(r">?\s*$", f",IDX={number}>", lines[place], count=1)
        return encode("\n".join(lines))

    def _with(self, entries: Iterable[tuple[str, str, int | None]]) -> "Dictionary":
        tables = {False: dict(self.keys), True: dict(self.contigs)}
        following = {is_contig: max(table.values(), default=-1) + 1 for is_contig, table in tables.items()}
        for kind, name, stated in entries:
            is_contig = kind == "contig"
            number = tables[is_contig].setdefault(name, following[is_contig] if stated is None else stated)
            following[is_contig] = max(following[is_contig], number + 1)
        return attrs.evolve(self, keys=tables[False], contigs=tables[True])


def is_bcf(head: bytes) -> bool:
    return head.startswith(b"BCF")


def read_header(text: StoredText, name: str) -> tuple[bytes, Dictionary, int]:
    """The header as a VCF would have it, its numbering, and where the records start."""
    head = text.read(0, len(_MAGIC) + 4)
    start = len(head) + int.from_bytes(head[len(_MAGIC) :], "little")
    if not head.startswith(_MAGIC):
        raise InputError(f"{name}: not BCF 2.2, which is what bcftools writes. Give it as VCF.")
    if start > min(text.size, MAX_LINE_BYTES):
        raise InputError(f"{name}: damaged BCF: it ends within its header. Copy it again.")
    lines = decode(text.read(len(head), start).rstrip(b"\0")).split("\n")
    version = re.match(r"##fileformat=VCFv(\d+)\.(\d+)", lines[0])
    is_recent = version is not None and (int(version[1]), int(version[2])) >= (4, 4)
    found = Dictionary(has_leading_phase=is_recent)._with(filter(None, map(_entry, lines)))
    for table in (found.keys, found.contigs):
        if len(set(table.values())) < len(table) or max(table.values(), default=0) > _MOST_NUMBERS:
            raise InputError(f"{name}: damaged BCF: its header gives two names one IDX, or a huge one.")
    return encode("\n".join(_NUMBER.sub("", line) for line in lines)), found, start


def stored_header(numbered: bytes) -> bytes:
    return _MAGIC + struct.pack("<I", len(numbered) + 1) + numbered + b"\0"


def _entry(line: str) -> tuple[str, str, int | None] | None:
    found, number = parse_declaration(line), _NUMBER.search(line)
    if found is None or found[0] not in _KINDS:
        return None
    return found[0], found[1]["ID"], int(number[1]) if number else None


def _by_number(table: Mapping[str, int]) -> list[bytes]:
    names = [b""] * (max(table.values(), default=-1) + 1)
    for name, number in table.items():
        names[number] = encode(name)
    return names

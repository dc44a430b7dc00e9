"""Structured header lines, such as ##FORMAT=<ID=DP,...>: reading them, and making those that a file lacks."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hapcore.data.phasing import CORE_KEYS

_STRUCTURED = re.compile(r"##(\w+)=<(.*)")
_FIELD = re.compile(r'\s*([^=,\s]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^,>]*)')

RESERVED = {
    (kind, key): shape
    for shape, kind, keys in [
        (("1", "Integer"), "INFO", "END= DP= AN= NS="),
        (("1", "Integer"), "FORMAT", "DP GQ MQ MIN_DP PS PQ JQ DG"),
        (("A", "Integer"), "INFO", "AC="),
        (("A", "Float"), "INFO", "AF="),
        (("R", "Integer"), "INFO", "AD="),
        (("R", "Integer"), "FORMAT", "AD ADF ADR"),
        (("G", "Integer"), "FORMAT", "PL"),
        (("G", "Float"), "FORMAT", "GL GP"),
        (("1", "String"), "INFO", "SVTYPE="),
        (("1", "String"), "FORMAT", "FT"),
    ]
    for key in keys.split()
}
"""The Number and Type of common keys, as other tools expect them. An INFO key with a value ends in "="."""

_VALUES = {
    "Integer": re.compile(r"\.?|[-+]?\d{1,9}|1\d{9}|20\d{8}"),
    "Float": re.compile(r"\.?|[-+]?(?:(?:\d++\.?\d*+|\.\d+)(?:e[-+]?\d+)?|inf|nan)", re.IGNORECASE),
    "String": re.compile(".*"),
}


class Declaration(NamedTuple):
    """Of a field that we write."""

    kind: str
    key: str
    number: str
    type: str
    description: str

    def line(self) -> str:
        text = re.sub(r"[\x00-\x1f]", " ", self.description).replace("\\", "\\\\").replace('"', '\\"')
        return f'##{self.kind}=<ID={self.key},Number={self.number},Type={self.type},Description="{text}">'

    def widened(self, old: Mapping[str, str]) -> "Declaration":
        """So that it holds the values of an older declaration too."""
        types = (self.type, old.get("Type", "String"))
        widest = next((x for x in ("Flag", "Integer", "Float") if set(types) <= _HOLDS[x]), "String")
        return self._replace(number=self.number if old.get("Number") == self.number else ".", type=widest)


def widest_of_each(declarations: Iterable[Declaration]) -> list[Declaration]:
    """One for each field, which a solver may have given another type or width in each chunk."""
    found: dict[tuple[str, str], Declaration] = {}
    for new in sorted(declarations):
        old = found.get((new.kind, new.key), new)
        found[new.kind, new.key] = old.widened({"Number": new.number, "Type": new.type})
    return list(found.values())


_HOLDS = {"Flag": {"Flag"}, "Integer": {"Integer"}, "Float": {"Integer", "Float"}}
PHASE_SET = Declaration("FORMAT", "PS", "1", "Integer", "Phase set: the position of its first site")
PHASE_FIELDS = CORE_KEYS[1:]
"""The FORMAT fields that we write of the phase itself, in their order."""
TURN_REMARKS = {"swap": "(in the order of GT)", "negate": "(its sign follows the order of GT)"}
"""These end a field's description, for later runs. Some programs refuse a header line with more keys."""


def parse_declaration(line: str) -> tuple[str, dict[str, str]] | None:
    """A line's kind and its fields, which may come in any order. None unless it has an ID."""
    if not (found := _STRUCTURED.match(line)):
        return None
    fields = {name: value.strip() for name, value in reversed(_FIELD.findall(found[2]))}
    return (found[1], fields) if "ID" in fields else None


def fits(kind: str, key: str, value: str) -> bool:
    """Whether htslib would read this value under the type that RESERVED gives its key."""
    return all(map(_VALUES[RESERVED[kind, key][1]].fullmatch, value.split(",")))


def declare(kind: str, key: str, is_odd: bool) -> str:
    """A line for an undeclared key. An odd key has values that its usual type cannot hold."""
    if kind == "contig":
        return f"##contig=<ID={key}>"
    if key == "GT" and kind == "FORMAT":
        return '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
    if kind == "FILTER":
        shape = ""
    elif (kind, key) in RESERVED and not is_odd:
        shape = "Number={},Type={},".format(*RESERVED[kind, key])
    elif kind == "INFO" and not key.endswith("="):
        shape = "Number=0,Type=Flag,"
    else:
        shape = "Number=.,Type=String,"
    return f'##{kind}=<ID={key.rstrip("=")},{shape}Description="Not declared in the input">'

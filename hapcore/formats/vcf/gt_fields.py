"""FORMAT fields that have values for each allele of GT, in its order, and so must turn with it."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs

from hapcore.formats.vcf.declarations import TURN_REMARKS
from hapcore.formats.vcf.header import VcfHeader

_PAIRS = ("HQ", "HDS")
"""Declared with Number=2: the specification's haplotype qualities, and Minimac's haplotype dosages."""
_TRGT = ("AL", "ALLR", "SD", "MC", "MS", "AP", "AM")
_EXPANSION_HUNTER = ("SO", "REPCN", "REPCI", "ADSP", "ADFL", "ADIR")
"""These two repeat callers declare theirs as any other field. The second separates alleles with a slash."""
_PARTNERS = {"AP1": "AP2", "AP2": "AP1"}
"""Beagle has a field for each haplotype."""
_ON_EITHER_STRAND = {"A": "AT", "T": "AT", "U": "AT", "C": "CG", "G": "CG"}


class Move(NamedTuple):
    """How a call's alleles changed places."""

    old_alleles: Sequence[str]
    order: Sequence[int]
    """The old place of each allele of the new GT."""


Turn = Callable[[str, Move], str | None]
"""From a value to the value in the new order, or None if it does not fit the alleles."""


@attrs.frozen
class GtFields:
    turns: dict[str, Turn]
    partners: dict[str, str]

    @classmethod
    def of(cls, header: VcfHeader, used: set[str]) -> "GtFields":
        """Those among the `used` keys."""
        turns: dict[str, Turn] = {}
        for key in used - header.phase_keys():
            declared = header.declared.get(("FORMAT", key), {})
            number, description = declared.get("Number"), declared.get("Description", "").rstrip('"')
            is_trgt = key in _TRGT and ("INFO", "TRID") in header.declared
            is_pair = (key in _PAIRS and number in ("2", ".", None)) or number == "P"
            if is_pair or is_trgt or description.endswith(TURN_REMARKS["swap"]):
                turns[key] = _TurnEach(",")
            elif description.endswith(TURN_REMARKS["negate"]):
                turns[key] = _negated
            elif number == "M":
                turns[key] = _TurnModifications(key[-1])
            elif key in _EXPANSION_HUNTER and ("INFO", "REPID") in header.declared:
                turns[key] = _TurnEach("/")
        return cls(turns, _PARTNERS if used >= _PARTNERS.keys() else {})

    def without(self, keys: set[str]) -> "GtFields":
        """Less those that are written anew."""
        turns = {key: turn for key, turn in self.turns.items() if key not in keys}
        return GtFields(turns, self.partners if keys.isdisjoint(self.partners) else {})

    def keys(self) -> set[str]:
        return {*self.turns, *self.partners}

    def follow(self, keys: Sequence[str], call: str, move: Move | None) -> tuple[str, bool]:
        """A sample's column after its GT was turned, and whether values had to be cleared.

        With no `move` the genotype itself changed, and no value describes the new one.
        """
        old = dict(zip(keys, call.split(":"), strict=False))
        new, cleared = dict(old), False
        for key, value in old.items():
            if key in self.turns and value.strip(".,"):
                turned = self.turns[key](value, move) if move else None
            elif key in self.partners:
                turned = old.get(self.partners[key]) if move and len(move.order) == 2 else None
            else:
                continue
            new[key], cleared = turned or ".", cleared or (turned is None and value != ".")
        return ":".join(new.values()), cleared


def _negated(value: str, move: Move) -> str | None:
    if len(move.order) > 2:
        return None
    return ",".join(x if x in (".", "0") else x[1:] if x[:1] == "-" else f"-{x}" for x in value.split(","))


@attrs.frozen
class _TurnEach:
    separator: str

    def __call__(self, value: str, move: Move) -> str | None:
        values = value.split(self.separator)
        return self.separator.join(values[x] for x in move.order) if len(values) == len(move.order) else None


@attrs.frozen
class _TurnModifications:
    """Number=M has a value for each base of an allele that could be modified, on either strand."""

    base: str

    def __call__(self, value: str, move: Move) -> str | None:
        values, edges = value.split(","), [0, *itertools.accumulate(map(self._count, move.old_alleles))]
        moved = (each for place in move.order for each in values[edges[place] : edges[place + 1]])
        return ",".join(moved) if edges[-1] == len(values) else None

    def _count(self, allele: str) -> int:
        if not re.fullmatch("[A-Za-z]+", allele):
            return 0
        if self.base == "N":
            return 2 * len(allele)
        return sum(map(allele.upper().count, _ON_EITHER_STRAND.get(self.base, "")))

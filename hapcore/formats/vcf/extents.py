"""Reads the length of each structural variant from INFO, and how uncertain its ends are."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.structural import Extent
from hapcore.formats.vcf.lines import INFO, POS, Lines

_NUMBER = re.compile(r"[-+]?(\d{1,10})(?:\.\d*)?")
_UNSTATED_BLUR, _WIDEST_BLUR = 100, 1000
_SPREADS = ("STDEV_POS", "STD_POS")
"""Sniffles' and SVIM's standard deviations, in place of CIPOS."""


def may_have_extents(used_keys: Collection[tuple[str, str]]) -> bool:
    return any(("INFO", f"{key}=") in used_keys for key in ("SVTYPE", "SVLEN", "END"))


def read_extents(lines: Lines, alleles: Sequence[tuple[str, ...]], records: Array) -> dict[int, Extent]:
    """By record, for the lines that have a symbolic allele of known kind, an SVTYPE or an SVLEN."""
    chosen = np.flatnonzero([len(own) > 1 and max(map(len, own)) > 1 for own in alleles])
    lines, extents = lines.take(chosen), {}
    for line, position, text in zip(chosen.tolist(), lines.strings(POS), lines.strings(INFO), strict=True):
        alts = alleles[line][1:]
        if "SV" in text or any(alt[1:4] in ("DEL", "DUP", "INV") and alt[0] == "<" for alt in alts):
            info = dict(entry.partition("=")[::2] for entry in text.split(";"))
            extents[int(records[line])] = Extent(_lengths(info, int(position), alts), _blur(info))
    return extents


def _lengths(info: dict[str, str], position: int, alts: Sequence[str]) -> tuple[int, ...]:
    """SVLEN wins, as in VCF 4.4. Older files may give only END, which says nothing of an insertion."""
    stated = _sizes(info.get("SVLEN", ""))
    by_end = max(_sizes(info.get("END", ""))[0] - position, 0)
    stated += [0] * len(alts)
    return tuple(
        size or by_end * (not alt.startswith("<INS")) for alt, size in zip(alts, stated, strict=False)
    )


def _blur(info: dict[str, str]) -> int:
    intervals = [size for key in ("CIPOS", "CIEND") for size in _sizes(info.get(key, ""))]
    spreads = [2 * _sizes(info.get(key, ""))[0] for key in _SPREADS]
    return min(max(*intervals, *spreads) or _UNSTATED_BLUR * ("IMPRECISE" in info), _WIDEST_BLUR)


def _sizes(text: str) -> list[int]:
    """Whole numbers with no sign, and 0 for each value that is no number."""
    return [int(found[1]) if (found := _NUMBER.fullmatch(value)) else 0 for value in text.split(",")]

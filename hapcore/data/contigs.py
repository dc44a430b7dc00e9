"""Matches contig names between files."""

import functools
from collections.abc import Collection

PLINK_CODES = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
"""PLINK's numbers for the human chromosomes that are not autosomes."""
PSEUDOAUTOSOMAL = ("XY", "PAR1", "PAR2")
"""PLINK's names for the ends of X, which keep X's positions."""
OUTSIDE_PAR_BY_LENGTH = {
    154_913_754: (2_709_521, 154_584_237),  # NCBI36
    155_270_560: (2_699_521, 154_931_043),  # GRCh37
    156_040_895: (2_781_480, 155_701_382),  # GRCh38
    154_259_566: (2_394_411, 153_925_834),  # T2T-CHM13
}
"""The first and last position of a human X between its pseudoautosomal regions."""


def match_contig(name: str, candidates: Collection[str]) -> str | None:
    """The candidate that is the same contig: `20` and `chr20` match, and so do `MT` and `chrM`."""
    if name in candidates:
        return name
    return next((candidate for candidate in candidates if bare_name(candidate) == bare_name(name)), None)


@functools.lru_cache(1 << 16)
def bare_name(name: str) -> str:
    name = name.upper().removeprefix("CHR")
    return "MT" if name == "M" else name


def may_use_plink_codes(contigs: Collection[str]) -> bool:
    """Whether 23 could be X in a file with these contigs: it has no X, and no chromosome past 26."""
    names = set(map(bare_name, contigs))
    return "X" not in names and not any(name.isdecimal() and 26 < int(name[:9]) < 100 for name in names)


def pair_contigs(
    wanted: Collection[str], ours: Collection[str], theirs: Collection[str], may_be_coded: bool = True
) -> dict[str, str]:
    """Their name for each wanted contig that they have. One side's 23 may be the other's X.

    `ours` is all the contigs of the `wanted` ones' file. Without `may_be_coded`, its 23 is an autosome.
    """
    by_bare = {bare_name(name): name for name in reversed(list(theirs))}
    own = set(map(bare_name, ours))
    we_code = may_be_coded and may_use_plink_codes(own) and may_use_plink_codes(by_bare.keys() - {"X"})
    they_code = may_use_plink_codes(by_bare) and may_use_plink_codes(own - {"X"})
    for code, letters in PLINK_CODES.items():
        if they_code and code in by_bare and code not in own:
            by_bare.setdefault(letters, by_bare[code])
        elif we_code and letters in by_bare and letters not in own:
            by_bare.setdefault(code, by_bare[letters])
    exact = set(theirs)
    found = {name: name if name in exact else by_bare.get(bare_name(name)) for name in wanted}
    return {name: other for name, other in found.items() if other is not None}


def pair_pseudoautosomal(
    wanted: Collection[str], ours: Collection[str], theirs: Collection[str], may_be_coded: bool
) -> dict[str, str]:
    """Their X, for each wanted contig that is an end of ours."""
    if (x := match_contig("X", theirs)) is None:
        return {}
    is_coded = pair_contigs(["23"], ours, theirs, may_be_coded).get("23") == x
    names = {*PSEUDOAUTOSOMAL, *["25"] * is_coded}
    return {name: x for name in wanted if bare_name(name) in names}

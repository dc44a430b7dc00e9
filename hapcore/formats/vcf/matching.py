"""Pairs a problem's sites with the records of a panel or a scaffold."""

from collections import defaultdict

import attrs

from hapcore.data.problem import MISSING, Sites
from hapcore.data.variants import trim_suffix

Alleles = tuple[str, ...]

COMPLEMENTS = {"A": "T", "C": "G", "G": "C", "T": "A"}


@attrs.frozen
class Match:
    site: int
    record: int
    renumbering: tuple[int, ...] | None
    """The site's number for each of the record's alleles, where they differ."""
    swapped: bool = False
    flipped: bool = False
    """The record gives the bases of the other strand."""


def match_sites(sites: Sites, variants: list[tuple[int, Alleles]]) -> tuple[list[Match], int]:
    """The matches, and the number of SNVs where the panel has only other SNVs, with another REF."""
    at: dict[int, list[int]] = defaultdict(list)
    for record, (position, _) in enumerate(variants):
        at[position].append(record)
    matches: list[Match] = []
    conflicts = 0
    for site, (position, alleles) in enumerate(zip(sites.positions.tolist(), sites.alleles, strict=True)):
        nearby = at.get(position, ())
        same = next((record for record in nearby if variants[record][1] == alleles), None)
        if same is not None:
            matches.append(Match(site, same, None))
        elif nearby:
            ours, records = _upper(alleles), {record: _upper(variants[record][1]) for record in nearby}
            matches += (found := _match_either_strand(site, ours, records))
            bases = {theirs[0] for theirs in records.values() if _is_snv(theirs)}
            conflicts += not found and _is_snv(ours) and bool(bases) and ours[0] not in bases

    def is_indel(match: Match) -> bool:
        return len({len(allele) for allele in sites.alleles[match.site]}) > 1

    # A swapped insertion looks like a deletion at the same place, so it counts only if SNVs are swapped too.
    swapped = (match for match in matches if match.swapped and not is_indel(match))
    if any(not is_own_complement(sites.alleles[match.site]) for match in swapped):
        return matches, conflicts
    return [match for match in matches if not (match.swapped and is_indel(match))], conflicts


def is_own_complement(alleles: Alleles) -> bool:
    """The other strand of an A/T or C/G site looks like a swap of REF and ALT."""
    return len(alleles) == 2 and COMPLEMENTS.get(alleles[0].upper()) == alleles[1].upper()


def _upper(alleles: Alleles) -> Alleles:
    return tuple(allele.upper() for allele in alleles)


def _is_snv(alleles: Alleles) -> bool:
    return len(alleles) > 1 and all(allele in COMPLEMENTS for allele in alleles)


def _match_either_strand(site: int, ours: Alleles, records: dict[int, Alleles]) -> list[Match]:
    """The other strand is taken where it matches more of the site's alleles."""
    complements = {
        record: tuple(COMPLEMENTS[base] for base in theirs)
        for record, theirs in records.items()
        if _is_snv(theirs) and _is_snv(ours) and theirs[0] != ours[0]
    }
    flipped = [attrs.evolve(match, flipped=True) for match in _match_loosely(site, ours, complements)]

    def alleles_matched(matches: list[Match]) -> int:
        return len({number for match in matches for number in match.renumbering or ()} - {MISSING})

    return max(_match_loosely(site, ours, records), flipped, key=alleles_matched)


def _match_loosely(site: int, ours: Alleles, records: dict[int, Alleles]) -> list[Match]:
    numbers = {trim_suffix(ours[0], alt): number for number, alt in enumerate(ours) if number}
    shared, swapped = [], []
    for record, theirs in records.items():
        alts = [numbers.get(trim_suffix(theirs[0], alt), MISSING) for alt in theirs[1:]]
        if max(alts, default=MISSING) > 0:
            shared.append(Match(site, record, (0, *alts)))
        elif theirs[0] in ours[1:] and ours[0] in theirs[1:]:
            order = tuple(ours.index(allele) if allele in ours else MISSING for allele in theirs)
            swapped.append(Match(site, record, order, swapped=True))
    return shared or swapped[:1]

"""Lines up the input's records with the panel's, in one chunk.

An input record is one of three things:

- It has the alleles of a panel record. It is then that site, and keeps its other fields.
- One panel record has its alleles, in another order, among others or on the other strand. It gives its calls
  to that record, which is written as the panel spells it.
- It is a site of its own. It still types any of the panel's sites that have its ALT alleles.
"""

from collections import defaultdict

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.formats.packed_panel.blocks import PanelRecords
from hapcore.formats.vcf.matching import COMPLEMENTS, Match, match_sites
from hapcore.imputing.chunks import SITES_A_POSITION, keys_of
from hapcore.pipeline.chunks import Chunk
from hapcore.runtime.errors import InputError

NONE = -1
_ANY_OTHER = ("<*>", "<NON_REF>", "<X>")
"""Callers end ALT with one of these, to give the likelihood of an allele that they did not see."""
_FLIPPED_BY_CHANCE = 0.02
"""With a larger share of the sites on the other strand, a lone base may be there too."""
_FIRST_OWN = SITES_A_POSITION // 2


@attrs.frozen(eq=False)
class Merged:
    """The panel's sites come first at each position, and then the input's own."""

    sites: Sites
    """With keys for their `records`."""
    panel_records: Array
    """(sites,): the record that a site is an ALT allele of, or NONE."""
    inputs: Array
    """(sites,): the input's site that has its calls, or NONE."""
    alleles: Array
    """(sites,): that site's number for the ALT allele, or NONE if it lacks it."""
    same: Array
    """(panel records,): the input's site with the same alleles, or NONE."""
    respelt: Array
    """(panel records,): one that it stands for although their alleles are spelt otherwise, or NONE."""
    absorbed: Array
    """(input sites,): a panel record stands for it in that way."""
    matches: list[Match]
    conflicts: int


def merge(chunk: Chunk, problem: Problem, must_stay: Array, panel: PanelRecords) -> Merged:
    """No panel record may stand for the input's sites that `must_stay` marks."""
    given, called = problem.sites, (problem[Genotypes].calls[..., 0] >= 0).sum(axis=1).tolist()
    matches, conflicts = _matches(given, panel)
    same, respelt = np.full((2, len(panel.positions)), NONE)
    inputs, alleles = np.full((2, panel.firsts[-1]), NONE)
    absorbed, firsts = np.zeros(len(given), bool), panel.firsts.tolist()

    def rank(match: Match) -> tuple[bool, bool, int]:
        """Of the input's records for one site, the first in this order gives its calls."""
        ours = given.alleles[match.site]
        return ours != panel.alleles[match.record], len(ours) == 1, -called[match.site]

    for match in sorted(matches, key=rank):
        site, record, ours = match.site, match.record, given.alleles[match.site]
        numbers = match.renumbering or range(len(panel.alleles[record]))
        any_other, is_used = len(ours) - 1 if ours[-1] in _ANY_OTHER else NONE, False
        for at, number in enumerate(numbers[1:], firsts[record]):
            if inputs[at] == NONE or (alleles[at] == NONE and number != MISSING):
                inputs[at], alleles[at], is_used = site, any_other if number == MISSING else number, True
        if is_used and ours == panel.alleles[record]:
            same[record] = site
        elif is_used and not must_stay[site] and set(numbers) >= set(range(len(ours) - (any_other != NONE))):
            absorbed[site], respelt[record] = True, site
    own = np.setdiff1d(np.flatnonzero(~absorbed), same)
    records = np.repeat(np.arange(len(same)), np.diff(panel.firsts))
    split = [pair for x in panel.alleles for pair in ([x] if len(x) == 2 else [(x[0], alt) for alt in x[1:]])]
    positions = np.append(panel.positions[records], given.positions[own])
    places = np.append(_places(panel.positions[records]), _FIRST_OWN + _places(given.positions[own]))
    if places.max(initial=0) >= SITES_A_POSITION or places[: len(records)].max(initial=0) >= _FIRST_OWN:
        crowded = f"{given.contig}:{positions[np.argmax(places % _FIRST_OWN)]}"
        raise InputError(
            f"over {_FIRST_OWN:,} variants lie at {crowded}. Remove those with no true position."
        )
    keys = keys_of(chunk, positions, places)
    ids = [panel.ids[record] for record in records.tolist()] + [given.ids[site] for site in own.tolist()]
    order, lacking = np.argsort(keys, kind="stable"), np.full(len(own), NONE)
    sites = Sites(given.contig, positions, split + [given.alleles[site] for site in own.tolist()], ids, keys)
    records, inputs, alleles = (
        np.append(*pair)[order] for pair in [(records, lacking), (inputs, own), (alleles, lacking)]
    )
    return Merged(sites.take(order), records, inputs, alleles, same, respelt, absorbed, matches, conflicts)


def _places(positions: Array) -> Array:
    return np.asarray(np.arange(len(positions)) - np.searchsorted(positions, positions))


def _matches(given: Sites, panel: PanelRecords) -> tuple[list[Match], int]:
    near = np.flatnonzero(np.isin(panel.positions, given.positions)).tolist()
    variants = [
        (position, panel.alleles[x]) for position, x in zip(panel.positions[near].tolist(), near, strict=True)
    ]
    seen = [alleles[:-1] if alleles[-1] in _ANY_OTHER else alleles for alleles in given.alleles]
    varying = np.flatnonzero([len(alleles) > 1 for alleles in seen])
    found, conflicts = match_sites(attrs.evolve(given, alleles=seen).take(varying), variants)
    sites = varying.tolist()
    matches = [Match(sites[x.site], near[x.record], x.renumbering, x.swapped, x.flipped) for x in found]
    # Where every sample has one base, a file may name no other. It may be the panel's REF or its ALT.
    snvs: dict[int, list[int]] = defaultdict(list)
    for record, (position, alleles) in zip(near, variants, strict=True):
        if max(map(len, alleles)) == 1:
            snvs[position].append(record)
    may_be_flipped = sum(match.flipped for match in matches) > _FLIPPED_BY_CHANCE * len(matches)
    for site in np.setdiff1d(np.arange(len(given)), varying).tolist():
        base = seen[site][0].upper() if seen[site] else ""
        for record in snvs.get(int(given.positions[site]), ()):
            theirs = [allele.upper() for allele in panel.alleles[record]]
            is_flipped = may_be_flipped and base not in theirs
            if (meant := COMPLEMENTS.get(base) if is_flipped else base) in theirs:
                numbers = tuple(0 if allele == meant else MISSING for allele in theirs)
                matches.append(Match(site, record, numbers, flipped=is_flipped))
    return matches, conflicts

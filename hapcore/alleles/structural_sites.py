"""Picks the heterozygous calls that reads show by long gaps and clips, and notes what lies around each."""

import itertools
from typing import NamedTuple

import numpy as np

from hapcore.alleles.footprints import SMALLEST_STATED, Footprint, footprint_of
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.call_sets import call_set_numbers
from hapcore.data.problem import ABSENT, Problem, Sites, is_heterozygous
from hapcore.data.structural import SMALLEST_STRUCTURAL, Extent, Extents, extent_of, is_symbolic
from hapcore.formats.fasta import Stretch

SHORTEST_GAP = 8
"""A shorter gap is taken for the read's own error."""
SURROUNDINGS = 1000
"""In a repeat, an aligner may put a gap this far from where the caller did."""
_MOST_NEIGHBOURS = 4


class StructuralSite(NamedTuple):
    """One sample's heterozygous call."""

    sample: int
    site: int
    lower: Footprint | None
    """None for REF."""
    higher: Footprint
    start: int
    end: int
    blur: int
    others: tuple[int, ...]
    """What the sample's other variants nearby may add to a read's length, in each combination."""


def spans_of(problem: Problem) -> Array:
    """(sites,): how far a structural variant's other end lies from its position. 0 for other sites."""
    sites, spans = problem.sites, np.zeros(len(problem.sites), np.int64)
    for site in _candidates(problem).tolist():
        alleles, extent = sites.alleles[site], extent_of(problem, site)
        stated = zip(alleles[1:], extent.lengths if extent else (), strict=False)
        lengths = [length for alt, length in stated if alt[1:4] in ("DEL", "DUP", "INV")]
        spans[site] = max([len(alleles[0]), *lengths])
    return spans


def structural_sites(
    problem: Problem, sites: Sites, calls: dict[int, Array], stretch: Stretch
) -> list[StructuralSite]:
    """From each sample's (sites, ploidy) calls. `sites` are the problem's, at the places of the stretch."""
    candidates, found = _candidates(problem), []
    for sample, own in calls.items():
        for site in candidates[is_heterozygous(own[candidates])].tolist():
            extent, (low, high, *more) = extent_of(problem, site), sorted(set(own[site].tolist()) - {ABSENT})
            lower, higher = (
                footprint_of(problem, site, int(sites.positions[site]), allele, stretch)
                for allele in (low, high)
            )
            if higher and not more and (lower or low == 0) and _differ_widely(lower, higher, extent):
                start, end = (
                    min(higher.start, (lower or higher).start),
                    max(higher.end, (lower or higher).end),
                )
                blur = extent.blur if extent else 0
                found.append(StructuralSite(sample, site, lower, higher, start, end, blur, ()))
    call_sets = call_set_numbers(problem)
    return [x._replace(others=_others(x, problem, sites, calls[x.sample], call_sets)) for x in found]


def count_unreadable(
    problem: Problem, calls: dict[int, Array], found: list[StructuralSite], context: Context
) -> None:
    candidates, readable = _candidates(problem), {(each.sample, each.site) for each in found}
    unreadable = [
        site
        for sample, own in calls.items()
        for site in candidates[is_heterozygous(own[candidates])].tolist()
        if (sample, site) not in readable
        and any(is_symbolic(problem.sites.alleles[site][x]) for x in own[site] if x >= 0)
    ]
    what = "calls that reads cannot show: a symbolic allele of unknown kind or length"
    context.count_at(what, problem.sites.positions[unreadable])


def _candidates(problem: Problem) -> Array:
    alleles = problem.sites.alleles
    large = {
        own
        for own in set(map(tuple, alleles))
        if any(len(allele) >= SMALLEST_STRUCTURAL or is_symbolic(allele) for allele in own)
    }
    chosen = np.flatnonzero([tuple(own) in large for own in alleles] if large else [])
    return np.union1d(chosen, stated_sites(problem))


def stated_sites(problem: Problem) -> Array:
    """Those that their file calls structural."""
    extents = problem.get(Extents)
    return np.flatnonzero(np.isin(problem.sites.records, list(extents.by_record) if extents else []))


def _differ_widely(lower: Footprint | None, higher: Footprint, extent: Extent | None) -> bool:
    if any(each and each.stops + each.starts and not each.change for each in (lower, higher)):
        return True
    least = SMALLEST_STATED if extent else SMALLEST_STRUCTURAL
    return abs(higher.change - (lower.change if lower else 0)) >= least


def _others(
    own: StructuralSite, problem: Problem, sites: Sites, calls: Array, call_sets: Array
) -> tuple[int, ...]:
    reach, choices = SURROUNDINGS + own.blur, []
    for site in range(*np.searchsorted(sites.positions, [own.start - reach, own.end + reach]).tolist()):
        alleles, extent = sites.alleles[site], extent_of(problem, site)
        changes = {_change(alleles, allele, extent) for allele in calls[site].tolist() if allele > 0}
        size = max(map(abs, changes), default=0)
        # Another caller's record may be this very variant.
        is_elsewhere = not own.start - len(alleles[0]) <= sites.positions[site] <= own.end
        is_distinct = call_sets[site] == call_sets[own.site] or (is_elsewhere and size < SMALLEST_STATED)
        if site != own.site and size >= SHORTEST_GAP and is_distinct:
            choices.append((size, (0, *changes)))
    largest = [changes for _, changes in sorted(choices, reverse=True)[:_MOST_NEIGHBOURS]]
    return tuple({sum(combination) for combination in itertools.product(*largest)})


def _change(alleles: tuple[str, ...], allele: int, extent: Extent | None) -> int:
    if alleles[allele].isalpha():
        return len(alleles[allele]) - len(alleles[0])
    sign = {"<DEL": -1, "<INS": 1, "<DUP": 1}.get(alleles[allele][:4], 0)
    return sign * extent.lengths[allele - 1] if extent else 0

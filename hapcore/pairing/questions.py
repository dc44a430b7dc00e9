"""Turns two named sites, or a BED file of genes, into groups of places whose variants are to be paired."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.contigs import pair_contigs
from hapcore.data.problem import Problem
from hapcore.data.structural import extent_of
from hapcore.planning.bed_intervals import read_named_intervals
from hapcore.runtime.errors import InputError, listing

_SITE = re.compile(r"(.+?):([\d,]{1,13})(?::([A-Za-z]+(?:\(\d+\))?)[:>](.+))?")
_LONGEST_SHOWN = 30
_LONGEST_WINDOW = 2_000_000


def shown_alleles(problem: Problem, site: int, allele: int) -> tuple[str, str]:
    """REF and an ALT. One that is long or symbolic is followed by its length."""
    alleles, extent = problem.sites.alleles[site], extent_of(problem, site)
    ref, alt = (
        f"{x[:10]}({len(x)})" if len(x) > _LONGEST_SHOWN and x.isalpha() else x
        for x in (alleles[0], alleles[allele])
    )
    length = extent.lengths[allele - 1] if extent and alt.startswith("<") else 0
    return ref, alt + f"({length})" * (length > 0)


@attrs.frozen
class Place:
    start: int
    end: int
    """Counted from 1, with both ends included."""
    alleles: tuple[str, str] | None = None
    """REF and ALT, if the user names them."""

    def sites(self, problem: Problem, ends: Array) -> Array:
        """Those that start here, or reach here according to `ends`."""
        found = np.flatnonzero((problem.sites.positions <= self.end) & (ends >= self.start))
        return found.compress([not self.alleles or bool(self.alts(problem, site)) for site in found.tolist()])

    def alts(self, problem: Problem, site: int) -> list[int]:
        """The ALT alleles that are meant. They may be named as the file spells them, or as we show them."""
        ref, *alts = problem.sites.alleles[site]
        spellings = ([(ref, alt), shown_alleles(problem, site, n)] for n, alt in enumerate(alts, 1))
        named = ([None, *((x.upper(), y.upper()) for x, y in own)] for own in spellings)
        return [number for number, names in enumerate(named, 1) if self.alleles in names]


@attrs.frozen
class PairQuestion:
    contig: str
    places: tuple[Place, ...]
    gene: str | None = None
    """Without a gene, a variant at the first place is paired with one at the second."""

    @property
    def span(self) -> tuple[int, int]:
        return min(place.start for place in self.places), max(place.end for place in self.places)


def about_sites(texts: Sequence[str], source: IndexedInput, path: Path) -> list[PairQuestion]:
    contigs, places = set(), []
    for text in texts:
        if not (found := _SITE.fullmatch(text)) or not found[2].strip(","):
            raise InputError(f"{text}: write a site as CONTIG:POSITION, or CONTIG:POSITION:REF:ALT.")
        if not (contig := pair_contigs([found[1]], [found[1]], source.contigs).get(found[1])):
            raise InputError(
                f"{path} has no records on {found[1]}. Contigs with records: {listing(source.contigs)}."
            )
        position = int(found[2].replace(",", ""))
        contigs.add(contig)
        places.append(Place(position, position, (found[3].upper(), found[4].upper()) if found[3] else None))
    if len(contigs) > 1:
        raise InputError(
            f"{' and '.join(texts)} are on different contigs, so they are neither in cis nor in trans."
        )
    return [PairQuestion(contigs.pop(), tuple(places))]


def about_genes(path: Path, source: IndexedInput, context: Context) -> list[PairQuestion]:
    """Lines with one name, such as a gene's exons, make one gene. A line with no name stands alone."""
    genes: dict[tuple[str, str], list[Place]] = {}
    for contig, start, end, name in read_named_intervals(path):
        genes.setdefault((contig, name or f"{contig}:{start + 1}-{end}"), []).append(Place(start + 1, end))
    theirs = dict.fromkeys(contig for contig, _ in genes)
    if not (ours := pair_contigs(theirs, theirs, source.contigs)):
        raise InputError(
            f"{path}: its contigs are {listing(theirs)}, and the variants' {listing(source.contigs)}."
        )
    context.count("genes on a contig with no records", sum(contig not in ours for contig, _ in genes))
    return [
        PairQuestion(ours[contig], tuple(own), name)
        for (contig, name), own in genes.items()
        if contig in ours
    ]


def in_windows(questions: Sequence[PairQuestion], contigs: Sequence[str]) -> Iterator[list[PairQuestion]]:
    """Neighbours share a window, so that their evidence is read once."""
    order, window = {contig: place for place, contig in enumerate(contigs)}, list[PairQuestion]()
    for question in sorted(questions, key=lambda each: (order[each.contig], each.span)):
        if window and (
            question.contig != window[0].contig or question.span[1] - window[0].span[0] > _LONGEST_WINDOW
        ):
            yield window
            window = []
        window.append(question)
    yield window

"""Long inputs go by overlapping windows, each with a model of its own, whose best pairs are then joined."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from hapcore import Array, Context, Genotypes, Problem
from hapcore_haplorec import beam, em, lattice
from hapcore_haplorec.cohort import Cohort
from hapcore_haplorec.settings import EmSettings
from hapcore_haplorec.tries import Tries

Kept = TypeVar("Kept")


@attrs.frozen
class Span:
    """The sites that a window sees, and among them those that it answers for."""

    start: int
    own_start: int
    own_stop: int
    stop: int

    @property
    def seen(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def own(self) -> slice:
        """Counted from the window's start."""
        return slice(self.own_start - self.start, self.own_stop - self.start)


class Piece(NamedTuple):
    span: Span
    haplotypes: Array
    """(the span's sites, samples, 2)."""


def spans(sites: int, length: int) -> list[Span]:
    """The fewest evenly spread windows of this length whose neighbours share a third."""
    if sites <= length:
        return [Span(0, 0, sites, sites)] if sites else []
    count = 1 + math.ceil((sites - length) / (length - math.ceil(length / 3)))
    starts = [number * (sites - length) // (count - 1) for number in range(count)]
    cuts = [0, *((left + length + right) // 2 for left, right in itertools.pairwise(starts)), sites]
    return [Span(start, cuts[i], cuts[i + 1], start + length) for i, start in enumerate(starts)]


@attrs.frozen(eq=False)
class Window:
    span: Span
    settings: EmSettings
    cohort: Cohort
    tries: Tries
    rankings: Sequence[em.Ranking]

    def piece(self, impute: bool) -> Piece:
        """Every sample's best pair."""
        if self.settings.rules.exact_steps:
            pairs = [lattice.viterbi(self.tries, calls) for calls in self.cohort.calls.transpose(1, 0, 2)]
        else:
            pairs = [ranking.pairs[:, 0] for ranking in self.rankings]
        return Piece(self.span, np.stack([self.filled(pair) for pair in pairs] if impute else pairs, axis=1))

    def filled(self, pair: Array) -> Array:
        """The pair with its missing alleles imputed."""
        counts, width = self.cohort.widths - 1, self.settings.beam_width
        return np.stack([beam.filled(self.tries, haplotype, counts, width) for haplotype in pair.T], axis=1)

    def score(self, pair: Array) -> float:
        """The log probability of a whole problem's (sites, 2) pair at our own sites, given those before."""
        factors = beam.log_factors(self.tries, pair[self.span.start : self.span.own_stop])
        return float(factors[self.span.own].sum())


def fit_windows(
    settings: EmSettings, length: int, problem: Problem, context: Context, keep: Callable[[Window], Kept]
) -> list[Kept]:
    """Fit windows of `length` sites, and keep only what the caller wants of each, since tries are large."""
    calls = problem[Genotypes].calls
    allele_counts = np.array([len(alleles) for alleles in problem.sites.alleles], np.int64)

    def fit(span: Span) -> Kept:
        cohort = Cohort(calls[span.seen], allele_counts[span.seen])
        return keep(Window(span, settings, cohort, *em.run(settings, cohort, context)))

    return context.map(fit, spans(len(calls), length), "windows") if calls.size else []


def joined(pieces: Sequence[Piece]) -> Array:
    """Join windows' haplotypes, turning each sample's to agree with the last window at one shared site."""
    whole = np.empty((pieces[-1].span.stop, *pieces[0].haplotypes.shape[1:]), np.int8)
    whole[pieces[0].span.seen] = pieces[0].haplotypes
    samples = np.arange(whole.shape[1])
    for (before, _), (span, piece) in itertools.pairwise(pieces):
        old = whole[span.start : before.stop]
        new = piece[: len(old)]
        same, crossed = (old == new).all(axis=2), (old == new[..., ::-1]).all(axis=2)
        usable = Genotypes(old).heterozygous() & (same | crossed)
        # Nearest the cut, both windows have the most sites on either side.
        distances = np.abs(np.arange(len(old)) - span.own.start + 0.5)[:, None]
        anchors = np.where(usable, distances, np.inf).argmin(axis=0)
        turned = (usable & crossed)[anchors, samples] & beam.is_unordered(piece)
        piece = np.where(turned[..., None], piece[..., ::-1], piece)
        whole[span.own_start : span.stop] = piece[span.own.start :]
    return whole

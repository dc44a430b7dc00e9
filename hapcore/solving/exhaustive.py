"""The solver that scores every phasing of a small problem, and so is the oracle for the exact ones."""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hapcore.contracts.components import Model, Solver
from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.arrays import Array
from hapcore.data.phasing import BY_PARENT, UNPHASED, Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import MAX_ALLELES, MISSING, Genotypes, Pedigree, Problem, is_heterozygous
from hapcore.runtime.errors import InputError


@attrs.frozen
class Exhaustive(Solver):
    """Scores every phasing of a small problem, under any models."""

    name = "exhaustive"
    takes_any_models = True
    exact = True
    ploidies = EVERY_PLOIDY

    limit: int = option(
        1_000_000, "Refuse a problem with more phasings than this.", minimum=1, maximum=100_000_000
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        space = Space.of(problem, context.impute)
        if not space.is_within(self.limit):
            raise InputError(
                f"contig {problem.sites.contig} has about 10^{space.digits():.0f} phasings, and the "
                f"exhaustive solver's limit is {self.limit:,}. Choose another solver, or a smaller --region."
            )
        fitted = [model.fit(problem, context) for model in models]
        scores = np.empty(space.size())
        phasings = space.walk()
        for index in context.steps(len(scores), "Scoring phasings"):
            haplotypes = next(phasings)
            scores[index] = sum(model.score(haplotypes) for model in fitted)
        best = np.nanmax(scores)
        optima = np.flatnonzero(np.isclose(scores, best, rtol=1e-12, atol=1e-9))
        if space.calls.shape[2] > 2:
            return _polyploid_phasing(space, optima)
        pedigree = problem.get(Pedigree) if any(model.kind == Pedigree.kind for model in models) else None
        return _phasing(space, optima, pedigree)


@attrs.frozen(eq=False)
class Space:
    """Every phasing of some calls, numbered. Neither haplotype is fixed: a model may tell the two apart."""

    calls: Array
    allele_counts: Array
    """(sites, 1): the alleles that a missing one may become, or 0 to leave it missing."""

    @classmethod
    def of(cls, problem: Problem, impute: bool) -> "Space":
        genotypes = problem.get(Genotypes)
        counts = np.array([len(alleles) for alleles in problem.sites.alleles], np.int16).reshape(-1, 1)
        if genotypes is None:
            return cls(np.full((len(problem.sites), len(problem.samples), 2), MISSING, np.int8), counts)
        return cls(genotypes.calls, counts * (impute and genotypes.calls.shape[2] == 2))

    def choice_counts(self) -> Array:
        """(sites, samples): the length of each call's `choices`."""
        if (ploidy := self.calls.shape[2]) > 2:
            # The multinomial coefficient: each allele divides by the number of its copies up to there.
            copies = np.tril(self.calls[..., :, None] == self.calls[..., None, :]).sum(axis=3)
            return np.where(is_heterozygous(self.calls), math.factorial(ploidy) // copies.prod(axis=2), 1)
        first, second = self.calls[..., 0], self.calls[..., 1]
        alleles = self.allele_counts
        open_counts = np.select(
            [second < MISSING, first == second], [alleles, alleles * alleles], 2 * alleles - 1
        )
        is_open = ((first == MISSING) | (second == MISSING)) & (alleles > 0)
        return np.where(is_open, open_counts, is_heterozygous(self.calls) + np.int16(1))

    def digits(self) -> float:
        return float(np.log10(self.choice_counts(), dtype=np.float32).sum(dtype=np.float64))

    def size(self) -> int:
        counts = self.choice_counts()
        return math.prod(counts[counts > 1].tolist())

    def is_within(self, limit: int) -> bool:
        # The exact size of a whole contig's space has millions of digits.
        return self.digits() < 20 and self.size() <= limit

    def choices(self, site: int, sample: int) -> list[tuple[int, ...]]:
        """The ordered alleles that one call may become."""
        call = self.calls[site, sample].tolist()
        alleles = range(int(self.allele_counts[site, 0]))
        if MISSING in call and not alleles:
            return [tuple(call)]
        if len(call) > 2:
            return list(_orders(sorted(call)))
        pairs = set(itertools.product(*(alleles if allele == MISSING else [allele] for allele in call)))
        return sorted(pairs | {pair[::-1] for pair in pairs if pair[1] >= 0})

    def open_calls(self) -> list[tuple[int, int]]:
        """The site and sample of each call that varies, or is filled in."""
        filled = (self.calls == MISSING).any(axis=2) & (self.allele_counts > 0)
        return [(site, sample) for site, sample in np.argwhere((self.choice_counts() > 1) | filled).tolist()]

    def walk(self) -> Iterator[Array]:
        """Every phasing in order, in one array that is used again."""
        places = self.open_calls()
        haplotypes = self.calls.copy()
        previous: tuple[object, ...] = (None,) * len(places)
        for pairs in itertools.product(*(self.choices(*place) for place in places)):
            for place, pair, old in zip(places, pairs, previous, strict=True):
                if pair is not old:
                    haplotypes[place] = pair
            previous = pairs
            yield haplotypes

    def pairs_in(self, numbers: Array) -> Iterator[tuple[tuple[int, int], Array]]:
        """Each open call, with its (numbers, ploidy) pairs in the phasings of these numbers."""
        for place in reversed(self.open_calls()):
            choices = np.array(self.choices(*place), np.int8)
            numbers, chosen = np.divmod(numbers, len(choices))
            yield place, choices[chosen]


def _orders(alleles: list[int]) -> Iterator[tuple[int, ...]]:
    """Each once, though an allele has several copies."""
    for first in dict.fromkeys(alleles):
        rest = alleles.copy()
        rest.remove(first)
        yield from ((first, *order) for order in _orders(rest)) if rest else [(first,)]


def _polyploid_phasing(space: Space, optima: Array) -> Phasing:
    """The first optimum. A site joins the first block over which all optima then have the same haplotypes."""
    haplotypes, labels = space.calls.copy(), np.full(space.calls.shape[:2], UNPHASED)
    # For each optimum, a number for each haplotype's sequence so far.
    blocks: dict[tuple[int, int], Array] = {}
    for (site, sample), alleles in sorted(space.pairs_in(optima), key=lambda item: item[0]):
        haplotypes[site, sample] = alleles[0]
        for (owner, first), before in blocks.items():
            longer = np.unique(before * MAX_ALLELES + alleles, return_inverse=True)[1].reshape(alleles.shape)
            if owner == sample and (np.sort(longer) == np.sort(longer[0])).all():
                blocks[owner, first], labels[[first, site], sample] = longer, first
                break
        else:
            blocks[sample, site] = alleles.astype(np.int64)
    return Phasing(haplotypes, labels)


def _phasing(space: Space, optima: Array, pedigree: Pedigree | None) -> Phasing:
    """The first optimum. Two calls share a phase set when no optimum turns one over without the other."""
    haplotypes = space.calls.copy()
    blocks: dict[tuple[int, bytes], list[int]] = {}
    for (site, sample), pairs in space.pairs_in(optima):
        haplotypes[site, sample] = pairs[0]
        if is_heterozygous(pairs).all():
            blocks.setdefault((sample, (pairs[:, 0] != pairs[0, 0]).tobytes()), []).append(site)
    labels = np.full(haplotypes.shape[:2], UNPHASED)
    for (sample, turned), sites in blocks.items():
        is_child = pedigree is not None and max(pedigree.fathers[sample], pedigree.mothers[sample]) >= 0
        if is_child and not any(turned):
            labels[sites, sample] = BY_PARENT
        elif len(sites) > 1:
            labels[sites, sample] = min(sites)
    return Phasing(haplotypes, labels)

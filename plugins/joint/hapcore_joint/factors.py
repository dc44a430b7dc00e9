"""The fitted models with their guesses, and the groups of samples that must be phased together."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

import hapcore
from hapcore import Array

UNSTATED_LINK_ERROR = 0.05
WEAK_LINK_ERROR = 0.1
"""A guess's block is cut at a link with a higher chance of error. Other evidence may join it again."""


@attrs.frozen(eq=False)
class Factor:
    """One kind of evidence: its fitted model is a factor of the product that is sampled."""

    model: hapcore.Model
    fitted: hapcore.FittedModel
    _guess: Callable[[], hapcore.Phasing | None]
    """That of the first fit, which is made only if it is needed."""
    has_contacts: bool = False
    """It weighs Hi-C or Pore-C."""

    @classmethod
    def fit(cls, model: hapcore.Model, problem: hapcore.Problem, context: hapcore.Context) -> "Factor":
        # Whatever the user wants, confidence merges the guesses, and refitting needs missing calls filled.
        fitted = model.fit(problem, attrs.evolve(context, confidence=True, impute=True))
        reads = problem.get(hapcore.Fragments)
        has_contacts = model.takes_contacts and reads is not None and bool(reads.contacts.any())
        return cls(model, fitted, functools.cache(fitted.guess), has_contacts)

    @property
    def kind(self) -> str:
        return self.model.kind

    @property
    def guess(self) -> hapcore.Phasing | None:
        return self._guess()

    def refit(self, haplotypes: Array) -> "Factor":
        return attrs.evolve(self, fitted=self.fitted.refit(haplotypes))

    def opinion(self, sample: int, sites: Array, calls: Array) -> "Opinion":
        """What the guess says of a sample's heterozygous calls. No guess is one set of weak links."""
        if self.guess is None:
            labels = np.full(len(sites), hapcore.WHOLE_CONTIG)
            return Opinion(np.zeros(len(sites), bool), labels, np.full(len(sites), 0.5))
        guessed, called = self.guess.haplotypes[sites, sample], calls[sites, sample]
        turned = (guessed == called[:, ::-1]).all(axis=1)
        same_alleles = turned | (guessed == called).all(axis=1)
        labels = np.where(same_alleles, self.guess.phase_sets[sites, sample], hapcore.UNPHASED)
        confidence = self.guess.get(hapcore.Confidence)
        stated = np.full(len(sites), np.nan) if confidence is None else confidence.link_error[sites, sample]
        errors = np.nan_to_num(stated, nan=UNSTATED_LINK_ERROR)
        return Opinion(turned, _cut_blocks(labels, errors > WEAK_LINK_ERROR), errors)


@attrs.frozen(eq=False)
class Opinion:
    """One guess at one sample's heterozygous calls."""

    turned: Array
    """The guess has the alleles in the opposite order to the call."""
    phase_sets: Array
    link_errors: Array


def _cut_blocks(labels: Array, is_weak: Array) -> Array:
    """Start a new block at each weak link, and leave a call that is then alone unphased."""
    order = np.flatnonzero(labels >= 0)
    order = order[np.argsort(labels[order], kind="stable")]
    blocks = np.cumsum((np.diff(labels[order], prepend=-1) != 0) | is_weak[order])
    cut = labels.copy()
    cut[order] = np.where(np.bincount(blocks)[blocks] > 1, blocks, hapcore.UNPHASED)
    return cut


def groups_of_relatives(factors: list[Factor], sample_count: int) -> list[list[int]]:
    """The samples, in groups whose phases do not depend on each other."""
    groups, grouped = [], set()
    for first in range(sample_count):
        if first in grouped:
            continue
        group = [first]
        grouped.add(first)
        for sample in group:
            new = {other for factor in factors for other in factor.fitted.relatives(sample)} - grouped
            grouped |= new
            group += sorted(new)
        groups.append(sorted(group))
    return groups


def informing(factors: list[Factor], sample: int) -> list[Factor]:
    return [factor for factor in factors if factor.fitted.informs(sample)]


def needs_sampling(factors: list[Factor], group: list[int]) -> bool:
    """Where one model alone has a say, its own guess is the answer."""
    having_a_say = {factor for sample in group for factor in informing(factors, sample)}
    return len(having_a_say) > 1 or any(factor.guess is None for factor in having_a_say)

"""The copying model with its references frozen, so that the samples' scores are independent."""

import copy
import functools
from collections.abc import Sequence

import attrs
import numpy as np

from hapcore import MISSING, Array, Context, FittedModel, LocalView, Pedigree, Phasing
from hapcore_li_stephens.ages import ONE_AGE, THREE_AGES
from hapcore_li_stephens.hmm import new_message, set_prior
from hapcore_li_stephens.kin import find_carriers
from hapcore_li_stephens.library import Library
from hapcore_li_stephens.neighbours import without
from hapcore_li_stephens.packing import pack_pairs
from hapcore_li_stephens.rates import Estimate
from hapcore_li_stephens.scaffold import Scaffold
from hapcore_li_stephens.states import choose_states, new_slots
from hapcore_li_stephens.steps import Diplotype, condense, log_likelihoods, new_steps, run_starts
from hapcore_li_stephens.view import CopyingView, weighted_forward

_MOST_MISMATCH = 2.5e-3
"""False heterozygous calls raise the estimate past this, but say nothing against the true ones."""
_INHERITED_POWER = 0.05
"""The child's copy keeps some weight, for the sites where the parent's call is missing or wrong."""
_SAMPLES_TO_ESTIMATE, _ESTIMATES = 16, 3
_FEW_CARRIERS = 10
"""A sample's lack of an allele with no more carriers than this says too little to be worth weighing."""


@attrs.frozen(eq=False)
class Uninformed(FittedModel):
    """For a problem with nothing to copy from."""

    phasing: Phasing

    def score(self, haplotypes: Array) -> float:
        return 0.0

    def informs(self, sample: int) -> bool:
        return False

    def guess(self) -> Phasing:
        return self.phasing


@attrs.frozen(eq=False)
class Fit:
    """What stays the same from one refit to the next."""

    scaffold: Scaffold
    guess: Phasing
    powers: Array
    """(samples, 2): on the likelihood of each haplotype."""
    states: int
    context: Context


def is_inherited(powers: Array) -> Array:
    """For each haplotype of the samples: it is a copy of a genotyped parent's, and so nobody copies it."""
    return np.asarray(powers.ravel() < 0.5)


def haplotype_powers(calls: Array, pedigree: Pedigree | None) -> Array:
    """A haplotype that a genotyped parent carries too was drawn from the population once, not twice."""
    samples = calls.shape[1]
    powers = np.ones((samples, 2))
    if pedigree is not None:
        parents = np.stack([pedigree.fathers[:samples], pedigree.mothers[:samples]], axis=1)
        known = (parents >= 0) & (parents < samples)
        uncalled = np.count_nonzero(calls[:, :, 0] < 0, axis=0) / max(len(calls), 1)
        powers[known] = np.minimum(uncalled[parents[known]] + _INHERITED_POWER, 1)
    return powers


class FittedCopying(FittedModel):
    """Weighs the sites that vary, or with a panel those of them that it has."""

    _weighed: Array
    """(words,): the bits that count in the score."""

    def __init__(self, fit: Fit, copied: Array, estimate: Estimate | None = None) -> None:
        """`copied` holds the samples' haplotypes as the others copy them. A refit keeps its `estimate`."""
        census, scaffold = fit.scaffold.census, fit.scaffold
        layout = census.layout(census.covered & (census.others > 0))
        self._fit, self._layout, self._run_starts = fit, layout, run_starts(layout)
        self._commonest, self._weighed = census.commonest_words(layout), layout.all_bits()
        self._always_weighed = layout.bits(
            census.others[layout.sites] > min(_FEW_CARRIERS, census.size // 100)
        )
        everyone = census.with_panel(layout, pack_pairs(layout, copied)[0])
        left_out = np.append(is_inherited(fit.powers), np.zeros(census.panel.shape[1], bool))
        copyable = np.where(left_out, self._commonest[:, None], everyone)
        carriers = find_carriers(copyable, self._commonest, layout.all_bits(), fit.states // 16)
        sortable, people = layout.bits(census.common[layout.sites]), np.arange(census.samples)
        states = min(fit.states, int(np.count_nonzero(~left_out)) - 2)
        library = Library(
            everyone, sortable, people, carriers, scaffold.ibd2_in(layout), states, layout.length
        )
        self._references, self._state_count = library.sort(fit.context.rng(3), fit.context), library.states
        if left_out.any():
            self._references = self._references._replace(
                neighbours=without(self._references.neighbours, left_out)
            )
            estimate = estimate or self._among_founders(scaffold.estimate, copied)
        self._estimate = estimate = estimate or scaffold.estimate
        self._rates = Estimate(estimate.recombination, min(estimate.mismatch, _MOST_MISMATCH)).rates(
            THREE_AGES
        )

    def score(self, haplotypes: Array) -> float:
        score = functools.partial(self._sample_score, haplotypes)
        return float(sum(self._fit.context.map(score, range(haplotypes.shape[1]))))

    def local_view(self, haplotypes: Array, sample: int) -> LocalView:
        read_steps = functools.partial(self._steps, haplotypes, sample)
        return CopyingView(
            self._layout, self._rates, self._states(sample), read_steps, self._fit.powers[sample]
        )

    def guess(self) -> Phasing:
        return self._fit.guess

    def restricted(self, sites: Array) -> "FittedCopying":
        """With the same states and rates, it weighs only the sites that this boolean array picks."""
        model = copy.copy(self)
        model._weighed = self._layout.bits(sites[self._layout.sites])
        return model

    def refit(self, haplotypes: Array) -> "FittedCopying":
        if len(missing := np.flatnonzero(haplotypes == MISSING) // 2):
            haplotypes = haplotypes.copy()
            haplotypes.reshape(-1, 2)[missing] = self._fit.guess.haplotypes.reshape(-1, 2)[missing]
        return FittedCopying(self._fit, haplotypes, self._estimate)

    def _among_founders(self, estimate: Estimate, haplotypes: Array) -> Estimate:
        """The cohort's rates suit copies of parents and children, which are far longer than any others."""
        founders = np.argsort(-self._fit.powers.sum(axis=1), kind="stable")[:_SAMPLES_TO_ESTIMATE]
        founders = founders[self._fit.powers[founders].max(axis=1) > 0.5].tolist()
        chains = [(self._states(each), self._steps(haplotypes, each)) for each in founders]
        message = new_message(1, self._state_count)

        def totals(estimates: Sequence[Estimate]) -> Array:
            choices = np.array([each.rates(ONE_AGE) for each in estimates])
            return sum(
                (log_likelihoods(message, choices, *chain) for chain in chains), np.zeros(len(choices))
            )

        for _ in range(_ESTIMATES):
            estimate = estimate.improved(totals)
        return estimate

    def _sample_score(self, haplotypes: Array, sample: int) -> float:
        message = new_message(len(self._rates.shares), self._state_count)
        set_prior(message, self._rates)
        steps, powers = self._steps(haplotypes, sample), self._fit.powers[sample]
        return weighted_forward(message, self._rates, self._states(sample), steps, powers)

    def _states(self, sample: int) -> Array:
        everyone = self._references.haplotypes
        slots = new_slots(everyone.shape[0], everyone.shape[1], self._state_count)
        hets = everyone[:, 2 * sample] ^ everyone[:, 2 * sample + 1]
        choose_states(self._references, sample, hets, slots, 2 * sample)
        return slots.states

    def _steps(self, haplotypes: Array, sample: int) -> Array:
        pair, called = pack_pairs(self._layout, haplotypes[:, sample : sample + 1])
        first, second = np.ascontiguousarray(pair.T)
        bits = np.stack([first ^ second, (first ^ self._commonest) | (second ^ self._commonest)], axis=1)
        hets, unusual = np.ascontiguousarray(self._layout.whole_sites(bits).T)
        weighed = called.ravel() & self._weighed & (self._always_weighed | unusual)
        diplotype = Diplotype(first, second, weighed, np.zeros_like(hets), hets)
        steps = new_steps(self._layout)
        return steps[: condense(self._layout, self._run_starts, diplotype, steps)]

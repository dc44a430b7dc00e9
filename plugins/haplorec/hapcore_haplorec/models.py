"""The three models, with their options. They share one EM, and differ in how fragments make a haplotype."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import attrs

from hapcore import Context, Genotypes, InputError, Model, Problem, Splitting, option
from hapcore_haplorec.settings import EmSettings, FragmentRules

if TYPE_CHECKING:
    from hapcore_haplorec.fitted import FittedFragments

HIGHEST_EXACT_ORDER = 14


@attrs.frozen
class FragmentModel(Model):
    kind = "population"
    needs = (Genotypes,)

    beam_width: int = option(
        25, "Partial pairs kept for a sample at each site (B).", minimum=1, maximum=100_000
    )
    pairs: int = option(10, "Best pairs of each sample that are counted and reported (C).", minimum=1)
    iterations: int = option(30, "The most EM steps.", minimum=0)
    tolerance: float = option(
        1e-3, "EM stops when a step adds less log likelihood than this for each call.", minimum=0
    )
    window: int = option(200, "Sites fitted together. Neighbours share a third or more.", minimum=3)

    @abstractmethod
    def rules(self) -> FragmentRules: ...

    def em_settings(self) -> EmSettings:
        return EmSettings(self.rules(), self.beam_width, self.pairs, self.iterations, self.tolerance)

    def fit(self, problem: Problem, context: Context) -> "FittedFragments":
        from hapcore_haplorec.fitted import FittedFragments
        from hapcore_haplorec.windows import fit_windows

        windows = fit_windows(self.em_settings(), self.window, problem, context, keep=lambda window: window)
        return FittedFragments(windows, problem[Genotypes].calls, context)

    def splitting(self, sample_count: int) -> Splitting:
        return Splitting(bases=250_000_000, sites=max(4000, self.window), overlap=500_000)


@attrs.frozen
class FixedOrder(FragmentModel):
    """Each allele depends on a fixed number of alleles before it (HaploRec, Eronen et al. 2006)."""

    name = "fixed_order"

    order: int = option(10, "Alleles that the next one depends on (d).", minimum=1)
    exact_steps: bool = option(False, "Weigh every pair, by Baum-Welch and Viterbi, in place of the beam.")

    def __attrs_post_init__(self) -> None:
        if self.exact_steps and self.order > HIGHEST_EXACT_ORDER:
            raise InputError(
                f"fixed_order: the exact steps take an order up to {HIGHEST_EXACT_ORDER}, not {self.order}, "
                "since their cost doubles with each. Lower it, or set exact_steps=false."
            )

    def rules(self) -> FragmentRules:
        return FragmentRules(self.order + 1, self.order + 1, fixed_order=True, exact_steps=self.exact_steps)


@attrs.frozen
class FrequentFragmentModel(FragmentModel):
    min_frequency: float | None = option(
        None,
        "What makes a fragment frequent (minfr). By default 1.5 copies in the cohort, and at least 0.001.",
        minimum=1e-6,
        maximum=1,
    )
    max_length: int = option(96, "The most sites in a fragment (maxlen).", minimum=2)
    max_wild_length: int = option(
        32, "The most sites in a fragment with a missing allele. Memory grows with its square.", minimum=1
    )


@attrs.frozen
class VariableOrder(FrequentFragmentModel):
    """Each allele depends on the longest frequent fragment that it ends (HaploRec, Eronen et al. 2006)."""

    name = "variable_order"

    def rules(self) -> FragmentRules:
        return FragmentRules(self.max_length, self.max_wild_length, self.min_frequency)


@attrs.frozen
class Segmentation(FrequentFragmentModel):
    """A haplotype is a mosaic of frequent fragments, cut in every way (HaploRec, Eronen et al. 2006)."""

    name = "segmentation"

    cut_weight: float = option(
        0.1,
        "The weight of each cut between fragments (q). Less favours longer ones.",
        minimum=1e-6,
        maximum=1e6,
    )

    def rules(self) -> FragmentRules:
        return FragmentRules(
            self.max_length, self.max_wild_length, self.min_frequency, cut_weight=self.cut_weight
        )

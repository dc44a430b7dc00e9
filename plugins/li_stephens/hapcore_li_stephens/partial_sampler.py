"""The sampler for a panel that lacks some of the samples' common sites."""

import attrs
import numpy as np

from hapcore import Array
from hapcore_li_stephens.hmm import Rates
from hapcore_li_stephens.partial_sweep import partial_sweep
from hapcore_li_stephens.posteriors import Question
from hapcore_li_stephens.rates import Estimate
from hapcore_li_stephens.sampler import Sampler
from hapcore_li_stephens.sweep import SweepRules


@attrs.define(eq=False, kw_only=True)
class PartialPanelSampler(Sampler):
    """Its own library has the panel, and is sorted by the panel's sites. See `partial_sweep`."""

    cohort: Sampler
    """On the same chain, with a library of the samples alone."""
    cohort_estimate: Estimate
    estimate: Estimate
    """Rates that are given to a method are this estimate's, and the cohort's follow them in proportion."""

    @classmethod
    def of(cls, everyone: Sampler, cohort: Sampler) -> "PartialPanelSampler":
        own, cohorts = (Estimate.first(each.library.haplotypes.shape[1]) for each in (everyone, cohort))
        parts = everyone.layout, everyone.chain, everyone.library, everyone.rng, everyone.context
        return cls(*parts, cohort=cohort, cohort_estimate=cohorts, estimate=own)

    def start(self) -> None:
        self.cohort.start()
        self.share()

    def sort(self, group_count: int = 1) -> None:
        super().sort(group_count)
        self.cohort.sort(group_count)

    def sweep(self, rates: Rates, weight: float, *, switches: bool = True, reopen: bool = True) -> None:
        rules = SweepRules(int(self.rng.integers(1 << 62)), reopen, switches, float(weight))
        covered, common, ages = self.visible, self.cohort.visible, len(rates.shares)
        weighed = np.stack([covered, common, common & covered])
        imputed = np.stack([covered, ~covered, np.zeros_like(covered)])
        references, among_samples = (self.references, self.cohort.references), self._cohort_rates(rates)

        def run(samples: Array) -> None:
            with (
                self.buffers(ages) as work,
                self.cohort.buffers(ages) as above,
                self.cohort.buffers(ages) as below,
            ):
                terms = work, above._replace(diplotype=work.diplotype), below._replace(slots=above.slots)
                each = rates, among_samples, among_samples
                partial_sweep(
                    self.layout, self.chain, references, each, weighed, imputed, rules, samples, terms
                )

        self.context.map(run, self.batches)

    def share(self) -> None:
        super().share()
        self.cohort.share()

    def share_consensus(self) -> None:
        super().share_consensus()
        self.cohort.library.haplotypes[:] = self.library.haplotypes[:, : self.chain.haplotypes.shape[1]]

    def improve(self, estimate: Estimate) -> Estimate:
        self.estimate = super().improve(estimate)
        self.cohort_estimate = self.cohort.improve(self.cohort_estimate)
        return self.estimate

    def allele_chances(self, rates: Rates, question: Question) -> Array:
        lacking = question._replace(bits=question.bits & ~self.visible)
        among_samples = self.cohort.allele_chances(self._cohort_rates(rates), lacking)
        return np.asarray(super().allele_chances(rates, question) + among_samples)

    def forget_buffers(self) -> None:
        super().forget_buffers()
        self.cohort.forget_buffers()

    def _cohort_rates(self, rates: Rates) -> Rates:
        recombination = np.float32(self.cohort_estimate.recombination / self.estimate.recombination)
        mismatch = np.float32(self.cohort_estimate.mismatch / self.estimate.mismatch)
        return Rates(
            rates.shares,
            rates.recombination * recombination,
            rates.mismatches * mismatch,
            rates.mutations * mismatch,
        )

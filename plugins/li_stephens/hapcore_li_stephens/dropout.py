"""Finds heterozygotes that were called homozygous, as happens where few reads cover a site.

Each call is compared with what the sample's other sites predict. Where they are sure of a heterozygote, the
share of homozygous calls is the dropout rate d, plus a background of other errors in the call or the copies.
A homozygous call a/a is then a dropout with the odds

    P(heterozygous) d / 2  :  P(a/a)

Where those are over even, the call is treated as missing, so that nobody copies its false allele.
"""

from typing import NamedTuple

import attrs
import numpy as np

from hapcore import Array
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.hmm import Rates
from hapcore_li_stephens.packing import as_flags, as_words
from hapcore_li_stephens.posteriors import Question
from hapcore_li_stephens.sampler import Sampler
from hapcore_li_stephens.schedule import FEW_SITES

_SURE = 0.9
_SAMPLES_TO_ESTIMATE, _SITES_TO_ESTIMATE = 64, 2048
_LEAST_RATE, _STANDARD_ERRORS = 0.01, 3
"""Dropout is believed once its rate is this many standard errors above that."""
_PRIOR_CALLS = 100
"""Samples differ in depth. The cohort's rate counts as this many calls in the rate of each."""


class _Comparison(NamedTuple):
    """Each is (samples, bits), and zero but at the calls that were compared."""

    is_homozygous: Array
    is_heterozygous: Array
    heterozygous: Array
    """The chance of a heterozygote, from the other sites."""
    as_called: Array
    """The same chance for the homozygote of the call's first allele."""


@attrs.define(eq=False)
class Dropouts:
    sampler: Sampler
    census: Census
    rate: float = 0
    """Zero until dropout is believed."""
    _background: float = 0

    def review(self, rates: Rates) -> None:
        """Estimate the rate and, if there is dropout, choose anew the calls that are treated as missing."""
        self._estimate(rates)
        if self.rate:
            single = self.sampler.layout.single_bits()
            found = self.sampler.context.map(
                lambda block: self._doubted(self._compare(rates, block, single)), self.sampler.blocks()
            )
            self._set_aside(np.vstack(found).T)

    def restore(self) -> None:
        """Give the chain back the calls as they were given."""
        if self.rate:
            self._set_aside(np.zeros_like(self.sampler.chain.called))

    def _estimate(self, rates: Rates) -> None:
        layout, samples = self.sampler.layout, self.census.samples
        spacing = len(layout.sites) // _SITES_TO_ESTIMATE + 1
        bits = layout.single_bits() & layout.bits(np.arange(len(layout.sites)) % spacing == 0)

        def count(block: Array) -> list[float]:
            found = self._compare(rates, block, bits)
            sure = found.heterozygous > _SURE
            is_called = found.is_homozygous | found.is_heterozygous
            sure_not = is_called & (found.heterozygous < 1 - _SURE)
            lost, gained = (sure & found.is_homozygous).sum(), (sure_not & found.is_heterozygous).sum()
            return [sure.sum(), lost, (1 - found.heterozygous[sure]).sum(dtype=float), sure_not.sum(), gained]

        chosen = np.arange(0, samples, -(-samples // _SAMPLES_TO_ESTIMATE))
        counts = self.sampler.context.map(
            count, [chosen] if len(layout.sites) <= FEW_SITES else chosen[:, None]
        )
        sure, lost, expected, sure_not, gained = np.sum(counts, axis=0).tolist()
        if sure:
            # Other errors make false heterozygotes as often, and the model itself expects to miss some.
            self._background = max(gained / max(sure_not, 1), expected / sure)
            rate = lost / sure - self._background
            if self.rate or rate - _STANDARD_ERRORS * np.sqrt(lost + 1) / sure > _LEAST_RATE:
                self.rate = max(rate, _LEAST_RATE)

    def _doubted(self, found: _Comparison) -> Array:
        """(samples, words)"""
        sure = found.heterozygous > _SURE
        counts, lost = (each.sum(axis=1, keepdims=True) for each in (sure, sure & found.is_homozygous))
        rates = (lost - self._background * counts + _PRIOR_CALLS * self.rate) / (counts + _PRIOR_CALLS)
        return as_words(found.is_homozygous & (found.heterozygous * rates / 2 > found.as_called))

    def _compare(self, rates: Rates, samples: Array, bits: Array) -> _Comparison:
        """At the diploid calls among these bits."""
        layout = self.sampler.layout
        pairs = np.full((len(samples), len(layout.masks), 2), -1, np.int8)
        pairs[:, layout.places] = self.census.calls_of(layout.sites, samples).swapaxes(0, 1)
        first, second = pairs[..., 0], pairs[..., 1]
        asked = (first >= 0) & (second >= 0) & as_flags(bits)
        question = Question.apart(samples, as_words(asked), self.sampler.chain.run_starts)
        p, q = np.moveaxis(self.sampler.allele_chances(rates, question), 2, 0)
        as_called = np.where(first == 1, p * q, (1 - p) * (1 - q))
        return _Comparison(asked & (first == second), asked & (first != second), p + q - 2 * p * q, as_called)

    def _set_aside(self, doubted: Array) -> None:
        chain, (given, called) = self.sampler.chain, self.census.pack(self.sampler.layout, self.census.calls)
        restored = np.repeat(called & ~chain.called & ~doubted, 2, axis=1)
        chain.haplotypes[:] = chain.haplotypes & ~restored | given & restored
        chain.gaps[:] = chain.gaps & ~called | doubted
        chain.called[:] = called & ~doubted
        self.sampler.forget_buffers()

"""The models' views of one sample."""

import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.factors import Factor, informing
from hapcore_joint.proposals import AFTER, BEFORE, FLIP


class Views:
    def __init__(self, factors: list[Factor], haplotypes: Array, sample: int) -> None:
        self._haplotypes, self._sample = haplotypes, sample
        self.alone: list[hapcore.LocalView] = []
        self.related: list[hapcore.LocalView] = []
        """Those whose answers depend on relatives' haplotypes."""
        for factor in informing(factors, sample):
            kind = self.related if factor.fitted.relatives(sample) else self.alone
            kind.append(factor.fitted.local_view(haplotypes, sample))

    def survey(self, sites: Array) -> Array:
        """(3, views, sites): the log odds of a switch BEFORE each site, a switch AFTER it, and a FLIP."""
        odds = np.zeros((3, len(self.alone) + len(self.related), len(sites)))
        for row, view in enumerate(self.alone + self.related):
            odds[BEFORE, row], odds[FLIP, row] = view.survey(sites)
        odds[AFTER, :, :-1] = odds[BEFORE, :, 1:]
        return odds

    def swap(self, told: list[hapcore.LocalView], start: int, stop: int) -> None:
        """Make a swap, and tell these views of it."""
        _swap_alleles(self._haplotypes, self._sample, start, stop)
        for view in told:
            view.swap(start, stop)


@hapcore.kernel
def _swap_alleles(haplotypes: Array, sample: int, start: int, stop: int) -> None:
    """`hapcore.swap_haplotypes`, compiled: a sweep makes hundreds of switches, each to the region's end."""
    for site in range(start, stop):
        first, second = haplotypes[site, sample, 0], haplotypes[site, sample, 1]
        if second != hapcore.ABSENT:
            haplotypes[site, sample, 0], haplotypes[site, sample, 1] = second, first

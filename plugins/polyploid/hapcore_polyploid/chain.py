"""Haplotypes, and the sweeps that improve them or draw others."""

import numpy as np

from hapcore import Array
from hapcore_polyploid.likelihood import backward, count_mismatches
from hapcore_polyploid.reads import ReadEmissions
from hapcore_polyploid.sweep import FIXED, GREEDY, Spanning, sweep

WRONG_DOSAGE = float(np.log(300))
"""What the log prior loses for a haplotype with an allele that the genotype does not give it."""


class PolyploidChain:
    def __init__(self, reads: ReadEmissions, genotypes: Array, haplotypes: Array) -> None:
        """Both are (sites, ploidy) ranks of alleles, and the genotypes are sorted."""
        count, ploidy = genotypes.shape
        self.reads, self.genotypes, self.haplotypes = reads, genotypes, haplotypes.copy()
        self.dosage_costs = np.full(count, WRONG_DOSAGE)
        self.odds = np.zeros((count, ploidy, ploidy), np.float32)
        """Of the moves in the last sweep, as `sweep` describes."""
        self._tails = np.empty_like(reads.emissions)
        most = reads.crossing(count) + np.bincount(reads.spans()[0], minlength=count)
        self._work = Spanning.empty(int(most.max(initial=0)), ploidy)

    def start(self) -> None:
        """Place each site by the calls to its left alone."""
        self._tails[:] = 1 / self.haplotypes.shape[1]
        self._sweep(np.full_like(self.dosage_costs, FIXED), GREEDY)

    def draw(self, rng: np.random.Generator) -> Array:
        backward(self.reads, self.haplotypes, self._tails)
        self._sweep(self.dosage_costs, int(rng.integers(1, 1 << 62)))
        return self.haplotypes.copy()

    def climb(self, most_sweeps: int) -> None:
        """Until no move raises the posterior."""
        for _ in range(most_sweeps):
            before = self.haplotypes.copy()
            backward(self.reads, self.haplotypes, self._tails)
            self._sweep(self.dosage_costs, GREEDY)
            if np.array_equal(before, self.haplotypes):
                break

    def mismatches(self) -> Array:
        """(sites,): the expected calls that show another allele than their reads' haplotypes have."""
        counts = np.zeros(len(self.haplotypes))
        backward(self.reads, self.haplotypes, self._tails)
        count_mismatches(self.reads, self.haplotypes, self._tails, np.zeros(self._tails.shape[1]), counts)
        return counts

    def _sweep(self, costs: Array, seed: int) -> None:
        sweep(self.reads, self.genotypes, self.haplotypes, self._tails, costs, seed, self._work, self.odds)

"""One sample's haplotypes, and the sweeps that improve them or draw others."""

import numpy as np

from hapcore import Array
from hapcore_polyploid.likelihood import backward, count_mismatches
from hapcore_polyploid.reads import Reads
from hapcore_polyploid.sweep import GREEDY, Spanning, sweep

WRONG_DOSAGE, FIXED_DOSAGE = float(np.log(300)), 1e9
"""What the log prior loses for a haplotype with an allele that the genotype does not give it."""
_MOST_CLIMBS = 6
_WARM_UP = 4
_USUAL_NOISE, _QUIET_CALLS = 0.01, 10
"""A site's noise is estimated as if it had so many more calls, with no mismatch."""


class Chain:
    def __init__(self, reads: Reads, genotypes: Array) -> None:
        """`genotypes` are (sites, ploidy), heterozygous and sorted."""
        count, ploidy = genotypes.shape
        self.genotypes, self.haplotypes = genotypes, genotypes.copy()
        self.odds = np.zeros((count, ploidy, ploidy), np.float32)
        """Of the moves in the last sweep, as `sweep` describes."""
        self._as_called, self.noise = reads, np.full(count, _USUAL_NOISE)
        self.reads = reads.with_noise(self.noise)
        self._tails = np.empty((len(reads.sites), ploidy), np.float32)
        self._work = Spanning.empty(reads.most_spanning(), ploidy)

    def fit(self, rng: np.random.Generator) -> None:
        """The first pass sees only the calls to the left of each site."""
        self._tails[:] = 1 / self.haplotypes.shape[1]
        self._sweep(FIXED_DOSAGE, GREEDY)
        for _ in range(2):
            for _ in range(_WARM_UP):
                self.draw(rng)
            self.set_noise(self._noise_found())

    def draw(self, rng: np.random.Generator) -> Array:
        backward(self.reads, self.haplotypes, self._tails)
        self._sweep(WRONG_DOSAGE, int(rng.integers(1, 1 << 62)))
        return self.haplotypes.copy()

    def climb(self, dosage_cost: float) -> None:
        """Until no move raises the posterior."""
        for _ in range(_MOST_CLIMBS):
            before = self.haplotypes.copy()
            backward(self.reads, self.haplotypes, self._tails)
            self._sweep(dosage_cost, GREEDY)
            if np.array_equal(before, self.haplotypes):
                break

    def set_noise(self, noise: Array) -> None:
        self.noise, self.reads = noise, self._as_called.with_noise(noise)

    def _sweep(self, dosage_cost: float, seed: int) -> None:
        sweep(
            self.reads, self.genotypes, self.haplotypes, self._tails, dosage_cost, seed, self._work, self.odds
        )

    def _noise_found(self) -> Array:
        """Half of the calls that are noise mismatch, beyond those that the reads' own errors explain."""
        reads, count = self._as_called, len(self.haplotypes)
        mismatches = np.zeros(count)
        backward(self.reads, self.haplotypes, self._tails)
        count_mismatches(self.reads, self.haplotypes, self._tails, np.zeros(self._tails.shape[1]), mismatches)
        expected, depths = (np.bincount(reads.sites, x, count) for x in (reads.odds / (1 + reads.odds), None))
        return np.asarray((2 * (mismatches - expected) / (depths + _QUIET_CALLS)).clip(_USUAL_NOISE, 0.9))

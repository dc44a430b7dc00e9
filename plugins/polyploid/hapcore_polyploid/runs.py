"""Merges the sites that are in no doubt, so that sampling costs in proportion to those that are.

A run of settled sites becomes one site. Its alleles are the different haplotypes over the run, and a read's
emission for each is the product of those of its calls.
"""

import attrs
import numpy as np

from hapcore import Array
from hapcore_polyploid.chain import PolyploidChain
from hapcore_polyploid.likelihood import JUMP, outer
from hapcore_polyploid.reads import ReadEmissions
from hapcore_polyploid.sweep import FIXED

_SETTLED = -12
"""The log odds that no move at a settled site exceeds."""


@attrs.frozen(eq=False)
class Runs:
    chain: PolyploidChain
    """With a site for each run."""
    run_of: Array
    """For each of the original sites."""
    is_settled: Array
    """For each run. One that is not settled is a single site, with its own alleles."""
    _haplotypes: Array

    @classmethod
    def of(cls, whole: PolyploidChain) -> "Runs":
        haplotypes, reads, ploidy = whole.haplotypes, whole.reads, whole.haplotypes.shape[1]
        settled = (whole.odds.max(axis=(1, 2)) < _SETTLED) & (np.sort(haplotypes) == whole.genotypes).all(
            axis=1
        )
        begins = ~(settled & np.append(False, settled[:-1])) | (reads.crossing(len(settled)) == 0)
        starts, run_of = np.flatnonzero(begins), np.cumsum(begins) - 1
        # A run's allele is named by the first haplotype that has it.
        are_equal = np.logical_and.reduceat(haplotypes[:, :, None] == haplotypes[:, None], starts)
        is_settled = settled[starts]
        merged = np.where(is_settled[:, None], are_equal.argmax(axis=2), haplotypes[starts]).astype(np.int8)
        runs = run_of[reads.sites]
        is_first = np.diff(runs, prepend=-1) != 0
        is_first[reads.offsets[:-1]] = True
        firsts = np.append(np.flatnonzero(is_first), len(runs))
        emissions = np.ones((len(firsts) - 1, ploidy), np.float32)
        _multiply(
            reads, np.where(settled[:, None], haplotypes, np.arange(ploidy, dtype=np.int8)), firsts, emissions
        )
        genotypes = np.where(is_settled[:, None], np.sort(merged), whole.genotypes[starts])
        chain = PolyploidChain(
            ReadEmissions(np.searchsorted(firsts, reads.offsets), runs[firsts[:-1]], emissions),
            genotypes,
            merged,
        )
        chain.dosage_costs[is_settled] = FIXED
        return cls(chain, run_of, is_settled, haplotypes)

    def haplotypes(self) -> Array:
        """The chain's, at the original sites."""
        merged = self.chain.haplotypes[self.run_of]
        return np.where(
            self.is_settled[self.run_of, None], np.take_along_axis(self._haplotypes, merged, 1), merged
        )


@outer
def _multiply(reads: ReadEmissions, alleles: Array, firsts: Array, emissions: Array) -> None:
    """Row i takes the calls from `firsts[i]` on. Its highest value stays 1, and a jump bounds the rest."""
    for row in range(len(emissions)):
        for call in range(firsts[row], firsts[row + 1]):
            highest = 0.0
            for h in range(emissions.shape[1]):
                emissions[row, h] *= reads.emissions[call, alleles[reads.sites[call], h]]
                highest = max(highest, emissions[row, h])
            for h in range(emissions.shape[1]):
                emissions[row, h] = max(emissions[row, h] / highest, JUMP / emissions.shape[1])

"""The likelihood of a read, as a hidden Markov model over the haplotype that it is on.

A read starts on each of the P haplotypes with chance 1 / P. Between two calls it is drawn anew with chance
JUMP, which allows for chimeras. Call c has the emission e(c, h) = 1 if haplotype h has its allele, and
otherwise the odds that the call is wrong.
"""

import numpy as np

from hapcore import Array, kernel
from hapcore_polyploid.reads import ReadEmissions

JUMP = 1e-4

inner = kernel(_nrt=False, forceinline=True, fastmath={"reassoc", "contract", "arcp"})
outer = kernel(_nrt=False, fastmath={"reassoc", "contract", "arcp"})


@inner
def after_jump(share: float, ploidy: int) -> float:
    """For one of P shares that add up to 1."""
    return (1 - JUMP) * share + JUMP / ploidy


@outer
def backward(reads: ReadEmissions, haplotypes: Array, tails: Array) -> float:
    """Returns the log likelihood.

    tails[c, h] is P(a read's calls from c on | it is on h at c), scaled to add up to 1 over h:
    tails[c, h] ~ e(c, h) ((1 - JUMP) tails[c + 1, h] + JUMP / P)
    """
    ploidy, log_likelihood = haplotypes.shape[1], 0.0
    for read in range(len(reads.offsets) - 1):
        last, scale = reads.offsets[read + 1] - 1, 1.0
        for call in range(last, reads.offsets[read] - 1, -1):
            total, site = 0.0, reads.sites[call]
            for h in range(ploidy):
                rest = 1 / ploidy if call == last else after_jump(tails[call + 1, h], ploidy)
                tails[call, h] = rest * reads.emissions[call, haplotypes[site, h]]
                total += tails[call, h]
            for h in range(ploidy):
                tails[call, h] /= total
            scale *= total
            if scale < 1e-200:
                log_likelihood, scale = log_likelihood + np.log(scale), 1.0
        log_likelihood += np.log(scale)
    return log_likelihood


@outer
def count_mismatches(
    reads: ReadEmissions, haplotypes: Array, tails: Array, head: Array, counts: Array
) -> None:
    """Add each call's chance of showing another allele than its read's haplotype has, to its site's count.

    head[h] is P(the read is on h at this call | its calls before), and
    P(h | all its calls) ~ head[h] tails[c, h].
    """
    ploidy = haplotypes.shape[1]
    for read in range(len(reads.offsets) - 1):
        for h in range(ploidy):
            head[h] = 1 / ploidy
        for call in range(reads.offsets[read], reads.offsets[read + 1]):
            site, whole, wrong, total = reads.sites[call], 0.0, 0.0, 0.0
            for h in range(ploidy):
                whole += head[h] * tails[call, h]
                wrong += head[h] * tails[call, h] * (reads.emissions[call, haplotypes[site, h]] < 1)
                head[h] *= reads.emissions[call, haplotypes[site, h]]
                total += head[h]
            counts[site] += wrong / whole
            for h in range(ploidy):
                head[h] = after_jump(head[h] / total, ploidy)

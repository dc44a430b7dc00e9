"""What an imputer's answer is held to."""

import numpy as np

from hapcore.data.arrays import DataError
from hapcore.data.imputation import Dosages, PackedPanel
from hapcore.data.phasing import Phasing, compact_labels
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem

_CALLS_AT_ONCE = 500_000
_ROUNDING = 1e-3


def require_imputed(problem: Problem, answer: Phasing) -> None:
    """The answer's haplotypes are known to have the problem's shape."""
    calls, present, dosages = problem[Genotypes].calls, problem[PackedPanel].present, answer.get(Dosages)
    if dosages is None or dosages.haplotypes.shape != calls.shape:
        raise DataError(f"an imputer must give Dosages of shape {calls.shape}")
    if dosages.heterozygous is not None and np.shape(dosages.heterozygous) != calls.shape[:2]:
        raise DataError(f"an imputer must give Dosages.heterozygous the shape {calls.shape[:2]}")
    if (compact_labels(answer.phase_sets) >= 0).any():
        raise DataError("an imputer must give phase sets that span the contig, as haplotype dosages do")
    step = _CALLS_AT_ONCE // max(calls.shape[1], 1) + 1
    for rows in (slice(start, start + step) for start in range(0, len(calls), step)):
        given, alleles, chances = calls[rows], answer.haplotypes[rows], dosages.haplotypes[rows]
        (a, b), (c, d) = np.moveaxis(given, 2, 0), np.moveaxis(alleles, 2, 0)
        if ((a != MISSING) & (b != MISSING) & ((a != c) | (b != d)) & ((a != d) | (b != c))).any():
            raise DataError("an imputer may not change a called genotype")
        is_filled = (alleles >= 0) & (alleles <= 1) & (chances >= -_ROUNDING) & (chances <= 1 + _ROUNDING)
        if not np.where(given != ABSENT, is_filled, alleles == ABSENT)[present[rows]].all():
            raise DataError("an imputer must keep ploidies, and fill in alleles and dosages at panel sites")

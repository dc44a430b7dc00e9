"""Warns where the reads doubt so many calls that the cause is likely to be the files."""

import numpy as np

from hapcore import Array, Context
from hapcore_read_likelihood.sample import SampleFit

_NEARLY_ALL, _FEWEST_SITES = 0.85, 3
_UNUSUAL, _BY_CHANCE = 0.1, 4
"""A person's own reads doubt a few in a hundred of a caller's calls, and another person's about half."""


def warn_of_doubts(sample: str, fit: SampleFit, positions: Array, advice: str, context: Context) -> None:
    """`positions` are those of the heterozygous sites. The texts hold no figure, so each is said once."""
    seen = np.bincount(fit.reads.sites, minlength=len(positions)) > 0
    doubted = positions[seen & (fit.states.not_heterozygous() > 0.5)]
    if len(doubted) >= max(_FEWEST_SITES, _NEARLY_ALL * seen.sum()):
        finding = (
            "nearly every heterozygous call in a region (DG=1). They may show only one haplotype, as a "
            "tumour's or a cell line's can, or be another person's or of another genome build."
        )
    elif len(doubted) >= _UNUSUAL * seen.sum() + _BY_CHANCE:
        finding = (
            "an unusually large share of the heterozygous calls in a region (DG=1). They may be another "
            "person's or a mixture, or have lost a haplotype in part; or many of the calls are false."
        )
    else:
        return
    context.warn(f"the reads of {sample} doubt {finding} The summary counts these calls. {advice}")
    context.count_at("calls doubted in regions that the reads fit badly", doubted)

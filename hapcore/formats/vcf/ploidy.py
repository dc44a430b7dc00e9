"""The ploidy of a missing call, which files spell as "." or "./." whatever it is."""

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT, MISSING

UNSTATED = -3
"""The second allele of a bare "."."""


def settle_ploidy(calls: Array) -> None:
    """In place, give each missing call the ploidy of the sample's called ones on either side.

    Where those differ, as at the end of a pseudoautosomal region, the other males' calls at the site tell.
    Failing that, it is as it was spelt.
    """
    first, second = calls[..., 0], calls[..., 1]
    bare = second == UNSTATED
    second[bare] = MISSING
    haploid = second == ABSENT
    if not haploid.any():
        return
    called = (first >= 0) | (second >= 0)
    ever_haploid = haploid.any(axis=0)
    for sample in np.flatnonzero(ever_haploid & ~called.all(axis=0)).tolist():
        known, gaps = np.flatnonzero(called[:, sample]), np.flatnonzero(~called[:, sample])
        following = np.searchsorted(known, gaps)
        before, after = known[(following - 1).clip(0)], known[following.clip(max=len(known) - 1)]
        is_haploid = haploid[before, sample]
        for gap in np.flatnonzero(is_haploid != haploid[after, sample]).tolist():
            site = gaps[gap]
            peers = ever_haploid & called[site]
            is_haploid[gap] = haploid[site, peers].mean() > 0.5 if peers.any() else bare[site, sample]
        second[gaps[is_haploid], sample] = ABSENT

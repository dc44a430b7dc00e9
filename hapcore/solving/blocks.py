"""Names phase sets as VCF does, by position."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing, compact_labels
from hapcore.data.problem import is_heterozygous


def name_blocks(phasing: Phasing, positions: Array, first_own: int = 0) -> Phasing:
    """Label each block by its first heterozygous site, from site `first_own` on if it reaches that far.

    A block with no heterozygous site keeps no label, and no two blocks of a sample share one.
    """
    if not (compact_labels(phasing.phase_sets) >= 0).any():
        return phasing
    labels = phasing.phase_sets.copy()
    preferred = np.roll(np.arange(len(positions)), -first_own)
    for sample in range(labels.shape[1]):
        column = labels[:, sample]
        local = column >= 0
        sites = preferred[(local & is_heterozygous(phasing.haplotypes[:, sample]))[preferred]]
        old, first = np.unique(column[sites], return_index=True)
        order = np.argsort(sites[first])
        names, steps = np.empty(len(old), np.int64), np.arange(len(old))
        # Blocks can start at one position. The later takes the next number up.
        names[order] = np.maximum.accumulate(positions[sites[first]][order].clip(1) - steps) + steps
        named = local & np.isin(column, old)
        column[named] = names[np.searchsorted(old, column[named])]
        column[local & ~named] = UNPHASED
    return attrs.evolve(phasing, phase_sets=labels)

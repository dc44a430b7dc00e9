"""Names phase sets as VCF does, by position."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing, compact_labels
from hapcore.data.problem import is_heterozygous
from hapcore.data.sparse import Listing


def name_blocks(
    phasing: Phasing, positions: Array, first_own: int = 0, listing: Listing | None = None
) -> Phasing:
    """Label each block by its first heterozygous site, from site `first_own` on if it reaches that far.

    A block with no heterozygous site keeps no label, and no two blocks of a sample share one.
    """
    if not (compact_labels(phasing.phase_sets) >= 0).any():
        return phasing
    labels = phasing.phase_sets.copy()
    if listing is None:
        for sample in range(labels.shape[1]):
            _name(labels[:, sample], phasing.haplotypes[:, sample], positions, first_own)
    else:
        for rows in map(listing.rows_of, range(listing.sample_count)):
            column, sites = labels[rows, 0], listing.sites(rows)
            _name(
                column, phasing.haplotypes[rows, 0], positions[sites], int(np.searchsorted(sites, first_own))
            )
            labels[rows, 0] = column
    return attrs.evolve(phasing, phase_sets=labels)


def _name(labels: Array, haplotypes: Array, positions: Array, first_own: int) -> None:
    """One sample's, in place."""
    preferred, local = np.roll(np.arange(len(positions)), -first_own), labels >= 0
    sites = preferred[(local & is_heterozygous(haplotypes))[preferred]]
    old, first = np.unique(labels[sites], return_index=True)
    order = np.argsort(sites[first])
    names, steps = np.empty(len(old), np.int64), np.arange(len(old))
    # Blocks can start at one position. The later takes the next number up.
    names[order] = np.maximum.accumulate(positions[sites[first]][order].clip(1) - steps) + steps
    named = local & np.isin(labels, old)
    labels[named] = names[np.searchsorted(old, labels[named])]
    labels[local & ~named] = UNPHASED

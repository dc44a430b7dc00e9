"""Calls laid out for the kernels, which run many samples side by side in vector registers."""

from typing import NamedTuple

import numpy as np

from hapcore import ABSENT, MISSING, Array

LANES = 64


class SampleBatch(NamedTuple):
    """Up to LANES samples, one a lane."""

    alleles: Array
    """(sites, 2, lanes) uint8: the allele plus one, or 0 for none: its row in the site's emissions."""
    unordered: Array
    """(sites, lanes) bool: the call may be either way round. A haploid call belongs to the first path."""


def as_rows(alleles: Array) -> Array:
    return np.ascontiguousarray(np.maximum(alleles, MISSING).astype(np.int16) + 1, np.uint8)


def is_unordered(calls: Array) -> Array:
    return np.asarray((calls[..., 0] != calls[..., 1]) & (calls[..., 1] != ABSENT))


def batches_of(calls: Array, unordered: Array) -> list[SampleBatch]:
    """Split (sites, samples, 2) calls."""
    parts = [slice(first, first + LANES) for first in range(0, calls.shape[1], LANES)]
    return [
        SampleBatch(as_rows(calls[:, part].transpose(0, 2, 1)), unordered[:, part].copy()) for part in parts
    ]

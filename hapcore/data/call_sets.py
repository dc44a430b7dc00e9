"""Tells apart the sites of several call sets that are phased together."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import Problem


@attrs.frozen(eq=False)
class Origins:
    """It is among the evidence of a problem whose sites come from several files.

    Two callers often describe one variant, each in its own way. So records of different files may overlap
    and still lie on one haplotype.
    """

    records: Array
    """Ascending, and numbered through all the files. The other arrays have a value for each."""
    files: Array
    """0 for INPUT."""
    own_records: Array
    """Numbered within the file."""


def call_set_numbers(problem: Problem) -> Array:
    """(sites,): the file that each comes from."""
    if (origins := problem.get(Origins)) is None:
        return np.zeros(len(problem.sites), np.int64)
    return np.asarray(origins.files[np.searchsorted(origins.records, problem.sites.records)])

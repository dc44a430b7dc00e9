"""Cuts a chunk into the steps of one sample's model. No copy ends inside a step."""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_imputer.hmm import Chain
from hapcore_imputer.observations import Observations
from hapcore_imputer.reference import ReferencePanel
from hapcore_imputer.selection import States

_MOST_SITES_A_STEP = 10
"""With data at more, a step's emission could underflow."""
_LEAST_DISTANCE = 1e-5
"""In centimorgans. A copy can end even where the map is flat."""


class Grid(NamedTuple):
    site_steps: Array
    """The step of each site."""
    steps: Array
    """The step of each site with data."""
    windows: Array
    """(steps,)"""
    distances: Array
    """(steps,): centimorgans from the middle of the step before."""

    @classmethod
    def of(cls, reference: ReferencePanel, seen: Observations, length: float) -> "Grid":
        """A step is at most `length` centimorgans long."""
        centimorgans = reference.centimorgans
        is_start = np.diff(np.floor(centimorgans / length), prepend=-np.inf, append=np.inf) != 0
        is_start[reference.window_starts] = True
        # A switch must be able to fall between any two heterozygous sites.
        before, after = seen.sites[seen.is_heterozygous][:-1], seen.sites[seen.is_heterozygous][1:]
        middles = np.searchsorted(centimorgans, (centimorgans[before] + centimorgans[after]) / 2)
        is_start[middles.clip(before + 1, after)] = True
        steps = np.searchsorted(np.flatnonzero(is_start), seen.sites, "right")
        ranks = np.arange(len(steps)) - np.searchsorted(steps, steps)
        is_start[seen.sites[(ranks > 0) & (ranks % _MOST_SITES_A_STEP == 0)]] = True

        starts = np.flatnonzero(is_start)
        site_steps = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        windows = np.searchsorted(reference.window_starts, starts[:-1], "right") - 1
        at = (centimorgans[starts[:-1]] + centimorgans[starts[1:] - 1]) / 2
        distances = np.maximum(np.diff(at, prepend=at[0]), _LEAST_DISTANCE)
        return cls(site_steps, site_steps[seen.sites], windows, distances)

    def chain(self, states: States, rate: float) -> Chain:
        """Copies end at `rate` a centimorgan. Old copies end sooner than young, so the tail is long."""
        expected = rate * self.distances
        return Chain(self.steps, self.windows, expected / (1 + expected), states.weights, states.carried)

"""Learns how often a copy ends, which follows the population, the panel's size and the scale of the map."""

from operator import methodcaller

import numpy as np

from hapcore import Context
from hapcore_imputer.sampler import HaplotypeSampler

_FOR_PEOPLE = 80.0
"""Ends in a centimorgan, times the root of the panel's size. It fits human panels of 800 and of 10,000."""
_PRIOR_ENDS = 10.0
"""The weight of that guess. It holds where a chunk is too short to tell, or one hard stretch would decide."""
_START = 0.03
"""Of the guess. Mismatches soon raise a rate that is too low, but one far too high explains any data."""
_ITERATIONS = 8
_STRIDE = 1.5
"""Each step of EM falls short, so it is lengthened."""


def learn_rate(pilots: list[HaplotypeSampler], panel_size: int, context: Context) -> float:
    """Ends of a copy in a centimorgan, by expectation maximisation (EM) with a gamma prior.

    rate' = rate ((ends given the data + prior) / (ends before the data + prior rate / guess))^stride
    """
    guess = float(_FOR_PEOPLE / np.sqrt(panel_size))
    rate = guess * _START
    for _ in range(_ITERATIONS if pilots else 0):
        found, expected = np.sum(context.map(methodcaller("count_ends", rate), pilots), axis=0)
        rate *= float((found + _PRIOR_ENDS) / (expected + _PRIOR_ENDS * rate / guess)) ** _STRIDE
    return rate

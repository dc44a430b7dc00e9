"""Gathers the stages' chances of error into a Confidence."""

import attrs
import numpy as np

from hapcore import Array, Confidence
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.lanes import outer

_SCAFFOLD_POWER, _PLACED_POWER = 1.6, 1.1
"""Both stages doubt a little too much. Fitted on coalescent simulations, whose truth is exact."""
_LEAST_ERROR = 1.3e-5
"""Some errors are never suspected."""


@attrs.frozen(eq=False)
class StageErrors:
    """What one stage says of the heterozygous calls that it phased, sample by sample."""

    sites: Array
    het_starts: Array
    errors: Array
    """(calls, 2): the chance of a wrong link to the stage's call before, and of a flip."""
    linked: bool
    """The stage is the scaffold. Otherwise each call was placed on it alone."""


def confidence(census: Census, stages: list[StageErrors], least_flips: Array) -> Confidence:
    """`least_flips` is a floor on each site's chance of a flip.

    The kernels have a value for each heterozygous call, site by site, and `owners` says whose each is.
    """
    places, starts, owners = census.heterozygous()
    links, flips = np.full((2, len(places)), np.nan, np.float32)
    placed = least_flips > 0
    for stage in stages:
        errors = _calibrate(stage.errors, _SCAFFOLD_POWER if stage.linked else _PLACED_POWER)
        _scatter_errors(starts, owners, stage.sites, stage.het_starts[:-1].copy(), errors, links, flips)
        placed[stage.sites] |= not stage.linked
    if least_flips.any():
        np.maximum(flips, np.repeat(least_flips, np.diff(starts)), out=flips)
    _chain(owners, np.repeat(placed, np.diff(starts)), links, flips, np.full(census.samples, np.nan))
    _add_neighbours(owners, flips, np.full(census.samples, -1), np.zeros((census.samples, 2)))
    _doubt_ends(owners, links, flips, np.full((census.samples, 3), -1))
    errors = np.full((2, census.calls.size // 2), np.nan, np.float32)
    errors[0, places], errors[1, places] = links, flips
    return Confidence(*errors.reshape(2, *census.calls.shape[:2]))


def _calibrate(chances: Array, power: float) -> Array:
    """Raise the odds of error to a power."""
    chances = chances.clip(0, 0.5)
    wrong, right = chances**power, (1 - chances) ** power
    return np.asarray(np.maximum(wrong / (wrong + right), _LEAST_ERROR))


@outer
def _scatter_errors(
    starts: Array, owners: Array, sites: Array, ends: Array, errors: Array, links: Array, flips: Array
) -> None:
    for site in sites:
        for call in range(starts[site], starts[site + 1]):
            links[call], flips[call] = errors[ends[owners[call]], 0], errors[ends[owners[call]], 1]
            ends[owners[call]] += 1


@outer
def _chain(owners: Array, placed: Array, links: Array, flips: Array, before: Array) -> None:
    """A link is wrong when an odd number are, of the scaffold's link and the placed calls at its ends."""
    for call, sample in enumerate(owners):
        if not np.isnan(links[call]):
            own = flips[call] if placed[call] else 0.0
            # For independent errors, 1 - 2 P(an odd number) is the product of each one's 1 - 2 p.
            agreement = (1 - 2 * links[call]) * (1 - 2 * own) * (1 - 2 * before[sample])
            links[call], before[sample] = (1 - agreement) / 2, own


@outer
def _add_neighbours(owners: Array, flips: Array, last_calls: Array, before: Array) -> None:
    """A call is also out of phase with its neighbours when both are flipped, as two singletons may be."""
    for call, sample in enumerate(owners):
        if not np.isnan(flips[call]):
            left, middle, right = before[sample, 0], before[sample, 1], flips[call]
            if last_calls[sample] >= 0:
                flips[last_calls[sample]] = middle + (1 - 2 * middle) * left * right
            last_calls[sample], before[sample, 0], before[sample, 1] = call, middle, right


@outer
def _doubt_ends(owners: Array, links: Array, flips: Array, ends: Array) -> None:
    """A sample's first and last calls have one neighbour, and so are as doubtful as that link."""
    for call, sample in enumerate(owners):
        if not np.isnan(flips[call]):
            ends[sample, 0 if ends[sample, 0] < 0 else 1 if ends[sample, 1] < 0 else 2] = call
    for sample in range(len(ends)):
        first, second, last = ends[sample, 0], ends[sample, 1], max(ends[sample, 1], ends[sample, 2])
        if second >= 0:
            flips[first], flips[last] = links[second], links[last]

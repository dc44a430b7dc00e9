"""One sample's phase as a chain of links, which can also be scored."""

import attrs
import numpy as np

import hapcore
from hapcore import Array

MOST_LINK_ERROR = 0.01
"""A block ends at a link with a higher chance of error."""
_LEAST_LINK_ERROR = 1e-6


@attrs.frozen(eq=False)
class PhaseBlocks:
    """Heterozygous calls in order of site."""

    sites: Array
    pairs: Array
    link_errors: Array
    """Of each call's link to the one before, and NaN where a block starts."""

    @classmethod
    def cut(cls, sites: Array, pairs: Array, link_errors: Array) -> "PhaseBlocks":
        """Without weak links, and without the calls that are then alone."""
        linked = link_errors <= MOST_LINK_ERROR
        kept = linked | np.append(linked[1:], False)[: len(linked)]
        errors = np.where(linked, np.maximum(link_errors, _LEAST_LINK_ERROR), np.nan)
        return cls(sites[kept], pairs[kept], errors[kept])

    def phase_sets(self) -> Array:
        return np.cumsum(np.isnan(self.link_errors))

    def score(self, haplotypes: Array) -> float:
        """Of the sample's (sites, ploidy) haplotypes."""
        return -float(self.switch_odds(haplotypes, np.arange(len(self.sites))).sum()) / 2

    def switch_odds(self, haplotypes: Array, places: Array) -> Array:
        """The log odds of a switch just before each of these calls, or after the last."""
        odds = np.zeros(len(places))
        inside = (places > 0) & (places < len(self.sites))
        places = places[inside]
        errors = np.nan_to_num(self.link_errors[places], nan=0.5)
        agreement = self._sides(haplotypes, places - 1) * self._sides(haplotypes, places)
        odds[inside] = agreement * np.log(errors / (1 - errors))
        return odds

    def _sides(self, haplotypes: Array, places: Array) -> Array:
        """1 where the haplotypes have our order, -1 where the other, and 0 where other alleles."""
        theirs, ours = haplotypes[self.sites[places]], self.pairs[places]
        sides: Array = (theirs == ours).all(axis=1).astype(int) - (theirs == ours[:, ::-1]).all(axis=1)
        return sides


@attrs.frozen(eq=False)
class BlocksView(hapcore.LocalView):
    """A swap changes only the links at its two ends."""

    blocks: PhaseBlocks
    haplotypes: Array

    def survey(self, sites: Array) -> tuple[Array, Array]:
        first, stop = np.searchsorted(self.blocks.sites, [sites, np.add(sites, 1)])
        before, after = (self.blocks.switch_odds(self.haplotypes, places) for places in (first, stop))
        return before, np.where(first < stop, before + after, 0.0)

    def log_odds(self, start: int, stop: int) -> float:
        ends = np.searchsorted(self.blocks.sites, [start, stop])
        return float(self.blocks.switch_odds(self.haplotypes, ends).sum()) if ends[0] < ends[1] else 0.0

    def swap(self, start: int, stop: int) -> None:
        """Nothing is remembered between answers."""

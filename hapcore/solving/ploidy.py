"""Shows a solver the males' calls as haploid where they are, and gives its answer the input's coding."""

from collections.abc import Mapping

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import ABSENT, MISSING, Problem, is_heterozygous
from hapcore.data.regions import Regions
from hapcore.data.sparse import Listing, given_calls, sites_at, with_calls

_Index = tuple[Array, ...]


@attrs.frozen(eq=False)
class Haploidy:
    regions: Regions
    males: Array
    without_y: Mapping[str, Array]
    """For a Y contig, the samples that have no alleles there to fill in or to pass on."""
    may_be_coded: bool
    """Nothing shows that the input's contig 23 is an autosome."""

    def applied(self, problem: Problem, context: Context) -> Problem:
        """A heterozygous call cannot be right where there is one copy, so the solver sees it as missing."""
        if not self.touches(problem.sites.contig):
            return problem
        calls, listing = np.array(given_calls(problem)), problem.get(Listing)
        males, females = self._places(problem.sites.contig, problem.sites.positions, listing)
        pairs = calls[males]
        impossible = is_heterozygous(pairs)
        context.count_at(
            "calls left unphased: heterozygous where a male is haploid",
            problem.sites.positions[sites_at(listing, males[0][np.nonzero(impossible)[0], 0])],
        )
        pairs[..., 0], pairs[..., 1] = np.where(impossible, MISSING, pairs.max(axis=2)), ABSENT
        calls[males], calls[females] = pairs, MISSING
        return with_calls(problem, calls)

    def as_coded(self, problem: Problem, phasing: Phasing, context: Context) -> Phasing:
        """The answer to the `applied` problem, as an answer to this one. A call coded as diploid stays so."""
        if not self.touches(problem.sites.contig):
            return phasing
        calls = np.asarray(given_calls(problem))
        males, females = self._places(problem.sites.contig, problem.sites.positions, problem.get(Listing))
        haplotypes, labels = phasing.haplotypes.copy(), phasing.phase_sets.copy()
        old, allele = calls[males], haplotypes[males][..., :1]
        stays = (
            (allele[..., 0] < 0)
            | is_heterozygous(old)
            | ((old == MISSING).any(axis=2) & (not context.impute))
        )
        haplotypes[males] = np.where(stays[..., None] | (old == ABSENT), old, allele)
        labels[males] = np.where(stays, UNPHASED, labels[males])
        haplotypes[females], labels[females] = calls[females], UNPHASED
        return attrs.evolve(phasing, haplotypes=haplotypes, phase_sets=labels)

    def without_set_aside(
        self, contig: str, positions: Array, phasing: Phasing, listing: Listing | None
    ) -> Phasing:
        """For counting: the unphased calls that the solver was not shown become missing."""
        if not self.touches(contig):
            return phasing
        haplotypes = phasing.haplotypes.copy()
        for at in self._places(contig, positions, listing):
            haplotypes[at] = np.where(phasing.phase_sets[at][..., None] == UNPHASED, MISSING, haplotypes[at])
        return Phasing(haplotypes, phasing.phase_sets)

    def touches(self, contig: str) -> bool:
        return contig in self.regions.spans or contig in self.without_y

    def _places(self, contig: str, positions: Array, listing: Listing | None) -> tuple[_Index, _Index]:
        """Indexes of the calls with one copy, and of those with none."""
        is_haploid, lacking = (
            self.regions.contain(contig, positions),
            self.without_y.get(contig, self.males[:0]),
        )
        if listing is None:
            return np.ix_(np.flatnonzero(is_haploid), self.males), np.ix_(np.arange(len(positions)), lacking)
        is_male = np.repeat(is_haploid, np.diff(listing.offsets)) & np.isin(listing.samples, self.males)
        column = np.zeros(1, int)
        return np.ix_(is_male, column), np.ix_(np.isin(listing.samples, lacking), column)

"""What an imputer is given and what it gives. A site with several ALT alleles comes as one site for each."""

from typing import ClassVar

import attrs
import numpy as np

from hapcore.data.arrays import PAIR, Array, DataError, array_field
from hapcore.data.problem import MISSING, Panel

HAS_ALT, IS_MISSING = 0, 1
"""The two sets of haplotypes that a packed panel has at each site."""
LISTED = -1
DOSAGE, R2, PANEL_FREQUENCY, TYPED = "DS", "R2", "RAF", "TYPED"
"""The keys of an imputed result's fields."""
FREQUENCY_BANDS = (0.001, 0.005, 0.01, 0.05, 0.5)
"""Accuracy is told by band. These are the highest minor allele frequency of each."""


@attrs.frozen(eq=False)
class PackedPanel:
    """Phased reference haplotypes at sites with two alleles, in a small part of the memory of a Panel.

    Each site has two sets of haplotypes: set `2 * site` has those with the ALT allele, and the next those
    whose allele is missing. The rest have REF. A large set is a row of bits, and a small one is a list.
    """

    kind: ClassVar[str] = Panel.kind
    size: int
    """How many haplotypes there are."""
    present: Array = array_field(np.bool_, "sites")
    """The panel has the site. At the others both sets are empty."""
    rows: Array = array_field(np.int32, "2 * sites")
    """Each set's row of `bits`, or -1 if it is listed."""
    bits: Array = array_field(np.uint64, "rows", "words")
    """Haplotype h is bit `h % 64` of word `h // 64`."""
    offsets: Array = array_field(np.int64, "2 * sites + 1")
    members: Array = array_field(np.int32, "members")
    """Set n lists the haplotypes `members[offsets[n] : offsets[n + 1]]`, in ascending order."""

    def __attrs_post_init__(self) -> None:
        if not 2 * len(self.present) == len(self.rows) == len(self.offsets) - 1:
            raise DataError("PackedPanel: present, rows and offsets disagree on the number of sites")
        if self.bits.shape[1] != -(-self.size // 64) or self.offsets[-1] != len(self.members):
            raise DataError(
                "PackedPanel: bits must have a word for each 64 haplotypes, and offsets span members"
            )

    @classmethod
    def of(cls, panel: Panel) -> "PackedPanel":
        """Any allele but REF counts as ALT."""
        present, size = panel.present(), panel.haplotypes.shape[1]
        sets = np.stack([panel.haplotypes > 0, (panel.haplotypes < 0) & present[:, None]], axis=1)
        sets = sets.reshape(2 * len(present), size)
        counts = sets.sum(axis=1)
        is_large = counts > longest_list(size)
        octets = np.packbits(np.pad(sets[is_large], ((0, 0), (0, -size % 64))), axis=1, bitorder="little")
        rows, offsets = np.where(is_large, is_large.cumsum() - 1, LISTED), np.cumsum(counts * ~is_large)
        members = np.nonzero(sets[~is_large])[1]
        return cls(size, present, rows, octets.view(np.uint64), np.append(0, offsets), members)

    def counts(self) -> Array:
        """(sites, 2): how many haplotypes have the ALT allele, and how many a missing one."""
        counts, is_large = np.diff(self.offsets), self.rows != LISTED
        counts[is_large] = np.bitwise_count(self.bits).sum(axis=1)[self.rows[is_large]]
        return counts.reshape(-1, 2)

    def frequencies(self) -> Array:
        """(sites,): of ALT among the alleles that are not missing, or NaN where the panel lacks the site."""
        alts, missing = self.counts().T
        return np.where(self.present, alts / np.maximum(self.size - missing, 1), np.nan)

    def unpacked(self, sites: Array) -> Panel:
        """At these sites alone. It takes a byte for each site and haplotype."""
        haplotypes = np.zeros((len(sites), self.size), np.int8)
        for which, allele in (HAS_ALT, 1), (IS_MISSING, MISSING):
            sets = 2 * sites + which
            for place in np.flatnonzero(self.rows[sets] != LISTED).tolist():
                octets = self.bits[self.rows[sets[place]]].view(np.uint8)
                haplotypes[place] |= (
                    np.unpackbits(octets, count=self.size, bitorder="little").view(np.int8) * allele
                )
            places, members = listed_members(self.offsets, sets)
            haplotypes[places, self.members[members]] = allele
        haplotypes[~self.present[sites]] = MISSING
        return Panel(haplotypes)


def longest_list(size: int) -> int:
    """Past this many members, a row of bits is the smaller."""
    return size // 32


def listed_members(offsets: Array, sets: Array) -> tuple[Array, Array]:
    """For each member of these sets: its set's place among them, and its own among all members."""
    lengths = offsets[sets + 1] - offsets[sets]
    places = np.repeat(np.arange(len(sets)), lengths)
    return places, np.arange(len(places)) + (offsets[sets] - lengths.cumsum() + lengths)[places]


@attrs.frozen(eq=False)
class GenotypeLikelihoods:
    """What a caller saw where it could not be sure of the genotype, which is then MISSING."""

    values: Array = array_field(np.float32, "sites", "samples", "3")
    """P(data | 0, 1 and 2 copies of ALT), up to a factor, so all are 1 where there are no data.

    A haploid call has its two in the first and the last place.
    """


@attrs.frozen(eq=False)
class Dosages:
    """An imputer's extra result. It is NaN at a site that the panel lacks, and for an ABSENT allele."""

    haplotypes: Array = array_field(np.float32, "sites", "samples", PAIR)
    """The chance that each haplotype has the ALT allele."""
    heterozygous: Array | None = None
    """(sites, samples): the chance that just one has. With None, the two are independent."""

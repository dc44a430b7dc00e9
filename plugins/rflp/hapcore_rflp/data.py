"""The plugin's own evidence and results."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from hapcore import Array, InputError, Phasing, Sites

SHORT, LONG = 0, 1
"""A locus's alleles, in order of length."""
SAMPLE = "sample"
UNNAMED = "unnamed"
"""The contig of a table that names none."""


@attrs.frozen(eq=False)
class Molecules:
    """Measurements on the single molecules of the problem's one sample, by locus. A locus is a site."""

    kind: ClassVar[str] = "molecules"
    positions: Array
    """(loci,): as the user gave them, which may be in any unit."""
    loci: Array
    """(measurements,): ascending indexes into the problem's sites."""
    molecules: Array
    """(measurements,): numbers from 0. A molecule is measured at most once at a locus."""
    values: Array
    """(measurements, r)."""
    value_names: tuple[str, ...] = ("length",)

    @classmethod
    def none(cls, positions: Array) -> "Molecules":
        """Loci with no measurements."""
        return cls(positions, np.zeros(0, int), np.zeros(0, int), np.zeros((0, 1)))

    def offsets(self) -> Array:
        """Locus `j` owns the measurements `offsets[j]:offsets[j + 1]`."""
        return np.searchsorted(self.loci, np.arange(len(self.positions) + 1))


@attrs.frozen(eq=False)
class LocusMeans:
    """What each haplotype measures at each locus."""

    polymorphic: Array
    """(loci,)."""
    means: Array
    """(loci, ploidy, r): equal where the locus is not polymorphic, and NaN where it has no measurement."""


def means_of(phasing: Phasing) -> LocusMeans:
    if (found := phasing.get(LocusMeans)) is None:
        raise InputError(
            "only the rflp solver gives allele means. Use --solver rflp, or another output format."
        )
    return found


class Join(NamedTuple):
    """An attempt to join the contigs on the two sides of a gap between polymorphic loci."""

    left: int
    right: int
    accepted: bool


@attrs.frozen
class JoinHistory:
    """The joins in the order tried, and then the gaps that ADJUST changed, by locus."""

    joins: Sequence[Join]
    adjustments: Sequence[Join]


def locus_sites(contig: str, positions: Array, names: Sequence[str]) -> Sites:
    """As VCF would have them: the longer allele is the shorter with an insertion."""
    whole = np.maximum(np.rint(positions), 1)
    return Sites(contig, whole, (("N", "<INS>"),) * len(names), names)

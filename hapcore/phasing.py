"""A phasing: haplotypes, their phase sets, and extra results by type."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hapcore.arrays import PLOIDY, Array, DataError, array_field, cast, tuple_field
from hapcore.problem import alleles_field

Extra = TypeVar("Extra")

UNPHASED = -1
"""The phase set of a call whose order means nothing."""
WHOLE_CONTIG = -2
"""The phase set that runs the length of the contig, across chunks."""
BY_PARENT = -3
"""Like WHOLE_CONTIG, and the first haplotype is the father's, so it is never turned over."""


def _phase_sets_field() -> Any:
    def spread(labels: ArrayLike, phasing: Any) -> Array:
        labels = cast(
            labels, np.int32, "Phasing.phase_sets", BY_PARENT, "Put UNPHASED where there is no set."
        )
        shape = phasing.haplotypes.shape[:2]
        try:
            # Broadcasting keeps a cohort's single label from taking more memory than its haplotypes.
            return np.broadcast_to(labels, shape)
        except ValueError:
            raise DataError(
                f"Phasing.phase_sets has shape {labels.shape}, which does not broadcast to the haplotypes' "
                f"(sites, samples), {shape}."
            ) from None

    whole_contig = np.array(WHOLE_CONTIG, np.int32)
    return attrs.field(converter=attrs.Converter(spread, takes_self=True), default=whole_contig)


@attrs.frozen(eq=False)
class Phasing:
    """What a solver finds. Extra results are held by type: `phasing.get(Confidence)`."""

    haplotypes: Array = alleles_field("sites", "samples", PLOIDY)
    phase_sets: Array = _phase_sets_field()
    """(sites, samples) int32, or what broadcasts to it: UNPHASED, WHOLE_CONTIG, BY_PARENT, or any label
    from 0 up for a block. A sample's calls are in phase with each other when their labels are equal."""
    extras: Sequence[object] = tuple_field(default=(), ordered=False)

    def get(self, extra_type: type[Extra]) -> Extra | None:
        return next((item for item in self.extras if isinstance(item, extra_type)), None)


def _unknown(confidence: "Confidence") -> Array:
    return np.full(confidence.link_error.shape, np.nan, np.float32)


@attrs.frozen(eq=False)
class Confidence:
    """Chances of error at heterozygous calls, NaN where there is none to state."""

    link_error: Array = array_field(np.float32, "sites", "samples")
    """JQ: the link to the previous phased heterozygous site of the same phase set is wrong."""
    site_error: Array = array_field(
        np.float32, "sites", "samples", default=attrs.Factory(_unknown, takes_self=True)
    )
    """PQ: this site is on the wrong haplotype, relative to the sites around it."""
    genotype_error: Array = array_field(
        np.float32, "sites", "samples", default=attrs.Factory(_unknown, takes_self=True)
    )
    """The call is not heterozygous after all. Above one half, it is flagged as doubtful (DG)."""


@attrs.frozen(eq=False)
class Table:
    """An extra result for people to read, saved beside the output as OUT.NAME.tsv.

    The contig is added as a first column. Where chunks overlap, a column named "position" decides which
    chunk's rows are kept.
    """

    name: str = attrs.field(validator=attrs.validators.matches_re(r"\w+"))
    columns: Mapping[str, Sequence[str | int | float]]


def take_sites(phasing: Phasing, rows: Array | slice) -> Phasing:
    """The phasing at some sites, with its Confidence and no other extra."""
    confidence = phasing.get(Confidence)
    arrays = attrs.astuple(confidence, recurse=False) if confidence else ()
    extras = [Confidence(*(array[rows] for array in arrays))] if confidence else []
    return Phasing(phasing.haplotypes[rows], compact_labels(phasing.phase_sets[rows]), extras)


def compact_labels(labels: Array) -> Array:
    """A view with each broadcast axis cut back to one element."""
    return labels[tuple(slice(0, 1) if stride == 0 else slice(None) for stride in labels.strides)]

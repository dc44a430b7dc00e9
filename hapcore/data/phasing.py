"""A phasing: haplotypes, their phase sets, and extra results by type."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hapcore.data.arrays import PLOIDY, Array, DataError, array_field, cast, tuple_field
from hapcore.data.fields import CallField, Field, turned
from hapcore.data.problem import alleles_field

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


JOINABLE = (Confidence, Field, Table)
"""The extras that can be cut into chunks and joined again."""
LINK_ERROR = "JQ"
DOUBTFUL = ("DG", "1 where phasing makes this heterozygous genotype doubtful")
_CONFIDENCE_FIELDS: dict[str, tuple[str, str, Any]] = {
    "site_error": ("PQ", "Phred-scaled chance that this site is phased onto the wrong haplotype", "Phred"),
    "link_error": (
        LINK_ERROR,
        "Phred-scaled chance that the link to the phase set's previous heterozygous site is wrong",
        "Phred",
    ),
    "genotype_error": (*DOUBTFUL, "Flag"),
}
CORE_KEYS = ("GT", "PS", *(key for key, _, _ in _CONFIDENCE_FIELDS.values()))
"""No CallField of a plugin's may have one."""


def is_joinable(extra: object) -> bool:
    return isinstance(extra, JOINABLE)


def fields_of(phasing: Phasing) -> list[Field]:
    """Its values at each call or site, with a Confidence as three CallFields."""
    fields: list[Field] = []
    if confidence := phasing.get(Confidence):
        for name, (key, description, kind) in _CONFIDENCE_FIELDS.items():
            fields.append(CallField(key, getattr(confidence, name), description, kind))
    return fields + [extra for extra in phasing.extras if isinstance(extra, Field)]


def as_extras(fields: Sequence[Field]) -> list[object]:
    """The reverse of `fields_of`."""
    core = {field.key: field for field in fields if isinstance(field, CallField) and field.key in CORE_KEYS}
    own: list[object] = [field for field in fields if core.get(field.key) is not field]
    if not core:
        return own
    return [Confidence(**{name: core[key].values for name, (key, _, _) in _CONFIDENCE_FIELDS.items()}), *own]


def with_calls_turned(phasing: Phasing, calls: Array) -> Phasing:
    """Its fields, brought into step with haplotypes that have traded places at the calls of a mask."""
    others = [extra for extra in phasing.extras if not isinstance(extra, Confidence | Field)]
    return attrs.evolve(phasing, extras=[*as_extras(turned(fields_of(phasing), calls)), *others])


def take_sites(phasing: Phasing, rows: Array | slice) -> Phasing:
    """The phasing at some sites, with its fields and no other extra."""
    fields = [attrs.evolve(field, values=field.values[rows]) for field in fields_of(phasing)]
    return Phasing(phasing.haplotypes[rows], compact_labels(phasing.phase_sets[rows]), as_extras(fields))


def compact_labels(labels: Array) -> Array:
    """A view with each broadcast axis cut back to one element."""
    return labels[tuple(slice(0, 1) if stride == 0 else slice(None) for stride in labels.strides)]

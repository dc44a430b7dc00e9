"""What a file says of its structural variants beyond their alleles."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs

from hapcore.data.problem import Problem

SMALLEST_STRUCTURAL = 50
"""Bases, by the field's convention."""


class Extent(NamedTuple):
    lengths: tuple[int, ...]
    """For each ALT allele, the bases that it deletes, inserts, duplicates or inverts. 0 is unknown."""
    blur: int
    """How far the true ends may lie from the stated ones."""


@attrs.frozen(eq=False)
class Extents:
    """It is among a problem's evidence, if the problem has such records."""

    by_record: Mapping[int, Extent]


def extent_of(problem: Problem, site: int) -> Extent | None:
    extents = problem.get(Extents)
    return extents.by_record.get(int(problem.sites.records[site])) if extents else None


def is_symbolic(allele: str) -> bool:
    """Such as <DEL> or a breakend. A gVCF's allele for "anything else" describes no variant."""
    return not allele.isalpha() and allele not in ("*", ".", "<*>", "<NON_REF>", "<X>")

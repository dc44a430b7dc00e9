"""Stretches of contigs."""

from collections.abc import Iterable

import attrs
import numpy as np

from hapcore.data.arrays import Array

END = 2**40
"""Past any position."""


@attrs.frozen(eq=False)
class Regions:
    spans: dict[str, Array]
    """For each contig, ascending edges. Positions from the first up to the second are inside, and so on."""

    @classmethod
    def of(cls, stretches: Iterable[tuple[str, int, int]]) -> "Regions":
        """From contigs with first and last positions. They may overlap."""
        edges: dict[str, list[int]] = {}
        for contig, first, last in sorted(stretches):
            own = edges.setdefault(contig, [])
            if own and first <= own[-1]:
                own[-1] = max(own[-1], last + 1)
            else:
                own += [first, last + 1]
        return cls({contig: np.array(own, np.int64) for contig, own in edges.items()})

    def contain(self, contig: str, positions: Array) -> Array:
        return np.asarray(np.searchsorted(self.spans.get(contig, ()), positions, "right") % 2 == 1)

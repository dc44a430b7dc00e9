"""The phase that an input states before it is phased."""

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.phasing import UNPHASED


@attrs.frozen(eq=False)
class OldPhase:
    """Arrays of (records, samples)."""

    phase_sets: Array
    """UNPHASED, WHOLE_CONTIG, or a label that holds along the contig: the set's name, if that is a number."""
    heterozygous: Array
    polyploid: Array
    """Such a call counts as heterozygous too."""

    @classmethod
    def none(cls, records: int, samples: int) -> "OldPhase":
        shape = (records, samples)
        return cls(np.full(shape, UNPHASED, np.int32), np.zeros(shape, bool), np.zeros(shape, bool))

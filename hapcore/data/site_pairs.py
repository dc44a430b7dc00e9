"""A question to a solver about pairs of calls, and its answer."""

import attrs
import numpy as np

from hapcore.data.arrays import Array, DataError, array_field


@attrs.frozen(eq=False)
class SitePairs:
    """Pairs of one sample's heterozygous calls, as evidence. A solver returns them with `cis` filled in."""

    samples: Array = array_field(np.int32, "pairs")
    firsts: Array = array_field(np.int32, "pairs")
    """Indexes into the problem's sites, each below its second."""
    seconds: Array = array_field(np.int32, "pairs")
    cis: Array = array_field(
        np.float64,
        "pairs",
        default=attrs.Factory(lambda self: np.full(len(self.samples), np.nan), takes_self=True),
    )
    """The chance that the higher alleles of the two calls lie on one haplotype. NaN is no answer."""

    def __attrs_post_init__(self) -> None:
        if not len(self.samples) == len(self.firsts) == len(self.seconds) == len(self.cis):
            raise DataError(
                "SitePairs: samples, firsts, seconds and cis differ in length. Give one for each pair."
            )

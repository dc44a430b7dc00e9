"""What all the samples of a chunk share: the panel in the forms that the kernels read."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, PackedPanel
from hapcore_imputer.carriers import HAS_ALT, IS_MISSING, Carriers
from hapcore_imputer.selection import MarkerWords


class ReferencePanel(NamedTuple):
    size: int
    centimorgans: Array
    counts: Array
    """(2, sites): how many haplotypes have REF, and how many ALT."""
    markers: MarkerWords
    window_starts: Array
    """(windows + 1,): sites. Within a window, a sample copies from one set of haplotypes."""
    with_alt: Carriers
    with_missing: Carriers | None
    at_data: tuple[Carriers, Carriers | None]
    """The same two at the sites with data alone, which are few on a chip, and are read in every round."""

    @classmethod
    def of(cls, panel: PackedPanel, centimorgans: Array, has_data: Array) -> "ReferencePanel":
        alt, missing = panel.counts().T
        counts = np.stack([panel.size - alt - missing, alt]).astype(np.float32)

        def carriers(wanted: Array) -> tuple[Carriers, Carriers | None]:
            with_missing = Carriers.of(panel, IS_MISSING, wanted) if missing.any() else None
            return Carriers.of(panel, HAS_ALT, wanted), with_missing

        markers, everywhere = MarkerWords.of(panel, centimorgans, has_data), carriers(panel.present)
        at_data = carriers(has_data) if has_data.mean() < 0.5 else everywhere
        return cls(panel.size, centimorgans, counts, markers, markers.window_starts(), *everywhere, at_data)

"""What all the samples of a chunk share: the panel in the forms that the kernels read, and its mutation rates."""

from typing import NamedTuple

import numpy as np

from hapcore import Array, PackedPanel
from hapcore_imputer.carriers import HAS_ALT, IS_MISSING, Carriers
from hapcore_imputer.selection import Markers
from hapcore_imputer.tune import P


class Reference(NamedTuple):
    size: int
    centimorgans: Array
    markers: Markers
    window_starts: Array
    """(windows + 1,): sites. Within a window, a sample copies from one set of haplotypes."""
    with_alt: Carriers
    with_missing: Carriers | None
    alt_chances: Array
    """(sites, 3): the chance of ALT in a copy of a haplotype with REF, with ALT and with a missing allele."""
    imputed_chances: Array

    @classmethod
    def of(cls, panel: PackedPanel, centimorgans: Array, has_data: Array) -> "Reference":
        alt, missing = panel.counts().T
        counts = np.stack([panel.size - alt - missing, alt])
        flips = P["mut"] / np.maximum(counts, 1) + P["eps"]
        frequencies = (alt + 0.5) / (panel.size - missing + 1)
        alt_chances = np.stack([flips[0], 1 - flips[1], frequencies], axis=1)
        flips = P["tau"] / np.maximum(counts, 1) ** P["power"]
        imputed = np.stack([flips[0], 1 - flips[1], frequencies]).astype(np.float32)
        markers = Markers.of(panel, centimorgans, has_data)
        with_alt = Carriers.of(panel, HAS_ALT)
        with_missing = Carriers.of(panel, IS_MISSING) if missing.any() else None
        return cls(panel.size, centimorgans, markers, markers.window_starts(), with_alt, with_missing, alt_chances, imputed)

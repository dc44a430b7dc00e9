"""Recognises Hi-C and Pore-C, whose molecules are ligated from parts that lie far apart on a chromosome."""

import numpy as np

from hapcore.alleles.molecules import changes, is_barcode
from hapcore.data.arrays import Array

_FAR = 50_000
_LEAST_SHARE, _FEWEST_PLACES = 0.01, 10


def are_ligated(calls: Array) -> bool:
    """Whether many reads have calls far apart. Those across a long deletion do too, but at one place."""
    named = np.flatnonzero(~is_barcode(calls["key"]))
    named = named[np.argsort(calls["key"][named])]
    keys, starts, ends = (calls[field][named] for field in ("key", "start", "end"))
    if not len(firsts := np.flatnonzero(changes(keys))):
        return False
    left, right = np.minimum.reduceat(ends, firsts), np.maximum.reduceat(starts, firsts)
    is_far, linking = right - left > _FAR, np.count_nonzero(np.diff(firsts, append=len(keys)) > 1)
    places = np.unique((left // _FAR << 32 | right // _FAR)[is_far])
    return bool(len(places) >= _FEWEST_PLACES and is_far.sum() >= _LEAST_SHARE * linking)

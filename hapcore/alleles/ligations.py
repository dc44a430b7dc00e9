"""Recognises Hi-C and Pore-C, whose molecules are ligated from parts that lie far apart on a chromosome."""

import numpy as np

from hapcore.alleles.molecules import changes, is_barcode
from hapcore.data.arrays import Array

_FAR = 50_000
_APART = 15_000
"""Further than mate pairs reach."""
_FEWEST_PLACES, _PLACE = 10, 500
"""The reads across a long deletion have distant parts too, but all at one place."""
_LEAST_SHARE, _PLAIN_SHARE = 0.01, 1 / 3
_STANDARD_ERRORS, _SHUFFLES = 4, 8


def are_ligated(calls: Array) -> bool:
    """Whether many molecules have calls far apart, and otherwise than an ordinary library's chimeras do."""
    named = np.flatnonzero(~is_barcode(calls["key"]))
    named = named[np.argsort(calls["key"][named])]
    keys, starts, ends = (calls[field][named] for field in ("key", "start", "end"))
    if not len(firsts := np.flatnonzero(changes(keys))):
        return False
    left, right = np.minimum.reduceat(ends, firsts), np.maximum.reduceat(starts, firsts)
    is_far, linking = right - left > _FAR, np.count_nonzero(np.diff(firsts, append=len(keys)) > 1)
    if len(np.unique((left // _FAR << 32 | right // _FAR)[is_far])) < _FEWEST_PLACES:
        return False
    if (share := is_far.sum() / linking) >= _PLAIN_SHARE or share < _LEAST_SHARE:
        return bool(share >= _PLAIN_SHARE)
    order = np.lexsort((starts, keys))
    gaps = np.stack([ends[order[:-1]], starts[order[1:]]], axis=1)[~changes(keys)[1:]]
    return _decay(*np.unique(gaps[gaps[:, 1] - gaps[:, 0] > _APART] // _PLACE * _PLACE, axis=0).T)


def _decay(left: Array, right: Array) -> bool:
    """Whether partners lie nearer than they would at random. A chimera's part may come from anywhere."""
    everyone, rng = np.append(left, right), np.random.default_rng(0)
    by_chance = np.concatenate([np.abs(everyone - rng.permutation(everyone)) for _ in range(_SHUFFLES)])
    expected, found = np.log(by_chance[by_chance > _APART]), np.log(right - left)
    if len(found) < _FEWEST_PLACES or not len(expected):
        return False
    return bool(expected.mean() - found.mean() > _STANDARD_ERRORS * expected.std() / np.sqrt(len(found)))

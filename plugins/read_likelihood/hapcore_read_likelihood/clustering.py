"""A first phase for Hi-C and Pore-C, where single links are often wrong but very many join distant stretches.

Each cluster of sites joins the one that it is most firmly linked to, by the sum of the log odds of all the
pairs between them. That is Boruvka's method for a spanning tree, with sums in place of single edges.
"""

import numpy as np

from hapcore import Array
from hapcore_read_likelihood.reads import Reads
from hapcore_read_likelihood.tree import forest_of, pair_odds


def clustered_signs(reads: Reads, site_count: int) -> Array:
    (pairs, odds), signs, clusters = pair_odds(reads, site_count), np.ones(site_count), np.arange(site_count)
    while len(pairs):
        keys, places = np.unique(pairs.min(axis=1) << 32 | pairs.max(axis=1), return_inverse=True)
        pairs, odds = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1), np.bincount(places, odds)
        order = np.argsort(-np.abs(odds), kind="stable")
        firmest = order[np.unique(np.unique(pairs[order].ravel(), return_index=True)[1] // 2)]
        forest = forest_of(pairs[firmest], odds[firmest], np.abs(odds[firmest]), site_count)
        joined = np.searchsorted(np.sort(forest.ranks[forest.parents < 0]), forest.ranks, "right") - 1
        signs, clusters = signs * forest.signs[clusters], joined[clusters]
        pairs, odds = joined[pairs], odds * forest.signs[pairs].prod(axis=1)
        are_apart = pairs[:, 0] != pairs[:, 1]
        pairs, odds = pairs[are_apart], odds[are_apart]
    return signs

"""Phases the calls at sites that the panel lacks, on the haplotypes that it gave.

A haplotype's neighbours are those of the other samples that match it furthest on both sides. With w for a
neighbour's weight, the support for allele a on haplotype h is S(h, a) = 1 + sum of w P(the neighbour has a),
and a call a/b lies as a|b with the odds

    S(first, a) S(second, b) / (S(first, b) S(second, a)),   times the odds from the sample's reads

So an allele that no neighbour has goes on the haplotype with the shorter matches.
"""

import numpy as np

from hapcore import Array, Fragments

_CONTEXT, _MARKERS_A_BLOCK = 128, 8
"""Haplotypes are matched at so many markers, around the middle of each block of them."""
_NEIGHBOURS = np.r_[-8:0, 1:9]
"""Places in the order of the haplotypes' contexts."""
_POWER, _ITERATIONS = 2, 6
"""A neighbour that matches at n markers has the weight (n / 8)^2."""
_CALLS_AT_ONCE = 50_000


def place_calls(alleles: Array, markers: Array, sites: Array, log_odds: Array) -> None:
    """Turns the heterozygous calls at `sites`. `log_odds` are (sites, samples), for each as it lies."""
    blocks = np.searchsorted(markers, sites) // _MARKERS_A_BLOCK
    for block in np.unique(blocks).tolist():
        neighbours, weights = _neighbours(alleles, markers, block * _MARKERS_A_BLOCK + _MARKERS_A_BLOCK // 2)
        rows = np.arange(*np.searchsorted(blocks, [block, block + 1]))
        for some in np.array_split(rows, min(len(rows), 1 + len(rows) * alleles.shape[1] // _CALLS_AT_ONCE)):
            pairs = alleles[sites[some]]
            is_turned = _chances_as_they_lie(pairs, neighbours, weights, log_odds[some]) < 0.5
            alleles[sites[some]] = np.where(is_turned[..., None], pairs[..., ::-1], pairs)


def _neighbours(alleles: Array, markers: Array, middle: int) -> tuple[Array, Array]:
    """Each is (samples, 2, neighbours). Haplotype 2 s + h is side h of sample s."""
    near = np.arange(max(middle - _CONTEXT, 0), min(middle + _CONTEXT, len(markers)))
    near = near[np.argsort(np.abs(near - middle + 0.5), kind="stable")[:_CONTEXT]]
    count = 2 * alleles.shape[1]
    contexts = np.vstack([alleles[markers[near]].reshape(len(near), count), np.arange(count)])
    order = np.lexsort(contexts[::-1])
    shared = np.argmax(contexts[:, order[1:]] != contexts[:, order[:-1]], axis=0)
    # In this order, two haplotypes match as far as the least of the adjacent pairs between them.
    reach = len(_NEIGHBOURS) // 2
    around = np.lib.stride_tricks.sliding_window_view(np.pad(shared, reach), 2 * reach)
    before, after = (
        np.minimum.accumulate(x, axis=1) for x in (around[:, :reach][:, ::-1], around[:, reach:])
    )
    ranks = np.argsort(order)
    neighbours = order.take(ranks[:, None] + _NEIGHBOURS, mode="clip")
    lengths = np.hstack([before[:, ::-1], after])[ranks] * (neighbours // 2 != np.arange(count)[:, None] // 2)
    return neighbours.reshape(-1, 2, 2 * reach), (lengths.reshape(-1, 2, 2 * reach) / 8) ** _POWER


def _chances_as_they_lie(pairs: Array, neighbours: Array, weights: Array, log_odds: Array) -> Array:
    rows, samples = np.nonzero(is_heterozygous(pairs))
    places, sides = (rows[:, None, None], neighbours[samples] // 2), neighbours[samples] % 2
    own = pairs[rows, samples, None, None, :]
    straight, crossed = ((pairs[*places, x][..., None] == own) for x in (sides, 1 - sides))
    chances, given = np.ones(pairs.shape[:2]), log_odds[rows, samples]
    odds = given
    for _ in range(_ITERATIONS):
        chances[rows, samples] = (1 + np.tanh(odds / 2)) / 2
        theirs = chances[places][..., None]
        has = theirs * straight + (1 - theirs) * crossed
        support = np.log1p(np.einsum("chn,chna->cha", weights[samples], has))
        odds = given + support[:, 0, 0] + support[:, 1, 1] - support[:, 0, 1] - support[:, 1, 0]
    chances[rows, samples] = (1 + np.tanh(odds / 2)) / 2
    return chances


def is_heterozygous(pairs: Array) -> Array:
    return np.asarray((pairs[..., 0] != pairs[..., 1]) & (pairs[..., 0] >= 0) & (pairs[..., 1] >= 0))


def odds_from_reads(reads: Fragments, alleles: Array, present: Array) -> Array:
    """(lacking sites, samples): log odds for each call as it lies, from the molecules that link it."""
    molecules = reads.rows()
    samples = reads.samples[molecules]
    pairs = alleles[reads.sites, samples]
    shown = (reads.alleles == pairs[:, 0]).astype(float) - (reads.alleles == pairs[:, 1])
    strengths, is_anchor = shown * (1 - 2 * reads.errors.clip(1e-3)), present[reads.sites]
    sides = np.tanh(np.bincount(molecules, np.arctanh(strengths) * is_anchor, len(reads)))
    log_odds, rows = np.zeros((np.count_nonzero(~present), alleles.shape[1])), np.cumsum(~present) - 1
    terms = 2 * np.arctanh(strengths * sides[molecules])
    np.add.at(log_odds, (rows[reads.sites[~is_anchor]], samples[~is_anchor]), terms[~is_anchor])
    return log_odds

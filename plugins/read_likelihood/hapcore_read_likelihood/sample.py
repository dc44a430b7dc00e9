"""Fits one sample: its phase, its sites' states and its rate of chimeras, each in turn."""

import attrs
import numpy as np

from hapcore import Array
from hapcore_read_likelihood.clustering import clustered_signs
from hapcore_read_likelihood.exclusive import exclusive_sites
from hapcore_read_likelihood.one_sided import OneSided, find_one_sided, in_runs
from hapcore_read_likelihood.rates import Chimeras, Miscalls
from hapcore_read_likelihood.reads import Reads
from hapcore_read_likelihood.search import climb, climb_by_swaps
from hapcore_read_likelihood.site_states import SiteStates, infer_states, possible_states, site_kinds
from hapcore_read_likelihood.tree import Tree, spanning_tree

_ROUNDS = 3
_FIRST_TEMPERING = 0.95
_MANY_CHIMERAS = 0.2
"""A rate that the states of noisy sites cannot stand in for."""
_ENOUGH_GAPS = 100
_UNUSUAL, _BY_CHANCE = 0.1, 4
SHORTEST_STRETCH = 5
"""Sites. Fewer one-sided sites in a row are a common cluster of false calls."""


@attrs.frozen(eq=False)
class SampleFit:
    """Arrays are by heterozygous site."""

    reads: Reads
    """With the fitted strengths and correlations."""
    signs: Array
    states: SiteStates
    switch_odds: Array
    tree: Tree
    cut_odds: Array
    one_sided: OneSided
    exclusive: Array
    """The sites that were set aside, as the reads keep apart alleles that two haplotypes would join."""

    def seen(self) -> Array:
        return np.bincount(self.reads.sites, minlength=len(self.signs)) > 0

    def doubted(self) -> Array:
        return np.asarray(self.seen() & (self.states.not_heterozygous() > 0.5))


def fit_sample(reads: Reads, positions: Array, is_snv: Array, is_ligated: Array) -> SampleFit:
    one_sided, chimeras = find_one_sided(reads, positions), Chimeras(positions[reads.sites], is_ligated)
    fit = _fit(reads, chimeras, is_snv, one_sided)
    if one_sided.lost.any():
        # Another person's reads are one-sided too where that person is homozygous, but fit badly elsewhere.
        either = one_sided.lost | one_sided.false
        elsewhere = fit.seen() & ~in_runs(either, SHORTEST_STRETCH, positions)
        if are_unusually_many((fit.doubted() & elsewhere).sum(), elsewhere.sum()):
            return _fit(reads, chimeras, is_snv, OneSided(np.zeros_like(either), either))
    return fit


def are_unusually_many(doubted: int, seen: int) -> bool:
    """A person's own reads doubt a few in a hundred of a caller's calls, and another person's about half."""
    return bool(doubted >= _UNUSUAL * seen + _BY_CHANCE)


def _fit(reads: Reads, chimeras: Chimeras, is_snv: Array, one_sided: OneSided) -> SampleFit:
    miscalls = Miscalls(reads.strengths, is_snv[reads.sites], chimeras.is_ligated)
    as_given, stated, kinds = reads, reads.strengths, site_kinds(reads, is_snv)
    possible, exclusive = possible_states(*one_sided), np.zeros(len(is_snv), bool)
    # Tempered contacts would hide their rate, and the sites would be blamed for it.
    tempered = np.where(chimeras.is_ligated, 1, _FIRST_TEMPERING) * stated
    reads = reads._replace(strengths=tempered, correlations=chimeras.prior_correlations())
    if chimeras.has_contacts:  # No flip or switch can mend a cluster that lies among others.
        signs = clustered_signs(reads, len(is_snv))
        climb(reads, signs)
    else:
        signs = spanning_tree(reads, len(is_snv)).signs
    # Many chimeras are settled first, or the states would blame the sites for them, and hide them.
    first = chimeras.correlations(climb_by_swaps(reads, signs))
    are_many = first < 1 - 2 * _MANY_CHIMERAS
    is_settled = are_many & (chimeras.gaps_alike(reads) >= _ENOUGH_GAPS)
    reads = reads._replace(correlations=np.where(are_many, first, reads.correlations))
    for _ in range(_ROUNDS):
        now = climb_by_swaps(reads, signs)
        states = infer_states(now, stated, kinds, possible)
        strengths = states.tempered(stated, reads.sites)
        stated = miscalls.strengths(now, states.sound())
        correlations = np.where(is_settled, first, chimeras.correlations(now))
        reads = reads._replace(strengths=strengths, correlations=correlations)
    while True:
        now, cuts, cut_odds = climb(reads, signs)
        states = infer_states(now, stated, kinds, possible)
        found = exclusive_sites(as_given, signs, states, one_sided.lost)
        if not found.any():
            return SampleFit(reads, signs, states, now.switches, cuts.tree, cut_odds, one_sided, exclusive)
        exclusive |= found
        possible = possible_states(one_sided.lost, one_sided.false | exclusive)
        reads = reads._replace(strengths=np.where(exclusive[reads.sites], 0, reads.strengths))


def chance(log_odds: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))

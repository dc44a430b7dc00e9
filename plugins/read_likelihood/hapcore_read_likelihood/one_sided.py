"""Finds the stretches where reads show one allele at every site, and tells lost haplotypes from false calls.

A site is judged against the other calls of its fragments, so the sites of such a stretch would vouch for each
other. Two hidden Markov chains along the sites judge the stretch as a whole instead.

The first asks whether a site's reads are one-sided. For calls of strength c, the odds that they are:

    mean over m = +1 and -1 of the product of 1 + PURITY c m

A fragment tells its haplotype only once, so the log odds are divided by the calls that a fragment has.

The second asks why. A haplotype that is left alone has the higher allele at about half of the heterozygous
sites. A run of false calls shows the lower allele nearly throughout, or else the higher.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array, kernel
from hapcore_read_likelihood.reads import Reads

_PURITY, _ONE_ALLELE = 0.96, -1.0
_PURE_OR_MIXED = 0.99, 0.85
_SIDEDNESS = np.array([0.98, 0.02])
"""The priors of even and of one-sided reads."""
_REDRAWN_A_FRAGMENT, _REDRAWN_AFRESH = 0.1, 0.5
_CAUSES = np.array(
    [
        # The prior, and the relative chances of a site with both alleles, the lower alone, the higher alone.
        (0.92, 1.0, 0.95, 0.05),
        (0.05, 0.1, 0.05, 0.95),
        (0.03, 0.1, 0.5, 0.5),
    ]
)
_LOST, _CAUSE_REDRAWN, _SURE = 2, 0.003, 0.9
_SURELY_ONE_SIDED = 0.97
_FAR = 800_000
"""Bases. A site further from the one before is judged without it, and may be of another contig of a pack."""


class OneSided(NamedTuple):
    """Each is a mask of the sites."""

    lost: Array
    """The reads show one allele because they have only one haplotype."""
    false: Array
    """They show one allele, and nothing shows that the site has another."""


def find_one_sided(reads: Reads, positions: Array) -> OneSided:
    sites, lengths, site_count = reads.sites, np.diff(reads.offsets), len(positions)
    lower, higher = (
        np.bincount(sites, np.log1p(m * reads.strengths), site_count) for m in (-_PURITY, _PURITY)
    )
    odds, depths = np.logaddexp(lower, higher) - np.log(2), np.bincount(sites, minlength=site_count)
    shares = np.bincount(sites, np.repeat(1 / lengths, lengths), site_count) / depths.clip(1)

    is_linked = np.bincount(sites[1:][reads.has_next()[:-1]], minlength=site_count) > 0
    is_apart = _lies_apart(positions)
    redrawn = np.select([is_apart, is_linked], [1, _REDRAWN_A_FRAGMENT * shares], _REDRAWN_AFRESH)
    emissions = np.stack([np.ones(site_count), np.exp((odds * shares).clip(-30, 30))], axis=1)
    sidedness = _posterior(emissions, _SIDEDNESS, redrawn)[:, 1]
    in_stretch = sidedness > 0.5
    one_sided = in_stretch & (odds > _ONE_ALLELE) & (depths > 0)

    emissions = np.where(depths[:, None] > 0, _CAUSES.T[1 + one_sided * (1 + (higher > lower))], 1.0)
    redrawn = np.select([is_apart, np.diff(in_stretch, prepend=False)], [1, _REDRAWN_AFRESH], _CAUSE_REDRAWN)
    is_lost = _posterior(emissions, _CAUSES[:, 0].copy(), redrawn)[:, _LOST] > _SURE
    # A rare allele that some reads do show is left to the site's own states, as is a site that stands alone.
    majority = reads.strengths * np.where(higher > lower, 1, -1)[sites]
    pure, mixed = (np.bincount(sites, np.log1p(m * majority), site_count) for m in _PURE_OR_MIXED)
    is_false = one_sided & ~is_lost & (sidedness > _SURELY_ONE_SIDED) & (pure > mixed)
    return OneSided(one_sided & is_lost, in_runs(is_false, 2, positions))


def _lies_apart(positions: Array) -> Array:
    return np.asarray(np.diff(positions, prepend=positions[:1]) > _FAR)


def in_runs(chosen: Array, shortest: int, positions: Array) -> Array:
    """The chosen sites that lie in a run of at least so many."""
    runs = np.cumsum(~chosen | _lies_apart(positions))
    return np.asarray(chosen & (np.bincount(runs, chosen)[runs] >= shortest))


def _posterior(emissions: Array, prior: Array, redrawn: Array) -> Array:
    """(sites, states), for a chain whose state is drawn anew from the prior before site i with chance r[i].

    forward[i, k]      = ((1 - r[i]) forward[i - 1, k] + r[i] prior[k]) emissions[i, k], scaled to add up to 1
    backward[i - 1, k] = (1 - r[i]) ahead[k] + r[i] sum_j prior[j] ahead[j],  ahead = emissions[i] backward[i]
    """
    posterior = np.empty(emissions.shape)
    _both_ways(np.ascontiguousarray(emissions), prior, redrawn, posterior, np.ones(len(prior)))
    return posterior


@kernel
def _both_ways(emissions: Array, prior: Array, redrawn: Array, posterior: Array, backward: Array) -> None:
    count, states = emissions.shape
    for site in range(count):
        total = 0.0
        for state in range(states):
            before = posterior[site - 1, state] if site else prior[state]
            posterior[site, state] = (before + redrawn[site] * (prior[state] - before)) * emissions[
                site, state
            ]
            total += posterior[site, state]
        for state in range(states):
            posterior[site, state] /= total
    for site in range(count - 1, -1, -1):
        total = anew = 0.0
        for state in range(states):
            posterior[site, state] *= backward[state]
            backward[state] *= emissions[site, state]
            total, anew = total + posterior[site, state], anew + prior[state] * backward[state]
        for state in range(states):
            posterior[site, state] /= total
            backward[state] = (1 - redrawn[site]) * backward[state] / anew + redrawn[site]

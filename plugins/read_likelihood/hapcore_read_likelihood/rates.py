"""Error rates that are learnt from how fragments agree with each other.

Each observation is judged against what the other fragments say. Judging it against a phase that it helped to
choose would find no errors wherever depth is low.
"""

import numpy as np

from hapcore import Array
from hapcore_read_likelihood.likelihood import Evaluation
from hapcore_read_likelihood.reads import Reads

_GAP_CLASSES = (300, 1_000, 2_500, 6_000, 15_000, 40_000)
_CONTACT_CLASSES = (300, 2_000, 10_000, 50_000, 200_000, 1_000_000, 4_000_000)
_PRIOR_CHIMERAS = np.append(
    0.0002 * 1.7 ** np.arange(len(_GAP_CLASSES) + 1), [0.001, 0.005, 0.01, 0.01, 0.02, 0.03, 0.05, 0.08]
)
"""For each class of gap, and then for each class of contact."""
_ERROR_CLASSES = 10 ** (-np.array([37, 32, 29, 25, 20, 15, 10]) / 10)
_PRIOR_MISCALLS = np.full(2 * (len(_ERROR_CLASSES) + 1), 0.0003)
_PRIOR_SPREAD = 1.5
_RATES = np.append(np.geomspace(1e-5, 0.45, 60), 0.5)
_CHIMERA_FLOOR = np.where(_RATES < 0.5, -7.0, -4.5)
"""The least log prior of each rate. PCR can make a third of the molecules chimeric, or unlink them all."""
_LEVELS = np.linspace(-5, 5, 81)
_LOG_LIKELIHOODS = np.log1p(np.outer(np.tanh(_LEVELS), 1 - 2 * _RATES))
"""(levels, rates): log(1 + agreement * (1 - 2 rate)), for an agreement of tanh(level)."""


class Chimeras:
    """The chance that a molecule changes haplotype between two calls, by the distance between them.

    Hi-C and Pore-C have rates of their own, as a ligation may join the two homologues.
    """

    def __init__(self, positions: Array, is_ligated: Array) -> None:
        self.is_ligated, self.has_contacts = is_ligated, bool(is_ligated.any())
        gaps = np.diff(positions, append=positions[-1:])
        self._classes = np.searchsorted(_GAP_CLASSES, gaps)
        self._classes[is_ligated] = (
            len(_GAP_CLASSES) + 1 + np.searchsorted(_CONTACT_CLASSES, gaps[is_ligated])
        )

    def prior_correlations(self) -> Array:
        return np.asarray(1 - 2 * _PRIOR_CHIMERAS[self._classes])

    def gaps_alike(self, reads: Reads) -> Array:
        """(calls,): how many gaps between calls the rate after each is learnt from."""
        return np.asarray(np.bincount(self._classes, reads.has_next())[self._classes])

    def correlations(self, now: Evaluation) -> Array:
        gaps = np.flatnonzero(now.reads.has_next())
        others = now.gap_odds[gaps] - now.switches[now.reads.sites[gaps] + 1]
        if (
            self.has_contacts
        ):  # So many cross any place that none is needed there, but its own sites may need it.
            at_sites = now.call_odds - now.flips[now.reads.sites]
            at_ends = np.minimum(at_sites[gaps], at_sites[gaps + 1])
            others = np.minimum(others, at_ends)
        priors = np.maximum(_log_priors(_PRIOR_CHIMERAS), _CHIMERA_FLOOR)
        rates = _likeliest(now.agreements[gaps], others, self._classes[gaps], priors)
        return np.asarray(1 - 2 * rates[self._classes])


class Miscalls:
    """The chance that a call is wrong beyond what it admits, by its stated error and its kind of variant."""

    def __init__(self, stated: Array, is_snv: Array, is_ligated: Array) -> None:
        """Ligated molecules teach nothing, as a part from the other homologue looks like a miscall."""
        self._stated, self._teaches = stated, ~is_ligated
        self._classes = 2 * np.searchsorted(_ERROR_CLASSES, (1 - np.abs(stated)) / 2) + is_snv

    def strengths(self, now: Evaluation, sound_sites: Array) -> Array:
        calls = np.flatnonzero(sound_sites[now.reads.sites] & self._teaches)
        others = now.call_odds[calls] - now.flips[now.reads.sites[calls]]
        rates = _likeliest(
            (now.expected * self._stated)[calls], others, self._classes[calls], _log_priors(_PRIOR_MISCALLS)
        )
        return np.asarray(self._stated * (1 - 2 * rates[self._classes]))


def _log_priors(typical: Array) -> Array:
    """(classes, rates): normal in the logarithm of the rate."""
    return np.asarray(-((np.log(_RATES / typical[:, None]) / _PRIOR_SPREAD) ** 2) / 2)


def _likeliest(agreements: Array, others: Array, classes: Array, priors: Array) -> Array:
    """For each class, the rate that maximises the product of 1 + agreement * (1 - 2 rate), and its prior.

    An agreement is with the present phase, which the other fragments back with these log odds.
    """
    # tanh(others / 2) = P(the present phase) - P(the opposite), so the product averages over the two.
    # Single precision is enough to sort them into levels, and several times faster.
    agreements = agreements.astype(np.float32) * np.tanh(others.astype(np.float32) / 2)
    odds = (np.log((1 + 1e-6 + agreements) / (1 + 1e-6 - agreements)) / 2).clip(_LEVELS[0], _LEVELS[-1])
    levels = np.rint((odds - _LEVELS[0]) / (_LEVELS[1] - _LEVELS[0])).astype(np.int64)
    counts = np.bincount(classes * len(_LEVELS) + levels, minlength=len(priors) * len(_LEVELS))
    fits = np.einsum("cl,lr->cr", counts.reshape(len(priors), -1), _LOG_LIKELIHOODS)
    return np.asarray(_RATES[np.argmax(fits + priors, axis=1)])

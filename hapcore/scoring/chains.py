"""Lines up calls by sample, phase set and site, so that scorers compare neighbours without a Python loop."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.polyploid import same_alleles
from hapcore.data.problem import Problem, is_heterozygous

BATCH_CALLS = 2_000_000
"""Samples are taken a batch at a time, which keeps the working arrays small beside a cohort's haplotypes."""


@attrs.frozen(eq=False)
class Chains:
    """Calls in order. A chain is the calls of one sample that share their phase set labels."""

    sites: Array
    samples: Array
    joined: Array
    """The call before this one is of the same chain."""

    @classmethod
    def of(cls, chosen: Array, *labels: Array) -> "Chains":
        """The calls of a (sites, samples) mask, grouped by each of these (sites, samples) labels."""
        samples, sites = np.divmod(np.flatnonzero(chosen.T), max(len(chosen), 1))
        keys = [label[sites, samples] for label in labels]
        order = np.lexsort([*keys, samples])
        joined = np.arange(len(sites)) > 0
        for key in (*keys, samples):
            joined[1:] &= np.diff(key[order]) == 0
        return cls(sites[order], samples[order], joined)

    def pick(self, values: Array) -> Array:
        picked: Array = values[self.sites, self.samples]
        return picked

    def starts(self) -> Array:
        return np.flatnonzero(~self.joined)

    def sizes(self) -> Array:
        return np.diff(self.starts(), append=len(self.joined))

    def changes(self, values: Array) -> Array:
        """Where a value differs from the one before it in the same chain."""
        changed: Array = self.joined & (values != np.roll(values, 1))
        return changed


def batches(phasing: Phasing) -> Iterator[slice]:
    sites, samples = phasing.phase_sets.shape
    step = max(BATCH_CALLS // max(sites, 1), 1)
    return (slice(start, start + step) for start in range(0, samples, step))


def of_samples(phasing: Phasing, batch: slice) -> Phasing:
    return Phasing(phasing.haplotypes[:, batch], phasing.phase_sets[:, batch])


def phased_calls(phasing: Phasing) -> Array:
    """(sites, samples): heterozygous, and in a phase set."""
    phased: Array = is_heterozygous(phasing.haplotypes) & (phasing.phase_sets != UNPHASED)
    return phased


def same_genotype(result: Phasing, truth: Phasing) -> Array:
    if result.haplotypes.shape[2] > 2:
        return same_alleles(result.haplotypes, truth.haplotypes)
    (a, b), (c, d) = (np.moveaxis(each.haplotypes, 2, 0) for each in (result, truth))
    same: Array = ((a == c) & (b == d)) | ((a == d) & (b == c))
    return same


def turned(result: Phasing, truth: Phasing) -> Array:
    """(sites, samples): the first haplotypes differ."""
    differ: Array = result.haplotypes[..., 0] != truth.haplotypes[..., 0]
    return differ


def compared_calls(result: Phasing, truth: Phasing) -> Array:
    """(sites, samples): both phase the call, and agree on its genotype."""
    compared: Array = phased_calls(truth) & same_genotype(result, truth) & (result.phase_sets != UNPHASED)
    return compared


def compare(result: Phasing, truth: Phasing) -> Chains:
    """The compared calls, within the phase sets of both."""
    return Chains.of(compared_calls(result, truth), result.phase_sets, truth.phase_sets)


def switched(chains: Chains, result: Phasing, truth: Phasing) -> Array:
    """The calls at which the result's haplotypes must be matched to the truth's anew."""
    if result.haplotypes.shape[2] == 2:
        return chains.changes(chains.pick(turned(result, truth)))
    from hapcore.scoring.polyploid import rematched

    return rematched(chains.pick(result.haplotypes), chains.pick(truth.haplotypes), chains.joined)


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def added(tallies: Sequence[Mapping[str, Any]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for tally in tallies:
        total.update({name: int(count) for name, count in tally.items()})
    return total


@attrs.frozen
class TruthScorer(Scorer):
    """A scorer whose counts against the truth add up over samples."""

    needs_truth = True

    @abstractmethod
    def count(self, result: Phasing, truth: Phasing) -> Mapping[str, Any]:
        """Tally one batch of samples."""

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> Counter[str]:
        assert truth is not None
        return added([self.count(of_samples(result, b), of_samples(truth, b)) for b in batches(result)])

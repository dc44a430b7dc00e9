"""The papers' measures, which take a haplotype pair whole and ignore the result's phase sets."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import ABSENT, MISSING
from hapcore.scoring.chains import Chains, TruthScorer, added, phased_calls, ratio, same_genotype, turned


def _mismatches(result: Phasing, truth: Phasing) -> tuple[Array, Array]:
    """(sites, samples): true alleles that the result lacks, as it stands and with its haplotypes swapped."""
    (a, b), (c, d) = (np.moveaxis(each.haplotypes, 2, 0) for each in (result, truth))
    straight = ((a != c) & (c >= 0)).astype(np.int8) + ((b != d) & (d >= 0))
    crossed = ((b != c) & (c >= 0)).astype(np.int8) + ((a != d) & (d >= 0))
    return straight, np.where(b == ABSENT, straight, crossed)


def _polyploid_reconstruction(result: Phasing, truth: Phasing) -> dict[str, Any]:
    from hapcore.scoring.polyploid import misplaced

    known = (truth.phase_sets != UNPHASED) | (np.ptp(truth.haplotypes, axis=2) == 0)
    true = np.where(known[..., None], truth.haplotypes, MISSING)
    wrong = sum(each.sum() for each in map(misplaced, result.haplotypes.swapaxes(0, 1), true.swapaxes(0, 1)))
    return {"right": np.count_nonzero(true >= 0) - wrong, "alleles": np.count_nonzero(true >= 0)}


@attrs.frozen
class Reconstruction(TruthScorer):
    """The share of the true haplotypes' alleles that the result has, homozygous sites included."""

    name = "reconstruction"
    ploidies = EVERY_PLOIDY

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        if result.haplotypes.shape[2] > 2:
            return _polyploid_reconstruction(result, truth)
        first, second = np.moveaxis(truth.haplotypes, 2, 0)
        known = (truth.phase_sets != UNPHASED) | (first == second) | (second == ABSENT)
        straight, crossed = ((each * known).sum(axis=0) for each in _mismatches(result, truth))
        alleles = sum(np.count_nonzero((side >= 0) & known) for side in (first, second))
        return {"right": alleles - np.minimum(straight, crossed).sum(), "alleles": alleles}

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {"reconstruction_rate": ratio(total["right"], total["alleles"])}


@attrs.frozen
class SwitchDistance(TruthScorer):
    """The switch distances sd, sd' and sd'' of Rastas and others (2005)."""

    name = "switch_distance"

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        chains = Chains.of(phased_calls(truth) & same_genotype(result, truth), truth.phase_sets)
        return {
            "switches": np.count_nonzero(chains.changes(chains.pick(turned(result, truth)))),
            "substitutions": np.minimum(*_mismatches(result, truth)).sum(),
        }

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {
            "sd": None if total["substitutions"] else total["switches"],
            "sd_prime": total["switches"] + total["substitutions"],
            "sd_double_prime": total["switches"],
        }

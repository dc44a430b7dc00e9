"""How much is phased, and in how long blocks. No truth is needed."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.arrays import Array
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import Problem, is_heterozygous
from hapcore.scoring.chains import Chains, added, batches, of_samples, phased_calls, ratio

BLOCK = np.dtype([("sample", np.int32), ("first", np.int64), ("last", np.int64), ("calls", np.int32)])
"""`first` and `last` are positions."""


def find_blocks(problem: Problem, result: Phasing) -> Array:
    """A BLOCK for each phase set with two or more heterozygous calls."""
    found = [np.zeros(0, BLOCK)]
    for batch in batches(result):
        part = of_samples(result, batch)
        chains = Chains.of(phased_calls(part), part.phase_sets)
        starts, sizes = chains.starts(), chains.sizes()
        blocks = np.zeros(len(starts), BLOCK)
        blocks["sample"], blocks["calls"] = chains.samples[starts] + batch.start, sizes
        blocks["first"], blocks["last"] = problem.sites.positions[chains.sites[[starts, starts + sizes - 1]]]
        found.append(blocks[sizes > 1])
    return np.concatenate(found)


def n50(lengths: Array) -> int:
    """The length of the shortest block among the longest ones that together make half of the total."""
    descending = np.sort(lengths)[::-1]
    covered = np.cumsum(descending)
    return int(descending[np.searchsorted(covered, covered[-1] / 2)]) if len(lengths) else 0


@attrs.frozen
class Phased(Scorer):
    """The share of heterozygous calls that are in a block with at least one other."""

    name = "phased"
    ploidies = EVERY_PLOIDY

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> dict[str, Any]:
        return {
            "heterozygous": np.count_nonzero(is_heterozygous(result.haplotypes)),
            "phased": find_blocks(problem, result)["calls"].sum(),
        }

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        calls, phased = total["heterozygous"], total["phased"]
        return {"heterozygous": calls, "phased": phased, "share_phased": ratio(phased, calls)}


@attrs.frozen
class Blocks(Scorer):
    """The number of blocks, and their N50 and longest length in bases."""

    name = "blocks"
    ploidies = EVERY_PLOIDY

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> Array:
        blocks = find_blocks(problem, result)
        lengths: Array = blocks["last"] - blocks["first"]
        return lengths

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        lengths = np.concatenate([np.zeros(0, np.int64), *tallies])
        return {
            "blocks": len(lengths),
            "block_n50": n50(lengths),
            "longest_block": int(lengths.max(initial=0)),
        }

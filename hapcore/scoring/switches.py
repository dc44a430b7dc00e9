"""Errors of phase within blocks: switches, flips and Hamming distance."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.data.phasing import Phasing
from hapcore.scoring.chains import TruthScorer, added, compare, phased_calls, ratio, same_genotype


@attrs.frozen
class Switches(TruthScorer):
    """Switch errors between neighbouring heterozygous sites, and how many of them are flips of one site."""

    name = "switches"

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        chains, turned = compare(result, truth)
        switched = chains.changes(turned)
        # Each two switches in a row make one flip. A chain's first call is no switch, so runs stay within it.
        edges = np.flatnonzero(np.diff(switched, prepend=False, append=False))
        called = (truth.haplotypes[..., 0] | truth.haplotypes[..., 1]) >= 0
        return {
            "truth_phased": np.count_nonzero(phased_calls(truth)),
            "compared": len(turned),
            "changed": np.count_nonzero(called & ~same_genotype(result, truth)),
            "pairs": np.count_nonzero(chains.joined),
            "switches": np.count_nonzero(switched),
            "flips": ((edges[1::2] - edges[::2]) // 2).sum(),
        }

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {
            **{name: total[name] for name in ("truth_phased", "compared", "changed", "pairs", "switches")},
            "switch_rate": ratio(total["switches"], total["pairs"]),
            "flips": total["flips"],
            "long_switches": total["switches"] - 2 * total["flips"],
        }


@attrs.frozen
class Hamming(TruthScorer):
    """Heterozygous sites on the wrong haplotype, with each block turned the better way."""

    name = "hamming"

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        chains, turned = compare(result, truth)
        sizes = chains.sizes()
        wrong = np.add.reduceat(turned, chains.starts(), dtype=np.int64)
        return {"errors": np.minimum(wrong, sizes - wrong).sum(), "calls": sizes[sizes > 1].sum()}

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {"hamming": total["errors"], "hamming_rate": ratio(total["errors"], total["calls"])}

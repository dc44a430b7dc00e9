"""Errors of phase within blocks: switches, flips and Hamming distance."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.scoring.chains import (
    TruthScorer,
    added,
    compare,
    phased_calls,
    ratio,
    same_genotype,
    switched,
    turned,
)


@attrs.frozen
class Switches(TruthScorer):
    """Switch errors between neighbouring heterozygous sites, and how many of them are flips of one site."""

    name = "switches"
    ploidies = EVERY_PLOIDY

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        switches = switched(chains := compare(result, truth), result, truth)
        # Each two switches in a row make one flip. A chain's first call is no switch, so runs stay within it.
        edges = np.flatnonzero(np.diff(switches, prepend=False, append=False))
        called = np.bitwise_or.reduce(np.moveaxis(truth.haplotypes, 2, 0)) >= 0
        return {
            "truth_phased": np.count_nonzero(phased_calls(truth)),
            "compared": len(switches),
            "changed": np.count_nonzero(called & ~same_genotype(result, truth)),
            "pairs": np.count_nonzero(chains.joined),
            "switches": np.count_nonzero(switches),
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
    ploidies = EVERY_PLOIDY

    def count(self, result: Phasing, truth: Phasing) -> dict[str, Any]:
        chains = compare(result, truth)
        sizes, starts = chains.sizes(), chains.starts()
        if result.haplotypes.shape[2] == 2:
            wrong = np.add.reduceat(chains.pick(turned(result, truth)), starts, dtype=np.int64)
            errors = np.minimum(wrong, sizes - wrong).sum()
        else:
            from hapcore.scoring.polyploid import misplaced

            blocks = (np.split(chains.pick(each.haplotypes), starts)[1:] for each in (result, truth))
            errors = sum(wrong.any(axis=1).sum() for wrong in map(misplaced, *blocks))
        return {"errors": errors, "calls": sizes[sizes > 1].sum()}

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {"hamming": total["errors"], "hamming_rate": ratio(total["errors"], total["calls"])}

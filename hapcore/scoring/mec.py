"""Minimum error correction: how well a phasing explains the reads."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Scorer
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import ABSENT, Problem
from hapcore.scoring.chains import added, ratio


@attrs.frozen
class Mec(Scorer):
    """The fewest read calls to change so that each read fits one haplotype of each block."""

    name = "mec"
    needs = (Fragments,)
    ploidies = EVERY_PLOIDY

    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> dict[str, Any]:
        reads = problem[Fragments]
        rows = reads.rows()
        places = reads.sites, reads.samples[rows]
        sides = result.haplotypes[places].T
        sides = np.where(sides == ABSENT, sides[0], sides)
        labels = result.phase_sets[places].astype(np.int64)
        judged = ((labels != UNPHASED) | (sides == sides[0]).all(axis=0)) & (sides.max(axis=0) >= 0)
        # Blocks turn over freely, so a read is judged in each on its own.
        _, pieces = np.unique(((rows << 32) + labels)[judged], return_inverse=True)
        costs = [np.bincount(pieces, ((side != reads.alleles) & (side >= 0))[judged]) for side in sides]
        return {"errors": np.min(costs, axis=0).sum(), "calls": np.count_nonzero(judged)}

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        total = added(tallies)
        return {"mec": total["errors"], "mec_rate": ratio(total["errors"], total["calls"])}

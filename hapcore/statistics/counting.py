"""Counts one sample's calls and blocks. The figures have the names and the meanings of `whatshap stats`."""

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED
from hapcore.data.problem import MISSING, is_heterozygous

_COUNTS = ("variants", "phased", "unphased", "singletons", "blocks")


@attrs.frozen(eq=False)
class PhaseCounts:
    """Of one sample, on one contig or several."""

    counts: Counter[str]
    sizes: Array
    """Each block's calls."""
    lengths: Array
    """In bases, of the blocks cut so that none overlaps another."""
    genome: float
    """The length of the contigs that have a block, or NaN if one is not known."""

    @classmethod
    def of(
        cls, positions: Array, is_snv: Array, pairs: Array, labels: Array, contig_length: float
    ) -> "PhaseCounts":
        heterozygous, sets = is_heterozygous(pairs), phase_sets(pairs, labels)
        blocks = [sites for sites in sets.values() if len(sites) > 1]
        counts = {
            "variants": len(pairs),
            "missing": (pairs == MISSING).any(axis=1).sum(),
            "heterozygous_variants": heterozygous.sum(),
            "heterozygous_snvs": (heterozygous & is_snv).sum(),
            "unphased": (heterozygous & (labels == UNPHASED)).sum(),
            "singletons": len(sets) - len(blocks),
            "blocks": len(blocks),
            "phased": sum(map(len, blocks)),
            "phased_snvs": sum(is_snv[sites].sum() for sites in blocks),
        }
        return cls(
            Counter({name: int(count) for name, count in counts.items()}),
            np.array([len(sites) for sites in blocks], np.int64),
            _lengths_apart([positions[sites] for sites in blocks]),
            contig_length if blocks else 0,
        )

    @classmethod
    def total(cls, parts: Sequence["PhaseCounts"]) -> "PhaseCounts":
        none = np.zeros(0, np.int64)
        return cls(
            sum((part.counts for part in parts), Counter()),
            np.concatenate([none, *(part.sizes for part in parts)]),
            np.concatenate([none, *(part.lengths for part in parts)]),
            sum(part.genome for part in parts),
        )

    def figures(self) -> dict[str, Any]:
        """None stands for a figure that has no value."""
        counts = self.counts
        calls, snvs = counts["heterozygous_variants"], counts["heterozygous_snvs"]
        return {
            **{name: counts[name] for name in _COUNTS},
            **_spread("variant_per_block", self.sizes),
            **_spread("bp_per_block", self.lengths),
            "heterozygous_variants": calls,
            "heterozygous_snvs": snvs,
            "phased_snvs": counts["phased_snvs"],
            "phased_fraction": counts["phased"] / calls if calls else None,
            "phased_snvs_fraction": counts["phased_snvs"] / snvs if snvs else None,
            "block_n50": _ng50(self.lengths, self.genome),
            "missing": counts["missing"],
        }


def phase_sets(pairs: Array, labels: Array) -> dict[int, Array]:
    """The heterozygous sites of each set, by its label."""
    sites = np.flatnonzero(is_heterozygous(pairs) & (labels != UNPHASED))
    sites = sites[np.argsort(labels[sites], kind="stable")]
    names, starts = np.unique(labels[sites], return_index=True)
    return dict(zip(names.tolist(), np.split(sites, starts)[1:], strict=True))


def _lengths_apart(blocks: list[Array]) -> Array:
    """A block gives way to one that begins inside it, and keeps its sites on either side of that one."""
    waiting = [(int(block[0]), number, block) for number, block in enumerate(blocks)]
    heapq.heapify(waiting)
    lengths = []
    while waiting:
        first, number, block = heapq.heappop(waiting)
        if waiting and block[-1] > (inner := waiting[0][2])[0]:
            if len(after := block[np.searchsorted(block, inner[-1], "right") :]) > 1:
                heapq.heappush(waiting, (int(after[0]), number, after))
            block = block[: np.searchsorted(block, inner[0])]
        if len(block) > 1:
            lengths.append(int(block[-1]) - first)
    return np.array(lengths, np.int64)


def _spread(name: str, values: Array) -> dict[str, Any]:
    return {
        f"{name}_median": float(np.median(values)) if len(values) else None,
        f"{name}_avg": float(values.mean()) if len(values) else None,
        f"{name}_min": int(values.min()) if len(values) else 0,
        f"{name}_max": int(values.max(initial=0)),
        f"{name}_sum": int(values.sum()),
    }


def _ng50(lengths: Array, genome: float) -> int | None:
    """Blocks of this length or more cover half of the genome. It is 0 if all together do not."""
    if not genome > 0:
        return None
    descending = np.sort(lengths)[::-1]
    return int(np.append(descending, 0)[np.searchsorted(np.cumsum(descending), genome / 2)])

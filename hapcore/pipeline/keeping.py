"""Decides which of the input's phase stays. An old set gives way only if the run phases a call of it.

| calls | keep their old phase |
| --- | --- |
| outside the regions, or polyploid | always |
| of a sample with old phase, and none new on the contig | always |
| of an old set that links calls, none of which is phased anew | always |
| in skipped records, such as filtered ones | if two calls of their set stay, as one links nothing |
"""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import is_heterozygous

_TALLIES = ("calls", "rephased", "fixed", "skipped", "members")
OLD_SET = np.dtype([(name, np.int64) for name in ("key", *_TALLIES)])
"""An old set's heterozygous calls, and how many are phased anew, always kept, or in skipped records.
`members` counts its always kept calls of any kind."""


def set_keys(samples: Array, labels: Array) -> Array:
    """One number for a sample's phase set."""
    return np.asarray(samples.astype(np.int64) << 32 | labels.astype(np.int64) & 0xFFFFFFFF)


@attrs.frozen(eq=False)
class OldCalls:
    """Some records' old phase, and the part that the records have in the run."""

    phase_sets: Array
    """(records, samples), as are the next two."""
    heterozygous: Array
    fixed: Array
    """Always kept."""
    solved: Array
    """(records,): put to the solver."""

    @classmethod
    def of(cls, old: Phasing | None, sample_count: int, in_regions: Array, solved: Array) -> "OldCalls":
        shape, outside = (len(solved), sample_count), ~in_regions[:, None]
        if old is None:
            none = np.broadcast_to(np.int32(UNPHASED), shape)
            return cls(none, np.broadcast_to(False, shape), np.broadcast_to(outside, shape), solved)
        unread = (old.phase_sets != UNPHASED) & (old.haplotypes[..., 0] < 0) & (old.haplotypes[..., 1] < 0)
        return cls(old.phase_sets, is_heterozygous(old.haplotypes) | unread, unread | outside, solved)

    def tally(self, rephased: Array) -> Array:
        """An OLD_SET for each set, given the (records, samples) calls that have new phase."""
        fixed = self.fixed
        at = np.nonzero((self.phase_sets != UNPHASED) & (self.heterozygous | fixed))
        rows = np.zeros(len(at[0]), OLD_SET)
        rows["key"], rows["calls"] = set_keys(at[1], self.phase_sets[at]), self.heterozygous[at]
        rows["rephased"], rows["members"] = rephased[at], fixed[at]
        rows["fixed"] = fixed[at] & self.heterozygous[at]
        rows["skipped"] = ~fixed[at] & ~self.solved[at[0]]
        return added_by_key(rows)


def added_by_key(rows: Array) -> Array:
    keys, places = np.unique(rows["key"], return_inverse=True)
    sums = np.zeros(len(keys), OLD_SET)
    for name in _TALLIES:
        sums[name] = np.bincount(places, rows[name], len(keys))
    sums["key"] = keys
    return sums


@attrs.frozen(eq=False)
class Keeping:
    """The verdicts on one contig."""

    whole_samples: Array
    whole_sets: Array
    """By their keys, as are the next two."""
    skipped_sets: Array
    """Those whose calls in skipped records stay."""
    names_in_use: Array

    @classmethod
    def decide(cls, sets: Array, has_new_phase: Array) -> tuple["Keeping", int, int]:
        """Also how many heterozygous calls inside the regions keep their phase, and how many only lose it."""
        samples = sets["key"] >> 32
        idle = np.isin(samples, samples[sets["calls"] > 0]) & ~has_new_phase[samples]
        whole = idle | ((sets["rephased"] == 0) & (sets["calls"] > 1))
        skipped = sets["fixed"] + sets["skipped"] > 1
        kept = np.where(whole, sets["calls"] - sets["fixed"], sets["skipped"] * skipped)
        lost = sets["calls"] - sets["fixed"] - sets["rephased"] - kept
        in_use = whole | skipped | (sets["members"] > 0)
        keeping = cls(np.unique(samples[idle]), *(sets["key"][chosen] for chosen in (whole, skipped, in_use)))
        return keeping, int(kept.sum()), int(lost.sum())

    def kept(self, calls: OldCalls) -> Array:
        """(records, samples): the calls that stay as they are."""
        kept, labels = calls.fixed.copy(), calls.phase_sets
        kept[:, self.whole_samples] = True
        if len(self.whole_sets) or len(self.skipped_sets):
            keys = set_keys(np.arange(labels.shape[1]), labels)
            kept |= np.isin(keys, self.whole_sets) | (
                np.isin(keys, self.skipped_sets) & ~calls.solved[:, None]
            )
        return kept

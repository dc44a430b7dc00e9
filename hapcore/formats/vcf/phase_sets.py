"""Reads the phase that a VCF states: by PS, by PSL, or in GATK's HP and PID."""

import zlib
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, WHOLE_CONTIG
from hapcore.data.problem import is_heterozygous
from hapcore.formats.vcf.header import encode
from hapcore.formats.vcf.kernels import NO_VALUE
from hapcore.formats.vcf.lines import Lines

Named = tuple[int, int, tuple[str, str]]
"""A line, a sample, and the haplotype that each of its two alleles is on, or "." where it is on none."""


def labels_by_ps(lines: Lines, slots: Array, has_bar: Array) -> Array:
    """A phased call with no PS is in the contig-wide set, as the VCF specification has it."""
    names = lines.numbers("PS", slots)
    return np.where(has_bar, np.where(names > 0, names, np.int32(WHOLE_CONTIG)), np.int32(UNPHASED))


def named_haplotypes(lines: Lines, slots: Array, has_bar: Array, keys: Collection[str]) -> Iterator[Named]:
    """The calls that PSL or HP phases, if among `keys`. A bar in GT wins over HP."""
    for key in ("PSL", "HP"):
        for line, sample, value in lines.values(key, slots) if key in keys else ():
            first, *rest = value.split(",")
            if key == "PSL" or not has_bar[line, sample]:
                second = rest[0] if rest else "."
                # Some files give both alleles the set's name, and leave the order to GT.
                yield line, sample, (first, second + "," if second == first else second)


def labels_by_any_field(lines: Lines, slots: Array, has_bar: Array, keys: Collection[str]) -> Array:
    """A label for each call's set, from its text alone, so that it holds along the contig."""
    labels = labels_by_ps(lines, slots, has_bar)
    if "PID" in keys:
        names = lines.numbers("PID", slots)
        labels = np.where((names != NO_VALUE) & (labels < 0), names, labels)
    for line, sample, pair in named_haplotypes(lines, slots, has_bar, keys):
        labels[line, sample] = zlib.crc32(encode(min(name for name in pair if name != "."))) >> 1
    return labels


def join_named_haplotypes(calls: Iterable[Named], positions: Array, haplotypes: Array, labels: Array) -> None:
    """Order and label a contig's heterozygous calls in place. A set is named by its first position."""
    joined = _Haplotypes()
    calls = [call for call in calls if is_heterozygous(haplotypes[call[0], call[1]])]
    for site, sample, (first, second) in calls:
        labels[site, sample] = UNPHASED
        if "." not in (first, second):
            joined.set_opposite((sample, first), (sample, second))
    sets: dict[tuple[int, str], tuple[int, bool]] = {}
    taken = {sample: set(labels[:, sample].tolist()) for sample in {call[1] for call in calls}}
    for site, sample, (first, second) in sorted(calls):
        root, is_opposite = joined.find((sample, second if first == "." else first))
        is_opposite ^= first == "."
        if root not in sets:
            name = max(int(positions[site]), 1)
            while name in taken[sample]:
                name += 1
            taken[sample].add(name)
            # HP numbers the haplotypes. Other sets keep the order of their first call.
            sets[root] = name, is_opposite and not root[1].endswith("-1")
        labels[site, sample] = sets[root][0]
        if is_opposite != sets[root][1]:
            haplotypes[site, sample] = haplotypes[site, sample, ::-1].copy()


class _Haplotypes:
    """Union-find over a sample's haplotype names, which keeps whether a name is opposite its leader."""

    def __init__(self) -> None:
        self._leaders: dict[tuple[int, str], tuple[tuple[int, str], bool]] = {}

    def find(self, name: tuple[int, str]) -> tuple[tuple[int, str], bool]:
        is_opposite = False
        while name in self._leaders:
            name, step = self._leaders[name]
            is_opposite ^= step
        return name, is_opposite

    def set_opposite(self, first: tuple[int, str], second: tuple[int, str]) -> None:
        (one, turned), (other, other_turned) = self.find(first), self.find(second)
        if one != other:
            self._leaders[max(one, other)] = min(one, other), turned == other_turned

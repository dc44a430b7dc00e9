"""A random reference, a sample's variants on it, and noisy reads of its haplotypes."""

from typing import NamedTuple

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import Sites

CONTIG = "chr1"
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_LONGEST_INDEL = 6
_INSERTED = -1


class Strand(NamedTuple):
    """A haplotype or a read."""

    bases: Array
    places: Array
    """Each base's place in the reference, or -1 where it is inserted."""

    def take(self, indexes: Array | slice) -> "Strand":
        return Strand(self.bases[indexes], self.places[indexes])

    def cigar(self) -> list[tuple[int, int]]:
        """As (operation, size) pairs. The first and last bases must have a place."""
        inserted = self.places == _INSERTED
        deleted = np.diff(np.maximum.accumulate(self.places), prepend=self.places[0]).clip(1) - 1
        sizes = np.stack([deleted, np.ones_like(deleted)], axis=1).ravel()
        operations = np.stack([np.full(len(deleted), 2), inserted], axis=1).ravel().repeat(sizes)
        starts = np.flatnonzero(np.diff(operations, prepend=-1))
        return list(
            zip(operations[starts].tolist(), np.diff(starts, append=len(operations)).tolist(), strict=True)
        )


def letters(bases: Array) -> str:
    return str(_LETTERS[bases].tobytes().decode())


def random_reference(length: int, rng: np.random.Generator) -> Array:
    runs = np.where(rng.random(length) < 0.01, rng.integers(4, 10, length), 1)
    return rng.integers(4, size=length).repeat(runs)[:length]


def random_sites(reference: Array, spacing: int, rng: np.random.Generator) -> Sites:
    """SNVs, with one insertion and one deletion in every ten sites. None overlap."""
    steps = (
        _LONGEST_INDEL + 1 + rng.geometric(1 / (spacing - _LONGEST_INDEL - 1), 2 * len(reference) // spacing)
    )
    positions = np.cumsum(steps)
    positions = positions[positions < len(reference) - _LONGEST_INDEL]
    alleles = []
    for place, kind in zip(
        (positions - 1).tolist(), rng.integers(10, size=len(positions)).tolist(), strict=True
    ):
        own, size = letters(reference[place : place + 1]), int(rng.integers(1, _LONGEST_INDEL + 1))
        if kind == 0:
            alleles.append((own, own + letters(rng.integers(4, size=size))))
        elif kind == 1:
            alleles.append((letters(reference[place : place + 1 + size]), own))
        else:
            alleles.append((own, letters((reference[place : place + 1] + rng.integers(1, 4)) % 4)))
    return Sites(CONTIG, positions, alleles)


def haplotype(reference: Array, sites: Sites, carried: Array) -> Strand:
    bases, places, done = [], [], 0
    for site in np.flatnonzero(carried).tolist():
        (old, new), start = sites.alleles[site], int(sites.positions[site]) - 1
        bases += [reference[done:start], np.array(["ACGT".index(letter) for letter in new])]
        places += [np.arange(done, start + 1), np.full(len(new) - 1, _INSERTED)]
        done = start + len(old)
    return Strand(
        np.concatenate([*bases, reference[done:]]), np.concatenate([*places, np.arange(done, len(reference))])
    )


def misread(template: Strand, error: float, rng: np.random.Generator) -> Strand:
    """Slips drop or double a base, mostly in homopolymers. Inserted bases at the ends are cut off."""
    count = len(template.bases)
    slip_rates = error * np.where(template.bases == np.roll(template.bases, 1), 1.1, 0.2)
    copies = np.where(rng.random(count) < slip_rates, 2 * rng.integers(2, size=count), 1)
    sources = np.arange(count).repeat(copies)
    bases, places = template.take(sources)
    places[np.diff(sources, prepend=-1) == 0] = _INSERTED
    bases = (bases + (rng.random(len(bases)) < error / 2) * rng.integers(1, 4, len(bases))) % 4
    placed = np.flatnonzero(places != _INSERTED)
    return Strand(bases, places).take(slice(placed[0], placed[-1] + 1))

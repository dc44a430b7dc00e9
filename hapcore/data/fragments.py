"""Read evidence: the alleles that each sequenced molecule shows."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from hapcore.data.arrays import Array, DataError, array_field, cast, first_of
from hapcore.data.problem import ABSENT, HOW_TO_GIVE_ALLELES, MISSING, alleles_field

DEFAULT_ERROR = 0.05
"""The error rate of a call whose file states none."""


@attrs.frozen(eq=False)
class Fragments:
    """A sparse matrix with one row a molecule.

    Fragment `f` owns the calls `offsets[f]:offsets[f + 1]`, in order of site and at most one a site.
    """

    kind: ClassVar[str] = "reads"
    offsets: Array = array_field(np.int64, "fragments + 1")
    sites: Array = array_field(np.int32, "calls")
    """Indexes into the problem's sites."""
    alleles: Array = alleles_field("calls")
    errors: Array = array_field(
        np.float32,
        "calls",
        default=attrs.Factory(
            lambda self: np.full(len(self.sites), DEFAULT_ERROR, np.float32), takes_self=True
        ),
    )
    """The chance that the molecule carries the sample's other allele: above 0, and at most 0.5."""
    samples: Array = array_field(
        np.int32,
        "fragments",
        default=attrs.Factory(lambda self: np.zeros(len(self.offsets[1:]), np.int32), takes_self=True),
    )
    """Indexes into the problem's samples."""
    contacts: Array = array_field(
        np.int64,
        "fragments",
        default=attrs.Factory(lambda self: np.zeros(len(self.offsets[1:]), np.int64), takes_self=True),
    )
    """0, except for a Hi-C or Pore-C molecule. That has a number of its own, the same in every region."""

    def __attrs_post_init__(self) -> None:
        if len(self.contacts) != len(self.samples) and not self.contacts.any():
            # `attrs.evolve` hands on the default of another number of fragments.
            object.__setattr__(self, "contacts", np.zeros(len(self.samples), np.int64))
        if not len(self.offsets):
            raise DataError("Fragments.offsets is empty. With no fragments, it is [0].")
        if not self.offsets[-1] == len(self.sites) == len(self.alleles) == len(self.errors):
            raise DataError("Fragments: offsets, sites, alleles and errors disagree on the number of calls")
        if len(self.samples) != len(self.offsets) - 1:
            raise DataError("Fragments: offsets and samples disagree on the number of fragments")
        if len(self.contacts) != len(self.samples):
            raise DataError("Fragments: offsets and contacts disagree on the number of fragments")

    def __len__(self) -> int:
        return len(self.samples)

    @classmethod
    def from_matrix(cls, matrix: Array) -> "Fragments":
        """One sample's fragments from a dense (fragments, sites) matrix with MISSING in the holes."""
        matrix = cast(matrix, np.int8, "matrix", ABSENT, HOW_TO_GIVE_ALLELES)
        if matrix.ndim != 2:
            raise DataError(f"matrix: expected an array of shape (fragments, sites), got {matrix.shape}")
        if matrix.min(initial=0) < ABSENT:
            raise DataError(f"{first_of(matrix < ABSENT, matrix, 'matrix')}. {HOW_TO_GIVE_ALLELES}")
        called = matrix >= 0
        return cls(_offsets(called.sum(axis=1)), np.nonzero(called)[1], matrix[called])

    @classmethod
    def concatenate(cls, parts: Sequence["Fragments"]) -> "Fragments":
        """The fragments of all the parts, in order."""
        parts = parts or [cls.from_matrix(np.zeros((0, 0), np.int8))]
        return cls(
            _offsets(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.sites for part in parts]),
            np.concatenate([part.alleles for part in parts]),
            np.concatenate([part.errors for part in parts]),
            np.concatenate([part.samples for part in parts]),
            np.concatenate([part.contacts for part in parts]),
        )

    def to_matrix(self, site_count: int) -> Array:
        """The dense (fragments, sites) matrix, for small problems."""
        matrix = np.full((len(self), site_count), MISSING, np.int8)
        matrix[self.rows(), self.sites] = self.alleles
        return matrix

    def rows(self) -> Array:
        """(calls,): the fragment that each call belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def keep_calls(self, keep: Array) -> "Fragments":
        """Only the calls that this (calls,) mask keeps. Fragments left empty are dropped."""
        lengths = np.bincount(self.rows()[keep], minlength=len(self))
        left = lengths > 0
        return Fragments(
            _offsets(lengths[left]),
            self.sites[keep],
            self.alleles[keep],
            self.errors[keep],
            self.samples[left],
            self.contacts[left],
        )

    def of_sample(self, sample: int) -> "Fragments":
        """The fragments of one sample."""
        return self.keep_calls(np.repeat(self.samples == sample, np.diff(self.offsets)))


def _offsets(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)])

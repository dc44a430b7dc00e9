"""A problem: the sites and samples of one region, and the evidence about them."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np

from hapcore.data.arrays import PLOIDY, Array, DataError, array_field, first_of, tuple_field

Evidence = TypeVar("Evidence")

MISSING = -1
"""An allele that was not called."""
ABSENT = -2
"""It fills the places after a call's last allele, such as the second of a haploid call."""
MAX_ALLELES = 127
"""Alleles at one site, REF included: what an int8 can number."""
MALE, FEMALE = 1, 2
"""As in a PED file, where 0 is unknown."""
HOW_TO_GIVE_ALLELES = (
    f"Give each allele's index in Sites.alleles, and MISSING ({MISSING}) where there is none."
)


def alleles_field(*axes: str) -> Any:
    """A field that holds an array of allele numbers."""
    return array_field(np.int8, *axes, lowest=ABSENT, remedy=HOW_TO_GIVE_ALLELES)


@attrs.frozen(eq=False)
class Sites:
    """Variant sites of one contig, by position. Two sites may share a position."""

    contig: str
    positions: Array = array_field(np.int64, "sites")
    """Counted from 1."""
    alleles: Sequence[tuple[str, ...]] = tuple_field()
    """REF, then each ALT. Every other array names an allele by its index here."""
    ids: Sequence[str] = tuple_field(
        default=attrs.Factory(lambda self: (".",) * len(self.positions), takes_self=True)
    )
    records: Array = array_field(
        np.int64, "sites", default=attrs.Factory(lambda self: np.arange(len(self.positions)), takes_self=True)
    )
    """Each site's place among all the records of the input file, counted from 0."""

    def __attrs_post_init__(self) -> None:
        if not len(self.positions) == len(self.alleles) == len(self.ids) == len(self.records):
            raise DataError(
                f"Sites: positions, alleles, ids and records differ in length: {len(self.positions):,}, "
                f"{len(self.alleles):,}, {len(self.ids):,} and {len(self.records):,}. Give one for each site."
            )

    def __len__(self) -> int:
        return len(self.positions)

    @classmethod
    def numbered(cls, count: int, alleles: tuple[str, ...] = ("A", "C")) -> "Sites":
        """Sites at positions 1, 2, 3 and so on, for data that has no coordinates."""
        return cls("1", np.arange(1, count + 1), (alleles,) * count)

    def take(self, indexes: Array) -> "Sites":
        """The sites at these indexes."""
        chosen = indexes.tolist()
        alleles, ids = [self.alleles[i] for i in chosen], [self.ids[i] for i in chosen]
        return Sites(self.contig, self.positions[indexes], alleles, ids, self.records[indexes])


@attrs.frozen(eq=False)
class Genotypes:
    """Each call's alleles, in no order. A haploid call is (allele, ABSENT); an uncalled allele is MISSING."""

    calls: Array = alleles_field("sites", "samples", PLOIDY)

    def heterozygous(self) -> Array:
        """(sites, samples): all the alleles are called, and some differ."""
        return is_heterozygous(self.calls)


def is_heterozygous(pairs: Array) -> Array:
    """Which calls, along the last axis, have no missing allele and not all the same."""
    if pairs.shape[-1] > 2:
        differs = (pairs != pairs[..., :1]) & (pairs != ABSENT)
        return np.asarray(differs.any(axis=-1) & (pairs != MISSING).all(axis=-1))
    first, second = pairs[..., 0], pairs[..., 1]
    differ: Array = (first != second) & ((first | second) >= 0)
    return differ


@attrs.frozen(eq=False)
class Panel:
    """Phased reference haplotypes, in the problem's sites and allele numbers.

    A site that the panel lacks is MISSING throughout, as is an allele that the problem's site lacks.
    """

    kind: ClassVar[str] = "population"
    haplotypes: Array = alleles_field("sites", "haplotypes")

    def present(self) -> Array:
        """(sites,): the panel has this site."""
        return np.asarray(self.haplotypes.max(axis=1, initial=MISSING) >= 0)


@attrs.frozen(eq=False)
class GeneticMap:
    """The genetic position of each site. It never decreases."""

    centimorgans: Array = array_field(np.float64, "sites")

    def __attrs_post_init__(self) -> None:
        if (unknown := ~np.isfinite(self.centimorgans)).any():
            place = first_of(unknown, self.centimorgans, "GeneticMap.centimorgans")
            raise DataError(f"{place}. Interpolate a position for every site.")


def _parents_field() -> Any:
    return array_field(np.int32, "people", lowest=-1, remedy="Give an index into names, or -1 for unknown.")


@attrs.frozen(eq=False)
class Pedigree:
    """Who is whose child. The problem's samples come first, in order; then relatives with no genotypes."""

    kind: ClassVar[str] = "pedigree"
    names: Sequence[str] = tuple_field()
    fathers: Array = _parents_field()
    """An index into `names`, or -1 where unknown."""
    mothers: Array = _parents_field()
    sexes: Array = array_field(
        np.int8,
        "people",
        default=attrs.Factory(lambda self: np.zeros(len(self.names), np.int8), takes_self=True),
    )
    """1 for male, 2 for female and 0 for unknown, as in a PED file."""

    def __attrs_post_init__(self) -> None:
        if len(self.sexes) != len(self.names) and not self.sexes.any():
            # `attrs.evolve` hands on the default of a pedigree of another size.
            object.__setattr__(self, "sexes", np.broadcast_to(np.int8(0), len(self.names)))
        if not len(self.names) == len(self.fathers) == len(self.mothers) == len(self.sexes):
            raise DataError(
                "Pedigree: names, fathers, mothers and sexes differ in length. Give one a person."
            )
        if (wrong := (self.sexes < 0) | (self.sexes > 2)).any():
            place = first_of(wrong, self.sexes, "Pedigree.sexes")
            raise DataError(f"{place}. Give 1 for male, 2 for female and 0 for unknown.")

    def families(self) -> Array:
        """(people,): a label that two people share when a chain of parents and children joins them."""
        leader = list(range(len(self.names)))

        def find(person: int) -> int:
            while leader[person] != person:
                leader[person] = leader[leader[person]]
                person = leader[person]
            return person

        for parents in (self.fathers, self.mothers):
            for child in np.flatnonzero(parents >= 0).tolist():
                leader[find(child)] = find(int(parents[child]))
        return np.array([find(person) for person in range(len(leader))], np.int64)


@attrs.frozen(eq=False)
class Problem:
    """One region to phase. Evidence is held by type: `problem[Genotypes]`, `problem.get(Panel)`.

    Any class can be evidence. One with a `kind` attribute, such as "reads", is a source of phase.
    """

    sites: Sites
    samples: Sequence[str] = tuple_field(passes_text=True)
    evidence: Sequence[object] = tuple_field(default=(), ordered=False)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.samples, str):
            # "abc" names three samples only where the genotypes show that it is not one name.
            genotypes = self.get(Genotypes)
            if len(self.samples) != (1 if genotypes is None else genotypes.calls.shape[1]):
                raise DataError("Problem.samples takes a list, not a single str. Put it in a list.")
            object.__setattr__(self, "samples", tuple(self.samples))

    def get(self, evidence_type: type[Evidence]) -> Evidence | None:
        return next((item for item in self.evidence if isinstance(item, evidence_type)), None)

    def __getitem__(self, evidence_type: type[Evidence]) -> Evidence:
        if (found := self.get(evidence_type)) is None:
            raise KeyError(f"the problem has no {evidence_type.__name__}")
        return found

    def with_evidence(self, *added: object) -> "Problem":
        """A copy with this evidence, in place of any of the same types."""
        replaced = {type(item) for item in added}
        kept = [item for item in self.evidence if type(item) not in replaced]
        return attrs.evolve(self, evidence=(*kept, *added))

    def centimorgans(self) -> Array:
        """The sites' genetic positions: from the map, or at 1 cM/Mb without one."""
        genetic_map = self.get(GeneticMap)
        return self.sites.positions / 1e6 if genetic_map is None else genetic_map.centimorgans

"""Pedigrees from PED and FAM files, matched to the input's samples."""

import graphlib
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Reader, Survey
from hapcore.contracts.context import Context
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import FEMALE, MALE, Pedigree, Problem
from hapcore.formats.plink.people import UNKNOWN, Person, looks_like_people, people_in
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.table import head_rows, read_rows

Parents = dict[str, tuple[str | None, str | None]]
"""Each person's father and mother."""


@attrs.frozen
class _Everywhere:
    """The evidence source: one pedigree serves every region."""

    pedigree: Pedigree

    def __call__(self, problem: Problem, context: Context) -> Pedigree:
        return self.pedigree


@attrs.frozen
class PedigreeReader(Reader):
    """Pedigrees: PED and FAM files, or three columns of child, father and mother."""

    name: ClassVar[str] = "pedigree"
    gives: ClassVar[tuple[type, ...]] = (Pedigree,)
    ploidies = EVERY_PLOIDY

    def recognises(self, path: Path, head: bytes) -> bool:
        return looks_like_people(head_rows(head, comments=True)) or path.suffix.lower() in (".ped", ".fam")

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        people = [person for person, _ in people_in(read_rows(path, comments=True))]
        samples = {*survey.samples, *survey.other_samples}
        _refuse_shifted_columns(path, people, samples)
        parents, sexes = _parents(path, _respelt(people, samples, context), samples)
        _refuse_loops(path, parents)
        unlisted = [sample for sample in survey.samples if sample not in parents]
        if len(unlisted) == len(survey.samples):
            raise InputError(
                f"{path}: none of its people ({listing(person.id for person in people)}) is a sample of the "
                f"input ({listing(survey.samples)}). A sample's name must be a person's ID, or FAMILY_ID."
            )
        if unlisted:
            context.note(f"{path} does not list {listing(unlisted)}: taken as unrelated.")
        _warn_of_swapped_parents(path, people, context)
        pedigree = _pedigree(parents, sexes, survey.samples)
        if absent := pedigree.names[len(survey.samples) :]:
            context.note(f"{path}: parents with no genotypes here: {listing(absent)}.")
        return _Everywhere(pedigree)


def write_pedigree(path: Path, pedigree: Pedigree) -> None:
    """Save a .fam file."""
    names = [*pedigree.names, UNKNOWN]
    fathers, mothers = pedigree.fathers.tolist(), pedigree.mothers.tolist()
    sexes = dict.fromkeys(fathers, MALE) | dict.fromkeys(mothers, FEMALE)
    sexes |= {person: sex for person, sex in enumerate(pedigree.sexes.tolist()) if sex}
    families = np.unique(pedigree.families(), return_inverse=True)[1]
    with path.open("w", encoding="utf-8") as file:
        for person, (father, mother) in enumerate(zip(fathers, mothers, strict=True)):
            relatives = names[person], names[father], names[mother]
            print(f"F{families[person] + 1}", *relatives, sexes.get(person, 0), -9, sep="\t", file=file)


def _refuse_shifted_columns(path: Path, people: Sequence[Person], samples: Collection[str]) -> None:
    """Without a header that we know, four columns start with a family. Breeders' start with the animal."""
    by_id = {p.id for p in people if p.id in samples or f"{p.family}_{p.id}" in samples}
    by_family = {person.family for person in people if person.family in samples}
    nobody = [
        p
        for p in people
        if p.id not in by_id and p.family in samples and p.id.upper() in (UNKNOWN, "NA", ".")
    ]
    if len(by_family) > len(by_id) or nobody:
        raise InputError(
            f"{path}: its first column names samples ({listing(sorted(by_family))}), but would be taken "
            "for the family, and the second for the person. Add a header such as `ID sire dam`."
        )


def _respelt(people: Sequence[Person], samples: Collection[str], context: Context) -> list[Person]:
    """With the samples' own spelling, where a name differs from one only in case or in Unicode form."""
    listed = {person.id for person in people}
    alike: dict[str, list[str]] = {}
    for sample in samples:
        alike.setdefault(_folded(sample), []).append(sample)

    def spelt(name: str) -> str:
        found = alike.get(_folded(name), [])
        if name in samples or len(found) != 1 or {name, *found} <= listed:
            return name
        context.count("pedigree names matched to a sample despite their case")
        return found[0]

    return [attrs.evolve(p, id=spelt(p.id), father=spelt(p.father), mother=spelt(p.mother)) for p in people]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _parents(
    path: Path, people: Sequence[Person], samples: Collection[str]
) -> tuple[Parents, dict[str, int]]:
    """Everyone listed or named as a parent, under their sample's name if they have one; and the sexes."""
    families: dict[str, set[str]] = {}
    for person in people:
        for member in (person.id, person.father, person.mother):
            families.setdefault(member, set()).add(person.family)

    def name(family: str, member: str) -> str:
        full = f"{family}_{member}"
        return full if full in samples or (member not in samples and len(families[member]) > 1) else member

    parents: Parents = {}
    lines: dict[str, int] = {}
    sexes: dict[str, int] = {}
    for person in people:
        child = name(person.family, person.id)
        father, mother = (
            None if x == UNKNOWN else name(person.family, x) for x in (person.father, person.mother)
        )
        place = f"{path}, line {person.line}"
        if parents.setdefault(child, (father, mother)) != (father, mother):
            raise InputError(
                f"{place}: {child} is also on line {lines[child]}, with other parents. List each person "
                "once; if they are two people, name their samples FAMILY_ID."
            )
        if person.sex_code() and sexes.setdefault(child, person.sex_code()) != person.sex_code():
            raise InputError(
                f"{place}: {child} is also on line {lines[child]}, with the other sex. List each once."
            )
        lines[child] = person.line
    named = [parent for pair in parents.values() for parent in pair if parent and parent not in parents]
    fathers, mothers = ({pair[side] for pair in parents.values() if pair[side]} for side in range(2))
    by_role = {name: MALE if name in fathers else FEMALE for name in fathers ^ mothers if name}
    return parents | dict.fromkeys(named, (None, None)), by_role | sexes


def _refuse_loops(path: Path, parents: Parents) -> None:
    try:
        graphlib.TopologicalSorter({child: filter(None, pair) for child, pair in parents.items()}).prepare()
    except graphlib.CycleError as error:
        loop = error.args[1]
        raise InputError(
            f"{path}: a loop in the pedigree: {loop[0]} is their own ancestor (from parent to child: "
            f"{listing(loop, most=12)}). Correct the parents of one of them."
        ) from None


def _warn_of_swapped_parents(path: Path, people: Sequence[Person], context: Context) -> None:
    sexes = {(person.family, person.id): person.sex_code() for person in people}
    swapped = [
        person.id
        for person in people
        if person.father != person.mother
        and (
            sexes.get((person.family, person.father)) == FEMALE
            or sexes.get((person.family, person.mother)) == MALE
        )
    ]
    if swapped:
        context.warn(
            f"{path}: the father of {listing(swapped)} is listed as female, or the mother as male. "
            "The third column is taken as the father all the same."
        )


def _pedigree(parents: Parents, sexes: dict[str, int], samples: Sequence[str]) -> Pedigree:
    """The samples and their ancestors. Nobody else can tell anything about them."""
    names = list(samples)
    places: dict[str | None, int] = {None: -1} | {name: place for place, name in enumerate(names)}
    for name in names:
        for parent in parents.get(name, ()):
            if parent is not None and parent not in places:
                places[parent] = len(names)
                names.append(parent)
    pairs = np.array([[places[parent] for parent in parents.get(name, (None, None))] for name in names])
    return Pedigree(names, pairs[:, 0], pairs[:, 1], np.array([sexes.get(name, 0) for name in names]))

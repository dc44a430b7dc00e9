"""People's columns in the codes that PLINK reads, however the input spelt them."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from hapcore.contracts.context import Context
from hapcore.formats.names import distinct, plain_word
from hapcore.formats.plink.people import UNKNOWN, Person
from hapcore.runtime.table import MISSING_WORDS, plain_label

NO_PHENOTYPE = "-9"
Trait = Literal["binary", "quantitative", "categorical"]

_STATUSES = {"CONTROL": "1", "UNAFFECTED": "1", "CASE": "2", "AFFECTED": "2"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def coded_people(
    samples: Sequence[str], known: Mapping[str, Person], context: Context
) -> tuple[list[Person], Trait]:
    """A person for each sample, and the kind of their phenotypes. A missing one is NO_PHENOTYPE."""
    people = [known.get(name, Person(name, name)) for name in samples]
    parents = [parent for person in people for parent in (person.father, person.mother) if parent != UNKNOWN]
    names = list(dict.fromkeys([*(person.id for person in people), *parents]))
    ids = dict(zip(names, distinct(names, "sample", context, _id), strict=True))
    names = list(dict.fromkeys(person.family for person in people))
    families = dict(zip(names, distinct(names, "family", context), strict=True)) if known else ids
    # Everyone's phenotypes tell their kind, even if --sample leaves most of them out.
    phenotypes, trait = _phenotypes({person.phenotype for person in [*known.values(), *people]}, context)
    coded = [
        attrs.evolve(
            person,
            family=families[person.family],
            id=ids[person.id],
            father=UNKNOWN if person.father == UNKNOWN else ids[person.father],
            mother=UNKNOWN if person.mother == UNKNOWN else ids[person.mother],
            sex=str(person.sex_code()),
            phenotype=phenotypes.get(person.phenotype, NO_PHENOTYPE),
        )
        for person in people
    ]
    lost = sum(person.phenotype not in phenotypes for person in people)
    context.count("phenotypes written as missing: text among numbers", lost)
    return coded, trait


def _id(name: str) -> str:
    """To PLINK, 0 is nobody."""
    return "_0" if name == UNKNOWN else plain_word(name)


def _phenotypes(given: set[str], context: Context) -> tuple[dict[str, str], Trait]:
    """The code of each spelling that has one."""
    missing = {x: NO_PHENOTYPE for x in given if x.upper() in MISSING_WORDS or plain_label(x) == NO_PHENOTYPE}
    given = given - missing.keys()
    statuses = {x: _STATUSES.get(x.upper(), plain_label(x)) for x in given}
    numbers = {x: x.replace(",", ".") for x in given if _NUMBER.fullmatch(x)}
    codes = {x: code for x, code in statuses.items() if code in ("0", "1", "2")}
    if numbers.keys() - codes.keys():
        return missing | numbers, "quantitative"
    if given - codes.keys() and not {statuses[x] for x in numbers} - {"0"}:
        words = sorted(given - numbers.keys())
        return missing | codes | dict(
            zip(words, distinct(words, "phenotype", context), strict=True)
        ), "categorical"
    if set(codes.values()) == {"0", "1"}:
        context.warn("The phenotypes are all 0 or 1. To PLINK, 0 is missing, 1 a control and 2 a case.")
    return missing | codes, "binary"

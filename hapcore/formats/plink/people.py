"""The columns that start each line of a .ped or .fam file: family, ID, father, mother, sex and phenotype."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import attrs

from hapcore.data.problem import FEMALE, MALE
from hapcore.runtime.table import (
    MISSING_WORDS,
    Row,
    as_words,
    first_rows,
    plain_label,
    plain_name,
    split_titles,
)

UNKNOWN = "0"
COLUMNS = 6


def _with_ids(*nouns: str) -> tuple[str, ...]:
    return tuple(
        f"{noun} {ending}" for noun in nouns for ending in ("", "ID", "no", "number", "code", "name")
    )


_HEADINGS = (
    ("FID", *_with_ids("family", "fam", "pedigree", "ped", "kindred")),
    (
        *("IID", "ID", "ind", "indiv"),
        *_with_ids("individual", "sample", "person", "subject", "proband", "child", "kid", "offspring"),
        *_with_ids("animal", "progeny", "calf", "plant", "tree", "fish", "genotype", "line", "clone"),
    ),
    (*_with_ids("PAT", "father", "paternal", "dad", "sire", "male parent", "parent1"), "FA", "PID"),
    (*_with_ids("MAT", "mother", "maternal", "mom", "mum", "dam", "female parent", "parent2"), "MO", "MID"),
    ("sex", "gender"),
    ("phenotype", "pheno", "pheno1", "status", "affected"),
)
"""For each column, the likeliest heading first."""
_SEX_CODES = dict.fromkeys(("1", "M", "MALE"), MALE) | dict.fromkeys(("2", "F", "FEMALE"), FEMALE)
_SEXES = {"0", "1", "2", "-9", "M", "F", "U", "MALE", "FEMALE", "UNKNOWN", "OTHER"} | MISSING_WORDS
_TOP_ROWS = 11


@attrs.frozen
class Person:
    family: str
    id: str
    father: str = UNKNOWN
    mother: str = UNKNOWN
    sex: str = UNKNOWN
    phenotype: str = "-9"
    line: int = 0

    def columns(self) -> list[str]:
        return [self.family, self.id, self.father, self.mother, self.sex, self.phenotype]

    def sex_code(self) -> int:
        """MALE, FEMALE, or 0 for unknown."""
        return _SEX_CODES.get(self.sex.upper(), 0)

    def has_parent(self) -> bool:
        return self.father != UNKNOWN or self.mother != UNKNOWN


def people_in(rows: Iterable[Row]) -> Iterator[tuple[Person, Row]]:
    """Each person with their row, from rows that include comments, as a header may be one."""
    rows = map(_respaced, rows)
    top = first_rows(rows, _TOP_ROWS)
    body: Iterable[Row] = (row for row in itertools.chain(top, rows) if not row.cells[0].startswith("#"))
    columns: Sequence[int | None]
    if (header := _header(top)) is not None:
        columns = _columns(header)
        body = (row for row in body if row.line > header.line and row.cells != header.cells)
    else:
        width = _usual_width(top)
        columns = (None, 0, 1, 2, None, None) if width == 3 else range(COLUMNS)
        body = split_titles(body, lambda row: _is_below_titles(row, width))[1]
    for row in body:
        yield _person(row, columns), row


def looks_like_people(rows: Sequence[Row]) -> bool:
    """Whether these first rows of a file could be a pedigree."""
    rows = list(map(_respaced, rows[: 2 * _TOP_ROWS]))
    likely = [row for row in rows if row.width >= 3 and may_be_person(row)]
    return _header(rows) is not None or len(likely) > len(rows) / 3


def sample_names(people: Sequence[Person]) -> list[str]:
    """Each person's ID; or FAMILY_ID if IDs repeat or are all numbers, which name people only in a family."""
    ids = [person.id for person in people]
    if len(set(ids)) == len(ids) and not all(map(str.isdecimal, ids)):
        return ids
    return [
        person.id if person.family in (UNKNOWN, person.id) else f"{person.family}_{person.id}"
        for person in people
    ]


def sexes_of(people: Sequence[Person]) -> dict[str, int]:
    """By sample name, where it is known."""
    named = zip(sample_names(people), people, strict=True)
    return {name: person.sex_code() for name, person in named if person.sex_code()}


def _respaced(row: Row) -> Row:
    """Some files have spaces in the first six columns, and tabs between genotypes."""
    is_unfit = row.width < 4 or not may_be_person(row) or row.cells[0].count(" ") >= 4
    if is_unfit and " " in "".join(row.cells[:COLUMNS]):
        words = as_words(row)
        return words if words.width >= 5 and may_be_person(words) else row
    return row


def _is_below_titles(row: Row, width: int) -> bool:
    has_code = UNKNOWN in row.cells[2:4] or row.text(5) in _SEXES - {""}
    return len(row.cells) >= min(width, 4) and row.width >= min(width, 5) and (may_be_person(row) or has_code)


def _header(top: Sequence[Row]) -> Row | None:
    """The row of headings, which must not be confused with a trio named child, father and mother."""
    starts = [attrs.evolve(row, cells=row.cells[:30]) for row in top]
    for row in starts:
        if row.cells[0] == "#IID" or row.cells[:2] == ["#FID", "IID"]:  # A .psam, which may lack parents.
            return top[starts.index(row)]
        father, mother = (row.column(*names) for names in _HEADINGS[2:4])
        if father is None or mother is None or row is starts[-1]:
            continue
        parents_recur = any(row.cells[father] in other.cells for other in starts if other.cells != row.cells)
        if not parents_recur and not any(map(row.is_number, range(len(row.cells)))):
            return top[starts.index(row)]
    return None


def _columns(header: Row) -> list[int | None]:
    """With no heading that we know for the ID, it is the one other column before the parents."""
    places = {plain_name(cell): column for column, cell in reversed(list(enumerate(header.cells[:100])))}
    columns = [next((places[x] for x in map(plain_name, names) if x in places), None) for names in _HEADINGS]
    if columns[1] is None:
        spare = [column for column in range(min(x or 0 for x in columns[2:4])) if column not in columns]
        if len(spare) != 1:
            raise header.error("cannot tell which column names the individual. Head it ID.")
        columns[1] = spare[0]
    return columns


def _usual_width(top: Sequence[Row]) -> int:
    widths = Counter(min(row.width, COLUMNS) for row in reversed(top) if not row.cells[0].startswith("#"))
    return widths.most_common(1)[0][0] if widths else COLUMNS


def may_be_person(row: Row) -> bool:
    """Its fifth column could be a sex."""
    return plain_label(row.text(4)).upper() in _SEXES


def _person(row: Row, columns: Sequence[int | None]) -> Person:
    if row.width <= max(column or 0 for column in columns[:4]):
        raise row.error(
            f"{row.width} columns are too few. Give family, ID, father and mother, with 0 for unknown."
        )
    cells = ["" if column is None else row.text(column) for column in columns]
    family, name, father, mother, sex = map(plain_label, cells[:5])
    if not name:
        raise row.error("the person has no ID. Give one.")
    father, mother = (UNKNOWN if x.upper() in MISSING_WORDS or x == "-9" else x for x in (father, mother))
    return Person(family or UNKNOWN, name, father, mother, sex or UNKNOWN, cells[5] or "-9", row.line)

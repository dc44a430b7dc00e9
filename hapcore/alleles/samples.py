"""Decides whose reads a file holds."""

from collections.abc import Collection, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.formats.bam.records import hash_text
from hapcore.formats.bam.stream import BamHeader
from hapcore.runtime.errors import InputError, listing

NOBODY = -1


@attrs.frozen
class Owners:
    """Indexes into the problem's samples, or NOBODY."""

    by_group: dict[int, int]
    """Keyed by the hash of a read group's ID."""
    otherwise: int
    names: Sequence[str] = ()
    """The samples that the file's read groups name."""
    is_guess: bool = False

    def samples(self) -> list[int]:
        return sorted({*self.by_group.values(), self.otherwise} - {NOBODY})

    def of(self, records: Array) -> Array:
        if not self.by_group:
            return np.full(len(records), self.otherwise, np.int64)
        groups, places = np.unique(records["group"], return_inverse=True)
        return np.array([self.by_group.get(group, self.otherwise) for group in groups.tolist()], np.int64)[
            places
        ]


def only_sample(path: Path, survey: Survey) -> Owners:
    if len(survey.samples) != 1:
        raise InputError(
            f"{path}: ignore_read_groups needs one sample, not {listing(survey.samples)}. Give --sample."
        )
    return Owners({}, 0)


def match_samples(path: Path, header: BamHeader, survey: Survey, context: Context) -> Owners:
    named = {group.get("ID", ""): group["SM"] for group in header.lines("@RG") if group.get("SM")}
    names = sorted(set(named.values()))
    numbers = {name: number for number, name in enumerate(survey.samples)}
    if any(name in numbers for name in names):
        if len(names) == 1:
            return Owners({}, numbers[names[0]], names)
        by_group = {hash_text(group): numbers.get(name, NOBODY) for group, name in named.items()}
        return Owners(by_group, NOBODY, names)
    if any(name in survey.other_samples for name in names):
        context.warn(f"{path} is not used: it holds {listing(names)}, which --sample leaves out.")
        return Owners({}, NOBODY, names)
    if len(names) <= 1 and len(survey.samples) == 1:
        return Owners({}, 0, names, is_guess=True)
    raise InputError(
        f"{path}: no sample in common. Its read groups name: {listing(names)}. The variants name: "
        f"{listing(survey.samples)}. Mend SM in its @RG lines, or choose one --sample and "
        "--set ignore_read_groups=true."
    )


def check_guesses(files: Sequence[tuple[Path, Owners]], samples: Collection[str], context: Context) -> None:
    """Another name stands for the sample only if it is the one name in all the files."""
    guessed = [file for file in files if file[1].is_guess]
    matching = [file for file in files if any(name in samples for name in file[1].names)]
    other_names = {name for _, owners in guessed for name in owners.names}
    if len(other_names) + bool(matching) > 1:
        one_of_each = {tuple(owners.names): _naming(path, owners) for path, owners in guessed + matching[:1]}
        raise InputError(
            f"the reads may be of different people: {listing(one_of_each.values(), most=10)}. The variants "
            f"name: {listing(samples)}. Leave out other people's files; if all are one person's, mend SM in "
            "their @RG lines or --set ignore_read_groups=true."
        )
    for path, owners in guessed:
        taken = f"{_naming(path, owners)}; its reads are taken as those of {listing(samples)}."
        if matching:
            context.warn(
                f"{taken} {matching[0][0]} does name that sample, so check that both are one person's."
            )
        else:
            context.note(taken)


def _naming(path: Path, owners: Owners) -> str:
    return f"{path} names its sample {listing(owners.names)}" if owners.names else f"{path} names no sample"

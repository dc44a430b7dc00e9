"""Genotypes that are read a few records at a time, and the parts in which their output is written."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from hapcore.contracts.context import Context, silent_context
from hapcore.data.arrays import Array, tuple_field
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import EVERY_PLOIDY, with_polyploid_calls
from hapcore.data.problem import Genotypes, Problem
from hapcore.runtime.errors import InputError

_CALLS_AT_ONCE, _MOST_RECORDS_AT_ONCE = 500_000, 20_000


@attrs.frozen(kw_only=True, eq=False)
class IndexedInput(ABC):
    """An input whose records any thread or worker can read. It is pickled, so it holds paths and no data.

    Records are numbered from 0 through the whole input. A contig's are consecutive, and in order of position.
    """

    samples: Sequence[str] = tuple_field()
    contigs: Mapping[str, range]
    """Each contig's records."""
    contig_lengths: Mapping[str, int] = attrs.Factory(dict)
    """Every contig that the file declares, even with no records, and its length or else 0."""
    sexes: Mapping[str, int] = attrs.Factory(dict)
    """1 for male and 2 for female, for the samples whose sex the file states."""
    has_phase: bool = False
    """Some calls may be phased already, so `read_phase` is asked for them."""
    ploidies: Collection[int] = (2,)
    """Those that its calls have, where 2 stands for haploid calls too. `read_polyploid` gives the others."""

    @abstractmethod
    def positions(self, records: range) -> Array:
        """Of some of one contig's records."""

    @abstractmethod
    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        """The Genotypes of these ascending records, with their numbers as `Sites.records`.

        The samples are in the input's order. A record that is not to be phased is left out, and counted.
        """

    def read_polyploid(self, contig: str, records: Array, samples: Sequence[str], ploidy: int) -> Array:
        """(records, samples, ploidy): the calls of one ploidy above two, which `read` gives as MISSING.

        The records are some of those that `read` gave. The calls of any other ploidy are MISSING.
        """
        raise NotImplementedError

    def read_phase(self, contig: str, records: range, samples: Sequence[str]) -> Phasing:
        """The phase that the file states already, with a site for every record.

        Labels hold along the contig. A MISSING call with a label is one that `read` cannot give, such as a
        polyploid one. The run keeps what it does not phase anew.
        """
        raise NotImplementedError

    def batches(self, records: range) -> list[range]:
        """The records in runs that are small enough to handle at once."""
        size = min(_CALLS_AT_ONCE // max(len(self.samples), 1) + 1, _MOST_RECORDS_AT_ONCE)
        return [records[start : start + size] for start in range(0, len(records), size)]


def read_in_batches(
    source: IndexedInput, contig: str, samples: Sequence[str], context: Context
) -> Iterator[Problem]:
    for batch in source.batches(source.contigs[contig]):
        yield source.read(contig, np.arange(batch.start, batch.stop), samples, context)


def with_polyploid(
    source: IndexedInput, problem: Problem, ploidies: Collection[int] = EVERY_PLOIDY
) -> Problem:
    """What `read` gave, with the calls of these ploidies as well."""
    calls, sites = problem[Genotypes].calls, problem.sites
    for ploidy in sorted(set(source.ploidies).intersection(ploidies) - {2}):
        calls = with_polyploid_calls(
            calls, source.read_polyploid(sites.contig, sites.records, problem.samples, ploidy)
        )
        problem = problem.with_evidence(Genotypes(calls))
    return problem


def count_polyploid(positions: Array, ploidies: Iterable[int], context: Context) -> None:
    """Of the calls whose ploidy the run does not phase."""
    if len(positions):
        context.count_at("calls skipped: ploidy above two", positions)
        for ploidy in ploidies:
            which = f"ploidy {ploidy}" if ploidy in EVERY_PLOIDY else f"a ploidy above {EVERY_PLOIDY[-1]}"
            context.warn(f"the calls of {which} are skipped, as this run cannot use them")


def record_count(source: IndexedInput) -> int:
    return sum(map(len, source.contigs.values()))


@attrs.frozen(kw_only=True, eq=False)
class Part:
    """Some consecutive records of the input, with what the run found for them."""

    source: IndexedInput
    contig: str
    records: range
    samples: Sequence[str]
    """Those that were phased. The source's others pass through."""
    solved: Array
    """The record that each site of the phasing is. The other records pass through."""
    phasing: Phasing
    """Joined to the parts before it, with its Confidence and its fields."""
    set_names: Array
    """(sites, samples): a number for each call's phase set that no other set of the sample has on the contig.
    -1 is for an unphased call, and for a contig-wide set that needs no name."""
    kept: Array
    """(records, samples): the calls whose old phase stays."""

    def problem(self) -> Problem:
        """The input's genotypes in all these records, for all its samples. A record with none is an error."""
        return whole_records(self.source, self.contig, self.records)


def whole_records(source: IndexedInput, contig: str, records: range) -> Problem:
    numbers = np.arange(records.start, records.stop)
    problem = source.read(contig, numbers, source.samples, silent_context(phase_filtered=True))
    if len(lacking := np.setdiff1d(numbers, problem.sites.records)):
        position = source.positions(records)[lacking[0] - records.start]
        raise InputError(
            f"the record at {contig}:{position} has no genotypes that another format could hold. "
            "Remove it, or write the input's own format."
        )
    return problem


def places_among(columns: Sequence[str], samples: Sequence[str]) -> Array:
    """For each of an input's columns, its place among these samples, or -1."""
    if columns == samples:  # A biobank's batch is a few records, so this must not cost more than one.
        return np.arange(len(columns))
    places = {sample: place for place, sample in enumerate(samples)}
    return np.array([places.get(sample, -1) for sample in columns], np.int64)

"""Several files as one input, with their records interleaved by position."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Survey
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, Part
from hapcore.data.arrays import Array
from hapcore.data.call_sets import Origins
from hapcore.data.fields import CallField
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Phasing, as_extras, fields_of, take_sites
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.data.structural import Extent, Extents
from hapcore.solving.evidence import combined

POSITION, FILE, OWN_RECORD = range(3)
"""The columns of the index."""


@attrs.frozen(eq=False)
class CallSet:
    source: IndexedInput
    contigs: Mapping[str, str]
    """Its name for each of the run's contigs that it has records on. The same goes for the samples."""
    samples: Mapping[str, str]

    def columns(self, samples: Sequence[str]) -> tuple[Array, list[str]]:
        """The places of those of the run's samples that it has, and its names for them."""
        places = [place for place, name in enumerate(samples) if name in self.samples]
        return np.array(places, np.int64), [self.samples[samples[place]] for place in places]


@attrs.frozen(kw_only=True, eq=False)
class CallSets(IndexedInput):
    files: Sequence[CallSet]
    """INPUT is the first, and gives the samples."""
    index: Path
    """Three int64 for each record."""

    def positions(self, records: range) -> Array:
        return self._rows(records)[:, POSITION].copy()

    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        rows = self._rows_at(records)
        calls, is_read = np.full((len(rows), len(samples), 2), MISSING, np.int8), np.zeros(len(rows), bool)
        spelt, extents = dict[int, tuple[Any, Any]](), dict[int, Extent]()
        for file, places in self._shares(rows):
            columns, names = file.columns(samples)
            if not names:
                continue
            own = file.source.read(file.contigs[contig], rows[places, OWN_RECORD], names, context)
            places = places[np.searchsorted(rows[places, OWN_RECORD], own.sites.records)]
            calls[np.ix_(places, columns)], is_read[places] = own[Genotypes].calls, True
            spelt.update(
                zip(places.tolist(), zip(own.sites.alleles, own.sites.ids, strict=True), strict=True)
            )
            if stated := own.get(Extents):
                numbers = dict(zip(own.sites.records.tolist(), records[places].tolist(), strict=True))
                extents.update({numbers[record]: extent for record, extent in stated.by_record.items()})
        alleles, ids = ([spelt[place][column] for place in sorted(spelt)] for column in range(2))
        rows, records = rows[is_read], records[is_read]
        evidence = (
            Genotypes(calls[is_read]),
            Origins(records, rows[:, FILE], rows[:, OWN_RECORD]),
            Extents(extents),
        )
        return Problem(Sites(contig, rows[:, POSITION], alleles, ids, records), samples, evidence)

    def read_polyploid(self, contig: str, records: Array, samples: Sequence[str], ploidy: int) -> Array:
        rows, calls = self._rows_at(records), np.full((len(records), len(samples), ploidy), MISSING, np.int8)
        for file, places in self._shares(rows):
            columns, names = file.columns(samples)
            if names and ploidy in file.source.ploidies:
                own = file.source.read_polyploid(
                    file.contigs[contig], rows[places, OWN_RECORD], names, ploidy
                )
                calls[np.ix_(places, columns)] = own
        return calls

    def read_phase(self, contig: str, records: range, samples: Sequence[str]) -> Phasing:
        rows, shape = self._rows(records), (len(records), len(samples))
        haplotypes, labels = np.full((*shape, 2), MISSING, np.int8), np.full(shape, UNPHASED, np.int32)
        for file, places in self._shares(rows):
            columns, names = file.columns(samples)
            if names and file.source.has_phase:
                old = file.source.read_phase(file.contigs[contig], _own_range(rows[places]), names)
                haplotypes[np.ix_(places, columns)], labels[np.ix_(places, columns)] = (
                    old.haplotypes,
                    old.phase_sets,
                )
        return Phasing(haplotypes, labels)

    def split(self, part: Part) -> Iterator[tuple[int, Part]]:
        """For each file that has records in the part, its number and its own part."""
        rows = self._rows(part.records)
        solved = rows[part.solved - part.records.start]
        for file, places in self._shares(rows):
            number, (columns, names) = int(rows[places[0], FILE]), file.columns(part.samples)
            sites = np.flatnonzero(solved[:, FILE] == number)
            own = Part(
                source=file.source,
                contig=file.contigs[part.contig],
                records=_own_range(rows[places]),
                samples=tuple(names),
                solved=solved[sites, OWN_RECORD],
                phasing=_of_samples(take_sites(part.phasing, sites), columns),
                set_names=part.set_names[np.ix_(sites, columns)],
                kept=part.kept[np.ix_(places, columns)],
            )
            yield number, own

    def first_record(self, number: int, records: range) -> int | None:
        """The first of these that is one file's, in that file's numbering."""
        rows = self._rows(records)
        return next(iter(rows[rows[:, FILE] == number, OWN_RECORD].tolist()), None)

    def _shares(self, rows: Array) -> Iterator[tuple[CallSet, Array]]:
        for number, file in enumerate(self.files):
            if len(places := np.flatnonzero(rows[:, FILE] == number)):
                yield file, places

    def _rows_at(self, records: Array) -> Array:
        span = range(records[0], records[-1] + 1) if len(records) else range(0)
        return np.asarray(self._rows(span)[records - span.start])

    def _rows(self, records: range) -> Array:
        return np.fromfile(self.index, np.int64, 3 * len(records), offset=24 * records.start).reshape(-1, 3)


def _own_range(rows: Array) -> range:
    return range(int(rows[0, OWN_RECORD]), int(rows[-1, OWN_RECORD]) + 1)


def _of_samples(phasing: Phasing, columns: Array) -> Phasing:
    fields = [
        attrs.evolve(field, values=field.values[:, columns]) if isinstance(field, CallField) else field
        for field in fields_of(phasing)
    ]
    return Phasing(phasing.haplotypes[:, columns], phasing.phase_sets[:, columns], as_extras(fields))


@attrs.frozen(eq=False)
class FragmentsOfInput:
    """Shows a source only INPUT's sites, as a file of fragments may know a site by its place in INPUT."""

    source: EvidenceSource

    @staticmethod
    def combine(
        sources: Sequence["FragmentsOfInput"], survey: Survey, context: Context
    ) -> list["FragmentsOfInput"]:
        return list(map(FragmentsOfInput, combined((each.source for each in sources), survey, context)))

    def __call__(self, problem: Problem, context: Context) -> Fragments:
        origins = problem[Origins]
        places = np.flatnonzero(origins.files == 0)
        sites = attrs.evolve(problem.sites.take(places), records=origins.own_records[places])
        own = self.source(
            Problem(sites, problem.samples, [Genotypes(problem[Genotypes].calls[places])]), context
        )
        assert isinstance(own, Fragments)
        return attrs.evolve(own, sites=places[own.sites])

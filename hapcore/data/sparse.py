"""Genotypes as lists of the calls that are not all REF, for cohorts in which most variants are rare."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from hapcore.data.arrays import PAIR, Array, array_field
from hapcore.data.fields import CallField, Field
from hapcore.data.phasing import WHOLE_CONTIG, Phasing, as_extras, compact_labels, fields_of
from hapcore.data.problem import ABSENT, Genotypes, Problem, alleles_field


@attrs.frozen(eq=False)
class SparseGenotypes:
    """Site i has the calls from `offsets[i]` up to `offsets[i + 1]`. Any call that is not listed is all REF.

    A Phasing of these has one column, and a row for each listed call.
    """

    offsets: Array = array_field(np.int64, "sites + 1")
    samples: Array = array_field(np.int32, "listed")
    """Whose each call is. They ascend within a site."""
    calls: Array = alleles_field("listed", PAIR)

    @classmethod
    def of(cls, genotypes: Genotypes) -> "SparseGenotypes":
        """Lists every call but 0/0."""
        return _listed(genotypes.calls, _words(genotypes.calls) != 0)


@attrs.frozen(eq=False)
class Listing:
    """Where the rows of a sparse problem's answer belong, and what the calls between them are."""

    offsets: Array
    samples: Array
    haploid: Array
    """(patterns, samples): whose unlisted calls have one allele."""
    patterns: Array
    """(sites,): the row of `haploid` that holds at each."""

    @property
    def sample_count(self) -> int:
        return int(self.haploid.shape[1])

    def rows(self, sites: slice) -> slice:
        return slice(int(self.offsets[sites.start]), int(self.offsets[sites.stop]))

    def sites(self, rows: Array) -> Array:
        return np.asarray(np.searchsorted(self.offsets, rows, "right") - 1)

    def find(self, sites: Array, samples: Array) -> Array:
        """The rows of these listed calls."""
        spans = zip(self.offsets[sites].tolist(), self.offsets[sites + 1].tolist(), samples, strict=True)
        return np.array([low + self.samples[low:high].searchsorted(x) for low, high, x in spans], np.int64)

    def take(self, sites: slice) -> "Listing":
        offsets = self.offsets[sites.start : sites.stop + 1]
        return Listing(
            offsets - offsets[0], self.samples[self.rows(sites)], self.haploid, self.patterns[sites]
        )

    def rows_of(self, sample: int) -> Array:
        order, starts = self._by_sample
        return order[starts[sample] : starts[sample + 1]]

    def spread(self, phasing: Phasing) -> Phasing:
        """The answer with a row for each site and a column for each sample."""
        shape = len(self.patterns), self.sample_count
        places = np.repeat(np.arange(shape[0]), np.diff(self.offsets)), self.samples
        haplotypes = np.zeros((*shape, 2), np.int8)
        if self.haploid.any():
            haplotypes[self.haploid[self.patterns], 1] = ABSENT
        _words(haplotypes)[places] = _words(phasing.haplotypes)[:, 0]
        labels = np.array(WHOLE_CONTIG, np.int32)
        if (compact_labels(phasing.phase_sets) != WHOLE_CONTIG).any():
            labels = np.full(shape, WHOLE_CONTIG, np.int32)
            labels[places] = phasing.phase_sets[:, 0]

        def spread(field: Field) -> Field:
            if not isinstance(field, CallField):
                return field
            values = np.full((*shape, *field.values.shape[2:]), np.nan, field.values.dtype)
            values[places] = field.values[:, 0]
            return attrs.evolve(field, values=values)

        return Phasing(haplotypes, labels, as_extras(list(map(spread, fields_of(phasing)))))

    @functools.cached_property
    def _by_sample(self) -> tuple[Array, Array]:
        counts = np.bincount(self.samples, minlength=self.sample_count)
        return np.argsort(self.samples, kind="stable"), np.append(0, np.cumsum(counts))


def list_calls(calls: Array) -> tuple[SparseGenotypes, Array]:
    """Also the samples whose unlisted calls are haploid, so that a male's X need not be listed whole."""
    words, haploid = _words(calls), np.zeros(calls.shape[1], bool)
    listed = _listed(calls, words != 0)
    haploid[listed.samples[listed.calls[:, 1] == ABSENT]] = True
    if haploid.any():
        listed = _listed(calls, words != haploid * _words(np.array([0, ABSENT], np.int8)))
    return listed, haploid


def joined(pieces: Sequence[tuple[SparseGenotypes, Array]]) -> tuple[SparseGenotypes, Listing]:
    """Of what `list_calls` gave for consecutive runs of sites."""
    counts = [np.diff(listed.offsets) for listed, _ in pieces]
    whole = SparseGenotypes(
        np.append(0, np.cumsum(np.concatenate(counts))),
        np.concatenate([listed.samples for listed, _ in pieces]),
        np.concatenate([listed.calls for listed, _ in pieces]),
    )
    numbers: dict[bytes, int] = {}
    patterns = [numbers.setdefault(haploid.tobytes(), len(numbers)) for _, haploid in pieces]
    haploid = np.array([np.frombuffer(pattern, bool) for pattern in numbers])
    return whole, Listing(whole.offsets, whole.samples, haploid, np.repeat(patterns, list(map(len, counts))))


def given_calls(problem: Problem) -> Array | None:
    """The genotypes in the shape of an answer's haplotypes."""
    if (listed := problem.get(SparseGenotypes)) is not None:
        return listed.calls[:, None]
    return None if (genotypes := problem.get(Genotypes)) is None else genotypes.calls


def with_calls(problem: Problem, calls: Array) -> Problem:
    """The reverse of `given_calls`."""
    listed = problem.get(SparseGenotypes)
    return problem.with_evidence(
        Genotypes(calls) if listed is None else attrs.evolve(listed, calls=calls[:, 0])
    )


def sites_at(listing: Listing | None, rows: Array) -> Array:
    """The sites of these rows of an answer."""
    return rows if listing is None else listing.sites(rows)


def take_rows(phasing: Phasing, rows: Array | slice, sites: Array | slice) -> Phasing:
    """Some rows of a sparse answer, which lie at these sites."""
    fields = [
        attrs.evolve(field, values=field.values[rows if isinstance(field, CallField) else sites])
        for field in fields_of(phasing)
    ]
    return Phasing(phasing.haplotypes[rows], compact_labels(phasing.phase_sets[rows]), as_extras(fields))


def _words(pairs: Array) -> Array:
    """A pair of alleles is one 16-bit word."""
    return pairs.view(np.int16)[..., 0]


def _listed(calls: Array, is_listed: Array) -> SparseGenotypes:
    places, width = np.flatnonzero(is_listed), max(calls.shape[1], 1)
    offsets = np.searchsorted(places, np.arange(len(calls) + 1) * width)
    pairs = _words(calls).ravel()[places][:, None].view(np.int8)
    return SparseGenotypes(offsets, (places % width).astype(np.int32), pairs)

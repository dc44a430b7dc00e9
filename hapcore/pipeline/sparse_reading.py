"""Decides whether a run holds its genotypes sparsely, and reads a chunk's in that form."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT, Genotypes, Problem, Sites
from hapcore.data.sparse import SparseGenotypes, joined, list_calls
from hapcore.pipeline.state import Run

_Piece = tuple[SparseGenotypes, Array]
"""As `list_calls` gives it."""

_CALLS_AT_ONCE = 4_000_000
_STRETCHES, _STRETCH = 32, 32
"""The share of listed calls is estimated from this many runs of this many records."""


def listed_share(source: IndexedInput, samples: Sequence[str], contigs: Sequence[str], run: Run) -> float:
    """It is above 0, as if one more call were listed."""
    stops = np.cumsum([len(source.contigs[contig]) for contig in contigs])
    listed = calls = 1
    for place in np.unique(np.linspace(0, stops[-1], _STRETCHES, endpoint=False, dtype=int)).tolist():
        number = int(np.searchsorted(stops, place, "right"))
        records = source.contigs[contigs[number]][place - stops[number] :][:_STRETCH]
        found = source.read(contigs[number], np.array(records), samples, run.silent().context)[
            Genotypes
        ].calls
        listed, calls = listed + len(list_calls(found)[0].samples), calls + found.size // 2
    return listed / calls


def read_sparsely(read: Callable[[range], Problem], records: range, width: int, context: Context) -> Problem:
    """Only a few records of the `width` samples are ever dense at once."""
    patterns: dict[bytes, Array] = {}

    def piece(batch: range) -> tuple[Problem, _Piece]:
        problem = read(batch)
        listed, haploid = list_calls(problem[Genotypes].calls)
        # Pieces share a pattern, since one each would grow as the sites times the samples squared.
        haploid = patterns.setdefault(haploid.tobytes(), haploid)
        return Problem(problem.sites, problem.samples), (listed, haploid)

    step = _CALLS_AT_ONCE // width + 1
    pieces = context.map(piece, [records[start : start + step] for start in range(0, len(records), step)])
    sites = [problem.sites for problem, _ in pieces]
    whole = Sites(
        sites[0].contig,
        np.concatenate([each.positions for each in sites]),
        tuple(chain.from_iterable(each.alleles for each in sites)),
        tuple(chain.from_iterable(each.ids for each in sites)),
        np.concatenate([each.records for each in sites]),
    )
    listed = [each for _, each in pieces]
    for _ in "forwards", "backwards":
        listed = list(_with_ploidy_carried(listed))[::-1]
    return Problem(whole, pieces[0][0].samples, joined(listed))


def _with_ploidy_carried(pieces: Iterable[_Piece]) -> Iterator[_Piece]:
    """A missing call has the ploidy of those around it, and a short piece may have none of them."""
    before = np.array(False)
    for listed, haploid in pieces:
        missing = np.bincount(listed.samples[listed.calls.max(axis=1) < 0], minlength=len(haploid))
        if (carried := before & ~haploid & (missing == len(listed.offsets) - 1)).any():
            calls = listed.calls.copy()
            calls[carried[listed.samples], 1] = ABSENT
            listed, haploid = attrs.evolve(listed, calls=calls), haploid | carried
        before = haploid
        yield listed, haploid

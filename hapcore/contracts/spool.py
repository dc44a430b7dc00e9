"""Makes an IndexedInput of any reader's problems, by keeping them in scratch files."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, count_polyploid
from hapcore.data.arrays import Array
from hapcore.data.consistency import require_consistent
from hapcore.data.polyploid import calls_of_ploidy, ploidies_in
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.runtime.errors import InputError


@attrs.frozen
class SiteStore:
    """Sites on disk, numbered in the order in which they were saved."""

    folder: Path

    def save(self, pieces: Iterable[Sites], name: object) -> dict[str, range]:
        """Returns each contig's records. Messages call the input `name`."""
        contigs: dict[str, range] = {}
        count, last = 0, np.zeros(0, np.int64)
        with (self.folder / "sites").open("wb") as text, (self.folder / "index").open("wb") as index:
            for sites in filter(len, pieces):
                goes_on = sites.contig == next(reversed(contigs), None)
                if (last > sites.positions[0]).any() if goes_on else sites.contig in contigs:
                    raise InputError(f"{name}: not sorted at {sites.contig}:{sites.positions[0]}. Sort it.")
                lines = [
                    f"{json.dumps(site)},".encode() for site in zip(sites.ids, sites.alleles, strict=True)
                ]
                starts = np.cumsum([text.tell(), *map(len, lines)])
                text.writelines(lines)
                index.write(
                    np.column_stack([starts[:-1], starts[1:], sites.positions, sites.records]).tobytes()
                )
                first = contigs[sites.contig].start if goes_on else count
                count, last = count + len(sites), sites.positions[-1:]
                contigs[sites.contig] = range(first, count)
        return contigs

    def positions(self, records: range) -> Array:
        return self._index(records)[:, 2].copy()

    def load(self, contig: str, records: Array) -> tuple[Sites, Array]:
        """The sites with these numbers, and the `records` that they were saved with."""
        if not len(records):
            return Sites(contig, records, ()), records
        index = self._index(range(records[0], records[-1] + 1))
        with (self.folder / "sites").open("rb") as text:
            text.seek(index[0, 0])
            everything = json.loads(b"[%b]" % text.read(index[-1, 1] - index[0, 0] - 1))
        rows = records - records[0]
        ids, alleles = zip(*(everything[row] for row in rows.tolist()), strict=True)
        return Sites(contig, index[rows, 2], list(map(tuple, alleles)), ids, records), index[rows, 3]

    def _index(self, records: range) -> Array:
        """For each: where its text starts and stops, its position, and its own record number."""
        path = self.folder / "index"
        return np.fromfile(path, np.int64, 4 * len(records), offset=32 * records.start).reshape(-1, 4)


@attrs.frozen(kw_only=True, eq=False)
class StoredInput(IndexedInput):
    """An input whose sites are in a SiteStore."""

    sites: SiteStore

    def positions(self, records: range) -> Array:
        return self.sites.positions(records)

    def narrowed(self, calls: Array, samples: Sequence[str]) -> Array:
        """Of the calls of all samples, those of these."""
        if len(samples) == len(self.samples):
            return calls
        wanted = set(samples)
        return calls[:, [column for column, name in enumerate(self.samples) if name in wanted]]


@attrs.frozen(kw_only=True, eq=False)
class SpooledInput(StoredInput):
    def read(self, contig: str, records: Array, samples: Sequence[str], context: Context) -> Problem:
        sites = self.sites.load(contig, records)[0]
        for ploidy in set(self.ploidies) - {2, *context.ploidies}:
            is_called = self.read_polyploid(contig, records, samples, ploidy).max(axis=2) >= 0
            count_polyploid(sites.positions[np.nonzero(is_called)[0]], [ploidy], context)
        return Problem(sites, samples, [Genotypes(self.read_polyploid(contig, records, samples, 2))])

    def read_polyploid(self, contig: str, records: Array, samples: Sequence[str], ploidy: int) -> Array:
        calls, width = np.empty((len(records), len(samples), ploidy), np.int8), ploidy * len(self.samples)
        for batch in self.batches(range(records[0], records[-1] + 1)) if len(records) else ():
            rows = slice(*np.searchsorted(records, [batch.start, batch.stop]).tolist())
            path = self.sites.folder / f"calls{ploidy}"
            stored = np.fromfile(path, np.int8, len(batch) * width, offset=batch.start * width) + MISSING
            calls[rows] = self.narrowed(
                stored.reshape(len(batch), -1, ploidy)[records[rows] - batch.start], samples
            )
        return calls


def spool(problems: Iterable[Problem], folder: Path, name: object) -> SpooledInput:
    """Each ploidy has a file of its calls less MISSING, so that what is never written is missing."""
    samples: list[Sequence[str]] = []
    files: dict[int, BinaryIO] = {}
    found = set[int]()

    def saving_calls(stack: ExitStack) -> Iterator[Sites]:
        saved = 0
        for problem in problems:
            alleles = [tuple(site) or ("N",) for site in problem.sites.alleles]
            sites = attrs.evolve(problem.sites, alleles=alleles, ids=[x or "." for x in problem.sites.ids])
            require_consistent(Problem(sites, problem.samples, [problem[Genotypes]]))
            if samples and samples[0] != problem.samples:
                raise InputError(f"{name}: contig {sites.contig} has other samples than those before it.")
            samples[:], calls = [problem.samples], problem[Genotypes].calls
            found.update(own := ploidies_in(calls))
            for ploidy in {2, *own}:
                if ploidy not in files:
                    files[ploidy] = stack.enter_context((folder / f"calls{ploidy}").open("wb"))
                files[ploidy].seek(saved * ploidy)
                files[ploidy].write((calls_of_ploidy(calls, ploidy) - MISSING).tobytes())
            saved += len(calls) * len(problem.samples)
            yield sites
        for ploidy, file in files.items():
            file.truncate(saved * ploidy)

    with ExitStack() as stack:
        contigs = SiteStore(folder).save(saving_calls(stack), name)
    if not samples or not samples[0]:
        raise InputError(f"{name}: there are no genotypes in it. Is it the right file?")
    return SpooledInput(samples=samples[0], contigs=contigs, ploidies=sorted(found), sites=SiteStore(folder))

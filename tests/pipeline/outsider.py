"""A third party's plugin with a format and results of its own. It uses only the public API."""

import json
from pathlib import Path

import attrs
import numpy as np

import hapcore
from tests.toy import Toy


@attrs.frozen
class Verdict:
    """A result that hapcore knows nothing about."""

    first_alleles: list


@attrs.frozen
class Annotating(Toy):
    """The toy, with values that follow from its haplotypes."""

    name = "annotating"
    gives = (Verdict,)

    def solve(self, problem, models, context):
        phasing, positions = super().solve(problem, models, context), problem.sites.positions
        alleles = phasing.haplotypes.astype(float)
        total = np.where(positions[:, None] % 10 == 0, np.nan, alleles.sum(axis=2) / 3)
        extras = [
            hapcore.CallField("DS", total, 'A "third" of the dosage,\nor so'),
            hapcore.CallField("HDS", alleles / 4 + 0.125, "Each haplotype's", turn="swap"),
            hapcore.CallField("LEAD", alleles[..., 0] - alleles[..., 1], type="Integer", turn="negate"),
            hapcore.SiteField("R2", positions / 8000, "Quality"),
            hapcore.SiteField("ODD", positions % 2 == 1, type="Flag"),
            Verdict(phasing.haplotypes[:, 0, 0].tolist()),
        ]
        return attrs.evolve(phasing, extras=[*phasing.extras, *extras])


@attrs.frozen
class VerdictWriter(hapcore.Writer):
    """Each contig's verdict beside its first alleles, under the run's provenance."""

    name = "verdict"
    suffixes = (".verdict",)
    takes = Verdict

    def write(self, path, results, context):
        found = [[x.get(Verdict).first_alleles, x.haplotypes[:, 0, 0].tolist()] for _, x in results]
        path.write_text(json.dumps([dict(context.provenance), found]))


@attrs.frozen
class FieldWriter(hapcore.Writer):
    """The fields of each region, as a writer with no parts gets them."""

    name = "fields"
    suffixes = (".fields",)

    def write(self, path, results, context):
        with path.open("w") as file:
            for _, phasing in results:
                fields = {
                    x.key: x.values.tolist() for x in phasing.extras if isinstance(x, hapcore.CallField)
                }
                print(json.dumps([phasing.haplotypes.tolist(), fields["HDS"]]), file=file)


MAGIC = b"GRID"
SAMPLES = ("A", "B")
ROW = np.dtype([("position", "<i4"), ("alleles", "i1", (len(SAMPLES), 2))])


@attrs.frozen(kw_only=True, eq=False)
class Grid(hapcore.IndexedInput):
    path: Path

    def rows(self):
        return np.memmap(self.path, ROW, "r", len(MAGIC))

    def positions(self, records):
        return self.rows()["position"][records.start : records.stop].astype(np.int64)

    def read(self, contig, records, samples, context):
        rows = self.rows()[records]
        sites = hapcore.Sites(contig, rows["position"], [("A", "C")] * len(rows), records=records)
        calls = rows["alleles"][:, [SAMPLES.index(name) for name in samples]]
        return hapcore.Problem(sites, samples, [hapcore.Genotypes(calls)])


@attrs.frozen
class GridReader(hapcore.Reader):
    """Rows of a fixed size, which are read in place."""

    name = "grid"
    gives = (hapcore.Genotypes,)

    def recognises(self, path, head):
        return head.startswith(MAGIC)

    def open_input(self, path, folder, context):
        count, rest = divmod(path.stat().st_size - len(MAGIC), ROW.itemsize)
        if rest or count < 1 or path.read_bytes()[: len(MAGIC)] != MAGIC:
            raise hapcore.InputError(f"{path}: not a whole grid.")
        return Grid(samples=SAMPLES, contigs={"1": range(count)}, path=path.absolute())


@attrs.frozen
class LineWriter(hapcore.Writer):
    """A line for each record, written in parts."""

    name = "lines"
    suffixes = (".lines",)

    def write(self, path, results, context):
        path.write_text("".join(f"{phasing.haplotypes.tolist()}\n" for _, phasing in results))

    def write_part(self, part, context):
        problem = part.problem()
        calls = problem[hapcore.Genotypes].calls.copy()
        columns = [problem.samples.index(name) for name in part.samples]
        calls[np.ix_(np.searchsorted(problem.sites.records, part.solved), columns)] = part.phasing.haplotypes
        rows = zip(problem.sites.positions.tolist(), calls.tolist(), strict=True)
        return "".join(f"{json.dumps(row)}\n" for row in rows).encode(), {part.contig}

    def join_parts(self, path, files, notes, source, context):
        body = b"".join(file.read_bytes() for file in files)
        path.write_bytes(f"{context.provenance['solver']} {sorted(notes)}\n".encode() + body)
        return body.count(b"\n")


@hapcore.hookimpl
def hapcore_solvers():
    return [Annotating]


@hapcore.hookimpl
def hapcore_readers():
    return [GridReader]


@hapcore.hookimpl
def hapcore_writers():
    return [VerdictWriter, FieldWriter, LineWriter]

"""Fragments whose file names a site by its place among the input's records, not by position."""

from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites
from hapcore.runtime.errors import InputError, listing

BASES = "ACGT"


@attrs.frozen(eq=False)
class RecordCalls:
    """The evidence source for one sample's fragments, with the calls in order of record."""

    sample: int
    records: Array
    rows: Array
    symbols: Array
    errors: Array
    contacts: Array
    """For each row."""
    are_bases: bool
    """Symbols index BASES. Otherwise they are numbers, as `_numbered_alleles` reads them."""

    @classmethod
    def index(cls, fragments: Fragments, sample: int, are_bases: bool = False) -> "RecordCalls":
        """From fragments whose sites are records and whose alleles are symbols."""
        order = np.argsort(fragments.sites, kind="stable")
        columns = (fragments.sites, fragments.rows(), fragments.alleles, fragments.errors)
        records, rows, symbols, errors = (column[order] for column in columns)
        return cls(sample, records, rows, symbols, errors, fragments.contacts, are_bases)

    @staticmethod
    def combine(
        sources: Sequence["RecordCalls"], survey: Survey, context: Context
    ) -> Sequence["RecordCalls"]:
        covered = {source.sample for source in sources}
        warn_of_no_reads([x for n, x in enumerate(survey.samples) if n not in covered], "fragment", context)
        return sources

    def __call__(self, problem: Problem, context: Context) -> Fragments:
        first = np.searchsorted(self.records, problem.sites.records)
        depths = np.searchsorted(self.records, problem.sites.records, "right") - first
        sites = np.repeat(np.arange(len(depths)), depths)
        calls = np.arange(len(sites)) + (first - (np.cumsum(depths) - depths))[sites]
        if self.are_bases:
            alleles = _base_alleles(problem.sites)[sites, self.symbols[calls]]
        else:
            alleles = _numbered_alleles(problem, self.sample, sites, self.symbols[calls])
        unknown = alleles == MISSING
        context.count_at(
            "fragment calls skipped: not an allele of the record", problem.sites.positions[sites[unknown]]
        )
        kept = np.flatnonzero(~unknown)
        kept = kept[np.argsort(self.rows[calls[kept]], kind="stable")]
        starts = np.flatnonzero(np.diff(self.rows[calls[kept]], prepend=-1))
        samples = np.full(len(starts), self.sample)
        offsets = np.append(starts, len(kept))
        contacts = self.contacts[self.rows[calls[kept[starts]]]]
        return Fragments(offsets, sites[kept], alleles[kept], self.errors[calls[kept]], samples, contacts)


def owner(path: Path, survey: Survey, context: Context) -> int:
    """Whose fragments a file holds, which these formats do not state."""
    named = [index for index, name in enumerate(survey.samples) if f".{name}." in f".{path.name}."]
    others = [name for name in survey.other_samples if f".{name}." in f".{path.name}."]
    if others and not named:
        raise InputError(
            f"{path}: by its name it holds {listing(others)}, whom --sample leaves out. "
            "Leave the file out, or name it SAMPLE.fragments."
        )
    if len(survey.samples) == 1:
        return 0
    if len(named) != 1:
        raise InputError(
            f"{path}: a fragment file holds one sample, and the input has {len(survey.samples):,} "
            f"({listing(survey.samples)}). Choose one with --sample, or name the file SAMPLE.fragments."
        )
    context.note(f"{path}: taken as the fragments of {survey.samples[named[0]]}, by the file's name.")
    return named[0]


def warn_of_no_reads(samples: Sequence[str], kind: str, context: Context) -> None:
    if samples:
        context.warn(
            f"no reads for {listing(samples)} in any {kind} file. Add theirs to --reads. `phase` and "
            "`haplotag` can leave samples out, with --sample."
        )


def _base_alleles(sites: Sites) -> Array:
    """(sites, bases): the allele that each base is."""
    spelt = ([allele.upper() for allele in alleles] for alleles in sites.alleles)
    table = [[alleles.index(base) if base in alleles else MISSING for base in BASES] for alleles in spelt]
    return np.array(table, np.int8).reshape(-1, len(BASES))


def _numbered_alleles(problem: Problem, sample: int, sites: Array, symbols: Array) -> Array:
    """HapCUT's 0 and 1 are the two alleles of the call, so at a 1/2 site they mean 1 and 2.

    A site that shows a higher number is in the record's own numbering, and so is a polyploid's.
    """
    alleles = symbols
    if (genotypes := problem.get(Genotypes)) is not None and genotypes.calls.shape[2] == 2:
        pairs = np.sort(genotypes.calls[:, sample], axis=1)
        ranked = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])
        ranked[sites[symbols > 1]] = False
        alleles = np.where(ranked[sites], pairs[sites, np.minimum(symbols, 1)], symbols)
    counts = np.fromiter(map(len, problem.sites.alleles), np.int64, len(problem.sites))
    return np.where(alleles < counts[sites], alleles, MISSING)

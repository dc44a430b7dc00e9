"""One self-contained HTML page about a phased file."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs

from hapcore.data.fields import CallField, SiteField
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.problem import Problem
from hapcore.report.family import read_family
from hapcore.report.page import render
from hapcore.report.provenance import read_provenance, recorded_tables
from hapcore.report.tally import Tally
from hapcore.runtime.files import require_file
from hapcore.runtime.lists import samples_meant
from hapcore.runtime.output import Destination, staged_file
from hapcore.scoring.files import Comparison, comparisons


def write_report(result: Path, truth: Path | None, samples: Sequence[str], output: Path) -> None:
    """With no `samples`, all are reported on."""
    require_file(result, "the result")
    destination = Destination.check(output, [path for path in (result, truth) if path and path.exists()])
    contigs = comparisons(result, truth)
    tally = Tally(_of_samples(contigs, samples, result) if samples else contigs)
    family = read_family(
        result, recorded_tables(result), tally.tracks, set(tally.samples) if samples else None
    )
    page = render(tally, result.name, truth.name if truth else None, read_provenance(result), family)
    with staged_file(destination) as path:
        # A sample's name may hold bytes that are not UTF-8.
        path.write_text(page, encoding="utf-8", errors="replace")


def _of_samples(contigs: Iterable[Comparison], wanted: Sequence[str], path: Path) -> Iterator[Comparison]:
    names: list[str] = []
    for problem, result, truth in contigs:
        names = names or list(
            dict.fromkeys(x for one in wanted for x in samples_meant([one], problem.samples, path))
        )
        columns = [problem.samples.index(name) for name in names]
        yield Problem(problem.sites, names), _narrow(result, columns), truth and _narrow(truth, columns)


def _narrow(phasing: Phasing, columns: list[int]) -> Phasing:
    confidence = phasing.get(Confidence)
    arrays = attrs.astuple(confidence, recurse=False) if confidence else ()
    extras: list[object] = [Confidence(*(array[:, columns] for array in arrays))] if confidence else []
    extras += [x for x in phasing.extras if isinstance(x, SiteField)]
    extras += [
        attrs.evolve(x, values=x.values[:, columns]) for x in phasing.extras if isinstance(x, CallField)
    ]
    return Phasing(phasing.haplotypes[:, columns], phasing.phase_sets[:, columns], extras)

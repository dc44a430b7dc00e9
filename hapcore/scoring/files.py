"""Lines a result up with its truth and its reads, and runs the scorers."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hapcore.contracts.components import EvidenceSource, Scorer, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.consistency import require_answer
from hapcore.data.contigs import match_contig, pair_contigs
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.polyploid import (
    phasing_of_ploidy,
    ploidies_in,
    problem_of_ploidy,
    reads_of_ploidy,
    widened,
)
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem, Sites
from hapcore.planning.inputs import EvidenceFile, evidence_reader, phasing_reader
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import require_file
from hapcore.runtime.lists import files_meant
from hapcore.runtime.threads import available_cores
from hapcore.solving.evidence import combined, with_evidence

Comparison = tuple[Problem, Phasing, Phasing | None]


def score_files(
    result: Path, truth: Path | None, reads: Sequence[Path], reference: Path | None, names: Sequence[str]
) -> dict[str, Any]:
    scorers = _chosen(names, has_truth=truth is not None)
    for scorer in scorers if names and not reads else ():
        if Fragments in scorer.needs:
            raise InputError(f"scorer {scorer.name} needs reads. Give --reads.")
    return _figures(scorers, comparisons(result, truth, reads, reference), f"{result}: " if names else None)


def score_in_memory(
    problem: Problem, phasing: Phasing, truth: Phasing | tuple[Problem, Phasing] | None, names: Sequence[str]
) -> dict[str, Any]:
    require_answer(problem, phasing, "the phasing")
    if isinstance(truth, tuple):
        require_answer(*truth, "the truth")
        truths = _Truths("the truth", iter([truth]))
        truth = truths.align(problem)
        if truths.unmatched:
            raise InputError("the problem and the truth have no site in common. Check their contigs.")
    elif truth is not None:
        require_answer(problem, truth, "the truth")
    return _figures(_chosen(names, truth is not None), [(problem, phasing, truth)], "" if names else None)


def _chosen(names: Sequence[str], has_truth: bool) -> list[Scorer]:
    scorers = [installed().get(Scorer, name)() for name in dict.fromkeys(names)]
    for scorer in scorers:
        if scorer.needs_truth and not has_truth:
            raise InputError(f"scorer {scorer.name} needs a truth. Give --truth.")
    return scorers or [each() for each in installed().all(Scorer) if has_truth or not each.needs_truth]


def _figures(scorers: list[Scorer], contigs: Iterable[Comparison], blamed: str | None) -> dict[str, Any]:
    """A scorer that lacks its evidence is left out, or with `blamed` raises an error that begins so."""
    tallies: dict[Scorer, list[Any]] = {}
    for problem, phasing, answer in contigs:
        for scorer in scorers:
            held = set(map(type, (*problem.evidence, *phasing.extras)))
            lacking = [need.__name__ for need in scorer.needs if need not in held]
            if not lacking and (own := tallies_of(scorer, problem, phasing, answer)):
                tallies.setdefault(scorer, []).extend(own)
            elif blamed is not None:
                lacking = lacking or ["calls of a ploidy that it takes"]
                raise InputError(f"{blamed}scorer {scorer.name} needs {listing(lacking)}, which it lacks.")
    return {key: value for scorer, found in tallies.items() for key, value in scorer.summarise(found).items()}


def tallies_of(scorer: Scorer, problem: Problem, result: Phasing, truth: Phasing | None) -> list[Any]:
    """One for each ploidy of the result that the scorer takes."""
    return [
        scorer.measure(
            problem_of_ploidy(problem, x), phasing_of_ploidy(result, x), truth and phasing_of_ploidy(truth, x)
        )
        for x in ploidies_in(result.haplotypes)
        if x in scorer.ploidies
    ]


def comparisons(
    result: Path, truth: Path | None = None, reads: Sequence[Path] = (), reference: Path | None = None
) -> Iterator[Comparison]:
    """For each contig of the result: its problem with any reads, its phasing, and the truth in its terms."""
    reads = files_meant(reads)
    named: dict[str, Sequence[Path | None]] = {
        "the result": [result],
        "--truth": [truth],
        "--reads": reads,
        "--reference": [reference],
    }
    for what, paths in named.items():
        for path in filter(None, paths):
            require_file(path, what)
    context = Context(threads=available_cores(), reference=reference)
    truths = _Truths(str(truth), _read(truth, context)) if truth else None
    with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
        files = [EvidenceFile("reads", path, evidence_reader(installed(), "reads", path)()) for path in reads]
        sources = _open_reads(result, files, Path(folder), context)
        for problem, phasing in _read(result, context):
            known = truths.align(problem) if truths else None
            yield _with_reads(problem, files, sources, context) if files else problem, phasing, known
    if truths and truths.unmatched:
        raise InputError(
            f"{result} and {truth} have no site in common. Check the contig names and the build."
        )


def _read(path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
    return phasing_reader(installed(), path)().read_phasing(path, context)


def _with_reads(
    problem: Problem, files: Sequence[EvidenceFile], sources: tuple[EvidenceSource, ...], context: Context
) -> Problem:
    if (genotypes := problem.get(Genotypes)) is None or genotypes.calls.shape[2] == 2:
        return with_evidence(problem, sources, context)
    parts = []
    for ploidy in ploidies_in(genotypes.calls):
        for file in (file for file in files if ploidy not in file.reader.ploidies):
            raise InputError(
                f"{file.path}: reader {file.reader.name} does not take calls of ploidy {ploidy}."
            )
        reads = with_evidence(problem_of_ploidy(problem, ploidy), sources, context)[Fragments]
        parts.append(reads_of_ploidy(reads, genotypes, ploidy))
    return problem.with_evidence(Fragments.concatenate(parts))


def _open_reads(
    result: Path, files: Sequence[EvidenceFile], folder: Path, context: Context
) -> tuple[EvidenceSource, ...]:
    if not files:
        return ()
    samples: tuple[str, ...] = ()
    contigs, records = [], 0
    for problem, _ in _read(result, context):
        samples, records = tuple(problem.samples), int(problem.sites.records.max(initial=records - 1)) + 1
        contigs.append(problem.sites.contig)
    survey = Survey(samples, (), tuple(contigs), records, folder)
    return combined((file.open(survey, context) for file in files), survey, context)


class _Truths:
    """Reads the truth in step with the result, holding only the contigs that come out of turn."""

    def __init__(self, name: str, contigs: Iterator[tuple[Problem, Phasing]]) -> None:
        self._name, self._unread = name, contigs
        self._waiting: dict[str, tuple[Problem, Phasing]] = {}
        self._sites = self._matched = 0

    @property
    def unmatched(self) -> bool:
        return self._sites > 0 and not self._matched

    def align(self, problem: Problem) -> Phasing:
        shape = (len(problem.sites), len(problem.samples))
        haplotypes, labels = np.full((*shape, 2), MISSING, np.int8), np.full(shape, UNPHASED, np.int32)
        self._sites += len(problem.sites)
        if not (found := self._find(problem.sites.contig)):
            return Phasing(haplotypes, labels)
        known, truth = found
        haplotypes = widened(haplotypes, truth.haplotypes.shape[2])
        columns = self._columns(problem.samples, known.samples)
        rows, renumberings = _match_sites(problem.sites, known.sites)
        self._matched += int(np.count_nonzero(rows >= 0))
        ours, theirs = np.ix_(rows >= 0, columns >= 0), np.ix_(rows[rows >= 0], columns[columns >= 0])
        haplotypes[ours], labels[ours] = truth.haplotypes[theirs], truth.phase_sets[theirs]
        for site, renumbering in renumberings.items():
            haplotypes[site] = renumbering[haplotypes[site]]
        in_step = np.array_equal(rows, range(len(known.sites))) and np.array_equal(
            columns, range(len(known.samples))
        )
        return Phasing(haplotypes, labels, truth.extras if in_step else ())

    def _find(self, contig: str) -> tuple[Problem, Phasing] | None:
        while (name := match_contig(contig, self._waiting)) is None:
            if (following := next(self._unread, None)) is None:
                # Only now is it known that the truth's 23 could be our X, or the reverse.
                # It is kept, since our own X may yet follow.
                name = pair_contigs([contig], [contig], self._waiting).get(contig)
                return self._waiting[name] if name else None
            self._waiting[following[0].sites.contig] = following
        return self._waiting.pop(name)

    def _columns(self, ours: Sequence[str], theirs: Sequence[str]) -> Array:
        place = {ours[0]: 0} if len(ours) == len(theirs) == 1 else {name: i for i, name in enumerate(theirs)}
        if place.keys().isdisjoint(ours):
            raise InputError(
                f"{self._name}: its samples are {listing(theirs)}, and the result's are {listing(ours)}."
            )
        return np.array([place.get(name, -1) for name in ours])


def _match_sites(ours: Sites, theirs: Sites) -> tuple[Array, dict[int, Array]]:
    """Each site's row among theirs, or -1; and our numbers for their alleles, where the order differs."""
    rows: dict[tuple[int, frozenset[str]], list[int]] = {}
    for row, key in enumerate(zip(theirs.positions.tolist(), map(frozenset, theirs.alleles), strict=True)):
        rows.setdefault(key, []).append(row)
    found, renumberings = np.full(len(ours), -1), {}
    for site, (position, alleles) in enumerate(zip(ours.positions.tolist(), ours.alleles, strict=True)):
        if candidates := rows.get((position, frozenset(alleles))):
            row = found[site] = next((r for r in candidates if theirs.alleles[r] == alleles), candidates[0])
            candidates.remove(row)
            if theirs.alleles[row] != alleles:
                renumberings[site] = np.array([*map(alleles.index, theirs.alleles[row]), ABSENT, MISSING])
    return found, renumberings

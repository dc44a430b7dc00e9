"""One run of `hapcore pairs`. With evidence, the stretch around each question is phased anew."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.components import Solver
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.problem import Genotypes, Problem
from hapcore.data.site_pairs import SitePairs
from hapcore.formats.vcf.components import VcfReader
from hapcore.pairing.questions import PairQuestion, about_genes, about_sites, in_windows
from hapcore.pairing.rows import OPEN, Answers, asked_by, rows_of
from hapcore.pairing.runs_apart import files_of, warn_of_runs
from hapcore.pairing.stated import chances_of_cis, read_stated, relations
from hapcore.pipeline.executors import LocalExecutor
from hapcore.pipeline.job import Job
from hapcore.pipeline.open_stage import open_input, open_job
from hapcore.pipeline.state import Run
from hapcore.pipeline.workspace import Workspace
from hapcore.planning.choosing import choose_solver, model_names
from hapcore.planning.config import Config
from hapcore.planning.inputs import require_inputs, with_lists_read
from hapcore.planning.method import Planner
from hapcore.planning.registry import installed
from hapcore.planning.setup import Setup
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import naming_streams, require_file
from hapcore.runtime.host import Host, Journal
from hapcore.runtime.lists import samples_meant
from hapcore.runtime.threads import available_cores
from hapcore.solving.answers import solve_for_output
from hapcore.solving.evidence import with_evidence
from hapcore.solving.method import Given, Method
from hapcore.solving.parentage import without_links

_WIDEST_FLANK = 1_000_000
_NOT_TAKEN = ("output", "region", "scheduler", "impute", "correct_genotypes")


class PairsSetup(Setup):
    def _method(self, given: Given) -> Method:
        """Unless the user names one, a solver that answers for pairs is preferred."""
        planner = self._planner
        able = [solver for solver in planner.registry.all(Solver) if SitePairs in solver.uses]
        if not planner.named("solver"):
            with contextlib.suppress(InputError):
                chosen = choose_solver(
                    planner.registry, given, model_names(planner.config.tables["model"]), able
                )
                return planner.method(given, planner.wiring.build("solver", chosen))
        return planner.method(given)


def with_call_sets(paths: Sequence[Any]) -> list[tuple[Any, str]]:
    """The setting for further phased files, of which nothing is written."""
    return [(path, "unwritten.vcf") for path in paths]


def run_pairs(
    config: Config, sites: Sequence[str], genes: Path | None, journal: Journal
) -> Iterator[dict[str, Any]]:
    if len(sites) != (0 if genes else 2):
        raise InputError("give two sites, such as chr3:158340 chr3:158566, or else a BED file with --genes.")
    if unused := [key for key in _NOT_TAKEN if key in config.values]:
        raise InputError(f"pairs has no use for {unused[0]}. Leave it out.")
    planner = Planner(config, installed())
    settings = with_lists_read(planner.settings)
    require_inputs(settings)
    shown = settings.sample
    if settings.pedigree or not (settings.reads or settings.panel):  # The other samples are the evidence.
        settings = attrs.evolve(settings, sample=())
    if genes:
        require_file(genes, "--genes")
    threads = settings.threads or available_cores()
    run = Run(settings.wishes() | {"threads": threads}, attrs.evolve(Host.of(threads), journal=journal))
    with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
        workspace, executor = Workspace(Path(folder)), LocalExecutor()
        workspace.scratch.mkdir(parents=True)
        with naming_streams(workspace.scratch / "input", settings.input):
            setup = PairsSetup(planner, settings, workspace.scratch, VcfReader())
            run = run.with_wishes(input=setup.input)
            source = open_input(setup, workspace, executor, run)
            questions = (
                about_genes(genes, source, run.context) if genes else about_sites(sites, source, setup.input)
            )
            samples, job, flank = samples_meant(shown, source.samples, setup.input), None, 0
            warn_of_runs(files_of(source), run.context)
            if setup.files or planner.named("solver"):
                job, splitting, run = open_job(setup, source, workspace, executor, run)
                flank = min(splitting.overlap, _WIDEST_FLANK)
            else:
                planner.wiring.finish()
            for window in in_windows(questions, list(source.contigs)):
                yield from _answer(window, source, samples, job, flank, run)


def _answer(
    window: list[PairQuestion],
    source: IndexedInput,
    samples: tuple[str, ...],
    job: Job | None,
    flank: int,
    run: Run,
) -> Iterator[dict[str, Any]]:
    contig, context, quiet = window[0].contig, run.context, run.silent().context
    start, end = window[0].span[0], max(question.span[1] for question in window)
    records = _between(source, contig, start - _WIDEST_FLANK, end + flank)  # A deletion may start far before.
    problem, stated = read_stated(source, contig, records, samples)
    usable = source.read(contig, problem.sites.records, samples, quiet).sites.records
    asked = [asked_by(question, problem, np.isin(problem.sites.records, usable)) for question in window]
    context.count(
        "genes in which no sample has two heterozygous calls",
        sum(not (x.named or len(x.pairs.cis)) for x in asked),
    )
    pairs = SitePairs(
        *(
            np.concatenate([getattr(x.pairs, name) for x in asked])
            for name in ("samples", "firsts", "seconds")
        )
    )
    in_file, from_evidence = relations(stated, pairs), np.zeros(len(pairs.cis), bool)
    cis, is_doubted = chances_of_cis(stated, pairs), _are_doubted(stated, pairs)
    if job and len(cis):
        positions = problem.sites.positions
        around = _between(
            source, contig, positions[pairs.firsts].min() - flank, positions[pairs.seconds].max() + flank
        )
        columns = np.flatnonzero(np.isin(job.samples, samples))
        put = attrs.evolve(pairs, samples=columns[pairs.samples])
        from_evidence, found, doubts = _by_evidence(job, contig, around, problem.sites.records, put, run)
        cis[from_evidence], is_doubted[from_evidence] = found, is_doubted[from_evidence] | doubts
    if not job and (np.abs(cis - 0.5) < OPEN).any():
        context.note("the file leaves some pairs open. --reads, --panel or --pedigree may settle them.")
    if np.isnan(cis).any():
        context.note(
            "a pair has a probability only if the file has JQ, or if --reads, --panel or --pedigree is given"
        )
    if (np.sign(cis - 0.5) * in_file < 0).any():
        context.warn(
            "the evidence contradicts the file at some pairs. Compare the columns phase and in_file."
        )
    edges = np.cumsum([0, *(len(each.pairs.cis) for each in asked)]).tolist()
    for each, first, stop in zip(asked, edges, edges[1:], strict=False):
        yield from rows_of(
            each, Answers(*(x[first:stop] for x in (cis, from_evidence, in_file, is_doubted))), problem
        )


def _between(source: IndexedInput, contig: str, start: int, end: int) -> range:
    records = source.contigs[contig]
    first, stop = np.searchsorted(source.positions(records), [start, end + 1]).tolist()
    return records[first:stop]


def _by_evidence(
    job: Job, contig: str, around: range, records: Array, pairs: SitePairs, run: Run
) -> tuple[Array, Array, Array]:
    """Which pairs the solver can take; and for those, the chance of cis and whether a call is doubted."""
    context = run.with_host(
        journal=Journal(said=run.host.journal.said)
    ).context  # Its counts are of a whole window.
    problem = job.haploidy.applied(job.genotypes(contig, around, context), context)
    heterozygous = np.vstack([problem[Genotypes].heterozygous(), np.zeros(len(job.samples), bool)])
    places = np.where(
        np.isin(records, problem.sites.records), np.searchsorted(problem.sites.records, records), -1
    )
    firsts, seconds = places[pairs.firsts], places[pairs.seconds]
    is_put = heterozygous[firsts, pairs.samples] & heterozygous[seconds, pairs.samples]
    if not is_put.all():
        context.warn("some calls are filtered or haploid, so the evidence is not used for their pairs")
    if not is_put.any():
        return is_put, np.zeros(0), np.zeros(0, bool)
    put = SitePairs(pairs.samples[is_put], firsts[is_put], seconds[is_put])
    problem = without_links(with_evidence(problem, job.evidence, context), job.wrong_parents)
    phasing = answered(job.method, problem, put, context)
    return is_put, cis_of(phasing, put), _are_doubted(phasing, put)


def answered(method: Method, problem: Problem, pairs: SitePairs, context: Context) -> Phasing:
    return solve_for_output(method, problem.with_evidence(*[pairs] * (SitePairs in method.uses)), context)


def cis_of(phasing: Phasing, pairs: SitePairs) -> Array:
    """The solver's own answers, and where it has none, what its PQ and JQ imply."""
    own = (phasing.get(SitePairs) or pairs).cis
    return np.where(np.isnan(own), chances_of_cis(phasing, pairs), own) if np.isnan(own).any() else own


def _are_doubted(phasing: Phasing, pairs: SitePairs) -> Array:
    confidence = phasing.get(Confidence)
    doubts = confidence.genotype_error > 0.5 if confidence else np.zeros(phasing.phase_sets.shape, bool)
    return np.asarray(doubts[pairs.firsts, pairs.samples] | doubts[pairs.seconds, pairs.samples])

"""Opens the input and the evidence, chooses the method and cuts the chunks."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import (
    EvidenceSource,
    Reader,
    Splitting,
    Survey,
    Writer,
    finest,
    survey_of,
    takes_sparse,
    writes_parts,
)
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, read_in_batches, record_count
from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import JOINABLE
from hapcore.data.problem import Genotypes, Pedigree, Problem, Sites
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.pipeline.call_sets import CallSets, FragmentsOfInput
from hapcore.pipeline.chunks import Chunk, override, plan_chunks
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.interleaving import interleave
from hapcore.pipeline.job import Job
from hapcore.pipeline.packing import with_packs
from hapcore.pipeline.sparse_reading import listed_share
from hapcore.pipeline.state import Run
from hapcore.pipeline.workspace import Workspace
from hapcore.planning.config import ChunkSettings
from hapcore.planning.inputs import EvidenceFile
from hapcore.planning.regions import parse_regions
from hapcore.planning.setup import Setup
from hapcore.runtime.errors import listing
from hapcore.runtime.files import new_folder
from hapcore.runtime.lists import samples_meant
from hapcore.solving.evidence import combined, with_evidence
from hapcore.solving.method import Method
from hapcore.solving.parentage import Link, find_wrong_parents
from hapcore.solving.ploidy import Haploidy
from hapcore.solving.sex_chromosomes import find_haploidy

_STRETCH, _MOST_STRETCHES = 1000, 50
"""Parents are checked on this many records at a time, in at most this many places."""


def prepare(setup: Setup, workspace: Workspace, executor: Executor, run: Run) -> tuple[Job, list[Chunk], Run]:
    source = open_input(setup, workspace, executor, run)
    job, splitting, run = open_job(setup, source, workspace, executor, run, source.ploidies)
    sparse = _sparse_splittings(setup, job, executor, run)
    chunks = plan_chunks(source, splitting, job.regions, sparse)
    return job, chunks if sparse or job.polyploid else with_packs(job, chunks, splitting), run


def open_input(setup: Setup, workspace: Workspace, executor: Executor, run: Run) -> IndexedInput:
    files = [(setup.reader, setup.input), *zip(setup.call_set_readers(), setup.call_sets, strict=True)]
    main, *others = executor.map(
        partial(_open_input, workspace.scratch), files, run, "reading the input", True
    )
    if not others:
        return main
    named = [(pair[0], source) for pair, source in zip(setup.settings.call_sets, others, strict=True)]
    return interleave(main, named, workspace.scratch / "call-sets", run.context)


def open_job(
    setup: Setup,
    source: IndexedInput,
    workspace: Workspace,
    executor: Executor,
    run: Run,
    ploidies: Collection[int] = (2,),
) -> tuple[Job, Splitting, Run]:
    """For phasing the calls of these ploidies. The run comes back with its provenance."""
    settings, context = setup.settings, run.context
    samples = samples_meant(settings.sample, source.samples, setup.input)
    regions = parse_regions(settings.region, source.contigs, context)
    survey = survey_of(source, samples, regions.spans, workspace.scratch)
    if isinstance(source, CallSets):
        survey = attrs.evolve(survey, record_count=record_count(source.files[0].source))

    def opened(files: list[EvidenceFile], survey: Survey) -> dict[EvidenceFile, EvidenceSource]:
        found = executor.map(partial(_open_evidence, survey), files, run, "opening evidence", True)
        return dict(zip(files, found, strict=True))

    # A pedigree's sexes count even where the method has no use for its parents, so it is read first.
    evidence = opened([file for file in setup.files if Pedigree in file.reader.gives], survey)
    pedigree = with_evidence(Problem(Sites.numbered(0), samples), tuple(evidence.values()), context).get(
        Pedigree
    )
    method, writer = setup.choose(len(samples), context, ploidies)
    run = run.with_wishes(provenance=setup.provenance(), ploidies=(2, *setup.polyploid))
    sexes = _sexes(source, samples, pedigree, context)
    (haploidy,) = executor.map(
        partial(_find_haploidy, source, survey), [sexes], run, "finding sex chromosomes"
    )
    takes_contacts = any(model.takes_contacts for model in method.models)
    survey = attrs.evolve(survey, may_be_coded=haploidy.may_be_coded, takes_contacts=takes_contacts)
    evidence |= opened([file for file in setup.files if file not in evidence], survey)
    if isinstance(source, CallSets):
        evidence = {file: _for_call_sets(file, own, context) for file, own in evidence.items()}

    def used_by(method: Method, context: Context) -> tuple[EvidenceSource, ...]:
        files = [file for file in setup.files if not method.uses.isdisjoint(file.reader.gives)]
        return combined((evidence[file] for file in files), survey, context)

    splitting = _splitting([method, *setup.polyploid.values()], writer, len(samples), setup.chunking, context)
    spans = {contig: edges.tolist() for contig, edges in regions.spans.items()}
    job = Job(
        source=source,
        samples=samples,
        regions=regions,
        haploidy=haploidy,
        evidence=used_by(method, context),
        polyploid={x: (own, used_by(own, run.silent().context)) for x, own in setup.polyploid.items()},
        method=method,
        writer=writer,
        other_writers=setup.call_set_writers(writer),
        workspace=workspace,
        key=setup.key(splitting, samples, spans, sexes.tolist(), writer.name),
        scaffold=combined(
            (evidence[x] for x in setup.files if ScaffoldPhase in x.reader.gives), survey, context
        ),
    )
    if pedigree is not None and Pedigree in method.uses:
        (wrong,) = executor.map(
            partial(_find_wrong_parents, job, survey.contigs), [pedigree], run, "checking parents"
        )
        job = attrs.evolve(job, wrong_parents=wrong)
    if any(not path.name.startswith(job.key) for path in workspace.chunks.glob("*.chunk")):
        context.note("the inputs, options or versions have changed, so saved chunks are done again")
    if any(settings.region):
        inside = sum(
            int(regions.contain(x, source.positions(source.contigs[x])).sum()) for x in survey.contigs
        )
        context.count("records skipped: outside --region", record_count(source) - inside)
    return job, splitting, run


def _open_input(scratch: Path, file: tuple[Reader, Path], run: Run) -> IndexedInput:
    reader, path = file
    source = reader.open_input(path, new_folder(scratch, "genotypes"), run.context)
    numbers = [0, *(records.stop for records in source.contigs.values())]
    if list(source.contigs.values()) != list(map(range, numbers, numbers[1:])):
        raise ValueError(f"reader {reader.name} must number the records from 0, one contig after another")
    for contig, records in source.contigs.items():
        positions = source.positions(records)
        if not isinstance(positions, np.ndarray) or (np.diff(positions) < 0).any():
            raise ValueError(
                f"reader {reader.name} must give the positions on {contig} as an ascending array"
            )
    if source.has_phase and type(source).read_phase is IndexedInput.read_phase:
        raise ValueError(f"reader {reader.name} sets has_phase, and so must implement read_phase")
    return source


def _open_evidence(survey: Survey, file: EvidenceFile, run: Run) -> EvidenceSource:
    return file.open(survey, run.context)


def _for_call_sets(file: EvidenceFile, opened: EvidenceSource, context: Context) -> EvidenceSource:
    if Fragments not in file.reader.gives or getattr(opened, "goes_by_position", False):
        return opened
    context.note(f"{file.path} is used for the sites of INPUT alone.")
    return FragmentsOfInput(opened)


def _sexes(
    source: IndexedInput, samples: tuple[str, ...], pedigree: Pedigree | None, context: Context
) -> Array:
    """A pedigree's win over the input's own."""
    own = np.array([source.sexes.get(name, 0) for name in samples], np.int8)
    listed = own if pedigree is None else pedigree.sexes[: len(samples)]
    if clashes := np.flatnonzero((own != listed) & (own * listed > 0)).tolist():
        names = listing(samples[sample] for sample in clashes)
        context.warn(f"the pedigree and the input give {names} different sexes. The pedigree's is used.")
    return np.where(listed > 0, listed, own)


def _find_haploidy(source: IndexedInput, survey: Survey, sexes: Array, run: Run) -> Haploidy:
    pieces = partial(read_in_batches, source, samples=survey.samples, context=run.silent().context)
    lengths = dict.fromkeys(source.contigs, 0) | dict(source.contig_lengths)
    return find_haploidy(pieces, survey.contigs, lengths, survey.samples, sexes, run.context)


def _find_wrong_parents(job: Job, contigs: Sequence[str], pedigree: Pedigree, run: Run) -> list[Link]:
    """A short chunk may have too few sites to tell, so stretches from all the input are judged together."""
    source, silent = job.source, run.silent().context
    stretches = [
        (contig, records[start : start + _STRETCH])
        for contig, records in source.contigs.items()
        if contig in contigs
        for start in range(0, len(records), _STRETCH)
    ]
    chosen = stretches[:: 1 + len(stretches) // _MOST_STRETCHES]
    problems = (source.read(contig, np.array(records), job.samples, silent) for contig, records in chosen)
    pieces = (job.haploidy.applied(problem, silent)[Genotypes].calls for problem in problems)
    return find_wrong_parents(pedigree, len(job.samples), pieces, run.context, "on any contig")


def _splitting(
    methods: Sequence[Method], writer: Writer, sample_count: int, asked: ChunkSettings, context: Context
) -> Splitting:
    own = [method.solver.splitting(sample_count, method.models) for method in methods]
    splitting = override(finest(filter(None, own)) if all(own) else None, asked)
    if writer.takes is None or issubclass(writer.takes, JOINABLE):
        return splitting
    if splitting != (whole := override(None, ChunkSettings())):
        context.note(
            f"contigs are not cut into chunks, as writer {writer.name} needs each one's result whole"
        )
    return whole


def _sparse_splittings(setup: Setup, job: Job, executor: Executor, run: Run) -> dict[str, Splitting]:
    """For each contig that is held sparsely. Half of the calls on a Y are missing, so it never is."""
    contigs = [x for x in job.source.contigs if x in job.regions.spans and x not in job.haploidy.without_y]
    # Readers of other evidence, and writers that take whole chunks, were promised dense genotypes.
    is_possible = (
        takes_sparse(job.method.solver)
        and writes_parts(job.writer)
        and setup.reader.gives == (Genotypes,)
        and not (setup.call_sets or job.polyploid)
        and all(getattr(source, "needs_only_sites", False) for source in job.evidence)
    )
    if not (is_possible and contigs):
        return {}
    (share,) = executor.map(partial(listed_share, job.source, job.samples), [contigs], run, "counting calls")
    asked = job.method.solver.sparse_splitting(len(job.samples), share)
    if asked:
        run.context.note(
            f"genotypes are held sparsely, as only about {share:.1%} of the calls are not all REF"
        )
    return dict.fromkeys(contigs, override(asked, setup.chunking)) if asked else {}

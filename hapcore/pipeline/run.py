"""One run of `hapcore phase`."""

import attrs

from hapcore.config import Config
from hapcore.context import Context
from hapcore.formats.files import new_folder
from hapcore.fragments import Fragments
from hapcore.pipeline.executors import open_executor
from hapcore.pipeline.inputs import require_inputs, with_lists_read
from hapcore.pipeline.output import Destination
from hapcore.pipeline.setup import Setup, check_names
from hapcore.pipeline.summary import Summary
from hapcore.pipeline.whole import run_whole
from hapcore.pipeline.workspace import open_workspace
from hapcore.problem import Genotypes
from hapcore.registry import installed
from hapcore.threads import available_cores


def run_phase(config: Config, show_progress: bool = False) -> Summary:
    registry = installed()
    settings, chunking = check_names(config, registry)
    settings = with_lists_read(settings)
    destination = Destination.check(settings.output, require_inputs(settings))
    is_remote = settings.scheduler not in (None, "local")
    context = Context(
        seed=settings.seed,
        threads=settings.threads or (1 if is_remote else available_cores()),
        impute=settings.impute,
        correct_genotypes=settings.correct_genotypes,
        reference=settings.reference,
        show_progress=show_progress,
    )
    for fault in registry.faults:
        context.warn(fault)
    with open_workspace(destination) as workspace:
        setup = Setup(config, settings, registry, workspace)
        has_reads = any(
            Fragments in reader.gives for reader in (setup.reader, *(f.reader for f in setup.files))
        )
        confidence = has_reads if settings.confidence is None else settings.confidence
        context = attrs.evolve(context, input=setup.input, confidence=confidence)
        if setup.reader.gives == (Genotypes,):
            from hapcore.pipeline.chunked import ChunkedRun

            with open_executor(settings.scheduler, context, workspace.scratch, setup.packages) as executor:
                summary, staging = ChunkedRun(setup, chunking, workspace, executor, context).run(
                    destination.file_name
                )
        else:
            staging = new_folder(workspace.scratch, "output")
            summary = run_whole(setup, staging / destination.file_name, workspace.scratch, context)
        destination.deliver(staging, context)
    return summary

"""Phases a file that is a whole problem, such as a fragment matrix, in memory."""

import math
from pathlib import Path

from hapcore.contracts.components import Survey
from hapcore.data.polyploid import call_width
from hapcore.pipeline.naming import phase_sets_of
from hapcore.pipeline.state import Run
from hapcore.pipeline.summary import Summary, Totals, summarise
from hapcore.pipeline.tables import own_rows, provenance_with_tables, save_tables
from hapcore.planning.setup import Setup
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import new_folder
from hapcore.solving.answers import count_imputed, solve_for_output
from hapcore.solving.blocks import name_blocks
from hapcore.solving.evidence import combined, with_evidence


def run_whole(setup: Setup, scratch: Path, file_name: str, run: Run) -> tuple[Summary, Path]:
    """Also returns the folder that holds the output's files."""
    if any(setup.settings.region) or setup.settings.sample:
        raise InputError(f"{setup.input}: --region and --sample need genotypes as INPUT. Leave them out.")
    if setup.call_sets:
        raise InputError(f"{setup.input}: --with needs genotypes as INPUT. Leave it out.")
    if setup.settings.scheduler:
        run.context.warn("a whole problem is solved on this machine; --scheduler is ignored")
    problems = list(setup.reader.read(setup.input, run.context))
    if any(call_width(each) > 2 for each in problems):
        raise ValueError(f"reader {setup.reader.name} gave polyploid calls, and so must give Genotypes alone")
    samples = tuple(problems[0].samples) if problems else ()
    method, writer = setup.choose(len(samples), run.context)
    run = run.with_wishes(provenance=setup.provenance())
    context, output = run.context, new_folder(scratch, "output") / file_name
    contigs, records = tuple(p.sites.contig for p in problems), sum(len(p.sites) for p in problems)
    survey = Survey(samples, (), contigs, records, scratch)
    sources = combined((file.open(survey, context) for file in setup.files), survey, context)
    results, totals = [], Totals.of(len(samples))
    for problem in problems:
        problem = with_evidence(problem, sources, context)
        phasing = name_blocks(solve_for_output(method, problem, context), problem.sites.positions)
        count_imputed(problem, phasing, context)
        totals.add(phase_sets_of(phasing, problem.sites.positions))
        save_tables(output, problem.sites.contig, own_rows(phasing, (-math.inf, math.inf)))
        results.append((problem, phasing))
    provenance = provenance_with_tables(output, context.provenance)
    writer.write(output, results, run.with_wishes(provenance=provenance).context)
    return summarise(method, samples, records, totals, run), output.parent

"""Phases a file that is a whole problem, such as a fragment matrix, in memory."""

import math
from pathlib import Path

from hapcore.components import Survey
from hapcore.context import Context
from hapcore.errors import InputError
from hapcore.pipeline.blocks import name_blocks
from hapcore.pipeline.inputs import combined, with_evidence
from hapcore.pipeline.naming import phase_sets_of
from hapcore.pipeline.setup import Setup
from hapcore.pipeline.solving import solve_for_output
from hapcore.pipeline.summary import Summary, Totals, summarise
from hapcore.pipeline.tables import own_rows, save_tables


def run_whole(setup: Setup, output: Path, scratch: Path, context: Context) -> Summary:
    if any(setup.settings.region) or setup.settings.sample:
        raise InputError(
            f"{setup.input_name}: --region and --sample need genotypes as INPUT. Leave them out."
        )
    if setup.settings.scheduler:
        context.warn("a whole problem is solved on this machine; --scheduler is ignored")
    problems = list(setup.reader.read(setup.input, context))
    samples = tuple(problems[0].samples) if problems else ()
    method, writer = setup.choose(len(samples), None, context)
    contigs, records = tuple(p.sites.contig for p in problems), sum(len(p.sites) for p in problems)
    survey = Survey(samples, (), contigs, records, scratch)
    sources = combined((file.open(survey, context) for file in setup.files), survey, context)
    results, totals = [], Totals.of(len(samples))
    for problem in problems:
        problem = with_evidence(problem, sources, context)
        phasing = name_blocks(solve_for_output(method, problem, context), problem.sites.positions)
        totals.add(phase_sets_of(phasing, problem.sites.positions))
        save_tables(output, problem.sites.contig, own_rows(phasing, (-math.inf, math.inf)))
        results.append((problem, phasing))
    writer.write(output, results, context)
    return summarise(method, samples, records, totals, context)

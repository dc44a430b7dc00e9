"""`hapcore pairs`."""

import csv
import gzip
import json
import os
from pathlib import Path
from typing import Any

import click

from hapcore.cli.phase import config_of, phase
from hapcore.planning.inputs import require_inputs, with_lists_read
from hapcore.runtime.files import STANDARD_STREAM
from hapcore.runtime.formulas import inert
from hapcore.runtime.host import Journal, count_lines
from hapcore.runtime.output import Destination, staged_file

_AS_FOR_PHASE = (
    "reads",
    "reference",
    "panel",
    "map",
    "pedigree",
    "solver",
    "assignments",
    "sample",
    "threads",
    "seed",
)


@click.command(params=[parameter for parameter in phase.params if parameter.name in _AS_FOR_PHASE])
@click.argument("phased")
@click.argument("sites", nargs=-1, metavar="[SITE SITE]")
@click.option("--genes", type=Path, metavar="BED", help="Answer for every pair in each gene.")
@click.option(
    "--with", "others", metavar="VCF", multiple=True, help="A call set that was phased with PHASED."
)
@click.option("-o", "--output", type=Path, default=STANDARD_STREAM, metavar="OUT", help="By default, stdout.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON in place of a table.")
def pairs(
    phased: str,
    sites: tuple[str, ...],
    genes: Path | None,
    others: tuple[str, ...],
    output: Path,
    as_json: bool,
    assignments: tuple[str, ...],
    **flags: Any,
) -> None:
    """Say whether two variants are in cis or in trans, and how sure that is.

    A SITE is CONTIG:POSITION, or CONTIG:POSITION:REF:ALT. The answer comes from the reads, panel or pedigree
    if you give them, and otherwise from the PQ and JQ in PHASED.
    """
    from hapcore.pairing.rows import COLUMNS
    from hapcore.pairing.run import run_pairs, with_call_sets

    config = config_of(None, assignments, flags | {"input": phased, "call_sets": with_call_sets(others)})
    inputs = [
        *require_inputs(with_lists_read(config.settings())),
        *filter(os.path.isfile, [genes] if genes else []),
    ]
    rows = run_pairs(config, sites, genes, journal := Journal(said=set()))
    with (
        staged_file(Destination.check(output, inputs)) as path,
        (gzip.open if output.suffix == ".gz" else open)(
            path, "wt", newline="", encoding="utf-8", errors="surrogateescape"
        ) as file,
    ):
        if as_json:
            print(json.dumps(list(rows)), file=file)
        else:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerow(COLUMNS)
            writer.writerows(["." if cell is None else inert(cell) for cell in row.values()] for row in rows)
    for line in count_lines(journal.counts):
        click.echo(line, err=True)

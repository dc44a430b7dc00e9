"""`hapcore stats`."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hapcore.contracts.context import Context
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import STANDARD_STREAM
from hapcore.runtime.host import Host, count_lines
from hapcore.runtime.threads import available_cores

_BY_CONTIG = {
    "chromosome": "contig",
    "variants": "variants",
    "heterozygous_variants": "heterozygous",
    "phased": "phased",
    "unphased": "unphased",
    "singletons": "singletons",
    "blocks": "blocks",
    "bp_per_block_max": "longest",
    "block_n50": "NG50",
}
_SPREAD = {"min": "least", "median": "median", "avg": "mean", "max": "most", "sum": "sum"}


@click.command()
@click.argument("phased", type=Path)
@click.option("--sample", metavar="NAME", multiple=True, help="A name, or a file of names. By default, all.")
@click.option("--region", metavar="REGION", multiple=True, help="CONTIG, CONTIG:START-END or a BED file.")
@click.option("--only-snvs", is_flag=True, help="Count no other variants.")
@click.option(
    "--all-records", is_flag=True, help="Also count multi-allelic records, and all at one position."
)
@click.option(
    "--lengths", type=Path, metavar="FAI", help="Contig lengths for NG50, in place of the header's."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")
@click.option("--tsv", type=Path, metavar="FILE", help="Write every figure as a table; - for stdout.")
@click.option("--block-list", type=Path, metavar="FILE", help="Write a row for each phase set.")
@click.option("--gtf", type=Path, metavar="FILE", help="Write the phase sets as a track for IGV.")
def stats(as_json: bool, **arguments: Any) -> None:
    """Count a VCF's phased calls and its blocks, by sample and contig."""
    from hapcore.statistics.run import StatsRequest, run_stats

    request, host = StatsRequest(**arguments), Host.of(available_cores())
    is_printing = STANDARD_STREAM in (request.tsv, request.block_list, request.gtf)
    if as_json and is_printing:
        raise InputError("--json and a file cannot both go to standard output. Name the file.")
    rows = run_stats(request, Context(threads=host.pool.count, host=host))
    if as_json:
        click.echo(json.dumps(rows))
    elif not is_printing:
        samples = itertools.groupby(rows, lambda row: row["sample"])
        click.echo("\n\n".join("\n".join(_described(list(own))) for _, own in samples))
    for line in count_lines(host.journal.counts):
        click.echo(line, err=True)


def _described(rows: list[dict[str, Any]]) -> Iterator[str]:
    total = rows[-1]
    calls, snvs = (_share(total[key]) for key in ("phased_fraction", "phased_snvs_fraction"))
    yield (
        f"{total['sample']}: {total['phased']:,} of {total['heterozygous_variants']:,} heterozygous calls "
        f"are phased{calls}, and {total['phased_snvs']:,} of {total['heterozygous_snvs']:,} at SNVs{snvs}."
        + f" Calls missing: {total['missing']:,}."
        * (total["missing"] > 0)
    )
    shown = rows[:1] if len(rows) == 2 else rows
    yield from _aligned([list(_BY_CONTIG.values()), *([row[key] for key in _BY_CONTIG] for row in shown)])
    spreads = {"calls": "variant_per_block", "bases": "bp_per_block"}
    table = [[title, *(total[f"{name}_{key}"] for key in _SPREAD)] for title, name in spreads.items()]
    yield from _aligned([["in a block", *_SPREAD.values()], *table])


def _share(fraction: float | None) -> str:
    return "" if fraction is None else f" ({fraction:.1%})"


def _aligned(rows: list[list[Any]]) -> Iterator[str]:
    cells = [
        [x if isinstance(x, str) else "-" if x is None else f"{x:,.1f}".removesuffix(".0") for x in row]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield ""
    for first, *rest in cells:
        yield "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])

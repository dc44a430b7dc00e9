"""`hapcore haplotag`."""

from pathlib import Path
from typing import Any

import click

from hapcore.alleles.reader import BamReader
from hapcore.contracts.context import Context
from hapcore.contracts.options import build
from hapcore.planning.config import parse_assignments
from hapcore.runtime.host import Host, count_lines
from hapcore.runtime.threads import available_cores


@click.command()
@click.argument("phased", type=Path)
@click.option(
    "--reads",
    type=Path,
    metavar="BAM",
    required=True,
    multiple=True,
    help="Aligned reads: BAM, CRAM or SAM files, or a file that lists them. All go into one output.",
)
@click.option("--reference", type=Path, metavar="FASTA", help="The FASTA that the reads were aligned to.")
@click.option(
    "-o", "--output", type=Path, metavar="OUT.bam", required=True, help="BAM or CRAM; - for BAM on stdout."
)
@click.option(
    "--sample",
    "samples",
    metavar="NAME",
    multiple=True,
    help="A name, or a file of names. By default, all that have reads.",
)
@click.option(
    "--region",
    "regions",
    metavar="REGION",
    multiple=True,
    help="Write only the reads over it, or over a BED file's.",
)
@click.option(
    "--list", "read_list", type=Path, metavar="FILE", help="Also write each read's haplotype as a table."
)
@click.option(
    "--split", is_flag=True, help="Also write OUT.h1.bam, OUT.h2.bam and so on, and OUT.untagged.bam."
)
@click.option("--set", "assignments", metavar="KEY=VALUE", multiple=True, help="An option of the bam reader.")
@click.option("--threads", type=click.IntRange(1), metavar="N", help="By default, one for each core.")
def haplotag(reference: Path | None, assignments: tuple[str, ...], threads: int | None, **files: Any) -> None:
    """Tag reads with their haplotype: HP, PS and PC."""
    from hapcore.alleles.filters import SKIPPED
    from hapcore.haplotag import run
    from hapcore.haplotag.tagger import NO_DEPTH_LIMIT

    options = {key.removeprefix("reader."): value for key, value in parse_assignments(assignments).items()}
    # Phasing needs only some of the reads at a deep site, but each read needs its own tag.
    reader = build(BamReader, {"max_depth": NO_DEPTH_LIMIT, **options}, "reader bam")
    host = Host.of(threads or available_cores(), shows_progress=True)
    context = Context(threads=host.pool.count, reference=reference, host=host)
    tally = run.haplotag(run.Request(reader=reader, **files), context, host.pool)
    counts = tally.haplotypes
    *others, last = (
        f"{counts[number]:,} on haplotype {number}" for number in range(1, tally.highest_haplotype() + 1)
    )
    tagged = f"tagged {counts.total() - counts[0]:,} of {counts.total():,} alignments"
    click.echo(f"{tagged}: {', '.join(others)} and {last}", err=True)
    # A read that is skipped as evidence may still be tagged through its mate, so the tally speaks for reads.
    lines = {what: count for what, count in host.journal.counts.items() if not what.startswith(SKIPPED)}
    lines |= {f"untagged: {reason}": count for reason, count in tally.untagged.items()}
    for line in count_lines(lines):
        click.echo(line, err=True)

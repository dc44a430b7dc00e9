"""`hapcore impute` and `hapcore pack-panel`."""

from pathlib import Path
from typing import Any

import click

from hapcore.cli.flags import OWNS_PROCESS
from hapcore.cli.phase import config_of, phase
from hapcore.contracts.context import Context
from hapcore.runtime.host import Host, count_lines
from hapcore.runtime.threads import available_cores


@click.command(
    params=[parameter for parameter in phase.params if parameter.name not in ("debug", "call_sets")]
)
@click.option("--min-r2", metavar="X", help="Leave out the panel's sites whose estimated r² is below this.")
@click.option("--gp", is_flag=True, help="Also write GP, the chance of each genotype.")
@click.option("--hds", is_flag=True, help="Also write HDS, the dosage of each haplotype.")
def impute(config: Path | None, assignments: tuple[str, ...], **flags: Any) -> None:
    """Impute a panel's sites, from genotypes, likelihoods or reads.

    INPUT may be left out when there are --reads.
    """
    from hapcore.imputing.run import run_impute

    may_fork = click.get_current_context().obj == OWNS_PROCESS
    click.echo(
        run_impute(config_of(config, assignments, flags), show_progress=True, may_fork=may_fork), err=True
    )


@click.command("pack-panel")
@click.argument("panel", type=Path)
@click.option(
    "-o", "--output", type=Path, metavar="OUT", required=True, help="The packed panel, such as chr20.panel."
)
@click.option("--threads", type=click.IntRange(1), metavar="N", help="By default, one for each core.")
def pack_panel(panel: Path, output: Path, threads: int | None) -> None:
    """Pack a panel's VCF or BCF, so that `impute` need not parse it."""
    from hapcore.imputing import run

    host = Host.of(threads or available_cores(), shows_progress=True)
    run.pack_panel(panel, output, Context(threads=host.pool.count, host=host))
    for line in count_lines(host.journal.counts):
        click.echo(line, err=True)

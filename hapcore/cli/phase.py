"""`hapcore phase`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hapcore.cli.flags import OWNS_PROCESS
from hapcore.contracts.options import describe_options
from hapcore.planning.config import Config, Settings, load_config, parse_assignments
from hapcore.runtime.host import log


def _setting(*flags: str, **details: Any) -> Callable[[Any], Any]:
    """A flag for one of the settings, with that setting's help."""
    helps = {option.name: option.help for option in describe_options(Settings)}
    return click.option(*flags, help=helps[flags[-1].removeprefix("--")], **details)


@click.command()
@click.argument("input", required=False)
@_setting("-o", "--output", metavar="OUT")
@_setting("--with", "call_sets", metavar="IN OUT", nargs=2, multiple=True)
@_setting("--reads", metavar="FILE", multiple=True)
@_setting("--reference", metavar="FASTA")
@_setting("--panel", metavar="VCF", multiple=True)
@_setting("--map", metavar="FILE", multiple=True)
@_setting("--pedigree", metavar="FILE")
@_setting("--scaffold", metavar="VCF", multiple=True)
@_setting("--evidence", metavar="FILE", multiple=True)
@click.option("--solver", metavar="NAME", help="By default, the one that uses the most of the evidence.")
@click.option("--model", metavar="NAME", multiple=True, help="By default, the solver's own.")
@click.option("--config", type=Path, metavar="TOML", help="A config file. Flags win over it.")
@click.option("--set", "assignments", metavar="KEY=VALUE", multiple=True, help="Any config key or option.")
@_setting("--region", metavar="R", multiple=True)
@_setting("--sample", metavar="NAME", multiple=True)
@_setting("--threads", metavar="N")
@_setting("--seed", metavar="N")
@_setting("--impute", is_flag=True)
@_setting("--scheduler", metavar="ADDRESS")
@click.option("--reader", metavar="NAME", help="INPUT's format. By default, its content tells.")
@click.option("--writer", metavar="NAME", help="OUT's format. By default, its suffix tells.")
def phase(config: Path | None, assignments: tuple[str, ...], **flags: Any) -> None:
    """Phase genotypes, a fragment matrix or a table of molecules.

    `hapcore list` shows the solvers, models and formats, with their options.
    """
    from hapcore.pipeline.run import run_phase

    may_fork = click.get_current_context().obj == OWNS_PROCESS
    click.echo(
        run_phase(config_of(config, assignments, flags), show_progress=True, may_fork=may_fork), err=True
    )


def config_of(path: Path | None, assignments: tuple[str, ...], flags: dict[str, Any]) -> Config:
    given = {key: value for key, value in flags.items() if value}
    if len(given.get("model", ())) == 1:
        given["model"] = given["model"][0]
    assigned = parse_assignments(assignments)
    for key in given.keys() & {key.removesuffix(".name") for key in assigned}:
        log.warning("%s was given both as such and with --set. The value of --set is used.", key)
    # Names come first, since a new name drops the config's options for the old one.
    return load_config(path, given | assigned)

"""`hapcore simulate`."""

from pathlib import Path

import click

import hapcore
from hapcore.planning.config import parse_assignments
from hapcore.runtime.errors import InputError


@click.command()
@click.argument("name")
@click.option("-o", "--output", type=Path, metavar="DIR", required=True, help="The folder to write into.")
@click.option(
    "--set", "assignments", metavar="KEY=VALUE", multiple=True, help="One of the simulator's options."
)
@click.option(
    "--seed", type=click.IntRange(0), default=1, metavar="N", help="The same seed gives the same files."
)
def simulate(name: str, output: Path, assignments: tuple[str, ...], seed: int) -> None:
    """Write a simulated problem with its truth."""
    options = {key.removeprefix("simulator."): value for key, value in parse_assignments(assignments).items()}
    if reserved := options.keys() & {"name", "output", "seed"}:
        raise InputError(f"{reserved.pop()} is not an option of a simulator. See `hapcore simulate --help`.")
    for path in hapcore.simulate(name, output, seed=seed, **options):
        click.echo(path)

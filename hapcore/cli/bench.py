"""`hapcore bench`."""

import itertools
from pathlib import Path

import click

from hapcore.bench import table
from hapcore.bench.plan import read_plan
from hapcore.bench.runner import Trial, run_job
from hapcore.runtime.errors import unknown_name
from hapcore.runtime.output import staged_folder


@click.command()
@click.argument("config", type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    default="bench",
    show_default=True,
    metavar="DIR",
    help="The folder for results.txt, results.csv and results.png.",
)
def bench(config: Path, output: Path) -> None:
    """Compare solvers' accuracy, time and memory, on files or along a simulator's sweep.

    \b
    CONFIG has a [[solver]] table for each solver, and a [[case]] for each input, or a [simulator]:
      [[solver]]
      name = "exhaustive"           # then any of its options, or its model's
      [[case]]
      input = "calls.vcf.gz"        # and any other key of a config for `phase`
      reads = ["reads.bam"]
      truth = "truth.vcf.gz"
      [simulator]
      name = "NAME"                 # then its options; one given as a list is swept
    """
    from hapcore.bench.plot import as_png

    plan, results = read_plan(config), []
    jobs = [Trial(*pair, plan.settings) for pair in itertools.product(plan.cases, plan.contenders)]
    with staged_folder(output) as folder:
        for number, job in enumerate(jobs, 1):
            click.echo(f"[{number}/{len(jobs)}] {job.contender.name} on {job.case.name}", err=True)
            results.append((job, run_job(job)))
        figures = table.shown(results, plan.settings.figures)
        text = table.as_text(results, figures)
        click.echo(text, nl=False)
        if not figures:
            raise click.ClickException("every run failed")
        for name in [name for name in plan.settings.figures if name not in figures]:
            click.echo(
                f"warning: no run gave it: {unknown_name('figure', name, table.measured(results))}", err=True
            )
        (folder / "results.txt").write_text(text, encoding="utf-8")
        (folder / "results.csv").write_text(table.as_csv(results), encoding="utf-8", newline="")
        (folder / "results.png").write_bytes(as_png(plan, results, figures))
    click.echo(f"wrote results.txt, results.csv and results.png in {output}", err=True)

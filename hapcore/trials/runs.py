"""The trials, as commands on the files of `inputs`. They name no plugin: each solver gets every case."""

import contextlib
import functools
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import attrs

import hapcore
from hapcore.cli import cli
from hapcore.contracts.components import Model, Simulator, Solver, takes_sparse
from hapcore.formats.vcf.body import open_body
from hapcore.planning.registry import installed
from hapcore.runtime.errors import InputError

_READS = "--reads long/reads.bam --reference long/ref.fa"
_FAMILY = "--pedigree long/family.fam"
_CASES = [
    f"long/calls.vcf {_READS}",
    "long/cohort.vcf",
    f"long/family.vcf {_FAMILY}",
    "paired/calls.vcf --reads paired/reads.cram --reference paired/ref.fa",
    "tiny/calls.vcf --reads tiny/reads.bam --reference tiny/ref.fa",
    "tiny/calls.vcf --reads tiny/reads.cram --reference tiny/ref.fa",
    "long/calls.vcf --reads long/reads.cram --reference long/ref.fa",
    "long/calls.vcf --reads long/reads.bam",
    "matrix.txt",
    f"long/polyploid.vcf {_READS}",
    "long/family.vcf --pedigree long/selfed.fam",
    "long/calls.vcf --panel long/panel.vcf",
    f"long/calls.vcf {_READS} --panel long/partial.vcf",
    f"long/family.vcf {_READS} {_FAMILY}",
    "long/cohort.vcf --panel long/partial.vcf",
    f"long/cohort.vcf {_FAMILY} --map long/plink.map",
    f"long/cohort.vcf {_READS} --panel long/panel.vcf {_FAMILY} --scaffold long/scaffold.vcf",
]
_IMPUTATIONS = [
    "long/scaffold.vcf --gp --hds",
    "long/likelihoods.vcf",
    _READS,
    "--reads long/reads.bam",
    f"long/scaffold.vcf --scaffold long/scaffold.vcf {_FAMILY}",
]
_WISHES = "--impute --set confidence=true --set correct_genotypes=true"


def trials() -> Iterator[tuple[str, Callable[[], None]]]:
    """Each trial's name, and the function that runs it in the folder of the inputs."""
    yield "reads", _try_reads
    for solver in installed().all(Solver):
        trial = _try_imputer if hapcore.Dosages in solver.gives else _try_solver
        yield f"solver {solver.name}", functools.partial(trial, solver)
    yield "a larger cohort", _try_larger_cohort
    yield "formats", _try_formats


def _run(command: str) -> None:
    cli.main(["--debug", *command.split()], standalone_mode=False)


def _phases(arguments: str, output: str = "out.vcf.gz") -> bool:
    """A solver refuses the cases that it is not made for."""
    with contextlib.suppress(InputError):
        _run(f"phase {arguments} --threads 1 -o {output}")
        return True
    return False


def _try_reads() -> None:
    # Two files that use one read group's name for different samples.
    _run(f"haplotag long/scaffold.vcf --reads long/equals.bam {_READS} -o tagged.bam")
    _run(f"haplotag long/structural.vcf {_READS} -o tagged.bam")
    for case in ("long", "paired", "tiny"):
        reference = f"--reference {case}/ref.fa"
        for reads in (f"reads.bam {reference}", f"reads.cram {reference}", "reads.bam"):
            for threads in (1, 2):
                _run(f"haplotag {case}/truth.vcf --reads {case}/{reads} --threads {threads} -o tagged.bam")
            _run(f"score {case}/truth.vcf --truth {case}/truth.vcf --reads {case}/{reads}")


def _try_larger_cohort() -> None:
    """Large enough that a solver must choose among the haplotypes. Only the default one is given the time."""
    _run("simulate cohort --set samples=40 --set sites=300 -o larger")
    _phases("larger/calls.vcf.gz")


def _try_formats() -> None:
    _run("report long/truth.vcf --truth long/truth.vcf -o report.html")
    _run(f"score long/polyploid.vcf --truth long/polyploid.vcf {_READS}")
    _run("list")
    # Whichever solver is installed will do.
    for evidence in (_READS, "", _FAMILY):
        if _phases(f"long/cohort.vcf {evidence}", "first.bcf"):
            _run(f"phase first.bcf {evidence} {_WISHES} -o second.bcf")
            _run(f"phase second.bcf {evidence} -o third.bcf")
            # Only a large file is searched for the start of a record.
            _, body = open_body(Path("third.bcf"), Path(), hapcore.Context())
            body.guess(body.start + 1, body.text.size)
            _run("report second.bcf --truth long/scaffold.vcf -o report.html")
            return


def _try_solver(solver: type[Solver]) -> None:
    taken = [case for case in _CASES if _phases(f"{case} --solver {solver.name} {_WISHES}")]
    for case in taken[:2]:
        for settings in _other_settings(solver):
            _phases(f"{case} --solver {solver.name} {settings}")
    if not taken:
        _try_own_simulators(solver)
    if takes_sparse(solver()):
        _try_sparse(solver)


def _try_sparse(solver: type[Solver]) -> None:
    """In memory, as a run of the command would need a large cohort."""
    _run("simulate cohort --set samples=40 --set sites=300 --set min_maf=0 -o sparse")
    ((problem, phasing),) = hapcore.load_phasing("sparse/truth.vcf.gz")
    calls = phasing.haplotypes.copy()
    calls[::3, 0] = hapcore.MISSING
    sparse = attrs.evolve(problem, evidence=[hapcore.SparseGenotypes.of(hapcore.Genotypes(calls))])
    hapcore.solve(sparse, solver.name, context=hapcore.Context(impute=True, confidence=True))


def _try_imputer(solver: type[Solver]) -> None:
    for case in (*_IMPUTATIONS, *(f"{_IMPUTATIONS[0]} {settings}" for settings in _other_settings(solver))):
        with contextlib.suppress(InputError):
            _run(f"impute {case} --panel long/panel.vcf --solver {solver.name} --threads 1 -o out.vcf.gz")
            _run("score out.vcf.gz")
    # Large enough that it must choose among the haplotypes.
    _run("simulate cohort --set samples=2 --set panel=150 --set spacing=9000 --set typed=0.5 -o chip")
    with contextlib.suppress(InputError):
        _run(f"impute chip/calls.vcf.gz --panel chip/panel.vcf.gz --solver {solver.name} -o out.vcf.gz")


def _other_settings(solver: type[Solver]) -> Iterator[str]:
    """The defaults, each of its models, and each other value of an option that has few."""
    yield "--set confidence=false"
    yield from _other_values(solver, "solver")
    for name in solver.models:
        for setting in ("", *_other_values(installed().get(Model, name), "model")):
            yield f"--model {name} {setting}"


def _other_values(component: type, table: str) -> Iterator[str]:
    for field in attrs.fields(attrs.resolve_types(component)):
        choices = typing.get_args(field.type) if typing.get_origin(field.type) is Literal else ()
        for value in (True, False) if field.type is bool else choices:
            if value != field.default and len(str(value).split()) == 1:
                yield f"--set {table}.{field.name}={value}"


def _try_own_simulators(solver: type[Solver]) -> None:
    """Only its own plugin can make a new kind of evidence."""
    entries = installed().entries
    package = next(entry.package for entry in entries if entry.component is solver)
    for entry in entries:
        if entry.package == package and issubclass(entry.component, Simulator):
            with contextlib.suppress(InputError):
                hapcore.solve(entry.component().simulate(hapcore.Context())[0], solver.name)

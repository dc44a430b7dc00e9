"""The Python API: the commands as functions, and `solve` for problems in memory."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hapcore.contracts.components import Model, Simulator, Solver
from hapcore.contracts.context import Context
from hapcore.data.consistency import require_consistent
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import solved_by_ploidy
from hapcore.data.problem import Problem
from hapcore.pipeline.summary import Summary
from hapcore.runtime.files import require_file

# The rest is imported on use, so that a plugin's `import hapcore` stays cheap and cannot be circular.

PathLike = str | os.PathLike[str]
Options = Mapping[str, Any]


def phase(input: PathLike | None = None, *, config: PathLike | None = None, **settings: Any) -> Summary:
    """Phase a file. Keywords are a config's keys, and win over `config`. Tables are dicts, or just a name.

    `phase("calls.vcf.gz", output="out.vcf.gz", reads=["sample.bam"], seed=2)`
    """
    from hapcore.pipeline.run import run_phase
    from hapcore.planning.config import load_config

    given = {key: value for key, value in {"input": input, **settings}.items() if value is not None}
    return run_phase(load_config(None if config is None else Path(config), given))


def impute(input: PathLike | None = None, *, config: PathLike | None = None, **settings: Any) -> Summary:
    """Impute a panel's sites. Keywords are as for `phase`, with `min_r2`, `gp`, `hds` and `likelihoods`.

    `impute("chip.vcf.gz", panel="panel.vcf.gz", output="out.vcf.gz")`
    """
    from hapcore.imputing.run import run_impute
    from hapcore.planning.config import load_config

    given = {key: value for key, value in {"input": input, **settings}.items() if value is not None}
    return run_impute(load_config(None if config is None else Path(config), given))


def pack_panel(panel: PathLike, output: PathLike, *, threads: int | None = None) -> None:
    """Pack a panel's VCF or BCF, so that `impute` need not parse it."""
    from hapcore.imputing import run
    from hapcore.runtime.threads import available_cores

    run.pack_panel(Path(panel), Path(output), Context(threads=threads or available_cores()))


def solve(
    problem: Problem,
    solver: str | Options | Solver | None = None,
    models: Sequence[str | Options | Model] | Options | None = None,
    context: Context | None = None,
) -> Phasing:
    """A solver's answer to a problem in memory. What is not named is chosen as `phase` chooses it.

    `solve(problem, {"name": "joint", "sweeps": 48}, {"pedigree": {"genotype_error": 0.005}})`
    """
    from hapcore.planning.method import method_for_python
    from hapcore.planning.registry import installed
    from hapcore.solving.answers import run_solver
    from hapcore.solving.method import Given

    if not isinstance(context, Context | None):
        raise TypeError(f"context is a {type(context).__name__}. Give one such as Context(seed=2).")
    require_consistent(problem)
    wishes = context or Context()

    def answer(own: Problem, ploidy: int) -> Phasing:
        method = method_for_python(installed(), given := Given.of(own), solver, models)
        method.require_ploidy(ploidy)
        if complaint := method.too_few_samples(given):
            wishes.warn(complaint)
        return run_solver(method, own, wishes)

    return solved_by_ploidy(problem, answer)


def score(
    result: PathLike,
    *,
    truth: PathLike | None = None,
    reads: PathLike | Sequence[PathLike] = (),
    reference: PathLike | None = None,
    scorers: Sequence[str] = (),
) -> dict[str, Any]:
    """Measure a phased file. With no scorers named, all run that have what they need."""
    from hapcore.scoring.files import score_files

    paths = [Path(path) for path in ([reads] if isinstance(reads, str | os.PathLike) else reads)]
    truth_path, reference_path = (None if path is None else Path(path) for path in (truth, reference))
    return score_files(Path(result), truth_path, paths, reference_path, scorers)


def load_phasing(path: PathLike) -> Iterator[tuple[Problem, Phasing]]:
    """Each contig of a phased file, in any format that `score` takes, as arrays. One is held at a time."""
    from hapcore.scoring.files import comparisons

    require_file(Path(path), "the phased file")
    return ((problem, phasing) for problem, phasing, _ in comparisons(Path(path)))


def score_phasing(
    problem: Problem,
    phasing: Phasing,
    *,
    truth: Phasing | tuple[Problem, Phasing] | None = None,
    scorers: Sequence[str] = (),
) -> dict[str, Any]:
    """Measure a phasing in memory. A truth with other sites or samples comes with its own problem."""
    from hapcore.scoring.files import score_in_memory

    return score_in_memory(problem, phasing, truth, scorers)


def stats(
    phased: PathLike,
    *,
    sample: str | Sequence[str] = (),
    region: str | Sequence[str] = (),
    only_snvs: bool = False,
    all_records: bool = False,
    lengths: PathLike | None = None,
    tsv: PathLike | None = None,
    block_list: PathLike | None = None,
    gtf: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Count a VCF's phased calls and blocks. Each sample gets a row for each contig, and then its total."""
    from hapcore.runtime.threads import available_cores
    from hapcore.statistics.run import StatsRequest, run_stats

    files = {"lengths": lengths, "tsv": tsv, "block_list": block_list, "gtf": gtf}
    given: dict[str, Any] = {key: Path(path) for key, path in files.items() if path is not None}
    given |= {key: [x] if isinstance(x, str) else x for key, x in (("sample", sample), ("region", region))}
    request = StatsRequest(phased=Path(phased), only_snvs=only_snvs, all_records=all_records, **given)
    return run_stats(request, Context(threads=available_cores()))


def pairs(
    phased: PathLike,
    *sites: str,
    genes: PathLike | None = None,
    call_sets: Sequence[PathLike] = (),
    **settings: Any,
) -> list[dict[str, Any]]:
    """Whether two sites, or every pair in each gene, are in cis or in trans. Evidence is given as to `phase`.

    `pairs("phased.vcf.gz", "chr3:158340", "chr3:158566", reads="sample.bam")`
    """
    from hapcore.pairing.run import run_pairs, with_call_sets
    from hapcore.planning.config import load_config
    from hapcore.runtime.host import Journal

    others = [call_sets] if isinstance(call_sets, str | os.PathLike) else call_sets
    given = {"input": phased, "call_sets": with_call_sets(others), **settings}
    config = load_config(None, {key: value for key, value in given.items() if value is not None})
    return list(run_pairs(config, sites, None if genes is None else Path(genes), Journal(said=set())))


def simulate(name: str, output: PathLike, *, seed: int = 1, **options: Any) -> list[Path]:
    """Write a simulated problem and its truth into the folder `output`. Returns the files."""
    from hapcore.contracts.options import build
    from hapcore.planning.registry import installed
    from hapcore.runtime.output import staged_folder

    simulator = build(installed().get(Simulator, name), options, f"simulator {name}")
    with staged_folder(Path(output)) as staging:
        simulator.save(staging, Context(seed=seed))
        return sorted(Path(output, file.name) for file in staging.iterdir())


def compile(*, threads: int | None = None) -> list[str]:
    """Compile the kernels of hapcore and its plugins into the install. Returns a line for each failure."""
    from hapcore.compiling import compile_install
    from hapcore.runtime.host import Host
    from hapcore.runtime.threads import available_cores

    return compile_install(Host.of(threads or available_cores()))

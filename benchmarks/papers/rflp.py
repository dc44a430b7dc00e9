"""Casey and Mishra 2003: data sets I and II, the banded figure, and time against size."""

from functools import partial
from pathlib import Path

import attrs
import numpy as np
from hapcore_rflp import Mixture, Polymorphisms, RestrictionMap, Rflp
from hapcore_rflp.data import LocusMeans, Molecules
from hapcore_rflp.figure import save_bands

from benchmarks.harness import Cases, markdown_table
from benchmarks.papers.common import least_seconds, plus_minus
from hapcore import Context, Phasing, Problem, Scorer
from hapcore.planning.registry import installed

SEEDS = 100
SET_I = RestrictionMap()
SET_II = RestrictionMap(
    molecules=150,
    loci=100,
    genome_size=50_000,
    molecule_variance=500,
    sizing_variance=20,
    polymorphic_rate=0.3,
    separation=50,
    separation_variance=6,
)
CASES = {"I": SET_I, "II": SET_II, "I, alleles 4 sigma apart": attrs.evolve(SET_I, separation=4)}


def section(cases: Cases, images: Path) -> str:
    problem, truth = SET_I.simulate(Context())
    save_bands(images / "paper-rflp.png", problem, solve(Rflp(), problem), truth)
    rows = [
        [title, verify, *summary(simulator, Rflp(verify=verify))]
        for title, simulator in CASES.items()
        for verify in ("distance", "chi_squared")
    ]
    header = [
        "data set",
        "VERIFY-PHASE",
        "detected, %",
        "both alleles sampled, %",
        "false calls",
        "contigs a run",
    ]
    return f"""\
## rflp: Casey and Mishra 2003

The paper shows one run of each data set as a picture, and gives no rates. Of data set I, with 20 loci, it
notes two missed polymorphisms, both for want of coverage, one false call, and two contigs. We run {SEEDS}
seeds of each, and add a harder case. Phase errors are counted over the links between neighbouring loci of a
contig that are truly polymorphic.

{markdown_table([*header, "phase errors"], rows)}

In I and II coverage sets the limit, as in the paper: a polymorphism cannot be found unless molecules of
both haplotypes measure it. The paper does not say how fragments are laid out or when a molecule measures
one. We cut the genome at random, and measure only fragments that lie wholly within a molecule. That
probably leaves us less coverage than the paper had, and so more contigs. The paper's run had no guard
against false calls. Ours has, which costs detections when the alleles are close. The chi-squared test needs
three or more molecules, from both haplotypes, so it joins less.

![Data set I, seed 1, in the paper's five bands](../images/paper-rflp.png)

{scaling()}
"""


def solve(solver: Rflp, problem: Problem) -> Phasing:
    return solver.solve(problem, [Mixture()], Context())


def summary(simulator: RestrictionMap, solver: Rflp) -> list[str]:
    runs = [tally(solver, *simulator.simulate(Context(seed=seed))) for seed in range(1, SEEDS + 1)]
    counts = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    return [
        percent(counts["detected"], counts["polymorphic_loci"]),
        percent(counts["sampled"], counts["polymorphic_loci"]),
        f"{counts['false_calls'].sum()} of {counts['monomorphic_loci'].sum():,}",
        plus_minus(counts["contigs"], 1),
        f"{counts['switches'].sum()} of {counts['pairs'].sum():,}",
    ]


def tally(solver: Rflp, problem: Problem, truth: Phasing) -> dict[str, int]:
    result, counts = solve(solver, problem), {"sampled": both_alleles_sampled(problem, truth)}
    for scorer in (Polymorphisms(), installed().get(Scorer, "switches")()):
        counts |= scorer.summarise([scorer.measure(problem, result, truth)])
    return counts


def both_alleles_sampled(problem: Problem, truth: Phasing) -> int:
    """Loci with a measurement nearer to each of their two true means."""
    molecules = problem[Molecules]
    nearer = np.abs(molecules.values - truth.get(LocusMeans).means[molecules.loci, :, 0]).argmin(axis=1)
    return len(np.intersect1d(molecules.loci[nearer == 0], molecules.loci[nearer == 1]))


def percent(counts: np.ndarray, totals: np.ndarray) -> str:
    """The pooled share. Each run's residual gives its standard error."""
    share = counts.sum() / totals.sum()
    return plus_minus(100 * (share + (counts - share * totals) / totals.mean()), 1)


def scaling() -> str:
    sized = [
        attrs.evolve(SET_I, molecules=4 * loci, loci=loci, genome_size=600 * loci) for loci in (1000, 10_000)
    ]
    small, large = (least_seconds(partial(solve, Rflp(), each.simulate(Context())[0])) for each in sized)
    row = [
        "data set I with 1,000 and 10,000 loci",
        f"{1000 * small:.0f}",
        f"{1000 * large:.0f}",
        f"{large / small:.1f}",
    ]
    return markdown_table(["the paper says nearly linear", "ms", "ms at ten times the size", "ratio"], [row])

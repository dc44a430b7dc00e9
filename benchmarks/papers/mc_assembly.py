"""Wang and others 2006: Table 1, Figures 1 to 4, and time against size."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path

import attrs
import numpy as np
from hapcore_mc_assembly import ChainSolver, ErrorCorrection, MarkovChain, MecSolver, Shotgun
from matplotlib.figure import Figure

from benchmarks.harness import Cases, markdown_table
from benchmarks.papers.common import least_seconds, mean_and_error, plus_minus, timed
from hapcore import MISSING, Array, Context, Fragments, Phasing, Problem
from hapcore.scoring.files import comparisons

ERROR_RATES = (0.05, 0.1, 0.15, 0.2, 0.25)
CHAINS = {
    **{f"d = {order}": MarkovChain(order=order, pseudocount=1e-6) for order in (1, 2, 3)},
    "d = 1, ε = 1 (our default)": MarkovChain(),
}
TABLE_1 = {16: (0.988, 0.975), 18: (1.0, 1.0), 20: (0.995, 0.995), 22: (1.0, 0.959)}
"""The paper's rates for the chain and for MEC, by the number of sites."""
INSTANCES = 100

Case = tuple[Problem, Array]
Method = Callable[[Problem], Phasing]


def section(cases: Cases, images: Path) -> str:
    daly = daly_pairs(cases.real("daly"))
    curves = {
        "Daly (Figure 1)": error_curves(daly, "ACGT"),
        "Simulated (Figure 2)": error_curves([truth for _, truth in simulated(100)], "ACGT"),
        "1000 Genomes (Figure 4)": error_curves(thousand_genomes_pairs(cases), "binary"),
    }
    plot(curves, images / "paper-mc-assembly.png")
    rows = [
        [title, name, *map(plus_minus, rates)]
        for title, lines in curves.items()
        for name, rates in lines.items()
    ]
    return f"""\
## mc_assembly: Wang, Wu, Zhang and Chen 2006

Figures are reconstruction rates: the share of both haplotypes' alleles that are right, whatever the phase
sets. The chain has the paper's very small ε (10⁻⁶) unless marked.

### Table 1 and Figure 3: the chain against branch and bound

{INSTANCES} simulated instances a row, with error rate e = 0.1. The paper's MEC is given no genotype.

{comparison()}

Our chain is within about 0.01 of the paper's. Its rates of exactly 1 are out of reach: some instances have
heterozygous neighbours that no fragment links, and there any method guesses. Our MEC is up to 0.03 lower,
as it must also call the alleles, and the ends of the haplotypes have few fragments or none; given the
genotype, it matches the chain. The paper's MEC moves by 0.04 between sizes two sites apart, ten times our
sampling error, so we take its figures as rough.

The paper reports hours for branch and bound past 25 sites. Ours bounds the search by the optimum of the part
still to come, which is nearly tight on short fragments, so that growth does not show at these sizes.

### Figures 1, 2 and 4: error rate and order

The paper prints these as plots, with no numbers. Its text finds d = 1 best, and d = 3 worse on simulated
pairs than on Daly's. Both hold here, though d = 2 is within sampling error of d = 1. Our Daly set has
{len(daly)} transmitted and untransmitted pairs that pass the paper's filters (it had 129). In place of its
45 HapMap people we take 45 Europeans of 1000 Genomes, at 509 chip SNPs of chr20.

![Reconstruction rate against error rate](../images/paper-mc-assembly.png)

{markdown_table(["haplotypes", "chain", *(f"e = {rate}" for rate in ERROR_RATES)], rows)}

Even few errors leave the rate well below 1. Fragments of 5 to 8 sites cannot cross a longer homozygous
stretch, and a wrong guess there turns over all that follows. Such stretches are common in the 1000 Genomes
haplotypes, so neither the error rate nor the order matters much there.

{scaling()}
"""


def chain(model: MarkovChain) -> Method:
    return lambda problem: ChainSolver().solve(problem, [model], Context())


def mec(problem: Problem) -> Phasing:
    return MecSolver().solve(problem, [ErrorCorrection()], Context())


def mec_without_genotype(problem: Problem) -> Phasing:
    return mec(attrs.evolve(problem, evidence=[problem[Fragments]]))


def simulated(sites: int) -> list[Case]:
    made = (Shotgun(sites).simulate(Context(seed=sites * INSTANCES + run)) for run in range(INSTANCES))
    return [(problem, truth.haplotypes[:, 0]) for problem, truth in made]


def rates_of(method: Method, cases: list[Case]) -> list[float]:
    rates = []
    for problem, truth in cases:
        found, known = method(problem).haplotypes[:, 0], truth != MISSING
        rates.append(max(np.mean((each == truth)[known]) for each in (found, found[:, ::-1])))
    return rates


def comparison() -> str:
    methods, rows = (chain(CHAINS["d = 1"]), mec_without_genotype, mec), []
    for method in methods:
        method(Shotgun().simulate(Context())[0])  # Loads the kernels.
    for sites in (*TABLE_1, 100, 300):
        cases = simulated(sites)
        runs = [timed(partial(rates_of, method, cases)) for method in methods]
        ours = [plus_minus(rates) for rates, _ in runs]
        paper = [f"{rate:.3f}" for rate in TABLE_1[sites]] if sites in TABLE_1 else ["", ""]
        times = [f"{1000 * seconds / INSTANCES:.1f}" for _, seconds in runs[:2]]
        rows.append([sites, paper[0], ours[0], paper[1], *ours[1:], *times])
    header = [
        "sites",
        "chain, paper",
        "ours",
        "MEC, paper",
        "ours",
        "ours with genotype",
        "chain, ms",
        "MEC, ms",
    ]
    return markdown_table(header, rows)


def error_curves(pairs: list[Array], alphabet: str) -> dict[str, list[list[float]]]:
    """For each chain and each error rate, the rate of each pair."""
    curves = {name: [] for name in CHAINS}
    for index, error_rate in enumerate(ERROR_RATES):
        simulator, rng = Shotgun(error_rate=error_rate, alphabet=alphabet), Context().rng(index)
        cases = [(simulator.sequence(pair, rng), pair) for pair in pairs]
        for name, model in CHAINS.items():
            curves[name].append(rates_of(chain(model), cases))
    return curves


def daly_pairs(folder: Path) -> list[Array]:
    """Each trio's transmitted and untransmitted pair, less those that the paper would drop."""
    people = {tuple(row[:2]): row for row in map(str.split, (folder / "daly.ped").read_text().splitlines())}
    pairs = []
    for child in (row for row in people.values() if row[2] != "0"):
        trio = child, people[child[0], child[2]], people[child[0], child[3]]
        genotypes = np.array([row[6:] for row in trio], int).reshape(3, -1, 2) - 1
        pairs += list(np.array([settle(*site) for site in genotypes.swapaxes(0, 1).tolist()]).swapaxes(0, 1))
    return [
        pair for pair in pairs if np.mean(pair == MISSING) <= 0.2 and np.sum(pair[:, 0] != pair[:, 1]) > 1
    ]


def settle(child: list[int], father: list[int], mother: list[int]) -> list[tuple[int, int]]:
    """One site's transmitted and untransmitted pair, each MISSING unless the trio leaves one choice."""
    orders = [
        itertools.product(range(4), repeat=2) if MISSING in parent else (parent, parent[::-1])
        for parent in (father, mother)
    ]
    possible = [
        list(zip(paternal, maternal, strict=True))
        for paternal, maternal in itertools.product(*orders)
        if MISSING in child or sorted((paternal[0], maternal[0])) == sorted(child)
    ]
    choices = [{each[kind] for each in possible} for kind in (0, 1)]
    return [pairs.pop() if len(pairs) == 1 else (MISSING, MISSING) for pairs in choices]


def thousand_genomes_pairs(cases: Cases) -> list[Array]:
    truth = cases.made("array", "make_cohort.py", "array") / "truth.vcf.gz"
    ((_, phasing, _),) = comparisons(truth)
    return list(phasing.haplotypes[:509, :45].swapaxes(0, 1))


def plot(curves: dict[str, dict[str, list[list[float]]]], path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for panel, (title, lines) in zip(figure.subplots(1, 3, sharey=True), curves.items(), strict=True):
        for name, rates in lines.items():
            means, errors = zip(*map(mean_and_error, rates), strict=True)
            panel.errorbar(ERROR_RATES, means, errors, marker="o", markersize=4, capsize=2, label=name)
        panel.set(title=title, xlabel="error rate e", xticks=ERROR_RATES)
    figure.axes[0].set_ylabel("reconstruction rate")
    figure.axes[-1].legend(frameon=False)
    figure.savefig(path, dpi=90)


def scaling() -> str:
    problems = [Shotgun(sites).simulate(Context())[0] for sites in (20_000, 200_000)]
    small, large = (least_seconds(partial(chain(MarkovChain()), problem)) for problem in problems)
    row = [
        "the chain: 20,000 and 200,000 sites",
        f"{1000 * small:.0f}",
        f"{1000 * large:.0f}",
        f"{large / small:.1f}",
    ]
    return markdown_table(["the paper says linear", "ms", "ms at ten times the size", "ratio"], [row])

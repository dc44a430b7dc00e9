"""Rastas and others 2005: Table 1's Daly rows, Figure 2, and time against size."""

from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np
from hapcore_hit.components import FounderModel
from matplotlib.figure import Figure

from benchmarks.harness import Cases, markdown_table
from benchmarks.papers.common import least_seconds, plus_minus, timed
from hapcore import MISSING, Array, Context, Genotypes, Phasing, Problem
from hapcore.scoring.distance import SwitchDistance
from hapcore.scoring.files import comparisons

SEEDS = range(1, 6)
FOUNDERS = range(2, 10)
PAPER_PAIRS = 3750


@attrs.frozen
class Case:
    problem: Problem
    truth: Phasing

    @classmethod
    def read(cls, folder: Path) -> "Case":
        ((problem, calls, truth),) = comparisons(folder / "calls.vcf.gz", folder / "truth.vcf.gz")
        return cls(problem.with_evidence(Genotypes(calls.haplotypes)), truth)

    def distances(self, result: Phasing) -> dict[str, int]:
        scorer = SwitchDistance()
        return scorer.summarise([scorer.measure(self.problem, result, self.truth)])

    def switches(self, result: Phasing) -> str:
        """The total, with its standard error over samples."""
        counts = [
            SwitchDistance().count(_one_sample(result, i), _one_sample(self.truth, i))["switches"]
            for i in range(len(self.problem.samples))
        ]
        return f"{sum(counts):,} ± {np.std(counts, ddof=1) * np.sqrt(len(counts)):.0f}"

    def corner(self, sites: int, samples: int) -> Problem:
        calls = Genotypes(self.problem[Genotypes].calls[:sites, :samples])
        return Problem(self.problem.sites.take(np.arange(sites)), self.problem.samples[:samples], [calls])


def _one_sample(phasing: Phasing, sample: int) -> Phasing:
    return Phasing(phasing.haplotypes[:, [sample]], phasing.phase_sets[:, [sample]])


def array_case(cases: Cases) -> Case:
    return Case.read(cases.made("array", "make_cohort.py", "array"))


def daly_case(cases: Cases) -> Case:
    """The truth also holds each missing allele that a homozygous parent settles, which sd' counts."""
    folder = cases.real("daly")
    case = Case.read(folder)
    ((families, everyone, _),) = comparisons(folder / "families.vcf.gz")
    rows = [line.split() for line in (folder / "families.fam").read_text().splitlines()]
    parents = {row[1]: [families.samples.index(name) for name in row[2:4]] for row in rows if row[2] != "0"}
    calls = everyone.haplotypes[:, [parents[child] for child in case.problem.samples]]
    passed_on = np.where(calls[..., 0] == calls[..., 1], calls[..., 0], MISSING)
    known = case.truth.haplotypes
    return Case(case.problem, Phasing(np.where(known == MISSING, passed_on, known), case.truth.phase_sets))


def scaling_cells(array: Case, run: Callable[[Problem], object]) -> list[str]:
    """CPU seconds at 200 sites by 50 samples, then with ten times the sites, and ten times the samples."""
    base = least_seconds(lambda: run(array.corner(200, 50)), repeats=2)
    larger = [least_seconds(lambda s=size: run(array.corner(*s)), 1) for size in ((2000, 50), (200, 500))]
    return [f"{base:.2f} s", *(f"{seconds:.2f} s ({seconds / base:.1f} times)" for seconds in larger)]


SCALING_HEADER = ["200 sites, 50 samples", "2,000 sites", "500 samples"]


def section(cases: Cases, images: Path) -> str:
    daly = daly_case(cases)
    FounderModel(restarts=1).fit(daly.problem, Context()).viterbi()  # Loads the kernels.
    parts = [table_1(daly), figure_2(daly, images / "hit-founders.png"), scaling(array_case(cases))]
    return "\n\n".join(["## hit", *parts])


def table_1(daly: Case) -> str:
    results: dict[str, list[Phasing]] = {"viterbi": [], "consensus": []}
    seconds = []
    for seed in SEEDS:
        context = Context(seed=seed, impute=True, confidence=False)
        fitted, spent = timed(lambda context=context: FounderModel().fit(daly.problem, context))
        seconds.append(spent / len(fitted.chains))
        results["viterbi"].append(fitted.viterbi())
        results["consensus"].append(fitted.guess())
    rows = [["paper", "80", "0.021", "185", "0.049", ""]]
    for name, phasings in results.items():
        row = [f"ours, `decoding={name}`"]
        for key in ("sd_double_prime", "sd_prime"):
            values = [daly.distances(phasing)[key] for phasing in phasings]
            row += [plus_minus(values, 1), f"{np.mean(values) / PAPER_PAIRS:.3f}"]
        rows.append([*row, daly.switches(phasings[0])])
    header = ["", "sd''", "relative", "sd'", "relative", "sd'' of seed 1, ± over children"]
    settled = np.count_nonzero((daly.problem[Genotypes].calls == MISSING) & (daly.truth.haplotypes >= 0))
    return f"""\
### Daly (Table 1)

129 children, 103 SNPs, 7 founders, 25 restarts; the mean of {len(SEEDS)} seeds. `viterbi` is the paper's
rule and `consensus` our default. Relative figures divide by the paper's {PAPER_PAIRS:,}, though the trios
settle only 2,595 pairs.

{markdown_table(header, rows)}

The paper does not say how it derived its truth. Ours has the phase that the parents settle, and for sd'
also the {settled:,} missing alleles that a homozygous parent settles. So sd' less sd'' counts wrong
imputations among those, and need not match the paper's 105. The paper's input had half-missing calls;
this copy has none. A restart takes {np.mean(seconds):.2f} s here, and took 126 s in 2005. The paper's
other four data sets are not available."""


def figure_2(daly: Case, path: Path) -> str:
    restarts, consensus = {}, {}
    for founders in FOUNDERS:
        fitted = FounderModel(founders=founders).fit(daly.problem, Context(confidence=False))
        phasings = [attrs.evolve(fitted, chains=[chain]).viterbi() for chain in fitted.chains]
        restarts[founders] = np.array([daly.distances(each)["sd_double_prime"] for each in phasings])
        consensus[founders] = daly.distances(fitted.guess())["sd_double_prime"]
    plot(restarts, consensus, path)
    rows = [
        ["one restart, mean of 25", *(plus_minus(errors, 1) for errors in restarts.values())],
        ["the likeliest restart", *(errors[0] for errors in restarts.values())],
        ["consensus", *consensus.values()],
    ]
    return f"""\
### Accuracy over the number of founders (Figure 2)

sd'' on Daly. The paper gives this as a picture, and says that from 4 founders on it beats PHASE's 86, and
that a restart's likelihood says little of its accuracy. Our consensus beats 86 from 4 founders on. The
likeliest restart alone does not always, since restarts differ by more than that margin.

{markdown_table(["founders", *FOUNDERS], rows)}

![Switch errors of each restart, by number of founders](../images/{path.name})"""


def plot(restarts: dict[int, Array], consensus: dict[int, int], path: Path) -> None:
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    places = np.concatenate(
        [count + np.linspace(0.35, -0.35, len(errors)) for count, errors in restarts.items()]
    )
    axes.plot(
        places, np.concatenate(list(restarts.values())), ".", ms=4, label="restarts, likeliest on the right"
    )
    axes.plot(list(consensus), list(consensus.values()), "_", ms=34, mew=2, label="consensus")
    axes.axhline(80, color="grey", linestyle=":", label="paper, 7 founders")
    axes.set(xlabel="founders", ylabel="switch errors (sd'')", ylim=(0, None))
    axes.legend(frameon=False, markerscale=0.7)
    figure.savefig(path, dpi=100)


def scaling(array: Case) -> str:
    model = FounderModel(restarts=2, iterations=15, tolerance=0)
    cells = scaling_cells(array, lambda problem: model.fit(problem, Context()).guess())
    return f"""\
### Time against size

The paper says linear in sites and in samples. These are corners of the `array` cohort, with two restarts
of 15 steps. The start costs a fixed time for each site, and sees at most 256 samples. The
arithmetic is linear, but the forward tables of 2,000 sites take 39 MB, more than a processor's cache.

{markdown_table(SCALING_HEADER, [cells])}"""

"""Compares PQ and JQ with the errors that are made, and fills docs/benchmarks/calibration.md."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hapcore
from benchmarks import pair_calibration
from benchmarks.harness import DOCS, Cases, markdown_table, parse_arguments, replace_section
from benchmarks.joint_cases import READS, SAMPLES, SEEDS, coalescent, daly_without_fathers, read_case
from benchmarks.joint_simulation import Study, read_cohort, simulate_trios, simulate_unrelated
from hapcore import Array
from hapcore.alleles.reader import BamReader
from hapcore.scoring.calibration import BANDS, Calibration
from hapcore.scoring.files import comparisons

FIELDS = ("JQ", "PQ")
ENOUGH = 10
"""A band can be judged when it has this many errors, stated or observed."""


def of_files(case: Path, calls: Path | None = None, **settings: object) -> Array:
    """(fields, bands, 3): calls, stated errors and observed errors."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.vcf.gz")
        hapcore.phase(calls or case / "calls.vcf.gz", output=output, confidence=True, **settings)
        return sum(Calibration().measure(*each) for each in comparisons(output, case / "truth.vcf.gz"))


def of_studies(studies: Iterable[Study], solver: str, *kinds: str) -> Array:
    total = np.zeros((len(FIELDS), len(BANDS), 3))
    for study in studies:
        problem = study.with_only(*kinds)
        phasing = hapcore.solve(problem, solver, context=hapcore.Context(threads=2))
        total += Calibration().measure(problem, phasing, study.truth)
    return total


def reads_in(case: Path) -> dict[str, object]:
    return {"reads": [case / "reads.bam"], "reference": min(case.glob("ref.fa*"))}


def read_cases(cases: Cases) -> list[Path]:
    return [read_case(cases, kind, sample) for kind in READS for sample in SAMPLES]


def unrelated(cases: Cases, count: int) -> Iterable[Study]:
    return (
        simulate_unrelated(coalescent(cases, seed), seed, count, panel_samples=100, depth=1) for seed in SEEDS
    )


def read_likelihood(cases: Cases) -> dict[str, Array]:
    def tally(folders: list[Path]) -> Array:
        return sum(of_files(case, solver={"min_quality": 0}, **reads_in(case)) for case in folders)

    fosmids = cases.real("na12878_fosmid")
    return {
        "simulated: alignments": tally(read_cases(cases)),
        "simulated: fragments": of_studies(unrelated(cases, 200), "read_likelihood", "reads"),
        "real: NA12878": tally([cases.real("na12878_ont"), cases.real("na12878_matepair")]),
        "real: fosmids": of_files(fosmids, solver={"min_quality": 0}, reads=[fosmids / "reads.fragments"]),
    }


def li_stephens(cases: Cases) -> dict[str, Array]:
    array = cases.made("array", "make_cohort.py", "array")
    chip, truth = read_cohort(cases.made("sim2000", "make_cohort.py", "sim", "--samples", 2000))
    some = truth.haplotypes[:, :400]
    problem = hapcore.Problem(chip.sites, chip.samples[:400], [hapcore.Genotypes(np.sort(some))])
    return {
        "simulated: chip": of_studies([Study(problem, hapcore.Phasing(some))], "li_stephens"),
        "simulated: cohort": of_studies(unrelated(cases, 200), "li_stephens"),
        "simulated: panel": of_studies(unrelated(cases, 16), "li_stephens", "panel"),
        "real: 1000 Genomes chip": of_files(array, map=array / "shapeit.map"),
        "real: Daly's children": of_files(cases.real("daly")),
    }


def joint(cases: Cases) -> dict[str, Array]:
    daly = cases.real("daly")
    with tempfile.TemporaryDirectory() as folder:
        duos = of_files(daly, daly_without_fathers(cases, Path(folder)), pedigree=daly / "families.fam")
    trios = (simulate_trios(coalescent(cases, seed), seed) for seed in SEEDS)
    return {
        "simulated: reads, panel": of_studies(unrelated(cases, 16), "joint", "reads", "panel"),
        "simulated: reads, pedigree": of_studies(trios, "joint", "reads", "pedigree"),
        "real: 1000 Genomes panel": sum(
            of_files(case, panel=case / "panel.vcf.gz", map=case / "shapeit.map", **reads_in(case))
            for case in read_cases(cases)
        ),
        "real: Daly's duos": duos,
    }


def pairs(cases: Cases) -> dict[str, Array]:
    reads = "read_likelihood", "read_likelihood", "reads"
    return {
        "fragments": pair_calibration.tally(unrelated(cases, 16), *reads),
        "alignments": pair_calibration.tally(map(study_of, read_cases(cases)), *reads),
        "panel": pair_calibration.tally(unrelated(cases, 16), "joint", "li_stephens", "panel"),
        "reads, panel": pair_calibration.tally(unrelated(cases, 16), "joint", "joint", "reads", "panel"),
        "Daly's children": pair_calibration.tally([daly_study(cases.real("daly"))], "joint", "li_stephens"),
        "1000 Genomes panel": pair_calibration.tally(
            map(study_of, read_cases(cases)), "joint", "joint", "reads", "panel"
        ),
    }


def daly_study(case: Path) -> Study:
    (problem, _), (_, truth) = (next(hapcore.load_phasing(case / f"{x}.vcf.gz")) for x in ("calls", "truth"))
    return Study(problem, truth)


def study_of(case: Path) -> Study:
    """With the alleles that the aligned reads show, and the panel."""
    (problem, _), (_, truth) = (next(hapcore.load_phasing(case / f"{x}.vcf.gz")) for x in ("calls", "truth"))
    panel, phased = next(hapcore.load_phasing(case / "panel.vcf.gz"))
    rows = {
        site: row for row, site in enumerate(zip(panel.sites.positions, panel.sites.alleles, strict=True))
    }
    shared = [rows[site] for site in zip(problem.sites.positions, problem.sites.alleles, strict=True)]
    haplotypes = phased.haplotypes[shared].reshape(len(shared), -1)
    context = hapcore.Context(reference=case / "ref.fa", threads=2)
    with tempfile.TemporaryDirectory() as folder:
        survey = hapcore.Survey(
            problem.samples, (), (problem.sites.contig,), len(problem.sites), Path(folder)
        )
        fragments = BamReader().open_evidence(case / "reads.bam", survey, context)(problem, context)
    return Study(problem.with_evidence(fragments, hapcore.Panel(haplotypes)), truth)


def table(
    tallies: dict[str, Array], fields: Sequence[str] = FIELDS, titles: Sequence[str] = ("field", "calls")
) -> str:
    def cell(calls: float, stated: float, observed: float) -> str:
        text = f"{observed:,.0f} / {stated:,.1f}" if calls else ""
        is_off = max(stated, observed) >= ENOUGH and not stated / 2 <= observed <= 2 * stated
        return f"**{text}**" if is_off else text

    rows = [
        [name, field, f"{bands[:, 0].sum():,.0f}", *(cell(*band) for band in bands)]
        for name, tally in tallies.items()
        for field, bands in zip(fields, tally, strict=True)
    ]
    return markdown_table(["data", *titles, *BANDS], rows)


def plot(solver: str, tallies: dict[str, Array]) -> str:
    figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True, layout="constrained")
    ends = np.array([0, 50])
    for number, (panel, field) in enumerate(zip(panels, FIELDS, strict=True)):
        panel.fill_between(ends, ends - 3.01, ends + 3.01, color="0.9", label="within a factor of two")
        for name, tally in tallies.items():
            calls, stated, observed = tally[number][tally[number, :, 2] > 0].T
            x, y = -10 * np.log10([stated / calls, observed / calls])
            (line,) = panel.plot(x, y, "-" if name.startswith("simulated") else "--", linewidth=1, label=name)
            fill = [line.get_color() if most >= ENOUGH else "white" for most in np.maximum(stated, observed)]
            panel.scatter(x, y, color=fill, edgecolors=[line.get_color()], zorder=3)
        panel.set(title=f"{solver}: {field}", xlabel="stated phred", xlim=ends, ylim=ends)
    panels[0].set(ylabel="observed phred")
    panels[0].legend(fontsize=8, frameon=False, loc="upper left")
    figure.savefig(DOCS / "images" / f"calibration_{solver}.png", dpi=100)
    return f"![Observed against stated error of {solver}](../images/calibration_{solver}.png)"


SECTIONS: dict[str, Callable[[Cases], dict[str, Array]]] = {
    study.__name__: study for study in (read_likelihood, li_stephens, joint)
}


def main() -> None:
    names, cases = parse_arguments(__doc__, [*SECTIONS, "pairs"])
    if "pairs" in names:
        replace_section(
            "calibration.md", "pairs", table(pairs(cases), pair_calibration.BASES, ("basis", "pairs"))
        )
    for name in filter(SECTIONS.__contains__, names):
        tallies = SECTIONS[name](cases)
        replace_section("calibration.md", name, f"{plot(name, tallies)}\n\n{table(tallies)}")


if __name__ == "__main__":
    main()

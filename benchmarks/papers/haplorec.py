"""Eronen and others 2006: the three models beside hit, the ALDH2 microsatellites, and time against size."""

import tempfile
from pathlib import Path

import attrs
import numpy as np
from hapcore_haplorec.models import FixedOrder, Segmentation, VariableOrder
from hapcore_hit.components import FounderModel

import hapcore
from benchmarks.harness import Cases, markdown_table
from benchmarks.papers.common import plus_minus, timed
from benchmarks.papers.hit import SCALING_HEADER, Case, array_case, scaling_cells
from hapcore import MISSING, Array, Context, Genotypes, Model, Phasing, Problem
from hapcore.scoring.files import comparisons

MODELS = {
    "`fixed_order`": FixedOrder(),
    "`variable_order`": VariableOrder(),
    "`segmentation`": Segmentation(),
}
EXACT = {"`fixed_order`, exact steps": FixedOrder(exact_steps=True)}
ARRAY_RESTARTS = 3
MASKED_SHARE = 0.1


def solve(problem: Problem, model: Model, impute: bool = False) -> Phasing:
    solver = "hit" if isinstance(model, FounderModel) else "haplorec"
    return hapcore.solve(problem, solver, [model], Context(impute=impute, confidence=False))


def section(cases: Cases, images: Path) -> str:
    daly, array = Case.read(cases.real("daly")), array_case(cases)
    for model in (*EXACT.values(), FounderModel()):
        solve(daly.corner(5, 5), model)  # Loads the kernels.
    parts = [
        accuracy(daly, array),
        microsatellites(cases.real("aldh2") / "genotypes.tsv"),
        scaling(array),
    ]
    return "\n\n".join(["## haplorec", *parts])


def accuracy(daly: Case, array: Case) -> str:
    def cells(case: Case, model: Model) -> list[str]:
        result, seconds = timed(lambda: solve(case.problem, model))
        return [case.switches(result), f"{seconds:.1f}"]

    rows = [[name, *cells(daly, model), "not run", ""] for name, model in EXACT.items()]
    rows += [[name, *cells(daly, model), *cells(array, model)] for name, model in MODELS.items()]
    rows += [["`hit`", *cells(daly, FounderModel()), *cells(array, FounderModel(restarts=ARRAY_RESTARTS))]]
    return f"""\
### Switch errors

Our source is the paper's algorithm supplement, which has no accuracy figures, so `hit` stands beside it.
Daly has 2,595 pairs. `array` is 502 Europeans of the 1000 Genomes Project at 2,173 chip SNPs, with
280,686 pairs. Options are the defaults, which were chosen on Daly and on 250 of `array`'s sites; on
`array`, `hit` has {ARRAY_RESTARTS} restarts in place of 25. The standard error is over samples; haplorec
draws no random numbers.

{markdown_table(["model", "Daly", "seconds", "`array`", "seconds"], rows)}"""


def microsatellites(table: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "aldh2.vcf")
        summary, seconds = timed(lambda: hapcore.phase(table, output=output, solver="haplorec"))
        ((problem, phasing, _),) = comparisons(output)
    calls = np.sort(phasing.haplotypes)
    masked = (np.random.default_rng(1).random(calls.shape[:2]) < MASKED_SHARE) & (calls[..., 0] >= 0)
    hidden = problem.with_evidence(Genotypes(np.where(masked[..., None], MISSING, calls)))
    commonest = np.array([np.bincount(site[site >= 0]).argmax() for site in hidden[Genotypes].calls])
    guesses = {"the commonest allele": np.broadcast_to(commonest[:, None, None], calls.shape)}
    for name, model in {**MODELS, "`hit`": FounderModel()}.items():
        guesses[name] = solve(hidden, model, impute=True).haplotypes
    rows = [[name, plus_minus(share_right(guess[masked], calls[masked]))] for name, guess in guesses.items()]
    return f"""\
### ALDH2 microsatellites

263 people at six microsatellites and two SNPs (Koch and others 2000), with up to {calls.max() + 1}
alleles a marker. The default model phases {summary.phased:,} of {summary.heterozygous:,} heterozygous
calls in {seconds:.1f} s. The phase has no truth, so the table gives another test: the share of alleles
recovered in {masked.sum()} calls hidden at random.

{markdown_table(["imputed by", "alleles right"], rows)}"""


def share_right(guessed: Array, true: Array) -> Array:
    return np.maximum((guessed == true).mean(axis=1), (guessed[:, ::-1] == true).mean(axis=1))


def scaling(array: Case) -> str:
    rows = [
        [name, *scaling_cells(array, lambda problem, m=model: solve(problem, attrs.evolve(m, iterations=1)))]
        for name, model in MODELS.items()
    ]
    return f"""\
### Time against size

The start and one step of EM, on corners of `array`. The paper says linear in sites, in samples and in
frequent fragments. 200 sites are one window and 2,000 are 15, since windows overlap, so linear means 15
times there. More samples also make more fragments frequent.

{markdown_table(["model", *SCALING_HEADER], rows)}"""

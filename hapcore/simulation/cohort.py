"""A simulator of unrelated people's genotypes."""

from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Simulator
from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.arrays import Array
from hapcore.data.phasing import Phasing
from hapcore.data.problem import MISSING, GeneticMap, Genotypes, Panel, Problem, Sites
from hapcore.runtime.errors import InputError
from hapcore.simulation.coalescent import Genealogy
from hapcore.simulation.saving import save_simulation

MORGANS_A_BASE = 1e-8


@attrs.frozen
class CohortSimulator(Simulator):
    """Genotypes of unrelated people from one population, by the coalescent, at 1 cM/Mb."""

    name = "cohort"

    samples: int = option(100, "People to be phased.", minimum=1, maximum=100_000)
    panel: int = option(
        0, "Other people, whose haplotypes make a reference panel.", minimum=0, maximum=100_000
    )
    sites: int = option(200, "Biallelic sites.", minimum=1, maximum=1_000_000)
    spacing: int = option(2_000, "Mean bases between sites.", minimum=1, maximum=1_000_000)
    population_size: int = option(
        10_000,
        "The effective size. A smaller population shares longer haplotypes, and is easier to phase.",
        minimum=1,
        maximum=1_000_000,
    )
    # Every tree has a branch with a third of the leaves or more on each side.
    min_maf: float = option(0.05, "The least frequency of a site's rarer allele.", minimum=0, maximum=0.3)
    genotype_error: float = option(0.001, "The share of calls with a wrong allele.", minimum=0, maximum=1)
    missing: float = option(0.01, "The share of calls left out.", minimum=0, maximum=1)
    typed: float = option(
        1.0,
        "The share of sites that are on the chip, with the others left to impute.",
        minimum=0.001,
        maximum=1,
    )

    def simulate(self, context: Context) -> tuple[Problem, Phasing]:
        # The errors have their own numbers, so that a sweep over their rates keeps the same people.
        ancestry, errors = context.rng(0), context.rng(1)
        positions = np.cumsum(ancestry.geometric(1 / self.spacing, self.sites))
        if positions[-1] >= 2**31:
            raise InputError(
                "simulator cohort: the sites pass a VCF's last position. Lower spacing or sites."
            )
        everyone = self._haplotypes(positions, ancestry, context)
        truth = everyone[:, : 2 * self.samples].reshape(self.sites, self.samples, 2)

        calls = truth.copy()
        sides = errors.integers(2, size=(*truth.shape[:2], 1)) == (0, 1)
        calls ^= sides & (errors.random(truth.shape[:2]) < self.genotype_error)[..., None]
        calls[errors.random(truth.shape[:2]) < self.missing] = MISSING
        if self.typed < 1:
            calls[~self._on_chip(everyone, context.rng(2))] = MISSING

        evidence: list[object] = [Genotypes(np.sort(calls)), GeneticMap(100 * MORGANS_A_BASE * positions)]
        if self.panel:
            evidence.append(Panel(everyone[:, 2 * self.samples :]))
        names = [f"sample{number + 1}" for number in range(self.samples)]
        return Problem(Sites("1", positions, [("A", "C")] * self.sites), names, evidence), Phasing(truth)

    def save(self, folder: Path, context: Context) -> None:
        problem, truth = self.simulate(context)
        save_simulation(folder, problem, truth, context, has_uncalled_sites=self.typed == 1)

    def _on_chip(self, haplotypes: Array, rng: np.random.Generator) -> Array:
        """Chips favour common alleles, so sites are drawn by their heterozygosity."""
        frequencies = haplotypes.mean(axis=1)
        waits = rng.exponential(size=self.sites) / (frequencies * (1 - frequencies))
        return np.asarray(waits <= np.quantile(waits, self.typed))

    def _haplotypes(self, positions: Array, rng: np.random.Generator, context: Context) -> Array:
        """(sites, haplotypes), with one mutation at each site."""
        count = 2 * (self.samples + self.panel)
        haplotypes, tree = np.zeros((self.sites, count), np.int8), Genealogy.draw(count, rng)
        crossover_rates = 2 * self.population_size * MORGANS_A_BASE * np.diff(positions, prepend=positions[0])
        for site in context.steps(self.sites, "Simulating sites"):
            tree.advance(crossover_rates[site], rng)
            carriers = tree.carriers(rng)
            while min(len(carriers), count - len(carriers)) < self.min_maf * count:
                carriers = tree.carriers(rng)
            haplotypes[site, carriers] = 1
        return haplotypes

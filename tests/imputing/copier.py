"""A third party's imputer whose right answer is known, for testing the core apart from any real method."""

import os
from pathlib import Path

import attrs
import numpy as np

import hapcore
from hapcore import ABSENT, Fragments, GenotypeLikelihoods, Genotypes, PackedPanel, option
from tests.toy import spring_trap

HOOK_VERSION = 1
SEEN = []
"""The problems that it was given in this process."""


@attrs.frozen
class Copier(hapcore.Solver):
    """Copies the two panel haplotypes that fit a sample best, in an order drawn anew for each chunk."""

    name = "copier"
    needs = (Genotypes, PackedPanel)
    uses = (GenotypeLikelihoods, Fragments)
    gives = (hapcore.Dosages,)
    doubt: float = option(0.0, "The chance that an untyped allele is the other one.")
    trap: int = option(0, "The chunk with this position obeys the file that TOY_TRAP names.")

    def solve(self, problem, models, context):
        SEEN.append(problem)
        if self.trap in problem.sites.positions:
            spring_trap(Path(os.environ["TOY_TRAP"]))
        panel, calls = problem[PackedPanel], problem[Genotypes].calls
        present, haplotypes = np.flatnonzero(panel.present), calls.copy()
        library, rng = (
            panel.unpacked(present).haplotypes.clip(0),
            context.rng(len(calls), int(calls.sum() % 999)),
        )
        for sample in range(calls.shape[1] if len(present) else 0):
            costs, is_haploid = _costs(problem, sample)[present], calls[present, sample, 1] == ABSENT
            pairs = np.where(
                is_haploid[:, None, None], 2 * library[:, :, None], library[:, :, None] + library[:, None]
            )
            totals = np.take_along_axis(costs, pairs.reshape(len(present), -1), 1).sum(axis=0)
            best = np.array(np.divmod(totals.argmin(), panel.size))
            copied = library[:, best if is_haploid.any() else rng.permutation(best)]
            copied[is_haploid, 1] = ABSENT
            given = calls[present, sample]
            differs = (np.sort(given) != np.sort(copied)).any(axis=1) & (given != -1).all(axis=1)
            haplotypes[present, sample] = np.where(differs[:, None], given, copied)
        dosages = np.abs(haplotypes - self.doubt * (calls == hapcore.MISSING))
        dosages[(haplotypes < 0) | ~panel.present[:, None, None]] = np.nan
        labels = np.where(panel.present, hapcore.WHOLE_CONTIG, hapcore.UNPHASED)[:, None]
        return hapcore.Phasing(haplotypes, labels, [hapcore.Dosages(dosages)])


def _costs(problem, sample):
    """(sites, 3): of having 0, 1 and 2 copies of ALT."""
    calls, copies = problem[Genotypes].calls[:, sample], np.arange(3)
    seen = np.where(calls[:, 1] == ABSENT, 2 * calls[:, 0], calls.sum(axis=1))
    costs = 10.0 * ((copies != seen[:, None]) & (calls != -1).all(axis=1, keepdims=True))
    if likelihoods := problem.get(GenotypeLikelihoods):
        costs -= np.log(likelihoods.values[:, sample])
    if reads := problem.get(Fragments):
        reads = reads.of_sample(sample)
        np.add.at(costs, reads.sites, -np.log(1.01 - np.abs(reads.alleles[:, None] - copies / 2)))
    return costs


@hapcore.hookimpl
def hapcore_solvers():
    return [Copier]

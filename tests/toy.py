"""A third party's plugin whose right answer is known, for testing the core apart from any real method."""

import os
import signal
import time
from pathlib import Path

import attrs
import numpy as np

import hapcore
from hapcore import option


def true_order(positions, sample_count):
    """(sites, samples): where the larger allele is on the first haplotype."""
    return (np.asarray(positions)[:, None] * 7 + np.arange(sample_count)) % 3 == 0


@attrs.frozen
class Toy(hapcore.Solver):
    """Knows the phase, but turns each sample over at random in each chunk."""

    name = "toy"
    needs = (hapcore.Genotypes,)
    uses = (hapcore.Panel, hapcore.Fragments)
    block: int = option(0, "Bases in a block, or 0 for one set a contig.")
    turn: bool = option(True, "Turn samples over.")
    meddle: bool = option(False, "Fill in missing alleles, and make 1/1 heterozygous.")
    blind: str = option("", "Leave unphased the samples whose names are these letters.")
    reach: int = option(10**9, "Leave unphased all past this position.")
    trap: int = option(0, "The chunk with this position obeys the file that TOY_TRAP names.")

    def solve(self, problem, models, context):
        positions = problem.sites.positions
        if self.trap in positions:
            spring_trap(Path(os.environ["TOY_TRAP"]))
        calls = problem[hapcore.Genotypes].calls.copy()
        if self.meddle:
            calls[(calls == 1).all(axis=2), 0] = 0
            calls[calls == hapcore.MISSING] = 0
        turned = (context.rng(int(positions[0])).random(len(problem.samples)) < 0.5) & self.turn
        ordered = np.sort(calls)
        reverse = true_order(positions, len(problem.samples)) ^ turned
        haplotypes = np.where(reverse[..., None], ordered[..., ::-1], ordered)
        haplotypes = np.where(calls[..., 1:] == hapcore.ABSENT, calls, haplotypes)
        labels = positions[:, None] // self.block if self.block else hapcore.WHOLE_CONTIG
        if self.blind or positions[-1] > self.reach:
            unseen = (positions[:, None] > self.reach) | np.isin(problem.samples, list(self.blind))
            labels = np.where(unseen, hapcore.UNPHASED, labels)
        errors = np.full(calls.shape[:2], 0.001)
        table = hapcore.Table("seen", {"position": positions, "note": ["=1+1"] * len(positions)})
        context.count_at("sites seen", positions)
        return hapcore.Phasing(haplotypes, labels, [hapcore.Confidence(errors, errors / 10), table])


def spring_trap(path):
    if not path.exists():
        return
    order = path.read_text()
    path.unlink()
    if order == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if order == "fail":
        raise RuntimeError("trapped")
    time.sleep(60)


OFFERED = [Toy]


@hapcore.hookimpl
def hapcore_solvers():
    return OFFERED

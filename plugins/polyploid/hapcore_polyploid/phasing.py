"""From a fitted model to each sample's haplotypes, blocks and confidence."""

import itertools

import numpy as np

from hapcore import UNPHASED, Array, Confidence, Context, Genotypes, Phasing, Problem
from hapcore_polyploid.blocks import cut_blocks
from hapcore_polyploid.chain import PolyploidChain
from hapcore_polyploid.fitted import FittedPolyploid
from hapcore_polyploid.runs import Runs
from hapcore_polyploid.sweep import FIXED

_OTHER_DOSAGE = (
    "calls left unphased: the reads show another dosage (--set correct_genotypes=true corrects it)"
)
_SURE = 0.75
"""The share of the draws that must have another dosage, for the given one to be doubted."""
_FAINT = 0.05
"""The power to which the emissions are raised at a site whose dosage is wrong, and stays so."""
_WARM_UP, _MOST_CLIMBS = 6, 6


def phase_samples(
    problem: Problem, fitted: FittedPolyploid, most_error: float, draw_count: int, context: Context
) -> Phasing:
    haplotypes = problem[Genotypes].calls.copy()
    labels = np.full(haplotypes.shape[:2], UNPHASED, np.int32)
    errors = np.full((3, *labels.shape), np.nan, np.float32)

    def phase(sample: int) -> None:
        own, rng = fitted.samples[sample], context.rng(sample)
        runs, calls = Runs.of(own.chain), (own.sites, sample)
        chain, run_of = runs.chain, runs.run_of
        draws = np.stack([chain.draw(rng) for _ in range(_WARM_UP + draw_count)][_WARM_UP:], axis=1)
        left_out = _settle(chain, draws, context.correct_genotypes)
        context.count_at(_OTHER_DOSAGE, problem.sites.positions[own.sites[left_out[run_of]]])
        is_read = np.bincount(chain.reads.sites, minlength=len(left_out)) > 0
        usable = is_read & ~left_out & (np.ptp(chain.haplotypes, axis=1) > 0)
        blocks, disagreeing = cut_blocks(runs, draws, usable, most_error)
        haplotypes[calls], labels[calls] = (
            np.take_along_axis(own.alleles, runs.haplotypes(), 1),
            blocks[run_of],
        )
        errors[:2, *calls] = _spread(_link_and_site_errors(chain, blocks, disagreeing), runs, own.chain.odds)
        errors[2, *calls] = (np.ptp(draws, axis=2) == 0).mean(axis=1)[run_of]

    context.map(phase, filter(fitted.informs, range(len(problem.samples))), "phasing polyploid samples")
    return Phasing(haplotypes, labels, [Confidence(*errors)])


def _settle(chain: PolyploidChain, draws: Array, corrects: bool) -> Array:
    """Climb to the best haplotypes. Returns the sites whose dosage is doubted, and stays as it was given."""
    is_doubted = (np.sort(draws) != chain.genotypes[:, None]).any(axis=2).mean(axis=1) >= _SURE
    if corrects:
        chain.climb(_MOST_CLIMBS)
        chain.genotypes = np.where(is_doubted[:, None], np.sort(chain.haplotypes), chain.genotypes)
    else:
        chain.reads.emissions[is_doubted[chain.reads.sites]] **= _FAINT
    chain.dosage_costs[:] = FIXED
    chain.climb(_MOST_CLIMBS)
    return np.asarray(is_doubted & (not corrects))


def _spread(of_runs: Array, runs: Runs, odds: Array) -> Array:
    """For each site. Within a settled run, the errors are those of the site's own switches and flips."""
    link, site = of_runs[:, runs.run_of]
    chances, is_settled = np.exp(odds.clip(None, 0)), runs.is_settled[runs.run_of]
    switch, flip = np.triu(chances, 1).sum(axis=(1, 2)), np.tril(chances, -1).sum(axis=(1, 2))
    is_inside = np.diff(runs.run_of, prepend=-1) == 0
    link = np.where(is_inside, switch + flip + np.roll(flip, 1), link)
    return np.where(np.isnan(site), np.nan, [link, np.where(is_settled, flip, site)])


def _link_and_site_errors(chain: PolyploidChain, blocks: Array, disagreeing: Array) -> Array:
    """A few draws cannot show a small chance, so the odds of each switch and flip are added up too.

    Exchanging two haplotypes is an error only if they also differ at another site of the block.
    """
    link, site = np.zeros((2, len(blocks)))
    for h, g in itertools.combinations(range(chain.haplotypes.shape[1]), 2):
        differ = np.flatnonzero((chain.haplotypes[:, h] != chain.haplotypes[:, g]) & (blocks != UNPHASED))
        switch, flip = (np.exp(x.clip(-50, 0)) for x in (chain.odds[differ, h, g], chain.odds[differ, g, h]))
        follows = np.diff(blocks[differ], prepend=UNPHASED) == 0
        is_followed = np.roll(follows, -1)
        # Next to an end, a switch is the same as a flip.
        inner_flip = flip * (follows & is_followed)
        link[differ] += follows * (switch + inner_flip + np.roll(inner_flip, 1))
        site[differ] += np.select(
            [follows & is_followed, follows, is_followed], [flip, switch, np.roll(switch, -1)]
        )
    link, site = np.maximum(link / (1 + link), disagreeing), site / (1 + site)
    phased = np.flatnonzero(blocks != UNPHASED)
    link[phased[np.diff(blocks[phased], prepend=UNPHASED) != 0]] = np.nan
    return np.where(blocks == UNPHASED, np.nan, [link, site])

"""From a fitted model to each sample's haplotypes, blocks and confidence."""

import itertools

import numpy as np

from hapcore import UNPHASED, Array, Confidence, Context, Genotypes, Phasing, Problem
from hapcore_polyploid.blocks import cut_blocks
from hapcore_polyploid.chain import FIXED_DOSAGE, WRONG_DOSAGE, Chain
from hapcore_polyploid.fitted import FittedMixture

_OTHER_DOSAGE = (
    "calls left unphased: the reads show another dosage (--set correct_genotypes=true corrects it)"
)
_SURE = 0.75
"""The share of the draws that must have another dosage, for the given one to be doubted."""
_NEARLY_ALL_NOISE = 0.95


def phase_samples(
    problem: Problem, fitted: FittedMixture, most_error: float, draw_count: int, context: Context
) -> Phasing:
    haplotypes = problem[Genotypes].calls.copy()
    labels = np.full(haplotypes.shape[:2], UNPHASED, np.int32)
    errors = np.full((3, *labels.shape), np.nan, np.float32)

    def phase(sample: int) -> None:
        own, rng = fitted.samples[sample], context.rng(1, sample)
        chain = Chain(own.as_called, np.sort(haplotypes[own.sites, sample]))
        chain.haplotypes[:] = own.haplotypes
        chain.set_noise(own.noise)
        draws = np.stack([chain.draw(rng) for _ in range(draw_count)], axis=1)
        left_out = _settle(chain, draws, context.correct_genotypes)
        context.count_at(_OTHER_DOSAGE, problem.sites.positions[own.sites[left_out]])
        is_read = np.bincount(chain.reads.sites, minlength=len(own.sites)) > 0
        usable = is_read & ~left_out & (np.ptp(chain.haplotypes, axis=1) > 0)
        blocks, disagreeing = cut_blocks(
            chain.haplotypes, draws, usable, chain.reads.stretches(len(usable)), most_error
        )
        haplotypes[own.sites, sample], labels[own.sites, sample] = chain.haplotypes, blocks
        errors[:2, own.sites, sample] = _link_and_site_errors(chain, blocks, disagreeing)
        errors[2, own.sites, sample] = (np.ptp(draws, axis=2) == 0).mean(axis=1)

    context.map(phase, filter(fitted.informs, range(len(problem.samples))), "phasing polyploid samples")
    return Phasing(haplotypes, labels, [Confidence(*errors)])


def _settle(chain: Chain, draws: Array, corrects: bool) -> Array:
    """Climb to the best haplotypes. Returns the sites whose dosage is doubted, and stays as it was given."""
    is_doubted = (np.sort(draws) != chain.genotypes[:, None]).any(axis=2).mean(axis=1) >= _SURE
    if corrects:
        chain.climb(WRONG_DOSAGE)
        chain.genotypes = np.where(is_doubted[:, None], np.sort(chain.haplotypes), chain.genotypes)
    else:
        chain.set_noise(np.where(is_doubted, _NEARLY_ALL_NOISE, chain.noise))
    chain.climb(FIXED_DOSAGE)
    return np.asarray(is_doubted & (not corrects))


def _link_and_site_errors(chain: Chain, blocks: Array, disagreeing: Array) -> Array:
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

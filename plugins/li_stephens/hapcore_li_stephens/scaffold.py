"""The first stage: phases the common sites."""

import attrs
import numpy as np

from hapcore import Array, Context
from hapcore_li_stephens.ages import ONE_AGE
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.doubt import StageErrors
from hapcore_li_stephens.dropout import Dropouts
from hapcore_li_stephens.filling import Fills
from hapcore_li_stephens.hotspots import extend_map
from hapcore_li_stephens.kin import Lists, find_ibd2, no_carriers
from hapcore_li_stephens.library import Library
from hapcore_li_stephens.packing import WORD, BitLayout
from hapcore_li_stephens.partial_sampler import PartialPanelSampler
from hapcore_li_stephens.rates import Estimate
from hapcore_li_stephens.sampler import Sampler, new_chain
from hapcore_li_stephens.schedule import FEW_SITES, WARM_UP_SHARE, Effort, Schedule

_ESTIMATES = 3
_REMAPS = 4
_REVIEWS = 3
_WARM_UP_DROPPED = 0.75


@attrs.frozen(eq=False)
class Scaffold:
    census: Census
    """With the map that was learnt, where none was given."""
    layout: BitLayout
    ibd2: Lists
    states: int
    estimate: Estimate
    stage_errors: StageErrors
    without_panel: "Scaffold | None" = None
    """With the census and the rates of the samples alone, where the panel lacks sites that they can phase."""

    def ibd2_in(self, layout: BitLayout) -> Lists:
        """The IBD2 stretches, in the words of another layout."""
        if not len(self.ibd2.items):
            return self.ibd2
        first_sites = self.layout.sites[self.layout.places % WORD == 0]
        words = np.append(layout.places // WORD, layout.words)
        words = np.append(words[np.searchsorted(layout.sites, first_sites)], layout.words)
        items = self.ibd2.items.copy()
        items[:, 1:] = words[items[:, 1:]]
        return Lists(self.ibd2.starts, items)


def phase_scaffold(census: Census, pairs: Array, effort: Effort, context: Context) -> Scaffold:
    """Write the common sites into `pairs`, phased and with their missing calls filled."""
    alone = census.without_panel() if census.lacking.any() else None
    layout = census.layout(census.common if alone is None else census.common | alone.common & census.lacking)
    haplotypes, called = census.pack(layout, census.calls)
    bits = layout.all_bits()
    chain = new_chain(layout, haplotypes, called, bits[:, None] & ~called, bits)
    work, is_short = len(chain.tallies) + census.size * layout.words, len(layout.sites) <= FEW_SITES
    schedule = Schedule.choose(effort, census.samples, census.size, work, is_short)
    ibd2 = find_ibd2(layout, haplotypes, called, context)

    def library(of: Census) -> Library:
        everyone, common = of.with_panel(layout, haplotypes), layout.bits(of.common[layout.sites])
        families = np.arange(census.samples)
        return Library(everyone, common, families, no_carriers(), ibd2, schedule.states, layout.length)

    sampler = Sampler(layout, chain, library(census), context.rng(1), context)
    cohort = None if alone is None else Sampler(layout, chain, library(alone), context.rng(4), context)
    if cohort is not None and census.lacking[layout.sites].any():
        sampler = PartialPanelSampler.of(sampler, cohort)
    estimate = _start(sampler, 0 if census.mapped or is_short else _REMAPS)
    fills, dropouts = Fills(sampler) if context.impute else None, Dropouts(sampler, census)
    estimate = _find_dropouts(sampler, dropouts, estimate)
    doubts = _run_rounds(sampler, schedule, estimate, fills, dropouts)
    sampler.conclude(estimate.rates(ONE_AGE), doubts, linked=True)
    if fills:
        fills.conclude(estimate.rates(ONE_AGE))
    dropouts.restore()
    census.unpack(layout, haplotypes, pairs)
    stage_errors = StageErrors(layout.sites, chain.het_starts, doubts, linked=True)
    if not census.mapped and len(layout.sites):
        census = attrs.evolve(census, centimorgans=extend_map(census.centimorgans, layout))
    scaffold = Scaffold(census, layout, ibd2, schedule.states, estimate, stage_errors)
    if alone is None or cohort is None:
        return scaffold
    alone = attrs.evolve(alone, centimorgans=census.centimorgans)
    return attrs.evolve(
        scaffold, without_panel=attrs.evolve(scaffold, census=alone, estimate=_estimate(cohort))
    )


def _estimate(sampler: Sampler) -> Estimate:
    """The rates that suit the chain's present phase."""
    estimate = Estimate.first(sampler.library.haplotypes.shape[1])
    sampler.share()
    sampler.sort()
    for _ in range(_ESTIMATES):
        estimate = sampler.improve(estimate)
    return estimate


def _start(sampler: Sampler, remaps: int) -> Estimate:
    """Find a first phase, and the rates that suit it."""
    sampler.start()
    estimate = Estimate.first(sampler.library.haplotypes.shape[1])
    sampler.sort()
    plain = sampler.layout.centimorgans.copy()
    for index in range(_ESTIMATES + remaps):
        sampler.sweep(estimate.rates(ONE_AGE), 0)
        sampler.share()
        sampler.sort()
        if 0 < index <= remaps:
            sampler.remap(plain, estimate.rates(ONE_AGE))
        estimate = sampler.improve(estimate)
    return estimate


def _find_dropouts(sampler: Sampler, dropouts: Dropouts, estimate: Estimate) -> Estimate:
    """Each review mends the library, which shows more of them. Returns the rates that suit it then."""
    for _ in range(_REVIEWS):
        dropouts.review(estimate.rates(ONE_AGE))
        if not dropouts.rate:
            break
        sampler.sweep(estimate.rates(ONE_AGE), 0)
        sampler.share()
        sampler.sort()
        estimate = sampler.improve(estimate)
    return estimate


def _run_rounds(
    sampler: Sampler, schedule: Schedule, estimate: Estimate, fills: Fills | None, dropouts: Dropouts
) -> Array:
    """Leave in the tallies their mean over the rounds.

    Returns that mean with less of the warm-up, which doubts more than the whole cohort gives reason to. It is
    empty when no confidence is wanted.
    """
    tallies, sweeps = sampler.chain.tallies, schedule.sweeps
    total = np.zeros_like(tallies) if schedule.rounds > 1 else tallies
    warm_up = np.zeros_like(tallies if sampler.context.confidence else tallies[:0])
    for index in sampler.context.steps(schedule.rounds * len(sweeps), "phasing common sites"):
        sweep = sweeps[index % len(sweeps)]
        if sweep.groups is not None:
            sampler.sort(sweep.groups)
        sampler.sweep(estimate.rates(sweep.ages, sweep.heat), sweep.weight, reopen=sweep.reopen)
        sampler.share_consensus()
        if fills and (sweep.ends_warm_up or sweep is sweeps[-1]):
            fills.tally(estimate.rates(ONE_AGE))
        if sweep.ends_warm_up:
            warm_up += tallies[: len(warm_up)]
        if sweep is sweeps[-1]:
            if total is not tallies:
                total += tallies
            if dropouts.rate:
                dropouts.review(estimate.rates(ONE_AGE))
    np.divide(total, schedule.rounds, out=tallies)
    dropped = WARM_UP_SHARE * _WARM_UP_DROPPED
    return np.asarray((total[: len(warm_up)] - dropped * warm_up) / ((1 - dropped) * schedule.rounds))

"""Imputes every sample of one chunk."""

from collections.abc import Iterator

import numpy as np

from hapcore import (
    ABSENT,
    UNPHASED,
    Array,
    Context,
    Dosages,
    Fragments,
    Genotypes,
    PackedPanel,
    Phasing,
    Problem,
)
from hapcore_imputer.compiling import outer
from hapcore_imputer.consensus import Answer, consensus, haploid_consensus
from hapcore_imputer.evidence import Evidence, SampleCalls
from hapcore_imputer.private_sites import odds_from_reads, place_calls
from hapcore_imputer.rate import learn_rate
from hapcore_imputer.reference import ReferencePanel
from hapcore_imputer.sampler import HaplotypeSampler

_PILOTS = 8
"""The samples from which the rate is learnt. A few are enough, as the dosages need it only roughly."""
_COMMON = 0.05
_SURE = np.float32(100)
"""Log odds."""


def impute_chunk(problem: Problem, states: int, rounds: int | None, context: Context) -> Phasing:
    given, panel, count = problem[Genotypes].calls, problem[PackedPanel], len(problem.samples)
    chances = np.full(given.shape, np.nan, np.float32)
    heterozygous = np.full(given.shape[:2], np.nan, np.float32)
    everyone = Answer(given.copy(), chances, heterozygous)
    if not (panel.size and panel.present.any()):
        return Phasing(everyone.alleles, np.array(UNPHASED), [Dosages(chances, heterozygous)])
    evidence, lacking = Evidence(problem), np.flatnonzero(~panel.present)
    reference = ReferencePanel.of(panel, problem.centimorgans(), evidence.has_data & panel.present)
    may_be_haploid = (given[:, :, 1] == ABSENT).any(axis=0)

    def samplers(sample: int, calls: SampleCalls) -> Iterator[tuple[HaplotypeSampler, Array, bool]]:
        """A sample's diploid sites and its haploid ones are imputed apart. Each comes with its mask."""
        haploid = given[:, sample, 1] == ABSENT if may_be_haploid[sample] else False
        for is_haploid in (False, True):
            if (wanted := panel.present & (haploid == is_haploid)).any():
                seen = evidence.observations(sample, calls, wanted, is_haploid)
                yield HaplotypeSampler(reference, seen, states, context.rng(sample)), wanted, is_haploid

    pilots = np.linspace(0, count - 1, min(count, _PILOTS), dtype=int).tolist()
    rate = learn_rate(
        [sampler for x in pilots for sampler, _, _ in samplers(x, evidence.calls(x))], panel.size, context
    )
    is_linked = np.zeros((len(lacking), count), bool)

    def impute(sample: int) -> None:
        calls = evidence.calls(sample)
        for sampler, wanted, is_haploid in samplers(sample, calls):
            conclude = haploid_consensus if is_haploid else consensus
            answer = conclude(sampler.tally(rate, rounds), calls.within(wanted))
            _set_column(answer, wanted, sample, everyone)
        if len(lacking):
            linked = _follow_scaffold(calls, panel.present, everyone.alleles[:, sample])
            is_linked[np.searchsorted(lacking, linked), sample] = True

    context.map(impute, range(count), "Imputing samples")
    if len(lacking):
        log_odds = _SURE * is_linked
        if (reads := problem.get(Fragments)) is not None:
            log_odds = np.where(is_linked, log_odds, odds_from_reads(reads, everyone.alleles, panel.present))
        frequencies = panel.frequencies()
        markers = np.flatnonzero(evidence.has_data & (np.minimum(frequencies, 1 - frequencies) > _COMMON))
        place_calls(everyone.alleles, markers, lacking, log_odds)
    return Phasing(everyone.alleles, extras=[Dosages(chances, heterozygous)])


@outer
def _set_column(answer: Answer, wanted: Array, sample: int, everyone: Answer) -> None:
    for site in range(len(wanted)):
        if wanted[site]:
            everyone.heterozygous[site, sample] = answer.heterozygous[site]
            for h in range(2):
                everyone.alleles[site, sample, h] = answer.alleles[site, h]
                everyone.chances[site, sample, h] = answer.chances[site, h]


def _follow_scaffold(calls: SampleCalls, present: Array, alleles: Array) -> Array:
    """Turns each call at a site that the panel lacks like the next of its phase set. Returns those sites."""
    is_present, linked = present[calls.sites], [calls.sites[:0]]
    for label in np.unique(calls.phase_sets[~is_present & (calls.phase_sets != UNPHASED)]):
        leaders, followers = (
            np.flatnonzero((calls.phase_sets == label) & x) for x in (is_present, ~is_present)
        )
        if len(leaders):
            nearest = leaders.take(np.searchsorted(leaders, followers), mode="clip")
            is_turned = alleles[calls.sites[nearest], :1] != calls.alleles[nearest, :1]
            pairs, sites = calls.alleles[followers], calls.sites[followers]
            alleles[sites] = np.where(is_turned, pairs[:, ::-1], pairs)
            linked.append(sites)
    return np.concatenate(linked)

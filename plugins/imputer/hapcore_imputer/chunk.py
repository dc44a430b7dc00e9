"""Imputes every sample of one chunk."""

import numpy as np

from hapcore import (
    ABSENT,
    MISSING,
    UNPHASED,
    WHOLE_CONTIG,
    Array,
    Context,
    Dosages,
    Fragments,
    GenotypeLikelihoods,
    Genotypes,
    PackedPanel,
    Phasing,
    Problem,
)
from hapcore_imputer.consensus import consensus
from hapcore_imputer.observations import Observations, of_calls, of_likelihoods, of_reads
from hapcore_imputer.reference import Reference
from hapcore_imputer.sampler import HaplotypeSampler
from hapcore_imputer.tune import P


def impute_chunk(problem: Problem, states: int, rounds: int, context: Context) -> Phasing:
    calls, panel = problem[Genotypes].calls, problem[PackedPanel]
    likelihoods, reads = problem.get(GenotypeLikelihoods), problem.get(Fragments)
    haplotypes = calls.copy()
    dosages, heterozygous = (
        np.full(calls.shape, np.nan, np.float32),
        np.full(calls.shape[:2], np.nan, np.float32),
    )
    phase_sets = np.where(panel.present, WHOLE_CONTIG, UNPHASED)[:, None]
    if not (panel.size and panel.present.any()):
        return Phasing(haplotypes, UNPHASED, [Dosages(dosages, heterozygous)])
    has_data = calls.max(axis=(1, 2), initial=MISSING) > MISSING
    typed = np.flatnonzero(has_data & panel.present)
    if likelihoods is not None:
        has_data |= np.ptp(likelihoods.values, axis=2).any(axis=1)
    if reads is not None:
        has_data[reads.sites] = True
    reference = Reference.of(panel, problem.centimorgans(), has_data & panel.present)

    def observe(sample: int, wanted: Array, is_haploid: bool) -> Observations:
        sites = typed[wanted[typed] & (calls[typed, sample].max(axis=1) > MISSING)]
        kinds = [of_calls(sites, calls[sites, sample], np.full(len(sites), UNPHASED + P["oracle"]))]
        if likelihoods is not None:
            values = likelihoods.values[:, sample]
            sites = np.flatnonzero(wanted & (np.ptp(values, axis=1) > 0))
            kinds.append(of_likelihoods(sites, values[sites], is_haploid))
        if reads is not None:
            kinds.append(of_reads(reads.of_sample(sample), wanted))
        return Observations.of(kinds, is_haploid)

    def impute(sample: int) -> None:
        haploid = calls[:, sample, 1] == ABSENT
        for is_haploid in (False, True):
            wanted = panel.present & (haploid == is_haploid)
            if not wanted.any():
                continue
            seen = observe(sample, wanted, is_haploid)
            alleles, pairs, one = consensus(HaplotypeSampler(reference, seen, states, context.rng(sample)).tally(rounds))
            if is_haploid:
                pairs[:, 0] = pairs.mean(axis=1)
                alleles[:, 0], alleles[:, 1], pairs[:, 1], one[:] = pairs[:, 0] > 0.5, ABSENT, np.nan, 0
            np.copyto(haplotypes[:, sample], alleles, where=wanted[:, None])
            np.copyto(dosages[:, sample], pairs, where=wanted[:, None])
            np.copyto(heterozygous[:, sample], one, where=wanted)

    context.map(impute, range(len(problem.samples)), "Imputing samples")
    return Phasing(haplotypes, phase_sets, [Dosages(dosages, heterozygous)])

"""The stated and the observed errors of `hapcore pairs`, for the calibration page."""

from collections.abc import Iterable

import numpy as np

import hapcore
from benchmarks.joint_simulation import Study
from hapcore import Array
from hapcore.pairing.run import cis_of
from hapcore.pairing.stated import chances_of_cis
from hapcore.scoring.calibration import BANDS

BASES = ("evidence", "file", "product of JQs")
GENE, PAIRS_A_SAMPLE = 50_000, 3000


def draw_pairs(
    problem: hapcore.Problem, truth: hapcore.Phasing, rng: np.random.Generator
) -> hapcore.SitePairs:
    """Of true heterozygous calls, at distances up to a gene's length, even in their logarithm."""
    is_true = (np.sort(truth.haplotypes) == np.sort(problem[hapcore.Genotypes].calls)).all(axis=2)
    is_true, columns = is_true & (truth.phase_sets != hapcore.UNPHASED), []
    for sample, own in enumerate((problem[hapcore.Genotypes].heterozygous() & is_true).T):
        sites = np.flatnonzero(own)
        if not len(sites):
            continue
        positions, firsts = problem.sites.positions[sites], rng.integers(len(sites), size=PAIRS_A_SAMPLE)
        distances = np.exp(rng.uniform(np.log(200), np.log(GENE), PAIRS_A_SAMPLE))
        seconds = np.searchsorted(positions, positions[firsts] + distances).clip(None, len(sites) - 1)
        columns.append(np.unique([np.full(len(firsts), sample), sites[firsts], sites[seconds]], axis=1))
    pairs = np.hstack(columns)
    return hapcore.SitePairs(*pairs[:, pairs[1] < pairs[2]])


def tally(studies: Iterable[Study], solver: str, default_solver: str, *kinds: str) -> Array:
    """(bases, bands, 3): pairs, stated errors and observed errors. The file is `default_solver`'s."""
    total, context = np.zeros((len(BASES), len(BANDS), 3)), hapcore.Context(threads=2)
    for number, study in enumerate(studies):
        problem = study.with_only(*kinds)
        pairs = draw_pairs(problem, study.truth, np.random.default_rng(number))
        phasing = hapcore.solve(problem.with_evidence(pairs), solver, context=context)
        written = _as_written(hapcore.solve(problem, default_solver, context=context))
        links = written.get(hapcore.Confidence).link_error
        naive = hapcore.Phasing(written.haplotypes, written.phase_sets, [hapcore.Confidence(links)])
        truth = study.truth.haplotypes.argmax(axis=2)
        is_cis = truth[pairs.firsts, pairs.samples] == truth[pairs.seconds, pairs.samples]
        for row, cis in zip(
            total,
            (cis_of(phasing, pairs), chances_of_cis(written, pairs), chances_of_cis(naive, pairs)),
            strict=True,
        ):
            errors = np.nan_to_num(np.minimum(cis, 1 - cis), nan=0.5).clip(1e-6)
            bands, is_answered = (-np.log10(errors)).astype(int).clip(0, len(BANDS) - 1), errors < 0.495
            columns = np.ones(len(cis)), errors, (cis > 0.5) != is_cis
            row += np.transpose([np.bincount(bands, x * is_answered, len(BANDS)) for x in columns])
    return total


def _as_written(phasing: hapcore.Phasing) -> hapcore.Phasing:
    """With whole phred scores, as a VCF has them."""
    stated = phasing.get(hapcore.Confidence)
    errors = (
        10 ** (np.rint(10 * np.log10(x.clip(1e-10))) / 10) for x in (stated.link_error, stated.site_error)
    )
    return hapcore.Phasing(phasing.haplotypes, phasing.phase_sets, [hapcore.Confidence(*errors)])

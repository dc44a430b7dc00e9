"""The phase that the files state, and what their PQ and JQ imply for a pair of calls.

A link is wrong if the haplotypes switch there, or if one of its two sites alone is flipped. With c = 1 - 2 p
for the chance p of each such mistake, and taking them as independent,

    c(JQ of site i) = c(switch before i) c(PQ of site i - 1) c(PQ of site i)
    c(pair a, b)    = c(PQ of a) c(PQ of b) times c(switch before i) for every i from a + 1 to b

So a doubtful site between the two drops out, where a product of JQs would count it twice.
"""

import numpy as np

from hapcore.contracts.context import silent_context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.call_sets import Origins
from hapcore.data.phasing import UNPHASED, Confidence, Phasing
from hapcore.data.problem import Genotypes, Problem, is_heterozygous
from hapcore.data.site_pairs import SitePairs
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.results import read_contig
from hapcore.pairing.runs_apart import files_of, run_numbers
from hapcore.pipeline.call_sets import CallSets

_MOST_ERROR = 0.4999
_LABELS_A_RUN = 1 << 32


def read_stated(
    source: IndexedInput, contig: str, records: range, samples: tuple[str, ...]
) -> tuple[Problem, Phasing]:
    """Of all these records that have genotypes, whatever their FILTER."""
    context = silent_context(phase_filtered=True)
    problem = source.read(contig, np.array(records, np.int64), samples, context)
    haplotypes = problem[Genotypes].calls.copy()
    labels, errors = np.full(haplotypes.shape[:2], UNPHASED), np.full((3, *haplotypes.shape[:2]), np.nan)
    if isinstance(source, CallSets):
        origins, runs = problem[Origins], run_numbers(files_of(source))
        files = [
            (
                file.source,
                file.contigs[contig],
                sites,
                origins.own_records[sites],
                *file.columns(samples),
                runs[number],
            )
            for number, file in enumerate(source.files)
            if len(sites := np.flatnonzero(origins.files == number))
        ]
    else:
        everything = (
            np.arange(len(problem.sites)),
            problem.sites.records,
            np.arange(len(samples)),
            list(samples),
        )
        files = [(source, contig, *everything, 0)] if len(problem.sites) else []
    for vcf, name, sites, own, columns, names, run in files:
        assert isinstance(vcf, VcfFile)
        phasing = read_contig(vcf, name, context, range(own[0], own[-1] + 1))[1]
        theirs, places = np.flatnonzero(vcf.slots(names) >= 0), np.ix_(sites, columns)
        theirs = theirs[np.argsort(vcf.slots(names)[theirs])]
        haplotypes[places], labels[places] = phasing.haplotypes[:, theirs], phasing.phase_sets[:, theirs]
        labels[places] += run * _LABELS_A_RUN * (labels[places] != UNPHASED)
        if stated := phasing.get(Confidence):
            for row, values in zip(
                errors, (stated.link_error, stated.site_error, stated.genotype_error), strict=True
            ):
                row[places] = values[:, theirs]
    labels = np.where(
        labels == UNPHASED, UNPHASED, np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    )
    return problem, Phasing(haplotypes, labels, [Confidence(*errors)])


def relations(phasing: Phasing, pairs: SitePairs) -> Array:
    """1 where the higher alleles are stated to be in cis, -1 in trans, and 0 where they are in no one set."""
    first, second = (pairs.firsts, pairs.samples), (pairs.seconds, pairs.samples)
    one, other = (
        np.sign(np.diff(phasing.haplotypes[calls].astype(np.int64)))[:, 0] for calls in (first, second)
    )
    labels = phasing.phase_sets
    return np.asarray(one * other * ((labels[first] == labels[second]) & (labels[first] != UNPHASED)))


def chances_of_cis(phasing: Phasing, pairs: SitePairs) -> Array:
    """One half for calls in no one set, and NaN where a link between them has no JQ."""
    signs, confidence = relations(phasing, pairs), phasing.get(Confidence)
    certainty = np.where(signs == 0, 0.0, np.nan)
    for sample in np.unique(pairs.samples[signs != 0]).tolist() if confidence else ():
        assert confidence is not None
        labels, own = phasing.phase_sets[:, sample], (pairs.samples == sample) & (signs != 0)
        sites = np.flatnonzero(is_heterozygous(phasing.haplotypes[:, sample]) & (labels != UNPHASED))
        sites, places = sites[np.argsort(labels[sites], kind="stable")], np.zeros(len(labels), np.int64)
        places[sites] = np.arange(len(sites))
        errors = confidence.link_error[sites, sample], confidence.site_error[sites, sample]
        certainty[own] = _certainty(*errors, places[pairs.firsts[own]], places[pairs.seconds[own]])
    return np.asarray((1 + signs * certainty) / 2)


def _certainty(link_errors: Array, site_errors: Array, firsts: Array, seconds: Array) -> Array:
    """1 - 2 P(wrong), for pairs of places in a run of calls that are in order within their sets."""
    links, flips = (
        np.log1p(-2 * np.nan_to_num(x).astype(np.float64).clip(0, _MOST_ERROR))
        for x in (link_errors, site_errors)
    )
    switches = np.minimum(links - flips - np.roll(flips, 1), 0)

    def between(values: Array) -> Array:
        sums = np.cumsum(values)
        return np.asarray(sums[seconds] - sums[firsts])

    # The pair cannot be more doubtful than all its links together, as where both its flips are one mistake.
    logs = np.maximum(between(switches) + flips[firsts] + flips[seconds], between(links))
    return np.where(between(np.isnan(link_errors)) > 0, np.nan, np.exp(logs))

"""Makes the problem that an imputer gets for one chunk."""

import numpy as np

from hapcore.contracts.context import Context, silent_context
from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import GenotypeLikelihoods, PackedPanel
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem, Sites
from hapcore.formats.vcf.likelihoods import LikelihoodVcf
from hapcore.formats.vcf.panel import SET_ASIDE
from hapcore.formats.vcf.panel_builds import BuildCheck
from hapcore.formats.vcf.panel_strands import on_other_strand
from hapcore.imputing.job import Imputation
from hapcore.imputing.merging import NONE, Merged
from hapcore.imputing.panels import PanelStretch
from hapcore.imputing.ploidy import with_ploidy
from hapcore.pipeline.chunks import Chunk
from hapcore.runtime.errors import listing

_CALLS_CHECKED_AT_ONCE = 30_000_000


def problem_of(
    imputation: Imputation, chunk: Chunk, has_reads: bool, context: Context
) -> tuple[Problem, Array]:
    """Also which of its sites the input has any call or likelihood for."""
    given, stretch, merged = imputation.merged(chunk, context)
    _check_matches(imputation, given.sites, stretch, merged, context)
    source, is_written = imputation.job.source, imputation.is_written(chunk, merged.sites)
    # An untyped site that is not written has no part to play, unless reads show its alleles.
    is_kept = is_written | (merged.inputs != NONE) | has_reads
    sites, present = merged.sites.take(np.flatnonzero(is_kept)), merged.panel_records[is_kept] != NONE
    inputs, alleles = merged.inputs[is_kept], merged.alleles[is_kept]
    panel = stretch.haplotypes(is_kept[merged.panel_records != NONE], present)

    calls = np.full((len(sites), len(given.samples), 2), MISSING, np.int8)
    calls[~present] = given[Genotypes].calls[inputs[~present]]
    typed = np.flatnonzero(present & (inputs != NONE))
    own = given[Genotypes].calls[inputs[typed]]
    calls[typed] = np.where(own < 0, own, own == alleles[typed, None, None])
    evidence: list[object] = [panel]
    is_uncertain = np.zeros((len(typed), len(given.samples)), bool)
    if isinstance(source, LikelihoodVcf):
        records, slots = given.sites.records[inputs[typed]], source.slots(given.samples)
        values, ploidies = source.likelihoods(records, alleles[typed], slots)
        # For now a made-up allele stands in, from which the untyped sites take their ploidy.
        is_uncertain, stand_in = ploidies > 0, np.array([[0, 0], [0, ABSENT], [0, 0]], np.int8)[ploidies]
        calls[typed] = np.where(is_uncertain[..., None], stand_in, calls[typed])
    is_typed = np.asarray((calls >= 0).any(axis=(1, 2)))
    calls = with_ploidy(imputation, chunk, sites.positions, calls, silent_context())
    calls[typed] = np.where(is_uncertain[..., None], np.minimum(calls[typed], MISSING), calls[typed])
    if is_uncertain.any():
        likelihoods = np.ones((*calls.shape[:2], 3), np.float32)
        likelihoods[typed] = values
        evidence.append(GenotypeLikelihoods(likelihoods))
    opposite = _on_other_strand(sites, calls, panel, typed[(calls[typed] >= 0).any(axis=(1, 2))])
    calls[opposite], is_typed[opposite] = np.minimum(calls[opposite], MISSING), False
    context.count_at(f"{SET_ASIDE}, so their calls are imputed anew", sites.positions[opposite])
    return Problem(sites, given.samples, [Genotypes(calls), *evidence]), is_typed


def with_reads_counted_once(problem: Problem) -> Problem:
    """Likelihoods were made from the reads, so they give way wherever a read shows the site."""
    reads, likelihoods = problem.get(Fragments), problem.get(GenotypeLikelihoods)
    if reads is None or likelihoods is None:
        return problem
    values = likelihoods.values.copy()
    values[reads.sites, reads.samples[reads.rows()]] = 1
    return problem.with_evidence(GenotypeLikelihoods(values))


def warn_of_no_data(problem: Problem, is_typed: Array, context: Context) -> None:
    present, reads = problem[PackedPanel].present, problem.get(Fragments)
    if not present.any():
        return
    has_data: Array = np.asarray((problem[Genotypes].calls[is_typed & present] >= 0).any(axis=(0, 2)))
    if likelihoods := problem.get(GenotypeLikelihoods):
        has_data |= (likelihoods.values[is_typed] < 1).any(axis=(0, 2))
    if reads is not None:
        has_data[reads.samples] = True
    if not has_data.any():
        context.warn(
            f"part of {problem.sites.contig} has no typed site of the panel near, and no read, so its "
            "dosages are only the panel's frequencies. --region or --min-r2 leaves them out."
        )
    elif not has_data.all():
        names = listing(problem.samples[sample] for sample in np.flatnonzero(~has_data).tolist())
        context.warn(
            f"{names}: no calls or reads on part of {problem.sites.contig}, so the dosages there are only "
            "the panel's frequencies, and lower R2. --sample leaves samples out."
        )


def _on_other_strand(sites: Sites, calls: Array, panel: PackedPanel, typed: Array) -> Array:
    found = [typed[:0]]
    for some in np.array_split(typed, 1 + len(typed) * panel.size // _CALLS_CHECKED_AT_ONCE):
        if len(some):
            found.append(
                some[on_other_strand(sites.take(some), calls[some], panel.unpacked(some).haplotypes)]
            )
    return np.concatenate(found)


def _check_matches(
    imputation: Imputation, given: Sites, stretch: PanelStretch, merged: Merged, context: Context
) -> None:
    theirs, matched = stretch.records.positions, np.zeros(len(given), bool)
    matched[[match.site for match in merged.matches]] = True
    if stretch.panel.files:
        file, name = stretch.panel.files[0]
        our_length = imputation.job.source.contig_lengths.get(given.contig, 0)
        check = BuildCheck(file.name, given.contig, file.lengths.get(name, 0), our_length)
        check.require_same_bases(merged.conflicts, merged.conflicts + int(matched.sum()))
        within = np.searchsorted(given.positions, theirs[-1:] + 1) - np.searchsorted(
            given.positions, theirs[:1]
        )
        check.require_matches(int(matched.sum()), min(int(within.sum()), len(theirs)))
    context.count_at(
        "input sites absent from the panel, which are phased and not imputed", given.positions[~matched]
    )
    for what, chosen in [
        ("panel sites matched with REF and ALT swapped", {x.site for x in merged.matches if x.swapped}),
        ("panel sites matched on the other strand", {x.site for x in merged.matches if x.flipped}),
    ]:
        context.count_at(what, given.positions[sorted(chosen)])

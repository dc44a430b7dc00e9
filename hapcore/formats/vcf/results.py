"""Reads a phased VCF back, as a result or a truth."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, Field, SiteField
from hapcore.data.imputation import DOSAGE, PANEL_FREQUENCY, R2, TYPED
from hapcore.data.phasing import Confidence, Phasing
from hapcore.data.polyploid import EVERY_PLOIDY, widened, with_polyploid_calls
from hapcore.data.problem import Genotypes, Problem
from hapcore.formats.vcf.decimals import format_decimals, info_decimals
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import PHASED
from hapcore.formats.vcf.likelihoods import LIKELIHOOD_KEYS
from hapcore.formats.vcf.phase_sets import (
    Named,
    join_named_haplotypes,
    labels_by_ps,
    named_haplotypes,
)
from hapcore.formats.vcf.polyploid import polyploid_calls, require_known_alleles
from hapcore.formats.vcf.scan import scan_vcf


def read_results(path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
    """Each contig's genotypes and phasing."""
    with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
        vcf = scan_vcf(path, Path(folder), context)
        for contig in vcf.contigs:
            problem, phasing = read_any_ploidy(vcf, contig, context)
            dosages = _dosages(vcf, contig, context) if DOSAGE in vcf.format_keys() else []
            yield problem, attrs.evolve(phasing, extras=[*phasing.extras, *dosages])


def _dosages(vcf: VcfFile, contig: str, context: Context) -> list[Field]:
    """With what ours, Beagle's, Minimac's and GLIMPSE's INFO say of them."""
    marks_imputed = ("INFO", "IMP") in vcf.header.declared

    def read(batch: range) -> tuple[Array, ...]:
        lines = vcf.lines(batch)
        lines = lines.take(lines.field_indexes("GT") >= 0)
        is_typed = info_decimals(lines, ["IMP"]) != 1 if marks_imputed else info_decimals(lines, [TYPED]) == 1
        is_typed &= np.maximum(*map(lines.field_indexes, LIKELIHOOD_KEYS)) < 0
        estimates, frequencies = (info_decimals(lines, x) for x in ([R2, "DR2", "INFO"], [PANEL_FREQUENCY]))
        return format_decimals(lines, DOSAGE, len(vcf.samples)), estimates, frequencies, is_typed

    parts = context.map(read, vcf.batches(vcf.contigs[contig]))
    dosages, *by_site = map(np.concatenate, zip(*parts, strict=True))
    return [CallField(DOSAGE, dosages), *map(SiteField, (R2, PANEL_FREQUENCY, TYPED), by_site)]


def read_any_ploidy(vcf: VcfFile, contig: str, context: Context) -> tuple[Problem, Phasing]:
    """With the polyploid calls. Such a call is phased if all its alleles have bars between them."""
    problem, phasing = read_contig(vcf, contig, attrs.evolve(context, ploidies=EVERY_PLOIDY))
    if not (ploidies := [ploidy for ploidy in vcf.ploidies if ploidy in EVERY_PLOIDY[1:]]):
        return problem, phasing
    haplotypes, labels = widened(phasing.haplotypes, max(ploidies)), phasing.phase_sets.copy()
    slots = vcf.slots(vcf.samples)
    if "HP" in vcf.phase_keys():  # WhatsHap puts an allele for each haplotype there, and GATK the reverse.
        context.warn(f"{vcf.name}: HP is not read for polyploid calls. Their phase must be in GT, with `|`.")
    for batch in vcf.batches(vcf.contigs[contig]):
        rows = slice(*np.searchsorted(problem.sites.records, [batch.start, batch.stop]).tolist())
        lines = vcf.stored(batch).take(problem.sites.records[rows] - batch.start)
        for ploidy in ploidies:
            calls, has_bars = polyploid_calls(lines, slots, ploidy)
            require_known_alleles(lines, calls, vcf.samples)
            own = labels_by_ps(lines, slots, has_bars)
            haplotypes[rows] = with_polyploid_calls(haplotypes[rows], calls)
            labels[rows] = np.where(calls.max(axis=2) >= 0, own, labels[rows])
    return problem.with_evidence(Genotypes(haplotypes)), Phasing(haplotypes, labels, phasing.extras)


def read_contig(
    vcf: VcfFile, contig: str, context: Context, records: range | None = None
) -> tuple[Problem, Phasing]:
    """All of it, or these of its records. Polyploid calls are MISSING."""
    records, slots = records or vcf.contigs[contig], vcf.slots(vcf.header.samples)
    wishes = Context(threads=context.threads, phase_filtered=True, ploidies=context.ploidies)
    problem = vcf.read_whole(contig, records, wishes)
    phase_keys = vcf.phase_keys()
    keys: list[str] = [key for key in ("JQ", "PQ", "DG") if key in phase_keys]

    def read(batch: range) -> tuple[dict[str, Array], list[Named]]:
        lines = vcf.stored(batch)
        lines = lines.take(lines.field_indexes("GT") >= 0)
        has_bar = lines.genotypes(slots)[1] == PHASED
        first = int(np.searchsorted(problem.sites.records, batch.start))
        named = [
            (first + at, who, pair) for at, who, pair in named_haplotypes(lines, slots, has_bar, phase_keys)
        ]
        fields = {key: lines.numbers(key, slots) for key in keys}
        return fields | {"PS": labels_by_ps(lines, slots, has_bar)}, named

    parts = context.map(read, vcf.batches(records))
    found = {key: np.concatenate([part[key] for part, _ in parts]) for key in parts[0][0]}
    haplotypes, labels = problem[Genotypes].calls, found["PS"]
    if named := [call for _, calls in parts for call in calls]:
        haplotypes = haplotypes.copy()
        join_named_haplotypes(named, problem.sites.positions, haplotypes, labels)
    extras = []
    if "JQ" in found or "PQ" in found:
        none = np.full(labels.shape, -1, np.int32)
        doubtful = np.where(found.get("DG", none) > 0, np.float32(1), np.float32(np.nan))
        extras.append(
            Confidence(
                chance_of_phred(found.get("JQ", none)), chance_of_phred(found.get("PQ", none)), doubtful
            )
        )
    return problem, Phasing(haplotypes, labels, extras)


def chance_of_phred(phred: Array) -> Array:
    return np.where(phred >= 0, 10 ** (phred.astype(np.float32) / -10), np.float32(np.nan))

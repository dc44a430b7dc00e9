"""Reads the phase that other VCFs state, at a problem's sites and samples."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Confidence, Phasing
from hapcore.data.problem import MISSING, Genotypes, Problem, Sites, is_heterozygous
from hapcore.data.scaffold import ScaffoldPhase, usable_calls
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import PHASED
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.matching import match_sites
from hapcore.formats.vcf.phase_sets import labels_by_any_field, named_haplotypes
from hapcore.formats.vcf.results import chance_of_phred
from hapcore.runtime.errors import InputError, listing

_ENOUGH_SITES, _FEW_MATCHES = 30, 0.03
_WEAK_LINK, _FEW_CONFLICTS = 0.005, 10


@attrs.frozen
class ScaffoldFile:
    """One file's evidence. Files add up, by contig and by sample, and several may phase the same calls."""

    vcf: VcfFile
    survey: Survey

    def __call__(self, problem: Problem, context: Context) -> object:
        return self.combine([self], self.survey, context)[0](problem, context)

    def require_phase(self) -> None:
        vcf, survey = self.vcf, self.survey
        ours = {*survey.samples, *survey.other_samples}
        if not (shared := [name for name in vcf.header.samples if name in ours]):
            raise InputError(
                f"{vcf.name}: the scaffold has none of the samples. It names {listing(vcf.header.samples)}, "
                f"and the input {listing(survey.samples)}. Rename them with `bcftools reheader --samples`."
            )
        batches = (batch for records in vcf.contigs.values() for batch in vcf.batches(records))
        stated = (_stated_phase(vcf, _with_calls(vcf.stored(batch)), shared)[1] for batch in batches)
        if not vcf.has_phase or all((labels == UNPHASED).all() for labels in stated):
            raise InputError(
                f"{vcf.name}: the scaffold has no phase for {listing(shared)}. Give a file with heterozygous "
                "calls that are phased by `|`, PSL or HP."
            )

    @staticmethod
    def combine(files: Sequence["ScaffoldFile"], survey: Survey, context: Context) -> list[EvidenceSource]:
        names = listing(file.vcf.name for file in files)
        known = {name for file in files for name in file.vcf.header.samples}
        if known.isdisjoint(survey.samples):
            raise InputError(f"{names}: the scaffold has none of the samples that --sample chooses.")
        if lacking := [name for name in survey.samples if name not in known]:
            context.note(f"the scaffold has no sample {listing(lacking)}")
        holders: dict[str, list[tuple[VcfFile, str]]] = defaultdict(list)
        for vcf in (
            file.vcf for file in files if not set(file.vcf.header.samples).isdisjoint(survey.samples)
        ):
            for ours, theirs in survey.match_contigs(vcf.contigs).items():
                holders[ours].append((vcf, theirs))
        if survey.contigs and not holders:
            contigs = listing(dict.fromkeys(name for file in files for name in file.vcf.contigs))
            raise InputError(
                f"{names}: the scaffold has contigs {contigs}, and the input has {listing(survey.contigs)}. "
                "Give a scaffold for these contigs."
            )
        if lacking := [contig for contig in survey.contigs if contig not in holders]:
            context.warn(f"the scaffold has no contig {listing(lacking)}")
        used = {vcf.name for found in holders.values() for vcf, _ in found}
        if unused := [file.vcf.name for file in files if file.vcf.name not in used]:
            context.note(
                f"not used, as they have no sample or contig that is being phased: {listing(unused)}"
            )
        return [functools.partial(_read_scaffold, dict(holders))]


class _Layer:
    """At most one file's phase for each sample. A file for each takes no more room than one for all."""

    def __init__(self, shape: tuple[int, int], has_confidence: bool) -> None:
        self.haplotypes = np.full((*shape, 2), MISSING, np.int8)
        self.labels = np.full(shape, UNPHASED, np.int32)
        self.errors = {key: np.full(shape, np.nan, np.float32) for key in ("JQ", "PQ") if has_confidence}


def _read_scaffold(
    holders: dict[str, list[tuple[VcfFile, str]]], problem: Problem, context: Context
) -> ScaffoldPhase:
    sites, files = problem.sites, holders.get(problem.sites.contig, []) if len(problem.sites) else []
    has_confidence = any(vcf.phase_keys() & {"JQ", "PQ"} for vcf, _ in files)
    columns, earlier_files = {name: n for n, name in enumerate(problem.samples)}, Counter[str]()
    layers: dict[int, _Layer] = defaultdict(lambda: _Layer((len(sites), len(columns)), has_confidence))
    for vcf, contig in files:
        by_layer: dict[int, dict[str, int]] = defaultdict(dict)
        for name in (name for name in vcf.header.samples if name in columns):
            by_layer[earlier_files[name]][name] = columns[name]
            earlier_files[name] += 1
        for number, own in by_layer.items():
            _fill(layers[number], vcf, vcf.contigs[contig], sites, own, context)
    return ScaffoldPhase([_checked(layers[number], problem, context) for number in sorted(layers)])


def _fill(
    layer: _Layer, vcf: VcfFile, records: range, sites: Sites, columns: dict[str, int], context: Context
) -> None:
    positions, samples, places = vcf.positions(records), list(columns), np.array(list(columns.values()))
    first, stop = np.searchsorted(positions, [sites.positions[0], sites.positions[-1] + 1]).tolist()
    passed: dict[tuple[int, int], float] = {}
    matched = offered = 0
    for batch in vcf.batches(records[first:stop]):
        lines = _with_calls(vcf.stored(batch))
        here, (pairs, labels) = lines.loci()[0], _stated_phase(vcf, lines, samples)
        errors = {key: chance_of_phred(lines.numbers(key, vcf.slots(samples))) for key in layer.errors}
        matches = match_sites(sites, list(zip(here.tolist(), lines.alleles(), strict=True)))[0]
        is_matched = np.isin(np.arange(len(lines)), [match.record for match in matches])
        if errors:
            _hand_on_weak_links(errors["JQ"], errors["PQ"], labels, is_matched, passed)
        for match in matches:
            site, line = match.site, match.record
            renumbering = np.array(match.renumbering or range(len(sites.alleles[site])), np.int8)
            chosen = np.flatnonzero((labels[line] != UNPHASED) & (layer.labels[site, places] == UNPHASED))
            at = site, places[chosen]
            layer.haplotypes[at], layer.labels[at] = renumbering[pairs[line, chosen]], labels[line, chosen]
            for key, values in errors.items():
                layer.errors[key][at] = values[line, chosen]
        unmatched = np.repeat(here, np.count_nonzero(labels != UNPHASED, axis=1) * ~is_matched)
        context.count_at("scaffold calls not used: the input has no such variant to phase", unmatched)
        matched, offered = matched + len(matches), offered + len(lines)
    if min(offered, len(sites)) >= _ENOUGH_SITES and matched < _FEW_MATCHES * min(offered, len(sites)):
        context.warn(
            f"{vcf.name}: next to none of the scaffold's variants on {sites.contig} are the input's. "
            "Check that both are in the same genome build."
        )


def _hand_on_weak_links(
    links: Array, flips: Array, labels: Array, is_matched: Array, passed: dict[tuple[int, int], float]
) -> None:
    """Add the doubt of a link into a call that the input lacks to the next link of its set, in place.

    The factors 1 - 2 JQ multiply, but for the lacking call's own flip, which is in both of them. `passed` has
    the factor that waits for each sample's set.
    """
    is_weak = ~is_matched[:, None] & (labels != UNPHASED) & (links > _WEAK_LINK)
    for sample in {*np.flatnonzero(is_weak.any(axis=0)).tolist(), *(sample for sample, _ in passed)}:
        for line in np.flatnonzero(is_weak[:, sample] | (is_matched & (labels[:, sample] != UNPHASED))):
            key, link = (sample, int(labels[line, sample])), float(np.nan_to_num(links[line, sample]))
            if not is_matched[line]:
                unflipped = max(1 - 2 * float(np.nan_to_num(flips[line, sample])), 0.01)
                passed[key] = passed.get(key, 1.0) * max(1 - 2 * link, 0) / unflipped**2
            elif key in passed:
                links[line, sample] = max((1 - passed.pop(key) * max(1 - 2 * link, 0)) / 2, 0)


def _checked(layer: _Layer, problem: Problem, context: Context) -> Phasing:
    """Count the calls that are of use, and those whose genotype is not the input's."""
    extras = [Confidence(layer.errors["JQ"], layer.errors["PQ"])] if layer.errors else []
    phasing, genotypes = Phasing(layer.haplotypes, layer.labels, extras), problem.get(Genotypes)
    calls = layer.haplotypes if genotypes is None else genotypes.calls
    is_used = usable_calls(phasing, calls)
    differs = (layer.labels != UNPHASED) & ~is_used
    for what, chosen in ("used", is_used), ("not used: the input has another genotype", differs):
        context.count_at(f"scaffold calls {what}", np.repeat(problem.sites.positions, chosen.sum(axis=1)))
    conflicts = np.count_nonzero(differs & (calls[..., 0] >= 0) & (calls[..., 1] >= 0), axis=0)
    if strangers := np.flatnonzero(conflicts >= _FEW_CONFLICTS + is_used.sum(axis=0) / 2).tolist():
        names = listing(problem.samples[sample] for sample in strangers)
        context.warn(
            f"the scaffold and the input differ in many genotypes of {names}. Check that each name stands "
            "for the same person in both."
        )
    return phasing


def _with_calls(lines: Lines) -> Lines:
    return lines.take(lines.field_indexes("GT") >= 0)


def _stated_phase(vcf: VcfFile, lines: Lines, samples: Sequence[str]) -> tuple[Array, Array]:
    """The haplotypes, and the heterozygous calls' phase sets. Both hold along the contig, in any chunk."""
    slots, keys = vcf.slots(samples), vcf.phase_keys()
    pairs, bits = lines.calls(lines.alleles(), slots, vcf.header.samples)
    has_bar = bits == PHASED
    labels, is_ordered = labels_by_any_field(lines, slots, has_bar, keys), has_bar.copy()
    for line, sample, (first, second) in named_haplotypes(lines, slots, has_bar, keys):
        is_ordered[line, sample] = True
        # The haplotype that names the set comes first.
        if first == "." or "." != second < first:
            pairs[line, sample] = pairs[line, sample, ::-1].copy()
    return pairs, np.where(is_ordered & is_heterozygous(pairs), labels, UNPHASED)

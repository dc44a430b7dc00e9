"""Reads a reference panel's haplotypes at a problem's sites."""

import functools
from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from hapcore.contracts.components import EvidenceSource, Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.contigs import bare_name
from hapcore.data.problem import MISSING, Genotypes, Panel, Problem, Sites, is_heterozygous
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import PHASED
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.matching import Alleles, match_sites
from hapcore.formats.vcf.panel_builds import BuildCheck, require_same_build
from hapcore.formats.vcf.panel_strands import on_other_strand
from hapcore.runtime.errors import InputError, listing

SET_ASIDE = "A/T and C/G sites set aside: they contradict the panel"


@attrs.frozen(eq=False)
class _Share:
    """What one file has for a problem's sites."""

    people: Sequence[str]
    haplotypes: Array
    matched: Array
    """(sites,): with those that were then set aside."""
    possible: int
    """The most sites that could match: ours or the file's, whichever are fewer where the two overlap."""


@attrs.frozen
class PanelFile:
    """One file's evidence. Files add up, by contig, by site and by person."""

    vcf: VcfFile
    survey: Survey

    def __call__(self, problem: Problem, context: Context) -> object:
        return self.combine([self], self.survey, context)[0](problem, context)

    @staticmethod
    def combine(files: Sequence["PanelFile"], survey: Survey, context: Context) -> list[EvidenceSource]:
        holders: dict[str, list[tuple[VcfFile, str]]] = defaultdict(list)
        for file in files:
            for name in file.vcf.contigs:
                holders[bare_name(name)].append((file.vcf, name))
        names = dict.fromkeys(name for file in files for name in file.vcf.contigs)
        matched = {ours: holders[bare_name(name)] for ours, name in survey.match_contigs(names).items()}
        if survey.contigs and not matched:
            raise InputError(
                f"{listing(file.vcf.name for file in files)}: the panel has contigs {listing(names)}, and "
                f"the input has {listing(survey.contigs)}. Give a panel for these contigs."
            )
        if lacking := [contig for contig in survey.contigs if contig not in matched]:
            context.warn(f"the panel has no contig {listing(lacking)}")
        if renamed := [f"{ours} is {found[0][1]}" for ours, found in matched.items() if ours != found[0][1]]:
            context.note(f"in the panel, contig {listing(renamed, most=2)}")
        used = {vcf.name: vcf for found in matched.values() for vcf, _ in found}
        for vcf in used.values():
            require_same_build(vcf.name, vcf.contig_lengths, survey.contig_lengths)
        if unused := [file.vcf.name for file in files if file.vcf.name not in used]:
            context.note(f"not used, as they have no contig that is being phased: {listing(unused)}")
        if both := sorted(
            set(survey.samples) & {name for vcf in used.values() for name in vcf.header.samples}
        ):
            context.warn(f"{listing(both)}: in the panel too, so the panel's phase will largely be copied")
        return [functools.partial(_read_panel, matched, survey)]


def _read_panel(
    holders: dict[str, list[tuple[VcfFile, str]]], survey: Survey, problem: Problem, context: Context
) -> Panel:
    sites, files = problem.sites, holders.get(problem.sites.contig, []) if len(problem.sites) else []
    our_length = survey.contig_lengths.get(sites.contig, 0)
    checks = [
        BuildCheck(vcf.name, sites.contig, vcf.contig_lengths.get(name, 0), our_length) for vcf, name in files
    ]
    shares = [
        _read_share(vcf, vcf.contigs[name], check, problem, context)
        for (vcf, name), check in zip(files, checks, strict=True)
    ]
    matched = np.any([np.zeros(len(sites), bool), *(share.matched for share in shares)], axis=0)
    if files:
        # A panel may end before this stretch. That is a fault only if the input has no other.
        is_useless = len(sites) == survey.record_count and not matched.any()
        possible = len(sites) if is_useless else max(share.possible for share in shares)
        checks[0].require_matches(int(matched.sum()), possible)
    # A file for another stretch of the contig would only add people with no alleles here.
    parts = [(share.people, share.haplotypes) for share in shares]
    parts = [part for part in parts if part[1].max() >= 0] or parts[:1]
    haplotypes = parts[0][1] if len(parts) == 1 else _merged(parts, sites, context)
    panel = Panel(haplotypes)
    context.count_at("sites absent from the panel", sites.positions[~matched])
    if files and matched.mean() < 0.1:
        context.warn(
            f"the panel lacks over 90% of the sites in part of {sites.contig}. Is it the same build?"
        )
    # A haploid sample's second column is empty throughout.
    called = haplotypes.max(axis=0, initial=MISSING) >= 0
    return panel if called.all() or not called.any() else Panel(haplotypes[:, called])


def _merged(parts: Sequence[tuple[Sequence[str], Array]], sites: Sites, context: Context) -> Array:
    """One name is one person. Where two files have a person's call, the first stands."""
    people = dict.fromkeys(name for names, _ in parts for name in names)
    places = {name: place for place, name in enumerate(people)}
    merged = np.full((len(sites), max(len(people), 1), 2), MISSING, np.int8)
    covered = np.zeros(merged.shape[:2], bool)
    for names, haplotypes in parts:
        rows = np.flatnonzero(haplotypes.max(axis=1) >= 0)
        at = np.ix_(rows, np.array([places[name] for name in names]))
        old, new = merged[at], haplotypes[rows].reshape(len(rows), len(names), 2)
        both = (old >= 0).all(axis=2) & (new >= 0).all(axis=2)
        if (np.sort(old[both]) != np.sort(new[both])).any():
            context.warn(
                "two panels give different genotypes under one name, and the first is used. If these are "
                "different people, rename one panel's with `bcftools reheader --samples`."
            )
        merged[at] = np.where(covered[at][..., None], old, new)
        covered[at] = True
    context.count_at(
        "sites in only some of the panels", sites.positions[covered.any(axis=1) & ~covered.all(axis=1)]
    )
    return merged.reshape(len(sites), 2 * merged.shape[1])


def _read_share(
    vcf: VcfFile, records: range, check: BuildCheck, problem: Problem, context: Context
) -> _Share:
    sites = problem.sites
    haplotypes = np.full((len(sites), 2 * len(vcf.header.samples)), MISSING, np.int8)
    positions = vcf.positions(records)
    first, stop = np.searchsorted(positions, [sites.positions[0], sites.positions[-1] + 1]).tolist()
    slots = vcf.slots(vcf.header.samples)

    def read(batch: range) -> tuple[list[tuple[int, Alleles]], Array]:
        lines, here = vcf.stored(batch), positions[batch.start - records.start : batch.stop - records.start]
        wanted = np.isin(here, sites.positions) & (lines.field_indexes("GT") >= 0)
        lines = lines.take(wanted)
        alleles = lines.alleles()
        calls, bits = lines.calls(alleles, slots, vcf.header.samples)
        _require_phased(lines, is_heterozygous(calls) & (bits != PHASED), vcf.header.samples)
        variants = list(zip(here[wanted].tolist(), alleles, strict=True))
        return variants, np.maximum(calls, MISSING).reshape(len(calls), haplotypes.shape[1])

    parts = context.map(read, vcf.batches(records[first:stop]))
    rows = [row for _, calls in parts for row in calls]
    matches, conflicts = match_sites(sites, [variant for variants, _ in parts for variant in variants])
    for match in matches:
        row = rows[match.record]
        if match.renumbering is None:
            haplotypes[match.site] = row
        else:
            # A site may be split over records, each of which calls the others' ALT alleles REF.
            renumbered = np.array([*match.renumbering, MISSING], np.int8)[row]
            np.maximum(haplotypes[match.site], renumbered, out=haplotypes[match.site])
    matched = Panel(haplotypes).present()
    check.require_same_bases(conflicts, conflicts + int(matched.sum()))
    genotypes = problem.get(Genotypes)
    if genotypes is not None and (opposite := on_other_strand(sites, genotypes.calls, haplotypes)).any():
        haplotypes = np.where(opposite[:, None], np.int8(MISSING), haplotypes)
        context.count_at(SET_ASIDE, sites.positions[opposite])
        matches = [match for match in matches if not opposite[match.site]]
    swapped = [match.site for match in matches if match.swapped]
    context.count_at("panel sites matched with REF and ALT swapped", sites.positions[swapped])
    flipped = sorted({match.site for match in matches if match.flipped})
    context.count_at("panel sites matched on the other strand", sites.positions[flipped])
    within = np.count_nonzero((sites.positions >= positions[0]) & (sites.positions <= positions[-1]))
    return _Share(vcf.header.samples, haplotypes, matched, min(int(within), stop - first))


def _require_phased(lines: Lines, unphased: Array, samples: Sequence[str]) -> None:
    if unphased.any():
        line, sample = np.argwhere(unphased)[0]
        raise InputError(
            f"{lines.place(line)}: the panel is unphased (sample {samples[sample]}). "
            "A panel must be phased throughout: phase it first, or merge it into the input."
        )

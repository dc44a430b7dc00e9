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
from hapcore.data.problem import MISSING, Panel, Problem, Sites, is_heterozygous
from hapcore.data.variants import trim_suffix
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import PHASED
from hapcore.formats.vcf.lines import Lines
from hapcore.runtime.errors import InputError, listing

Alleles = tuple[str, ...]


@attrs.frozen
class _Match:
    site: int
    record: int
    renumbering: tuple[int, ...] | None
    """The site's number for each of the record's alleles, where they differ."""
    swapped: bool = False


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
        if unused := [file.vcf.name for file in files if file.vcf.name not in used]:
            context.note(f"not used, as they have no contig that is being phased: {listing(unused)}")
        if both := sorted(
            set(survey.samples) & {name for vcf in used.values() for name in vcf.header.samples}
        ):
            context.warn(f"{listing(both)}: in the panel too, so the panel's phase will largely be copied")
        return [functools.partial(_read_panel, matched)]


def _read_panel(matched: dict[str, list[tuple[VcfFile, str]]], problem: Problem, context: Context) -> Panel:
    sites, files = problem.sites, matched.get(problem.sites.contig, []) if len(problem.sites) else []
    parts = [(vcf.header.samples, _haplotypes(vcf, vcf.contigs[name], sites, context)) for vcf, name in files]
    # A file for another stretch of the contig would only add people with no alleles here.
    parts = [part for part in parts if part[1].max() >= 0] or parts[:1]
    haplotypes = parts[0][1] if len(parts) == 1 else _merged(parts, sites, context)
    panel = Panel(haplotypes)
    present = panel.present()
    context.count_at("sites absent from the panel", sites.positions[~present])
    if files and present.mean() < 0.1:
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


def _haplotypes(vcf: VcfFile, records: range, sites: Sites, context: Context) -> Array:
    haplotypes = np.full((len(sites), 2 * len(vcf.header.samples)), MISSING, np.int8)
    positions = vcf.positions(records)
    first, stop = np.searchsorted(positions, [sites.positions[0], sites.positions[-1] + 1]).tolist()
    slots = vcf.slots(vcf.header.samples)

    def read(batch: range) -> tuple[list[tuple[int, Alleles]], Array]:
        lines, here = vcf.lines(batch), positions[batch.start - records.start : batch.stop - records.start]
        wanted = np.isin(here, sites.positions) & (lines.field_indexes("GT") >= 0)
        lines = lines.take(wanted)
        alleles = lines.alleles()
        calls, bits = lines.calls(alleles, slots, vcf.header.samples)
        _require_phased(lines, is_heterozygous(calls) & (bits != PHASED), vcf.header.samples)
        variants = list(zip(here[wanted].tolist(), alleles, strict=True))
        return variants, np.maximum(calls, MISSING).reshape(len(calls), haplotypes.shape[1])

    parts = context.map(read, vcf.batches(records[first:stop]))
    rows = [row for _, calls in parts for row in calls]
    matches = _match(sites, [variant for variants, _ in parts for variant in variants])
    for match in matches:
        row = rows[match.record]
        if match.renumbering is None:
            haplotypes[match.site] = row
        else:
            # A site may be split over records, each of which calls the others' ALT alleles REF.
            renumbered = np.array([*match.renumbering, MISSING], np.int8)[row]
            np.maximum(haplotypes[match.site], renumbered, out=haplotypes[match.site])
    swapped = [match.site for match in matches if match.swapped]
    context.count_at("panel sites matched with REF and ALT swapped", sites.positions[swapped])
    return haplotypes


def _require_phased(lines: Lines, unphased: Array, samples: Sequence[str]) -> None:
    if unphased.any():
        line, sample = np.argwhere(unphased)[0]
        raise InputError(
            f"{lines.place(line)}: the panel is unphased (sample {samples[sample]}). "
            "A panel must be phased throughout: phase it first, or merge it into the input."
        )


def _match(sites: Sites, variants: list[tuple[int, Alleles]]) -> list[_Match]:
    at: dict[int, list[int]] = defaultdict(list)
    for record, (position, _) in enumerate(variants):
        at[position].append(record)
    matches: list[_Match] = []
    for site, (position, alleles) in enumerate(zip(sites.positions.tolist(), sites.alleles, strict=True)):
        nearby = at.get(position, ())
        same = next((record for record in nearby if variants[record][1] == alleles), None)
        if same is not None:
            matches.append(_Match(site, same, None))
        elif nearby:
            matches += _match_loosely(site, alleles, {record: variants[record][1] for record in nearby})

    def is_indel(match: _Match) -> bool:
        return len({len(allele) for allele in sites.alleles[match.site]}) > 1

    # A swapped insertion looks like a deletion at the same place, so it counts only if SNVs are swapped too.
    if any(match.swapped and not is_indel(match) for match in matches):
        return matches
    return [match for match in matches if not (match.swapped and is_indel(match))]


def _match_loosely(site: int, alleles: Alleles, records: dict[int, Alleles]) -> list[_Match]:
    ours = tuple(allele.upper() for allele in alleles)
    numbers = {trim_suffix(ours[0], alt): number for number, alt in enumerate(ours) if number}
    shared, swapped = [], []
    for record, their_alleles in records.items():
        theirs = [allele.upper() for allele in their_alleles]
        alts = [numbers.get(trim_suffix(theirs[0], alt), MISSING) for alt in theirs[1:]]
        if max(alts, default=MISSING) > 0:
            shared.append(_Match(site, record, (0, *alts)))
        elif theirs[0] in ours[1:] and ours[0] in theirs[1:]:
            order = tuple(ours.index(allele) if allele in ours else MISSING for allele in theirs)
            swapped.append(_Match(site, record, order, swapped=True))
    return shared or swapped[:1]

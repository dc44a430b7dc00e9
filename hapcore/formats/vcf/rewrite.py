"""Puts a phasing into VCF lines, and leaves all else in them as it is."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, SiteField
from hapcore.data.phasing import DOUBTFUL, UNPHASED, Phasing, fields_of, with_calls_turned
from hapcore.data.polyploid import ploidy_of, same_alleles
from hapcore.data.problem import ABSENT, MISSING, is_heterozygous
from hapcore.formats.vcf import kernels
from hapcore.formats.vcf.allele_counts import count_alleles, recounted
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.bcf.rewrite import rewrite_records
from hapcore.formats.vcf.declarations import PHASE_FIELDS, PHASE_SET, Declaration
from hapcore.formats.vcf.gt_fields import GtFields, Move
from hapcore.formats.vcf.header import decode, encode
from hapcore.formats.vcf.kernels import CHANGED, LONGEST_VALUE, TURNED
from hapcore.formats.vcf.layouts import Layouts, plan_layouts
from hapcore.formats.vcf.lines import ALT, FORMAT, INFO, REF, SAMPLES, Lines
from hapcore.formats.vcf.polyploid import polyploid_calls
from hapcore.formats.vcf.values import as_written, declaration_of, info_items

_DOUBTFUL = Declaration("FORMAT", DOUBTFUL[0], "1", "Integer", DOUBTFUL[1])


class Rewritten(NamedTuple):
    text: bytes | memoryview
    declarations: set[Declaration]
    """Of the fields that were written."""
    cleared: int
    """Calls that lost values which were ordered by their old GT."""
    is_bcf: bool = False
    """It holds BCF records in place of text."""


@attrs.frozen
class Rewriter:
    slots: Array
    """For each sample column, its place in the phasing, or -1 to leave it alone."""
    phase_keys: Collection[str]
    """FORMAT keys that hold phase, which we may clear and write."""
    gt_fields: GtFields = GtFields({}, {})
    has_counts: bool = False
    """INFO has fields that are counted from the genotypes."""
    bcf_keys: Mapping[str, int] | None = None
    """Where BCF is written from BCF: the number of each FORMAT key that needs no text on the way."""

    def rewrite(
        self,
        lines: Lines,
        rows: Array,
        phasing: Phasing,
        names: Array,
        kept: Array,
        more: Mapping[Declaration, Array] = {},
    ) -> Rewritten:
        """The phasing's sites are the lines numbered in `rows`. `kept` calls stay as they were,
        but for any values that a plugin's fields have for them.

        `names` is the PS of each of the phasing's calls, or what broadcasts to it, with -1 for none.
        `more` has further fields at the phasing's sites, with their values as they are to be written.
        """
        linked = is_heterozygous(phasing.haplotypes) & (phasing.phase_sets != UNPHASED)
        pairs = np.full((len(lines), *phasing.haplotypes.shape[1:]), MISSING, np.int8)
        pairs[..., 2:] = ABSENT
        phased, kept = np.zeros(pairs.shape[:2], bool), kept.copy()
        # Homozygous calls of a contig-wide set get a bar too, which tools demand of a reference panel.
        called = (phasing.haplotypes[..., 0] | phasing.haplotypes[..., 1]) >= 0
        pairs[rows], phased[rows] = phasing.haplotypes, linked | (called & (phasing.phase_sets < UNPHASED))
        kept[rows] &= ~linked

        if any(isinstance(extra, CallField) and extra.turn != "stay" for extra in phasing.extras):
            # An unphased call keeps the input's order of alleles, whatever the solver's was.
            as_given = lines.genotypes(self.slots)[0][rows]
            is_reversed = is_heterozygous(as_given) & (
                as_given[..., ::-1] == phasing.haplotypes[..., :2]
            ).all(axis=2)
            phasing = with_calls_turned(phasing, is_reversed & ~linked)
        of_calls = self._call_values(phasing, linked, names)
        self._keep_doubts(of_calls, lines, rows, linked)
        of_sites = {
            declaration_of(f): as_written(f, linked) for f in phasing.extras if isinstance(f, SiteField)
        }
        for declaration, values in more.items():
            (of_calls if declaration.kind == "FORMAT" else of_sites)[declaration] = values
        gt_fields = self.gt_fields.without({declaration.key for declaration in of_calls})
        has_counts = self.has_counts & (lines.columns[:, FORMAT] - lines.columns[:, INFO] > len(".\t"))

        def is_finished(fates: Array) -> bool:
            needs_counts = has_counts.any() and (fates[has_counts] == CHANGED).any()
            return not (of_sites or needs_counts or (gt_fields.keys() and fates.any()))

        calls, fates = (pairs, phased, kept), np.zeros(kept.shape, np.uint8)
        layouts, values = self._plan(lines, rows, kept, of_calls)
        if pairs.shape[2] > 2:
            old = self._polyploid_calls(lines, pairs)
            fates[phased & ~kept & (old != pairs).any(axis=2)] = TURNED
            fates[~same_alleles(old, pairs)] = CHANGED
        elif isinstance(lines, BcfLines) and self.bcf_keys and all(x.key in self.bcf_keys for x in of_calls):
            keys = [self.bcf_keys[declaration.key] for declaration in of_calls]
            binary = rewrite_records(lines, layouts, self.slots, calls, keys, values, fates)
            if binary is not None and is_finished(fates):
                return Rewritten(binary, set(of_calls), 0, is_bcf=True)
        lines = lines.with_calls_as_text(is_exact=self.bcf_keys is not None)
        text = self._rewrite_calls(lines, layouts, calls, of_calls, values, fates)
        if is_finished(fates):
            return Rewritten(text, set(of_calls), 0)
        recounts = np.flatnonzero(has_counts & (fates == CHANGED).any(axis=1))
        records = decode(bytes(text)).split("\n")
        if len(recounts):
            self._recount(records, recounts, lines, Lines.split(lines.name, bytes(text)))
        _put_site_values(records, rows, of_sites)
        cleared = self._follow_genotypes(records, gt_fields, lines, pairs, fates)
        return Rewritten(encode("\n".join(records)), {*of_calls, *of_sites}, cleared)

    def _polyploid_calls(self, lines: Lines, new: Array) -> Array:
        """The lines' own calls where the new ones are polyploid, and elsewhere the new ones."""
        old, ploidies = new.copy(), ploidy_of(new)
        for ploidy in np.unique(ploidies[ploidies > 2]).tolist():
            own = ploidies == ploidy
            old[own, :ploidy] = polyploid_calls(lines, self.slots, ploidy)[0][own]
        return old

    def _call_values(self, phasing: Phasing, linked: Array, names: Array) -> dict[Declaration, Array]:
        """(sites, samples, values) for each FORMAT field. One of phase is left out if it is empty."""
        found = (
            {PHASE_SET: np.where(linked & (names >= 0), names, np.nan)[..., None]}
            if (names >= 0).any()
            else {}
        )
        found |= {
            declaration_of(f): as_written(f, linked) for f in fields_of(phasing) if isinstance(f, CallField)
        }
        return {
            declaration: values
            for declaration, values in found.items()
            if declaration.key not in PHASE_FIELDS
            or (declaration.key in self.phase_keys and not np.isnan(values).all())
        }

    def _keep_doubts(
        self, fields: dict[Declaration, Array], lines: Lines, rows: Array, linked: Array
    ) -> None:
        """An old DG stays on a call that this run leaves unphased, as it may have no reads there."""
        if _DOUBTFUL.key in self.phase_keys and (lines.field_indexes(_DOUBTFUL.key) >= 0).any():
            stays = (lines.numbers(_DOUBTFUL.key, self.slots)[rows] > 0) & ~linked
            if stays.any():
                fields[_DOUBTFUL] = np.where(stays[..., None], 1, fields.get(_DOUBTFUL, np.nan))

    def _plan(
        self, lines: Lines, rows: Array, kept: Array, fields: dict[Declaration, Array]
    ) -> tuple[Layouts, Array]:
        """Also the fields' values side by side, as (columns, lines, samples)."""
        edges = np.cumsum([0, *(values.shape[2] for values in fields.values())])
        values, wanted = np.full((edges[-1], *kept.shape), np.nan), np.zeros((len(fields), len(lines)), bool)
        for index, (field, own) in enumerate(fields.items()):
            span = values[edges[index] : edges[index + 1]]
            span[:, rows] = np.moveaxis(own, 2, 0)
            if field.key in PHASE_FIELDS:
                span[:, kept] = np.nan
            wanted[index] = ~np.isnan(span).all(axis=(0, 2))
        solved = np.zeros(len(lines), bool)
        solved[rows] = True
        drops = np.asarray(~kept.any(axis=1) & (self.slots >= 0).all())
        keys = [field.key for field in fields]
        return plan_layouts(lines, keys, wanted, self.phase_keys, solved, drops), values

    def _rewrite_calls(
        self,
        lines: Lines,
        layouts: Layouts,
        calls: tuple[Array, Array, Array],
        fields: dict[Declaration, Array],
        values: Array,
        fates: Array,
    ) -> memoryview:
        """`fates` gets what became of each call."""
        edges = np.cumsum([0, *(own.shape[2] for own in fields.values())])
        longest_format = int(np.diff(layouts.name_offsets).max())
        growth = 4 * calls[0].shape[2] + (LONGEST_VALUE + 1) * len(values) + 2 * layouts.sources.shape[1]
        out = np.empty(len(lines.text) + len(lines) * (len(self.slots) * growth + longest_format), np.uint8)
        new = values, edges, np.array([field.type == "Float" for field in fields], bool)
        size = kernels.rewrite(lines.text, lines.columns, (*layouts,), self.slots, calls, new, out, fates)
        return out[:size].data

    def _recount(self, records: list[str], changed: Array, old: Lines, new: Lines) -> None:
        before, after = (count_alleles(lines.take(changed), len(self.slots)) for lines in (old, new))
        for line, *counts in zip(changed.tolist(), before, after, strict=True):
            cells = records[line].split("\t", INFO + 1)
            cells[INFO] = recounted(cells[INFO], *counts)
            records[line] = "\t".join(cells)

    def _follow_genotypes(
        self, records: list[str], gt_fields: GtFields, old: Lines, pairs: Array, fates: Array
    ) -> int:
        """Bring the fields that are ordered by GT into step with it, and count the calls that lost some."""
        ordered, columns, cleared = gt_fields.keys(), SAMPLES + np.flatnonzero(self.slots >= 0), 0
        has_ordered = old.mapped(FORMAT, lambda keys: not ordered.isdisjoint(keys.split(":"))) > 0
        before = self._polyploid_calls(old, pairs) if pairs.shape[2] > 2 else pairs
        for line in np.flatnonzero(has_ordered & fates.any(axis=1)).tolist():
            cells = records[line].split("\t")
            keys, alleles = cells[FORMAT].split(":"), [cells[REF], *cells[ALT].split(",")]
            for slot in np.flatnonzero(fates[line]).tolist():
                move = (
                    _move(before[line, slot], pairs[line, slot], alleles)
                    if fates[line, slot] == TURNED
                    else None
                )
                cells[columns[slot]], lost = gt_fields.follow(keys, cells[columns[slot]], move)
                cleared += lost
            records[line] = "\t".join(cells)
        return cleared


def _move(old: Array, new: Array, alleles: list[str]) -> Move:
    """A diploid call can only have been turned over. Copies of one allele keep their order."""
    new = new[new != ABSENT]
    old, order = new[::-1] if len(new) == 2 else old[: len(new)], np.zeros(len(new), np.int64)
    order[np.argsort(new, kind="stable")] = np.argsort(old, kind="stable")
    return Move([alleles[allele] for allele in old], order.tolist())


def _put_site_values(records: list[str], rows: Array, fields: dict[Declaration, Array]) -> None:
    keys, by_site = {x.key for x in fields}, zip(*(info_items(*pair) for pair in fields.items()), strict=True)
    for line, items in zip(rows.tolist(), by_site, strict=False):
        cells = records[line].split("\t", INFO + 1)
        old = [x for x in cells[INFO].split(";") if x != "." and x.partition("=")[0] not in keys]
        cells[INFO] = ";".join([*old, *filter(None, items)]) or "."
        records[line] = "\t".join(cells)

"""Puts a phasing into VCF lines, and leaves all else in them as it is."""

from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np

from hapcore.arrays import Array
from hapcore.formats.vcf import kernels
from hapcore.formats.vcf.allele_counts import count_alleles, recounted
from hapcore.formats.vcf.gt_fields import GtFields
from hapcore.formats.vcf.header import decode, encode
from hapcore.formats.vcf.kernels import CHANGED, COPY, GENOTYPE, NO_VALUE, STALE, TURNED
from hapcore.formats.vcf.lines import ALT, FORMAT, INFO, REF, SAMPLES, Lines
from hapcore.phasing import UNPHASED, Confidence, Phasing
from hapcore.problem import MISSING, is_heterozygous

MAX_QUALITY = 99


class Layouts(NamedTuple):
    """How each line's FORMAT changes. Lines with the same old keys and the same new ones share a layout."""

    layout_of: Array
    names: Array
    """The new FORMAT columns' text, end to end."""
    name_offsets: Array
    sources: Array
    """(layouts, 2 + fields): the count of fields, whether to pad samples, then each field's old index."""
    actions: Array
    """(layouts, 2 + fields): the old index of GT, an unused column, then what to write in each field."""


class Rewritten(NamedTuple):
    text: bytes | memoryview
    written: set[str]
    """The phase fields that hold values of ours."""
    cleared: int
    """Calls that lost values which were ordered by their old GT."""


@attrs.frozen
class Rewriter:
    slots: Array
    """For each sample column, its place in the phasing, or -1 to leave it alone."""
    phase_keys: Collection[str]
    """FORMAT keys that we may clear and write."""
    gt_fields: GtFields = GtFields({}, {})
    has_counts: bool = False
    """INFO has fields that are counted from the genotypes."""

    def rewrite(self, lines: Lines, rows: Array, phasing: Phasing, names: Array, kept: Array) -> Rewritten:
        """The phasing's sites are the lines numbered in `rows`. `kept` calls stay as they were.

        `names` is the PS of each of the phasing's calls, or what broadcasts to it, with NO_VALUE for none.
        """
        pairs = np.full((len(lines), *phasing.haplotypes.shape[1:]), MISSING, np.int8)
        phased, fates = np.zeros(pairs.shape[:2], bool), np.zeros(pairs.shape[:2], np.uint8)
        pairs[rows], labels = phasing.haplotypes, phasing.phase_sets
        linked = is_heterozygous(phasing.haplotypes) & (labels != UNPHASED)
        # Homozygous calls of a contig-wide set get a bar too, which tools demand of a reference panel.
        called = (phasing.haplotypes[..., 0] | phasing.haplotypes[..., 1]) >= 0
        phased[rows] = linked | (called & (labels < UNPHASED))
        kept = kept.copy()
        kept[rows] &= ~linked

        fields = _fields(phasing, linked, names)
        keys = [key for key, field in fields.items() if key in self.phase_keys and (field >= 0).any()]
        values = np.full((len(keys), *phased.shape), NO_VALUE, np.int32)
        for index, key in enumerate(keys):
            values[index, rows] = fields[key]
        values[:, kept] = NO_VALUE
        drops = np.asarray(~kept.any(axis=1) & (self.slots >= 0).all())
        layouts = self._layouts(lines, keys, values.max(axis=2) >= 0, drops)

        growth = 8 + 11 * len(keys) + 2 * layouts.sources.shape[1]
        out = np.empty(len(lines.text) + len(lines) * (len(self.slots) * growth + 16), np.uint8)
        calls = (pairs, phased, kept, values)
        size = kernels.rewrite(lines.text, lines.columns, (*layouts,), self.slots, calls, out, fates)
        if (self.gt_fields.keys() and fates.any()) or (self.has_counts and (fates == CHANGED).any()):
            text, cleared = self._follow_genotypes(lines, out[:size].tobytes(), pairs, fates)
            return Rewritten(text, set(keys), cleared)
        return Rewritten(out[:size].data, set(keys), 0)

    def _follow_genotypes(self, old: Lines, text: bytes, pairs: Array, fates: Array) -> tuple[bytes, int]:
        """Bring the fields that depend on GT into step with it, and count the calls that lost some."""
        records, cleared = decode(text).split("\n"), 0
        if self.has_counts:
            changed = np.flatnonzero((fates == CHANGED).any(axis=1))
            both = old, Lines.split(old.name, text)
            before, after = (count_alleles(lines.take(changed), len(self.slots)) for lines in both)
            for line, *counts in zip(changed.tolist(), before, after, strict=True):
                cells = records[line].split("\t", INFO + 1)
                cells[INFO] = recounted(cells[INFO], *counts)
                records[line] = "\t".join(cells)
        ordered, columns = self.gt_fields.keys(), SAMPLES + np.flatnonzero(self.slots >= 0)
        has_ordered = old.mapped(FORMAT, lambda keys: not ordered.isdisjoint(keys.split(":"))) > 0
        for line in np.flatnonzero(has_ordered & fates.any(axis=1)).tolist():
            cells = records[line].split("\t")
            keys, alleles = cells[FORMAT].split(":"), [cells[REF], *cells[ALT].split(",")]
            for slot in np.flatnonzero(fates[line]).tolist():
                was = [alleles[x] for x in pairs[line, slot, ::-1]] if fates[line, slot] == TURNED else None
                cells[columns[slot]], lost = self.gt_fields.follow(keys, cells[columns[slot]], was)
                cleared += lost
            records[line] = "\t".join(cells)
        return encode("\n".join(records)), cleared

    def _layouts(self, lines: Lines, keys: list[str], wanted: Array, drops: Array) -> Layouts:
        """`wanted` is (keys, lines). In the lines that `drops` marks, phase fields with nothing new go."""
        formats: dict[str, int] = {}
        old = lines.mapped(FORMAT, lambda text: formats.setdefault(text, len(formats)))
        codes, layout_of = np.unique(
            (old << 1 | drops) << len(keys) | (1 << np.arange(len(keys))) @ wanted, return_inverse=True
        )
        old_keys = [text.split(":") for text in formats]
        shape = (len(codes), 2 + max(map(len, old_keys)) + len(keys))
        sources, actions, names = np.zeros(shape, np.int64), np.zeros(shape, np.int64), []
        for layout, code in enumerate(codes.tolist()):
            before = old_keys[code >> len(keys) + 1]
            added = [key for bit, key in enumerate(keys) if code >> bit & 1]
            is_dropping = code >> len(keys) & 1 and "GT" in before
            staying = [i for i, key in enumerate(before) if not (is_dropping and key in self.phase_keys)]
            after = [before[i] for i in staying]
            after += [key for key in added if key not in after]
            sources[layout, : 2 + len(staying)] = len(after), bool(added) or "GT" in before[1:], *staying
            sources[layout, 2 + len(staying) :] = 1 << 30
            actions[layout, 0] = before.index("GT") if "GT" in before else -1
            actions[layout, 2 : 2 + len(after)] = [self._action(key, keys) for key in after]
            names.append(encode(":".join(after)))
        offsets = np.cumsum([0, *map(len, names)])
        return Layouts(layout_of, np.frombuffer(b"".join(names), np.uint8), offsets, sources, actions)

    def _action(self, key: str, keys: list[str]) -> int:
        if key in keys:
            return keys.index(key)
        return GENOTYPE if key == "GT" else STALE if key in self.phase_keys else COPY


def _fields(phasing: Phasing, linked: Array, names: Array) -> dict[str, Array]:
    fields = {"PS": np.where(linked, names, NO_VALUE)} if (names >= 0).any() else {}
    if confidence := phasing.get(Confidence):
        fields["PQ"] = _phred(confidence.site_error, linked)
        fields["JQ"] = _phred(confidence.link_error, linked)
        fields["DG"] = np.where(confidence.genotype_error > 0.5, 1, NO_VALUE)
    return fields


def _phred(errors: Array, linked: Array) -> Array:
    quality = np.rint(-10 * np.log10(errors.clip(10 ** (-MAX_QUALITY / 10), 1)))
    return np.where(linked & ~np.isnan(errors), quality, NO_VALUE).astype(np.int32)

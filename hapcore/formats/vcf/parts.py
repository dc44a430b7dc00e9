"""Writes any indexed input as VCF with its new phase, in parts that any worker can make."""

from collections.abc import Collection, Hashable, Iterable
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, Part, places_among, with_polyploid
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing, compact_labels
from hapcore.data.polyploid import ploidy_of, widened
from hapcore.data.problem import Genotypes
from hapcore.formats.vcf.allele_counts import COUNTED_KEYS
from hapcore.formats.vcf.assemble import assemble
from hapcore.formats.vcf.bcf.dictionary import Dictionary
from hapcore.formats.vcf.bcf.lines import BcfLines
from hapcore.formats.vcf.compose import composed, new_header
from hapcore.formats.vcf.containers import Container, pack
from hapcore.formats.vcf.declarations import PHASE_FIELDS, Declaration
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.gt_fields import GtFields
from hapcore.formats.vcf.header import VcfHeader
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.rewrite import Rewriter, Rewritten

_OLD_PHASE_STAYS = "old phase stays"


def write_part(
    part: Part, container: Container, context: Context
) -> tuple[bytes | memoryview, set[Hashable]]:
    """The notes are the Declarations of the fields written, and whether any call kept its old values."""
    source = part.source
    slots = places_among(source.samples, part.samples)
    notes: set[Hashable] = {_OLD_PHASE_STAYS} if (slots < 0).any() or part.kept.any() else set()
    if isinstance(source, VcfFile):
        lines, rewriter = source.stored(part.records), rewriter_of(source, slots)
        if source.phase_keys() and (lines.field_indexes("GT") < 0).any():
            notes.add(_OLD_PHASE_STAYS)
        if container == "bcf" and source.body.dictionary:
            rewriter = attrs.evolve(
                rewriter, bcf_keys=_whole_number_keys(source.header, source.body.dictionary)
            )
    else:
        as_given = _as_given(part)
        lines, rewriter = Lines.split(part.contig, bytes(as_given.text)), Rewriter(slots, PHASE_FIELDS)
        notes.update(as_given.declarations)
    if notes and "HP" in rewriter.phase_keys:
        _warn_if_hp_stays(lines, part, slots, context)
    if not len(part.solved) and part.kept.all():
        if isinstance(lines, BcfLines) and container == "bcf":
            return pack(lines.records.data.data, container, is_bcf=True), notes
        return pack(lines.with_calls_as_text().whole_text(), container), notes
    rows, names = part.solved - part.records.start, compact_labels(part.set_names)
    done = rewriter.rewrite(lines, rows, part.phasing, names, part.kept)
    context.count("calls with fields cleared: they went by the old genotype's alleles", done.cleared)
    return pack(done.text, container, done.is_bcf), notes.union(done.declarations)


def _whole_number_keys(header: VcfHeader, dictionary: Dictionary) -> dict[str, int]:
    """The phase fields, but for any that the file gives another type. That is settled with the new header."""
    numbers = dictionary.with_phase_fields().keys
    types = {key: header.declared.get(("FORMAT", key), {}).get("Type", "Integer") for key in PHASE_FIELDS}
    return {key: numbers[key] for key, kind in types.items() if kind == "Integer"}


def rewriter_of(source: VcfFile, slots: Array) -> Rewriter:
    has_counts = any(("INFO", f"{key}=") in source.used_keys for key in COUNTED_KEYS)
    return Rewriter(
        slots, source.header.phase_keys(), GtFields.of(source.header, source.format_keys()), has_counts
    )


def _warn_if_hp_stays(lines: Lines, part: Part, slots: Array, context: Context) -> None:
    values = lines.values("HP", np.arange(len(slots)))
    if any(slots[column] < 0 or part.kept[line, slots[column]] for line, column, _ in values):
        context.warn(
            "some calls keep their old phase in HP, which WhatsHap cannot read beside the new phase. "
            "`bcftools annotate -x FORMAT/HP` removes it."
        )


def _as_given(part: Part) -> Rewritten:
    """Another format's records as VCF, with any phase that they state."""
    problem, source = with_polyploid(part.source, part.problem()), part.source
    calls = problem[Genotypes].calls
    if not source.has_phase:
        return composed(problem.sites, Phasing(calls, np.array(UNPHASED)))
    old = source.read_phase(part.contig, part.records, source.samples)
    calls = np.where(ploidy_of(calls)[..., None] > 2, calls, widened(old.haplotypes, calls.shape[2]))
    return composed(problem.sites, Phasing(calls, old.phase_sets))


def join_parts(
    path: Path,
    container: Container,
    files: Iterable[Path],
    notes: Collection[Hashable],
    source: IndexedInput,
    context: Context,
) -> int:
    written = [note for note in notes if isinstance(note, Declaration)]
    if not isinstance(source, VcfFile):
        header = new_header(source.samples, source.contigs, source.contig_lengths, written, context)
        return assemble(path, container, header, files, context)
    header = header_of(source, written, context, _OLD_PHASE_STAYS in notes)
    return assemble(path, container, header, files, context, source.body.dictionary)


def header_of(
    source: VcfFile, written: Collection[Declaration], context: Context, old_phase_stays: bool
) -> bytes:
    # Only the old phase is ever cleared from the records that were not solved.
    stale = set() if old_phase_stays else {("FORMAT", key) for key in source.header.phase_keys()}
    used = [*(("contig", contig) for contig in source.contigs), *source.used_keys]
    kept = {(kind, key.rstrip("=")) for kind, key in used} - stale
    return source.header.render(used, written, context.provenance, kept=kept, odd=source.odd_keys)

"""The tasks that write each chunk's records, the input's and the panel's in order, and then join them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import places_among, whole_records
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Genotypes, Sites, is_heterozygous
from hapcore.formats.packed_panel.blocks import PanelRecords
from hapcore.formats.vcf.assemble import assemble
from hapcore.formats.vcf.compose import composed, new_header, uncalled_records
from hapcore.formats.vcf.containers import Container, pack
from hapcore.formats.vcf.declarations import PHASE_FIELDS, Declaration
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.imputed import ESTIMATED_R2, IS_TYPED, imputed_records
from hapcore.formats.vcf.likelihoods import LikelihoodVcf
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.parts import header_of, rewriter_of
from hapcore.formats.vcf.rewrite import Rewriter
from hapcore.imputing.job import Imputation
from hapcore.imputing.merging import NONE
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.joining import LINK, apply_links
from hapcore.pipeline.state import Run
from hapcore.pipeline.store import ChunkReport, SolvedChunk
from hapcore.pipeline.tables import provenance_with_tables, save_tables
from hapcore.runtime.errors import require_all_records
from hapcore.runtime.files import new_folder, whole_or_not_at_all

_LINE = np.dtype([(name, np.int64) for name in ("position", "input", "panel", "site", "alts")])
"""A record of the output: the input's and the panel's that it is, and its first solved site. Or NONE."""
_VALUES_AT_ONCE = 300_000
_RESPELT = "input records written as the panel spells them, with their ID and calls alone"


@attrs.define
class Written:
    declarations: set[Declaration] = attrs.Factory(set)
    records: int = 0
    heterozygous: int = 0
    phased: dict[str, Array] = attrs.Factory(dict)
    """By contig, each sample's phased heterozygous calls."""
    counts: Counter[str] = attrs.Factory(Counter)

    def add(self, other: "Written") -> None:
        self.declarations |= other.declarations
        self.records, self.heterozygous = self.records + other.records, self.heterozygous + other.heterozygous
        self.phased |= {contig: self.phased.get(contig, 0) + calls for contig, calls in other.phased.items()}
        self.counts += other.counts


def write_chunk(imputation: Imputation, container: Container, chunk: Chunk, run: Run) -> Written:
    job, context, written = imputation.job, run.context, Written()
    solved, links = job.solved(chunk), job.pick_up(chunk.own, "followed") if chunk.seen else np.zeros(0, LINK)
    lines, panel, ids = _plan_lines(imputation, chunk, solved, written, run.silent().context)
    writer = _ChunkWriter(imputation, chunk, solved, links, panel, ids)
    batches, wave = (
        list(_batches(lines, len(job.source.samples), imputation.settings.gp)),
        8 * context.threads,
    )

    def packed(batch: Array) -> tuple[bytes | memoryview, Written]:
        text, own = writer.text(batch, run.silent().context)
        return pack(text, container), own

    with whole_or_not_at_all(job.scratch_path(chunk.own, "part")) as file:
        for start in range(0, len(batches), wave):
            for data, own in context.map(packed, batches[start : start + wave]):
                file.write(data)
                written.add(own)
    return written


def _plan_lines(
    imputation: Imputation, chunk: Chunk, solved: SolvedChunk, written: Written, context: Context
) -> tuple[Array, PanelRecords | None, Mapping[int, str]]:
    """A _LINE for each record, the panel's records, and the IDs that some of those take from the input."""
    job, records = imputation.job, imputation.input_records(chunk.contig, chunk.own)
    own = np.full(len(records), NONE, _LINE)
    own["position"], own["input"], own["alts"] = job.source.positions(records), records, 0
    if not chunk.seen:
        return own, None, {}
    given, stretch, merged = imputation.merged(chunk, context)
    keys, panel, numbers = merged.sites.records, stretch.records, np.append(given.sites.records, NONE)
    is_written = imputation.is_written(chunk, merged.sites)
    # A record's first site stands for it.
    sites = np.flatnonzero(
        is_written & ((merged.panel_records == NONE) | (np.diff(merged.panel_records, prepend=NONE) != 0))
    )
    of_panel = merged.panel_records[sites]
    same = np.where(of_panel == NONE, merged.inputs[sites], np.append(merged.same, NONE)[of_panel])
    lines = np.empty(len(sites), _LINE)
    lines["position"], lines["input"], lines["panel"] = merged.sites.positions[sites], numbers[same], of_panel
    lines["site"] = np.searchsorted(solved.records, keys[sites])
    lines["alts"] = np.append(np.diff(panel.firsts), 0)[of_panel]
    lines["alts"][of_panel == NONE] = [
        len(given.sites.alleles[x]) - 1 for x in same[of_panel == NONE].tolist()
    ]
    absorbed = merged.absorbed & job.regions.contain(chunk.contig, given.sites.positions)
    is_respelt = np.isin(own["input"], given.sites.records[absorbed])
    written.counts[_RESPELT] += int(is_respelt.sum())
    lines = np.concatenate([lines, own[~is_respelt & ~np.isin(own["input"], lines["input"])]])
    named = np.flatnonzero(merged.respelt != NONE)
    ids = {
        record: given.sites.ids[site]
        for record, site in zip(named.tolist(), merged.respelt[named].tolist(), strict=True)
    }
    return lines[np.argsort(lines["position"], kind="stable")], panel, ids


def _batches(lines: Array, sample_count: int, has_genotype_chances: bool) -> Iterator[Array]:
    """A batch is padded to its record with the most values, so one with many alleles gets a short batch."""
    step = _VALUES_AT_ONCE // sample_count + 1
    for batch in (
        lines[start : start + min(step, 20_000)] for start in range(0, len(lines), min(step, 20_000))
    ):
        width = max(int(batch["alts"].max()), 1) ** (1 + has_genotype_chances)
        yield from np.array_split(batch, min(len(batch), 1 + width * len(batch) // (2 * step)))


@attrs.frozen
class _ChunkWriter:
    imputation: Imputation
    chunk: Chunk
    solved: SolvedChunk
    links: Array
    panel: PanelRecords | None
    ids: Mapping[int, str]

    def text(self, batch: Array, context: Context) -> tuple[bytes | memoryview, Written]:
        job, settings, written = self.imputation.job, self.imputation.settings, Written()
        if not len(rows := np.flatnonzero(batch["site"] != NONE)):
            written.records = len(batch)
            return self._lines(batch, context).whole_text(), written
        own = batch[rows]
        first, stop = (
            int(own["site"].min()),
            int((own["site"] + np.where(own["panel"] == NONE, 1, own["alts"])).max()),
        )
        keys = range(self.solved.records[first], self.solved.records[stop - 1] + 1)
        optional = [key for key, is_wanted in (("GP", settings.gp), ("HDS", settings.hds)) if is_wanted]
        phasing, fields = imputed_records(
            apply_links(self.solved, keys, self.links), own["site"] - first, own["alts"], optional
        )
        is_poor = (own["panel"] != NONE) & (fields[ESTIMATED_R2].max(axis=1) < settings.min_r2)
        if not isinstance(job.source, LikelihoodVcf):  # No called genotype is dropped.
            is_poor &= np.isnan(fields[IS_TYPED][:, 0])
        if is_poor.any():
            written.counts["sites left out: r² is below min_r2"] = int(is_poor.sum())
            text, rest = self.text(np.delete(batch, rows[is_poor]), context)
            written.add(rest)
            return text, written
        slots = places_among(job.source.samples, job.samples)
        rewriter = (
            rewriter_of(job.source, slots)
            if isinstance(job.source, VcfFile)
            else Rewriter(slots, PHASE_FIELDS)
        )
        kept = np.repeat((batch["site"] == NONE)[:, None], len(job.samples), axis=1)
        names = np.full((1, 1), NONE)
        done = rewriter.rewrite(self._lines(batch, context), rows, phasing, names, kept, fields)
        heterozygous = is_heterozygous(phasing.haplotypes)
        written.declarations = done.declarations
        written.records, written.heterozygous = len(batch), int(heterozygous.sum())
        written.phased[self.chunk.contig] = (heterozygous & (phasing.phase_sets != UNPHASED)).sum(axis=0)
        written.counts["sites added from the panel"] = int(
            ((own["input"] == NONE) & ~np.isin(own["panel"], list(self.ids))).sum()
        )
        written.counts["calls with fields cleared: they went by the old genotype's alleles"] = done.cleared
        return done.text, written

    def _lines(self, batch: Array, context: Context) -> Lines:
        """The input's records as they are, and the panel's with missing calls."""
        source, is_input = self.imputation.job.source, batch["input"] != NONE
        texts = np.empty(len(batch), object)
        if is_input.any():
            texts[is_input] = self._input_lines(batch["input"][is_input], context)
        if self.panel and len(rows := batch["panel"][~is_input].tolist()):
            alleles, ids = (
                [self.panel.alleles[x] for x in rows],
                [self.panel.ids[x] if self.ids.get(x, ".") == "." else self.ids[x] for x in rows],
            )
            sites = Sites(self.chunk.contig, self.panel.positions[rows], alleles, ids)
            texts[~is_input] = uncalled_records(sites, len(source.samples)).split(b"\n")[:-1]
        return Lines.split(self.chunk.contig, b"\n".join(texts.tolist()))

    def _input_lines(self, records: Array, context: Context) -> list[bytes]:
        source, span = self.imputation.job.source, range(records.min(), records.max() + 1)
        if isinstance(source, VcfFile):
            text = source.lines(span).text.tobytes()
        else:
            problem = whole_records(source, self.chunk.contig, span)
            text = bytes(composed(problem.sites, Phasing(problem[Genotypes].calls, np.array(UNPHASED))).text)
        lines = [line for line in text.split(b"\n") if line]
        return [lines[record - span.start] for record in records.tolist()]


def finish(
    imputation: Imputation,
    container: Container,
    chunks: list[Chunk],
    reports: Mapping[Chunk, ChunkReport],
    written: Written,
    name: str,
    run: Run,
) -> Path:
    """Returns a new folder that holds the output's files."""
    job, source = imputation.job, imputation.job.source
    path = new_folder(job.workspace.scratch, "output") / name
    for chunk in (chunk for chunk, report in reports.items() if report.has_tables):
        save_tables(path, chunk.contig, job.solved(chunk).tables)
    context = run.with_wishes(provenance=provenance_with_tables(path, run.context.provenance)).context
    if isinstance(source, VcfFile):
        header = header_of(source, written.declarations, context, old_phase_stays=True)
    else:
        header = new_header(
            source.samples, source.contigs, source.contig_lengths, written.declarations, context
        )
    files = [job.scratch_path(chunk.own, "part") for chunk in chunks]
    require_all_records(name, assemble(path, container, header, files, context), written.records)
    return path.parent

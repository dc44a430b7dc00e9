"""Reads a phased file a contig at a time, and writes its statistics."""

import contextlib
import csv
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.contigs import pair_contigs
from hapcore.data.problem import Sites
from hapcore.formats.vcf.results import read_any_ploidy
from hapcore.formats.vcf.scan import scan_vcf
from hapcore.planning.regions import parse_regions
from hapcore.runtime.errors import listing
from hapcore.runtime.files import as_regular_file, require_files
from hapcore.runtime.formulas import inert
from hapcore.runtime.lists import samples_meant
from hapcore.runtime.output import distinct_destinations, staged_file
from hapcore.runtime.table import as_words, read_rows
from hapcore.statistics.block_files import LIST_TITLES, list_rows, track_lines
from hapcore.statistics.counting import PhaseCounts, phase_sets

ALL = "ALL"
"""Stands for the contig in a sample's total."""


@attrs.frozen(kw_only=True)
class StatsRequest:
    phased: Path
    sample: Sequence[str] = ()
    region: Sequence[str] = ()
    only_snvs: bool = False
    all_records: bool = False
    lengths: Path | None = None
    tsv: Path | None = None
    block_list: Path | None = None
    gtf: Path | None = None


def run_stats(request: StatsRequest, context: Context) -> list[dict[str, Any]]:
    """For each sample, a row for each contig and then its total."""
    with contextlib.ExitStack() as stack:
        table, block_list, track = _open_outputs(request, stack)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hapcore-")))
        vcf = scan_vcf(as_regular_file(request.phased, scratch / "phased"), scratch, context)
        samples = samples_meant(request.sample, vcf.samples, request.phased)
        regions = parse_regions(request.region, vcf.contigs, context)
        contigs = [contig for contig in vcf.contigs if contig in regions.spans]
        lengths = _read_lengths(request.lengths, contigs) if request.lengths else vcf.contig_lengths
        if unknown := [contig for contig in contigs if not lengths.get(contig)]:
            context.note(f"NG50 needs the length of {listing(unknown)}. Give a FASTA index with --lengths.")
        columns = {name: column for column, name in enumerate(vcf.samples)}
        found: dict[str, list[PhaseCounts]] = {sample: [] for sample in samples}
        _write_rows(block_list, [LIST_TITLES])
        for contig in contigs:
            problem, phasing = read_any_ploidy(vcf, contig, context)
            inside = regions.contain(contig, problem.sites.positions)
            sites, is_snv = _counted_sites(problem.sites, inside, request, context)
            positions = problem.sites.positions[sites]
            for sample, own in found.items():
                pairs, labels = (x[sites, columns[sample]] for x in (phasing.haplotypes, phasing.phase_sets))
                own.append(PhaseCounts.of(positions, is_snv, pairs, labels, lengths.get(contig) or np.nan))
                if block_list:
                    _write_rows(block_list, list_rows(sample, contig, positions, phase_sets(pairs, labels)))
                if track:
                    track.writelines(track_lines(sample, contig, positions, phase_sets(pairs, labels)))
        rows = [
            {"sample": sample, "chromosome": contig, "file_name": str(request.phased), **counts.figures()}
            for sample, own in found.items()
            for contig, counts in zip([*contigs, ALL], [*own, PhaseCounts.total(own)], strict=True)
        ]
        values = (["nan" if value is None else value for value in row.values()] for row in rows)
        _write_rows(table, [["#sample", *list(rows[0])[1:]], *values])
    return rows


def _open_outputs(request: StatsRequest, stack: contextlib.ExitStack) -> Iterator[TextIO | None]:
    inputs = require_files([("PHASED", request.phased), ("--lengths", request.lengths)])
    lists = list(map(Path, filter(os.path.isfile, (*request.sample, *request.region))))
    outputs = request.tsv, request.block_list, request.gtf
    destinations = iter(distinct_destinations([path for path in outputs if path], [*inputs, *lists]))
    for output in outputs:
        if output is None:
            yield None
        else:
            staged = stack.enter_context(staged_file(next(destinations)))
            yield stack.enter_context(
                staged.open("w", newline="", encoding="utf-8", errors="surrogateescape")
            )


def _write_rows(file: TextIO | None, rows: Iterable[Iterable[object]]) -> None:
    if file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(map(inert, row) for row in rows)


def _read_lengths(path: Path, contigs: Sequence[str]) -> Mapping[str, int]:
    lengths = {}
    for row in (as_words(row) if len(row.cells) < 2 else row for row in read_rows(path)):
        if len(row.cells) < 2 or row.integer(1) < 1:
            raise row.error("expected a contig and its length, as in a FASTA index.")
        lengths[row.cells[0]] = row.integer(1)
    return {ours: lengths[theirs] for ours, theirs in pair_contigs(contigs, contigs, lengths).items()}


def _counted_sites(
    sites: Sites, inside: Array, request: StatsRequest, context: Context
) -> tuple[Array, Array]:
    """Their numbers, and which of them are SNVs."""
    counts = np.fromiter(map(len, sites.alleles), np.int64, len(sites))
    is_snv = np.array([max(map(len, alleles)) == 1 for alleles in sites.alleles], bool)
    wanted = np.flatnonzero(inside & (counts > 1) & (is_snv | (not request.only_snvs)))
    if request.all_records:
        return wanted, is_snv[wanted]
    plain = wanted[counts[wanted] == 2]
    plain = plain[np.diff(sites.positions[plain], prepend=-1) > 0]
    left_out = (
        "records left out: several ALT alleles, or a second at its position (--all-records counts them)"
    )
    context.count(left_out, len(wanted) - len(plain))
    return plain, is_snv[plain]

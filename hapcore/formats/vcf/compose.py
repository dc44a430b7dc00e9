"""Writes a VCF for problems that did not come from one."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hapcore.context import Context
from hapcore.errors import InputError
from hapcore.formats.vcf.assemble import Container, assemble, pack
from hapcore.formats.vcf.file import BATCH_BYTES
from hapcore.formats.vcf.header import PHASE_FIELDS, Header, encode
from hapcore.formats.vcf.kernels import NO_VALUE
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.rewrite import Rewriter
from hapcore.phasing import Phasing, compact_labels, take_sites
from hapcore.problem import Problem, Sites


def compose_vcf(
    path: Path, container: Container, results: Iterable[tuple[Problem, Phasing]], context: Context
) -> None:
    body = path.with_name(f".{path.name}.body")
    contigs: dict[str, None] = {}
    written: set[str] = set()
    samples: tuple[str, ...] = ()
    record_count = 0
    with body.open("wb") as file:
        for problem, phasing in results:
            samples = tuple(_plain(sample, "sample name", r"[\t\r\n]") for sample in problem.samples)
            contigs[_plain(problem.sites.contig, "contig name", r"[\t\r\n]")] = None
            record_count += len(problem.sites)
            rewriter = Rewriter(np.arange(len(samples)), PHASE_FIELDS)
            step = BATCH_BYTES // (4 * len(samples) + 40) + 1
            for start in range(0, len(problem.sites), step):
                rows = np.arange(start, min(start + step, len(problem.sites)))
                lines = Lines.split(path.name, _uncalled_records(problem.sites.take(rows), len(samples)))
                part, kept = take_sites(phasing, rows), np.zeros((len(rows), len(samples)), bool)
                names = compact_labels(part.phase_sets).clip(NO_VALUE)
                text, keys, _ = rewriter.rewrite(lines, rows - start, part, names, kept)
                file.write(pack(text, container))
                written |= keys
    used = [*(("contig", contig) for contig in contigs), ("FORMAT", "GT")]
    header = Header((), samples).render(used, written, context._provenance)
    assemble(path, container, header, [body], record_count, context)
    body.unlink()


def _uncalled_records(sites: Sites, sample_count: int) -> bytes:
    calls, records = "\t./." * sample_count, []
    for position, name, alleles in zip(sites.positions.tolist(), sites.ids, sites.alleles, strict=True):
        ref, *alts = [_plain(allele, "allele", r"[\s,]") for allele in alleles] or ["N"]
        name = _plain(name or ".", "marker name", r"[\t\r\n]")
        records.append(
            f"{sites.contig}\t{position}\t{name}\t{ref}\t{','.join(alts) or '.'}\t.\t.\t.\tGT{calls}\n"
        )
    return encode("".join(records))


def _plain(text: str, what: str, forbidden: str) -> str:
    if found := re.search(forbidden, text):
        raise InputError(f"the {what} {text[:60]!r} holds {found[0]!r}, which VCF cannot. Rename it.")
    return text

"""Makes VCF text of problems that did not come from a VCF."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.phasing import Phasing, compact_labels, take_sites
from hapcore.data.problem import Problem, Sites
from hapcore.formats.vcf.assemble import assemble
from hapcore.formats.vcf.body import BATCH_BYTES
from hapcore.formats.vcf.containers import Container, pack
from hapcore.formats.vcf.declarations import PHASE_FIELDS, Declaration
from hapcore.formats.vcf.header import VcfHeader, encode
from hapcore.formats.vcf.kernels import NO_VALUE
from hapcore.formats.vcf.lines import Lines
from hapcore.formats.vcf.rewrite import Rewriter, Rewritten
from hapcore.runtime.errors import InputError, require_all_records


def write_problems(
    path: Path, container: Container, results: Iterable[tuple[Problem, Phasing]], context: Context
) -> None:
    body = path.with_name(f".{path.name}.body")
    contigs: dict[str, None] = {}
    written: set[Declaration] = set()
    samples: Sequence[str] = ()
    record_count = 0
    with body.open("wb") as file:
        for problem, phasing in results:
            samples, contigs[problem.sites.contig] = problem.samples, None
            record_count += len(problem.sites)
            step = BATCH_BYTES // (4 * len(samples) + 40) + 1
            for start in range(0, len(problem.sites), step):
                rows = np.arange(start, min(start + step, len(problem.sites)))
                done = composed(problem.sites.take(rows), take_sites(phasing, rows))
                file.write(pack(done.text, container))
                written |= done.declarations
    header = new_header(samples, contigs, {}, written, context)
    require_all_records(path.name, assemble(path, container, header, [body], context), record_count)
    body.unlink()


def composed(sites: Sites, phasing: Phasing) -> Rewritten:
    """A record for each site."""
    shape = phasing.phase_sets.shape
    lines = Lines.split(sites.contig, uncalled_records(sites, shape[1]))
    names = compact_labels(phasing.phase_sets).clip(NO_VALUE)
    rewriter = Rewriter(np.arange(shape[1]), PHASE_FIELDS)
    return rewriter.rewrite(lines, np.arange(shape[0]), phasing, names, np.zeros(shape, bool))


def new_header(
    samples: Sequence[str],
    contigs: Iterable[str],
    lengths: Mapping[str, int],
    written: Collection[Declaration],
    context: Context,
) -> bytes:
    names = tuple(_plain(sample, "sample name", r"[\t\r\n]") for sample in samples)
    known = [
        f"##contig=<ID={x},length={n}>" for x, n in lengths.items() if n and re.fullmatch(r'[^\s,<>"=]+', x)
    ]
    used = [*(("contig", contig) for contig in contigs), ("FORMAT", "GT")]
    return VcfHeader(tuple(known), names).render(used, written, context.provenance)


def uncalled_records(sites: Sites, sample_count: int) -> bytes:
    contig, calls = _plain(sites.contig, "contig name", r"[\t\r\n]"), "\t./." * sample_count
    names = {name: _plain(name or ".", "marker name", r"[\t\r\n]") for name in dict.fromkeys(sites.ids)}
    tails = {}
    for alleles in dict.fromkeys(map(tuple, sites.alleles)):
        ref, *alts = [_plain(allele, "allele", r"[\s,]|^\.$") for allele in alleles] or ["N"]
        tails[alleles] = f"{ref}\t{','.join(alts) or '.'}\t.\t.\t.\tGT{calls}\n"
    rows = zip(sites.positions.tolist(), sites.ids, map(tuple, sites.alleles), strict=True)
    return encode("".join(f"{contig}\t{at}\t{names[name]}\t{tails[alleles]}" for at, name, alleles in rows))


def _plain(text: str, what: str, forbidden: str) -> str:
    if found := re.search(forbidden, text):
        raise InputError(f"the {what} {text[:60]!r} holds {found[0]!r}, which VCF cannot. Rename it.")
    return text

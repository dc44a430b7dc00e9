"""The VCF readers and writers. The work is imported late, since it needs numba."""

import codecs
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import ClassVar

import attrs

from hapcore.components import EvidenceSource, Reader, Survey, Writer
from hapcore.context import Context
from hapcore.formats.vcf.assemble import Container, index_bgzipped
from hapcore.phasing import Phasing
from hapcore.problem import Genotypes, Panel, Problem


def looks_like_vcf(head: bytes) -> bool:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "ignore").encode()
    text = head.removeprefix(codecs.BOM_UTF8).lstrip()
    columns = text.startswith(b"#") and b"#CHROM\tPOS\tID\tREF" in text
    return head.startswith(b"BCF\x02") or text.startswith(b"##fileformat=VCF") or columns


@attrs.frozen
class VcfReader(Reader):
    """Genotypes from VCF or BCF: plain, gzipped or bgzipped."""

    name = "vcf"
    gives = (Genotypes,)

    def recognises(self, path: Path, head: bytes) -> bool:
        return looks_like_vcf(head)

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        from hapcore.formats.vcf.scan import scan_vcf

        with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
            vcf = scan_vcf(path, Path(folder), context)
            for contig, records in vcf.contigs.items():
                yield vcf.problem(contig, records, vcf.header.samples, False, context)

    def read_phasing(self, path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
        from hapcore.formats.vcf.results import read_results

        return read_results(path, context)


@attrs.frozen
class PanelReader(Reader):
    """A phased reference panel, from VCF or BCF."""

    name = "panel"
    gives = (Panel,)

    def recognises(self, path: Path, head: bytes) -> bool:
        return looks_like_vcf(head)

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        from hapcore.formats.vcf.panel import PanelFile
        from hapcore.formats.vcf.scan import scan_vcf

        return PanelFile(scan_vcf(path, survey.folder, context), survey)


@attrs.frozen
class VcfWriter(Writer):
    """Plain VCF."""

    name = "vcf"
    suffixes: ClassVar[tuple[str, ...]] = (".vcf",)
    container: ClassVar[Container] = "plain"

    def write(self, path: Path, results: Iterable[tuple[Problem, Phasing]], context: Context) -> None:
        from hapcore.formats.vcf.compose import compose_vcf

        compose_vcf(path, self.container, results, context)
        if self.container == "bgzip":
            index_bgzipped(path, context)


@attrs.frozen
class BgzippedVcfWriter(VcfWriter):
    """Bgzipped VCF, with its index."""

    name = "vcf_gz"
    suffixes = (".vcf.gz", ".vcf.bgz")
    container = "bgzip"


@attrs.frozen
class BcfWriter(VcfWriter):
    """BCF, with its index."""

    name = "bcf"
    suffixes = (".bcf",)
    container = "bcf"

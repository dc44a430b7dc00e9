"""The VCF readers and writers. The work is imported late, since it needs numba."""

import codecs
import tempfile
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence, Set
from pathlib import Path
from typing import ClassVar

import attrs

from hapcore.contracts.components import EvidenceSource, Reader, Survey, Writer
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput, Part
from hapcore.data.phasing import Phasing
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import Genotypes, Panel, Problem
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.formats.packed_panel import MAGIC as PACKED_MAGIC
from hapcore.formats.vcf.containers import Container
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import read_head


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
    ploidies = EVERY_PLOIDY

    def recognises(self, path: Path, head: bytes) -> bool:
        return looks_like_vcf(head)

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        from hapcore.formats.vcf.scan import scan_vcf

        with tempfile.TemporaryDirectory(prefix="hapcore-") as folder:
            vcf = scan_vcf(path, Path(folder), context)
            for contig, records in vcf.contigs.items():
                yield vcf.read_whole(contig, records, context)

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        from hapcore.formats.vcf.scan import scan_vcf

        return scan_vcf(path, folder, context)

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

        if read_head(path).startswith(PACKED_MAGIC):
            raise InputError(f"{path}: a packed panel is for `hapcore impute`. Give `phase` the panel's VCF.")
        return PanelFile(scan_vcf(path, survey.folder, context), survey)


@attrs.frozen
class ScaffoldReader(Reader):
    """The samples' own existing phase, from VCF or BCF."""

    name = "scaffold"
    gives = (ScaffoldPhase,)

    def recognises(self, path: Path, head: bytes) -> bool:
        return looks_like_vcf(head)

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        from hapcore.formats.vcf.scaffold import ScaffoldFile
        from hapcore.formats.vcf.scan import scan_vcf

        file = ScaffoldFile(scan_vcf(path, survey.folder, context), survey)
        file.require_phase()
        return file


@attrs.frozen
class VcfWriter(Writer):
    """Plain VCF."""

    name = "vcf"
    ploidies = EVERY_PLOIDY
    suffixes: ClassVar[tuple[str, ...]] = (".vcf",)
    container: ClassVar[Container] = "plain"
    takes_packs: ClassVar[bool] = True

    def write(self, path: Path, results: Iterable[tuple[Problem, Phasing]], context: Context) -> None:
        from hapcore.formats.vcf.compose import write_problems

        write_problems(path, self.container, results, context)

    def write_part(self, part: Part, context: Context) -> tuple[bytes | memoryview, Collection[Hashable]]:
        from hapcore.formats.vcf.parts import write_part

        return write_part(part, self.container, context)

    def join_parts(
        self, path: Path, files: Sequence[Path], notes: Set[Hashable], source: IndexedInput, context: Context
    ) -> int:
        from hapcore.formats.vcf.parts import join_parts

        return join_parts(path, self.container, files, notes, source, context)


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

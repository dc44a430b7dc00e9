"""Aligned reads as evidence: the allele that each molecule shows at each heterozygous site."""

from pathlib import Path

import attrs

from hapcore.alleles.rules import ReadRules
from hapcore.contracts.components import EvidenceSource, Reader, Survey
from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.fragments import Fragments
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.formats.bam import SAM_RECORD


@attrs.frozen
class BamReader(Reader):
    """Aligned reads in BAM, CRAM or SAM, realigned to the alleles of each heterozygous site."""

    name = "bam"
    gives = (Fragments,)
    ploidies = EVERY_PLOIDY

    min_mapq: int = option(20, "Skip alignments below this mapping quality.", minimum=0, maximum=255)
    max_depth: int = option(200, "Use at most this many of a sample's alignments at one site.", minimum=1)
    max_gap: int = option(
        50_000,
        "Alignments with one name or barcode are one molecule when at most this many bases apart.",
        minimum=0,
    )
    barcodes: bool = option(True, "Join linked reads by their BX tag.")
    ignore_read_groups: bool = option(False, "Give every read to the one sample being phased.")
    ligated: bool | None = option(None, "Whether all the reads are Hi-C or Pore-C. Unset: each file's tell.")

    def rules(self) -> ReadRules:
        return ReadRules(**attrs.asdict(self))

    def recognises(self, path: Path, head: bytes) -> bool:
        starts = b"BAM\x01", b"CRAM", b"@HD\t", b"@SQ\t", b"@RG\t", b"@PG\t", b"@CO\t"
        # A SAM with no header is ours too, so that its error can say what it lacks.
        return head.startswith(starts) or bool(SAM_RECORD.match(head))

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        from hapcore.alleles.source import open_source

        return open_source(self.rules(), path, survey, context)

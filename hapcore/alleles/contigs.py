"""Matches an alignment file's contigs with the variants'."""

from collections.abc import Mapping
from pathlib import Path

from hapcore.contracts.components import Survey
from hapcore.contracts.context import Context
from hapcore.formats.bam.stream import BamHeader
from hapcore.runtime.errors import listing


def match_contigs(path: Path, header: BamHeader, survey: Survey, context: Context) -> dict[str, str]:
    """The file's name for each of the variants' contigs that it has."""
    matched = survey.match_contigs(header.contigs)
    if survey.contigs and not matched:
        context.warn(
            f"{path} is not used: its contigs are {listing(header.contigs)}, and the variants are on "
            f"{listing(survey.contigs)}."
        )
    elif lacking := [name for name in survey.contigs if name not in matched]:
        context.note(f"{path} has no contig {listing(lacking)}.")
    if renamed := [f"{found} as {name}" for name, found in matched.items() if name != found]:
        context.note(f"{path}: contig names differ from the variants'; taking {listing(renamed, most=2)}.")
    return matched


def without_excerpts(
    in_fasta: Mapping[str, int], in_reads: Mapping[str, int], declared: Mapping[str, int]
) -> dict[str, int]:
    """Where reads and variants agree on a length, a FASTA with under half of it is only the first part."""
    return {
        name: length
        for name, length in in_fasta.items()
        if not 2 * length < in_reads.get(name, 0) == declared.get(name)
    }

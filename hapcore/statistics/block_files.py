"""One sample's phase sets, as the rows of a list and as a track for a genome browser."""

from collections.abc import Iterator
from urllib.parse import quote

import numpy as np

from hapcore.data.arrays import Array

LIST_TITLES = ("#sample", "chromosome", "phase_set", "from", "to", "variants")


def list_rows(sample: str, contig: str, positions: Array, sets: dict[int, Array]) -> Iterator[list[object]]:
    """The set of the calls that have no PS is named 0."""
    for label, sites in sets.items():
        yield [sample, contig, max(label, 0), *positions[sites[[0, -1]]].tolist(), len(sites)]


def track_lines(sample: str, contig: str, positions: Array, sets: dict[int, Array]) -> Iterator[str]:
    """GTF, in which a set is a transcript. Each run of its sites that no other set breaks is an exon."""
    if not sets:
        return
    sites, labels = np.concatenate(list(sets.values())), np.repeat(list(sets), list(map(len, sets.values())))
    places, labels = positions[np.sort(sites)].clip(1), labels[np.argsort(sites)]
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(labels)], strict=True):
        name = quote(f"{sample}:{contig}:{max(labels[start], 0)}", ":", errors="surrogateescape")
        names = f'gene_id "{name}"; transcript_id "{name}";'
        yield f"{contig}\thapcore\texon\t{places[start]}\t{places[stop - 1]}\t.\t+\t.\t{names}\n"

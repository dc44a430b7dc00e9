"""The one line of positions on which a region's sites, reference and reads meet.

For one contig, these are its own positions. A pack's contigs are laid along it one after another.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import attrs
import numpy as np

from hapcore.alleles.ref_check import RefCheck, extent
from hapcore.alleles.structural_sites import spans_of
from hapcore.alleles.variants import LONGEST_SLIDE
from hapcore.data.arrays import Array
from hapcore.data.packs import STRIDE, Pack
from hapcore.data.problem import Problem, Sites
from hapcore.formats.bam.index import Wanted
from hapcore.formats.bam.records import Batch
from hapcore.formats.bam.stream import BamHeader
from hapcore.formats.fasta import Stretch

_MARGIN = 1000
"""Reads are fetched this far to each side of a site."""
_GAP = 200
"""Unknown bases between two contigs, which no window reaches across."""
_ELSEWHERE = -1


@attrs.frozen(eq=False)
class Layout:
    sites: Sites
    """At their positions on the line."""
    contigs: tuple[str, ...]
    """By the variants' names."""
    in_file: tuple[str | None, ...]
    """By the alignment file's."""
    origins: Array
    """(contigs + 1,): where each starts on the line."""
    _spans: Array
    """(sites,): how far off a structural variant's other end is."""
    _lanes: Array
    """For each of the file's contig numbers, and then for none: its place among these, or _ELSEWHERE."""

    @classmethod
    def of(cls, problem: Problem, header: BamHeader, names: Mapping[str, str]) -> "Layout":
        """`names` has the file's name for each of the variants' contigs that it has."""
        sites, pack = problem.sites, problem.get(Pack)
        contigs, origins = pack.contigs if pack else (sites.contig,), np.array([0, 1 << 39])
        in_file = tuple(map(names.get, contigs))
        spans = spans_of(problem)
        if pack:
            spans = spans.clip(None, STRIDE)
            lanes, positions = np.divmod(sites.positions, STRIDE)
            needed = np.zeros(len(contigs), np.int64)
            np.maximum.at(
                needed, lanes, positions + np.maximum(spans, [len(alleles[0]) for alleles in sites.alleles])
            )
            lengths = np.array([header.contigs.get(name or "", 0) for name in in_file])
            origins = np.append(0, np.cumsum(lengths.clip(needed, needed + LONGEST_SLIDE) + _GAP))
            sites = attrs.evolve(sites, positions=origins[lanes] + positions)
        by_number = np.full(len(header.contigs) + 1, _ELSEWHERE)
        for lane, name in enumerate(in_file):
            if name is not None:
                by_number[header.numbers[name]] = lane
        return cls(sites, contigs, in_file, origins, spans, by_number)

    def wanted(self, chosen: Array) -> dict[int, Wanted]:
        """The stretches around these sites, by the place of their contig, for those that the file has."""
        positions, spans = self.sites.positions[chosen], self._spans[chosen]
        places = np.sort(np.append(positions, (positions + spans)[spans > 0])) - 1
        found = {}
        for lane, (first, stop) in enumerate(pairwise(np.searchsorted(places + 1, self.origins).tolist())):
            if first < stop and (name := self.in_file[lane]) is not None:
                own = places[first:stop] - self.origins[lane]
                found[lane] = name, np.maximum(own - _MARGIN, 0), own + _MARGIN
        return found

    def lanes_of(self, positions: Array) -> Array:
        """The place of the contig that each position on the line belongs to."""
        return np.searchsorted(self.origins, positions, "right") - 1

    def locus(self, position: int) -> str:
        lane = int(self.lanes_of(np.array(position)))
        return f"{self.contigs[lane]}:{position - self.origins[lane]}"

    def stretch(self, check: RefCheck, sites: Sites) -> Stretch:
        """The reference around some of the sites."""
        if len(self.contigs) == 1:
            return check.stretch(self.contigs[0], *extent(sites, LONGEST_SLIDE))
        letters = bytearray(b"N") * int(self.origins[-1])
        for lane in np.unique(self.lanes_of(sites.positions)).tolist():
            start, stop = self.origins[lane : lane + 2].tolist()
            own = check.stretch(self.contigs[lane], 0, stop - start - _GAP).letters
            letters[start : start + len(own)] = own
        return Stretch(0, bytes(letters))

    def placed(self, stream: Iterator[Batch]) -> Iterator[Batch]:
        """The records on these contigs, moved to the line. None reaches into the next contig's room."""
        for batch in stream:
            lanes = self._lanes[batch.records["contig"].clip(-1, len(self._lanes) - 1)]
            if len(self.contigs) > 1:
                records, starts, stops = batch.records, self.origins[lanes], self.origins[lanes + 1] - _GAP
                records["start"] += starts
                records["end"] = np.minimum(records["end"] + starts, stops)
                lanes[records["start"] >= stops] = _ELSEWHERE
                # Mates and barcodes do not join contigs. Hashes stay odd, and an absent barcode 0.
                records["name"] ^= lanes << 1
                records["barcode"] ^= (records["barcode"] != 0) * lanes << 1
            yield batch.keep(lanes != _ELSEWHERE)

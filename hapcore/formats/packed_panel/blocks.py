"""Some consecutive records of a panel, and the bytes that they are stored as."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.imputation import LISTED, PackedPanel, longest_list
from hapcore.formats.vcf.header import decode

POSITIONS, VARIANTS, HAPLOTYPES = range(3)
"""A block's three parts, which are read apart."""


class PanelRecords(NamedTuple):
    """A record makes one site for each of its ALT alleles."""

    positions: Array
    ids: list[str]
    alleles: list[tuple[str, ...]]
    firsts: Array
    """(records + 1,): each one's first site."""


def encode_haplotypes(counts: Array, bits: Array, members: Array) -> bytes:
    """The size of each set, then the large sets' rows of bits, and then the small sets' members."""
    return b"".join(
        [counts.astype("<i4").tobytes(), bits.astype("<u8").tobytes(), members.astype("<i4").tobytes()]
    )


def decode_records(positions: Array, text: bytes, chosen: Array) -> PanelRecords:
    """Those whose sites are chosen. `text` has a line of ID, REF and ALT for each record."""
    cells = decode(text).replace("\n", "\t").split("\t")
    ids, pairs = cells[0:-1:3], list(zip(cells[1::3], cells[2::3], strict=True))
    spelt = {pair: (pair[0], *pair[1].split(",")) for pair in set(pairs)}
    alleles = list(map(spelt.__getitem__, pairs))
    sizes = np.fromiter(map(len, alleles), np.int64, len(alleles)) - 1
    firsts = np.cumsum(sizes) - sizes
    rows = np.flatnonzero(chosen[firsts])
    start, stop = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
    return PanelRecords(
        positions[firsts[rows]], ids[start:stop], alleles[start:stop], np.append(0, np.cumsum(sizes[rows]))
    )


class Sets(NamedTuple):
    """The sets of haplotypes of some sites, two for each."""

    counts: Array
    bits: Array
    members: Array

    @classmethod
    def decode(cls, data: bytes, size: int, chosen: Array) -> "Sets":
        """Those of the chosen sites. Damage raises a ValueError."""
        counts, words = np.frombuffer(data, "<i4", 2 * len(chosen)), -(-size // 64)
        is_large, wanted = counts > longest_list(size), np.repeat(chosen, 2)
        bits = np.frombuffer(data, "<u8", words * int(is_large.sum()), counts.nbytes).reshape(-1, words)
        members = np.frombuffer(data, "<i4", offset=counts.nbytes + bits.nbytes)
        lengths = counts * ~is_large
        # Kernels trust these as indexes.
        if len(members) != lengths.sum() or members.min(initial=0) < 0 or members.max(initial=0) >= size:
            raise ValueError
        if size % 64 and (bits[:, -1] >> np.uint64(size % 64)).any():
            raise ValueError
        return cls(counts[wanted], bits[wanted[is_large]], members[np.repeat(wanted, lengths)])


def as_panel(parts: Sequence[Sets], size: int, present: Array) -> PackedPanel:
    """The parts' sites are the present ones, in order."""
    none = Sets(np.zeros(0, np.int32), np.zeros((0, -(-size // 64)), np.uint64), np.zeros(0, np.int32))
    own, bits, members = map(np.concatenate, zip(none, *parts, strict=True))
    counts = np.zeros(2 * len(present), np.int64)
    counts[np.repeat(present, 2)] = own
    is_large = counts > longest_list(size)
    rows, offsets = np.where(is_large, is_large.cumsum() - 1, LISTED), np.cumsum(counts * ~is_large)
    return PackedPanel(size, present, rows, bits, np.append(0, offsets), members)

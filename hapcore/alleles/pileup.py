"""Calls a panel's SNVs in shallow reads when there is no reference, from the base that is aligned to each.

A few reads make no consensus to realign to. The errors are learnt at the sites where the panel nearly always
has one allele. In each class of base, with x reads showing the rare allele where the panel expects f of n,

    error = (max(x - f, 0) + w) / (n + w / stated)

and `stated` is a third of the error that the base's quality claims. So the quality counts as w errors.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapcore.alleles.caller import ERROR_BY_MAPQ
from hapcore.alleles.molecules import CALL, molecule_keys
from hapcore.alleles.samples import Owners
from hapcore.data.arrays import Array
from hapcore.data.problem import Sites
from hapcore.formats.bam.records import SOFT_CLIP, UNKNOWN_BASE, Batch, base_at, cigar_of, unpack
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

_SEEN = np.dtype([(name, np.int32) for name in ("record", "snv", "base", "quality", "is_near_gap")])
_QUALITY_CLASSES = (5, 10, 15, 20, 25, 30, 255)
"""255 stands for no quality."""
_STATED = 10 ** (-np.array([3, 7, 12, 17, 22, 27, 30, 15]) / 10) / 3
_NEAR, _NEAR_GAP_ERROR = 4, 0.02
_RARE, _WEIGHT, _MOST_ERROR = 0.02, 2.0, 0.3
_FEWEST_FOREIGN = 20
_CODES: dict[tuple[str, ...], tuple[int, int]] = {
    (ref, alt): (r, a) for r, ref in enumerate("ACGT") for a, alt in enumerate("ACGT")
}


class Pileup:
    def __init__(self, sites: Sites, frequencies: Array, owners: Owners, by_barcode: bool) -> None:
        """`frequencies` are the panel's, and NaN where it lacks the site."""
        bases = np.array([_CODES.get(tuple(map(str.upper, x)), (-1, -1)) for x in sites.alleles]).reshape(
            -1, 2
        )
        self._sites = np.flatnonzero(bases[:, 0] >= 0)
        self._bases, self._frequencies = bases[self._sites], frequencies[self._sites]
        self._places, self._owners, self._by_barcode = sites.positions[self._sites] - 1, owners, by_barcode

    def read(self, stream: Iterator[Batch]) -> list[tuple[Array, Array]]:
        """For each batch: CALLs with no log odds yet, and what each saw."""
        return list(map(self._seen, stream))

    def _seen(self, batch: Batch) -> tuple[Array, Array]:
        firsts, stops = (self._places.searchsorted(batch.records[edge]) for edge in ("start", "end"))
        seen = np.empty((stops - firsts).sum(), _SEEN)
        seen = seen[: _look(batch.data, batch.records, firsts, stops, self._places, seen)]
        records, calls = batch.records.take(seen["record"]), np.empty(len(seen), CALL)
        calls["key"], calls["sample"] = molecule_keys(records, self._by_barcode), self._owners.of(records)
        calls["start"], calls["end"], calls["flag"] = records["start"], records["end"], records["flag"]
        calls["site"], calls["row"], calls["log_odds"] = (
            self._sites[seen["snv"]],
            seen["record"],
            ERROR_BY_MAPQ[records["mapq"]],
        )
        calls["rank"] = 1
        return calls, seen

    def calls(self, parts: list[tuple[Array, Array]], path: Path) -> Array:
        """With their log odds, less those that show neither allele."""
        calls, seen = (
            np.concatenate(x) for x in zip((np.zeros(0, CALL), np.zeros(0, _SEEN)), *parts, strict=True)
        )
        bases, frequencies = self._bases[seen["snv"]], self._frequencies[seen["snv"]]
        is_ref, is_alt = (seen["base"][:, None] == bases).T
        if (foreign := np.count_nonzero(~is_ref & ~is_alt)) >= max(_FEWEST_FOREIGN, len(seen) / 4):
            raise InputError(
                f"{path}: {foreign:,} of {len(seen):,} bases at SNVs are neither REF nor ALT. Are the "
                "panel and the reads of one genome build? If they are, give it with --reference."
            )
        grades = np.searchsorted(_QUALITY_CLASSES, seen["quality"], "right")
        # With A, C, G and T as 0 to 3, the two bases of a transition differ by 2.
        classes = 4 * grades + 2 * seen["is_near_gap"] + (bases[:, 0] ^ bases[:, 1] == 2)
        rarer = np.minimum(frequencies, 1 - frequencies)
        tells, count = (rarer < _RARE) & (is_ref | is_alt), 4 * len(_STATED)
        shown = np.where(frequencies < 0.5, is_alt, is_ref)
        excess, trials = (
            np.bincount(classes[tells], x[tells], count) for x in (shown - rarer, np.ones(len(seen)))
        )
        stated = np.repeat(_STATED, 4) + np.tile([0, 0, _NEAR_GAP_ERROR, _NEAR_GAP_ERROR], len(_STATED))
        errors = ((excess.clip(0) + _WEIGHT) / (trials + _WEIGHT / stated))[classes] + calls["log_odds"]
        calls["log_odds"] = np.log((1 - errors.clip(max=0.5)) / errors) * np.where(is_alt, 1, -1)
        return calls.compress((is_ref | is_alt) & (errors < _MOST_ERROR))


@kernel
def _look(data: Array, records: Array, firsts: Array, stops: Array, places: Array, seen: Array) -> int:
    """Fill in a row for each base that is aligned to one of the places, and say how many."""
    count = 0
    for row in range(len(records)):
        record, snv = records[row], firsts[row]
        cigar, read, place = cigar_of(data, record), 0, record["start"]
        for index in range(len(cigar) if snv < stops[row] else 0):
            _, size, moves_read, moves_place = unpack(cigar[index])
            while snv < stops[row] and places[snv] < place + size * moves_place:
                step = places[snv] - place
                base = base_at(data, record["bases"], read + step) if moves_read else UNKNOWN_BASE
                if base != UNKNOWN_BASE:
                    found, count = seen[count], count + 1
                    found["record"], found["snv"], found["base"] = row, snv, base
                    found["quality"] = data[record["tags"] - record["length"] + read + step]
                    after, before = (
                        step < _NEAR and _is_gap(cigar, index - 1),
                        size - step <= _NEAR and _is_gap(cigar, index + 1),
                    )
                    found["is_near_gap"] = after or before
                snv += 1
            read, place = read + size * moves_read, place + size * moves_place
    return count


@kernel
def _is_gap(cigar: Array, index: int) -> bool:
    """An insertion, a deletion, an intron or a clip."""
    return bool(0 <= index < len(cigar) and 0 < cigar[index] & 15 <= SOFT_CLIP)

"""Joins the calls of single alignments into molecules."""

import numpy as np

from hapcore.alleles.filters import TOO_DEEP, count_skipped
from hapcore.contracts.context import Context
from hapcore.data.arrays import MAX_PLOIDY, Array
from hapcore.data.fragments import Fragments
from hapcore.data.problem import MAX_ALLELES

CALL = np.dtype(
    [
        ("key", np.int64),  # The hash of the barcode, or else of the name.
        ("start", np.int64),  # The alignment's stretch of the contig.
        ("end", np.int64),
        ("sample", np.int32),
        ("site", np.int32),
        # Above 0 for the allele of this rank among the call's, and below for the lowest.
        ("log_odds", np.float32),
        ("row", np.int32),  # The alignment's place in its batch.
        ("flag", np.uint16),
        ("rank", np.int16),
    ]
)

ANY_GAP = 1 << 32


def molecule_keys(records: Array, by_barcode: bool) -> Array:
    """Merged runs may reuse a name, so a name counts together with its read group."""
    names = records["name"] ^ records["group"] | 1
    return np.asarray(np.where(by_barcode & (records["barcode"] != 0), records["barcode"] - 1, names))


def is_barcode(keys: Array) -> Array:
    """Hashes are odd, and `molecule_keys` makes those of barcodes even."""
    return np.asarray(keys & 1 == 0)


def molecule_starts(rows: Array, new_key: Array, max_gap: int | Array) -> Array:
    """Which rows, sorted by key and start, begin a molecule. Widens each row's stretch to its molecule's.

    `max_gap` is at most ANY_GAP, and may be given for each row after the first.
    """
    lanes = np.cumsum(new_key) << 34  # Above any position plus gap, so that no molecule spans two keys.
    reach = np.maximum.accumulate(lanes + rows["end"])
    begins = np.append(True, (lanes + rows["start"])[1:] - reach[:-1] > max_gap)
    firsts, labels = np.flatnonzero(begins), np.cumsum(begins) - 1
    rows["start"], rows["end"] = (
        rows["start"][firsts][labels],
        np.maximum.reduceat(rows["end"], firsts)[labels],
    )
    return begins


def thin(rows: Array, places: Array, keys: Array, depth: int) -> Array:
    """The rows with each place's lowest keys, so that neighbouring places keep the same molecules."""
    ordered = np.sort(places)
    if not (ordered[depth:] == ordered[:-depth]).any():
        return rows
    keep, order = np.ones(len(rows), bool), np.lexsort((keys, places))
    keep[order[depth:]] = ordered[depth:] != ordered[:-depth]
    return rows.compress(keep)


def merge_calls(parts: list[Array], depth: int, context: Context) -> Array:
    # As plain bytes, because numpy copies a structured array field by field.
    calls = np.concatenate([part.view(np.uint8) for part in parts]).view(CALL)
    places = calls["sample"].astype(np.int64) << 32 | calls["site"]
    kept = thin(np.arange(len(calls)), places, calls["key"], depth)
    if len(kept) == len(calls):
        return calls
    # An alignment's calls lie together.
    begins = changes(calls["row"]) | changes(calls["key"])
    lost = np.ones(np.count_nonzero(begins), bool)
    lost[np.cumsum(begins)[kept] - 1] = False
    count_skipped(TOO_DEEP, calls["start"][begins][lost], context)
    return calls.take(kept)


def join_molecules(calls: Array, max_gap: int, is_ligated: bool = False) -> tuple[Array, Array]:
    """The calls by molecule and then site, at most one for each, and the molecule that each belongs to.

    Molecules are numbered in order of start. Each call's `start` and `end` become its molecule's.
    Calls that cancel have log odds of 0. The parts of a ligated molecule may lie at any distance.
    """
    if not len(calls):
        return calls, np.zeros(0, np.int64)
    calls = calls.take(np.lexsort((calls["start"], calls["key"], calls["sample"])))
    gaps = np.where(is_ligated & ~is_barcode(calls["key"][1:]), ANY_GAP, min(max_gap, ANY_GAP))
    begins = molecule_starts(calls, changes(calls["key"]) | changes(calls["sample"]), gaps)
    molecules = np.argsort(np.argsort(calls["start"][begins], kind="stable"))[np.cumsum(begins) - 1]
    places = molecules << 32 | calls["site"]
    order = np.argsort(places, kind="stable")
    firsts = np.flatnonzero(changes(places[order]))
    # Overlapping mates read the same base, so agreeing adds nothing, and disagreeing cancels.
    log_odds, joined = calls["log_odds"][order], calls.take(order[firsts])
    joined["log_odds"] = np.maximum.reduceat(log_odds.clip(0), firsts) + np.minimum.reduceat(
        log_odds.clip(None, 0), firsts
    )
    if calls["rank"].max() > 1:
        ranks = calls["rank"][order]
        joined["rank"] = np.maximum.reduceat(ranks * (log_odds > 0), firsts)
        lowest = np.minimum.reduceat(np.where(log_odds > 0, ranks, MAX_PLOIDY), firsts)
        joined["log_odds"][lowest < joined["rank"]] = 0
    return joined, molecules[order[firsts]]


def alleles_shown(calls: Array, genotypes: Array) -> Array:
    """For each CALL, given the (sites, samples, ploidy) genotypes."""
    if genotypes.shape[2] == 2:
        first, second = genotypes[calls["site"], calls["sample"]].T
        lower, higher = np.minimum(first, second), np.maximum(first, second)
        return np.asarray(np.where(calls["log_odds"] > 0, higher, lower))
    distinct = np.sort(np.where(genotypes < 0, MAX_ALLELES, genotypes))
    distinct[..., 1:][distinct[..., 1:] == distinct[..., :-1]] = MAX_ALLELES
    return np.asarray(
        np.sort(distinct)[calls["site"], calls["sample"], calls["rank"] * (calls["log_odds"] > 0)]
    )


def to_fragments(calls: Array, molecules: Array, genotypes: Array, library: int | None) -> Fragments:
    """`library` is for ligated molecules, and keeps their names apart from those in other files."""
    firsts = np.flatnonzero(changes(molecules))
    alleles = alleles_shown(calls, genotypes)
    errors = 1 / (1 + np.exp(np.abs(calls["log_odds"])))
    keys = calls["key"][firsts]
    contacts = 0 * keys if library is None else (keys ^ library << 1) * ~is_barcode(keys)
    return Fragments(
        np.r_[firsts, len(calls)], calls["site"], alleles, errors, calls["sample"][firsts], contacts
    )


def changes(values: Array) -> Array:
    """Which values differ from the one before. The first does."""
    differs = np.ones(len(values), bool)
    differs[1:] = values[1:] != values[:-1]
    return differs

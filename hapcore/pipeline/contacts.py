"""Sums up the ligated molecules that lie in two chunks. At most two chunks' molecules are held at once."""

from collections.abc import Iterable

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import BY_PARENT, UNPHASED, Confidence, Phasing
from hapcore.data.problem import Problem

PIECE = np.dtype(
    [
        ("key", np.int64),
        ("sample", np.int32),
        ("label", np.int32),
        ("first", np.int32),
        ("last", np.int32),
        ("lean", np.float32),
    ]
)
"""What a chunk has of a molecule: its phase set, its outer positions, and P(first haplotype) - P(second)."""
CONTACT = np.dtype(
    [
        (name, np.int64)
        for name in ("sample", "left_chunk", "left_label", "label", "distance", "level", "count")
    ]
)
"""How many molecules join two sets, for a class of distance and the product of their leans in LEVELS."""
LEVELS = 32
DISTANCES = (100_000, 1_000_000, 3_000_000, 10_000_000, 30_000_000)
_LEAST_ERROR = 0.01


def pieces_of(problem: Problem, phasing: Phasing, own: range) -> Array:
    """A PIECE for each ligated molecule with calls in these records, in order of key."""
    fragments = problem.get(Fragments)
    if fragments is None or not fragments.contacts.any():
        return np.zeros(0, PIECE)
    records = problem.sites.records[fragments.sites]
    fragments = fragments.keep_calls(
        (fragments.contacts[fragments.rows()] != 0) & (records >= own.start) & (records < own.stop)
    )
    rows = fragments.rows()
    calls = fragments.sites, fragments.samples[rows]
    pairs, labels = phasing.haplotypes[calls], phasing.phase_sets[calls]
    leans = (pairs[:, 0] == fragments.alleles) * 1.0 - (pairs[:, 1] == fragments.alleles)
    leans *= (1 - 2 * np.maximum(fragments.errors, _LEAST_ERROR)) * ~np.isin(labels, (UNPHASED, BY_PARENT))
    if confidence := phasing.get(Confidence):
        leans *= 1 - 2 * np.nan_to_num(confidence.site_error[calls]).clip(0, 0.5)
    used = np.flatnonzero(leans)
    _, firsts, groups = np.unique(rows[used] << 32 | labels[used].astype(np.uint32), True, True)
    positions, firsts = problem.sites.positions[fragments.sites], used[firsts]
    pieces = np.zeros(len(firsts), PIECE)
    pieces["sample"], pieces["label"], pieces["first"] = calls[1][firsts], labels[firsts], positions[firsts]
    pieces["key"] = fragments.contacts[rows[firsts]] ^ pieces["sample"].astype(np.int64) << 40
    np.maximum.at(pieces["last"], groups, positions[used].astype(np.int32))
    pieces["lean"] = np.tanh(np.bincount(groups, np.arctanh(leans[used]), len(firsts)))
    # A molecule in several sets speaks for the one that it shows most clearly.
    pieces = pieces[np.lexsort((-np.abs(pieces["lean"]), pieces["key"]))]
    return np.asarray(pieces[np.unique(pieces["key"], return_index=True)[1]])


def tally_contacts(pieces: Array, earlier: Iterable[tuple[int, Array]]) -> Array:
    """CONTACTs of a chunk with the numbered chunks before it, nearest first. A piece is used once."""
    found = [np.zeros(0, CONTACT)]
    for number, others in earlier:
        _, here, there = np.intersect1d(pieces["key"], others["key"], True, return_indices=True)
        right, left, contacts = pieces[here], others[there], np.zeros(len(here), CONTACT)
        contacts["sample"], contacts["label"] = right["sample"], right["label"]
        contacts["left_chunk"], contacts["left_label"] = number, left["label"]
        contacts["distance"] = np.searchsorted(DISTANCES, right["first"] - left["last"])
        contacts["level"] = np.rint(LEVELS * left["lean"] * right["lean"])
        contacts, counts = np.unique(contacts[left["sample"] == right["sample"]], return_counts=True)
        contacts["count"] = counts
        found.append(contacts)
        pieces = np.delete(pieces, here)
    return np.concatenate(found)

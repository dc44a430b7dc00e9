"""Decides the haplotype of each molecule on one contig."""

import itertools

import attrs
import numpy as np

from hapcore.alleles.molecules import (
    ANY_GAP,
    alleles_shown,
    changes,
    is_barcode,
    join_molecules,
    molecule_keys,
    molecule_starts,
)
from hapcore.alleles.samples import NOBODY
from hapcore.alleles.source import ReadSource
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, Phasing
from hapcore.data.problem import Genotypes, Problem
from hapcore.formats.bam.records import SECONDARY, SUPPLEMENTARY

_PIECE_BASES = 20_000_000
_MOST_CALL_LOG_ODDS = np.log(99)
"""A site may be miscalled or misphased, which no single read can show."""
_LEAST_LOG_ODDS = 0.5

_MOLECULE = [(name, np.int64) for name in ("key", "start", "end", "phase_set")]
VOTE = np.dtype([*_MOLECULE, ("haplotype", np.int64), ("log_odds", float)])
"""With the log odds of the likeliest haplotype against the next."""


@attrs.frozen(eq=False)
class _MoleculeVotes:
    votes: Array
    """A VOTE for each molecule, in order of key and start."""
    gap: int
    _places: Array = attrs.field(init=False)

    @_places.default
    def _order(self) -> Array:
        return np.asarray(np.searchsorted(self.votes["key"], self.votes["key"]) << 33 | self.votes["start"])

    @classmethod
    def of(cls, scores: Array, gap: int) -> "_MoleculeVotes":
        """A molecule that spans several phase sets goes to the one with the strongest evidence."""
        scores, molecules = _pooled(scores, gap)
        votes, fields = np.empty(len(scores), VOTE), [name for name, _ in _MOLECULE]
        votes[fields], votes["haplotype"] = scores[fields], scores["scores"].argmax(axis=1)
        votes["log_odds"] = np.diff(np.sort(scores["scores"])[:, -2:])[:, 0]
        order = np.lexsort((-votes["log_odds"], molecules))
        return cls(votes[order[changes(molecules[order])]], min(gap, ANY_GAP))

    def find(self, keys: Array, records: Array) -> tuple[Array, Array]:
        """Each record's molecule, and whether it has one."""
        if not len(self.votes):
            return np.zeros(len(keys), VOTE), np.zeros(len(keys), bool)
        latest = np.searchsorted(self.votes["key"], keys) << 33 | np.maximum(records["start"], 0) + self.gap
        found = self.votes.take(np.searchsorted(self._places, latest, side="right") - 1)
        is_near = (found["start"] - self.gap <= records["end"]) & (
            records["start"] <= found["end"] + self.gap
        )
        return found, (found["key"] == keys) & is_near


@attrs.frozen(eq=False)
class Verdicts:
    source: ReadSource
    own: _MoleculeVotes
    """With each supplementary alignment apart, since a rearrangement or a chimera may join two haplotypes."""
    nearby: _MoleculeVotes
    """All alignments within max_gap of each other, for those that `own` knows nothing of."""

    def tags(self, records: Array) -> Array:
        """(records, 3): HP, PS and PC. HP is 0 where there is no verdict."""
        samples = self.source.owners.of(records)
        keys = _sample_keys(molecule_keys(records, self.source.options.barcodes), samples)
        found, known = self.own.find(_own_keys(keys, records), records)
        rest = np.flatnonzero(~known)
        found[rest], known[rest] = self.nearby.find(keys[rest], records.take(rest))
        known &= (samples != NOBODY) & (records["flag"] & SECONDARY == 0)
        known &= found["log_odds"] >= _LEAST_LOG_ODDS
        phred = np.rint(found["log_odds"] * 10 / np.log(10)).astype(np.int64)
        return np.stack([known * (1 + found["haplotype"]), found["phase_set"], phred], axis=1)


def judge_molecules(
    source: ReadSource, problem: Problem, phasing: Phasing, used: Array, context: Context
) -> Verdicts:
    """By the sites that the mask `used` picks."""
    positions, labels = problem.sites.positions, np.array(phasing.phase_sets, np.int64)
    # Calls that are phased with no PS make one set, named as usual by its first position.
    unnamed = (labels < UNPHASED) & problem[Genotypes].heterozygous()
    for sample in np.flatnonzero(unnamed.any(axis=0)).tolist():
        taken = set(labels[:, sample].tolist())
        names = itertools.count(max(int(positions[unnamed[:, sample].argmax()]), 1))
        labels[unnamed[:, sample], sample] = next(name for name in names if name not in taken)
    none = _no_scores(0, phasing.haplotypes.shape[2])
    own, nearby, gap = [none], [none], source.options.max_gap
    for piece in np.unique(positions[(labels >= 0).any(axis=1) & used] // _PIECE_BASES).tolist():
        sites = np.flatnonzero((positions // _PIECE_BASES == piece) & used)
        part = attrs.evolve(problem, sites=problem.sites.take(sites)).with_evidence(
            Genotypes(phasing.haplotypes[sites])
        )
        calls = source.calls(part, context, is_tagging=True)
        calls = calls.compress(labels[sites][calls["site"], calls["sample"]] >= 0)
        nearby.append(_votes(calls, part, labels[sites], gap))
        calls["key"] = _own_keys(calls["key"], calls)
        votes = _votes(calls, part, labels[sites], gap)
        # Barcodes are reused along a contig, but mates are one molecule however far apart they lie.
        is_named = ~is_barcode(votes["key"])
        votes["start"][is_named], votes["end"][is_named] = 0, ANY_GAP
        own.append(votes)
    return Verdicts(source, *(_MoleculeVotes.of(np.concatenate(votes), gap) for votes in (own, nearby)))


def _no_scores(count: int, ploidy: int) -> Array:
    """Rows that hold a log likelihood for each haplotype."""
    return np.zeros(count, [*_MOLECULE, ("scores", float, ploidy)])


def _votes(calls: Array, problem: Problem, labels: Array, max_gap: int) -> Array:
    calls = join_molecules(calls, max_gap)[0]
    haplotypes = problem[Genotypes].calls
    votes = _no_scores(len(calls), haplotypes.shape[2])
    votes["key"] = _sample_keys(calls["key"], calls["sample"])
    votes["start"], votes["end"] = calls["start"], calls["end"]
    votes["phase_set"] = labels[calls["site"], calls["sample"]]
    has_allele = haplotypes[calls["site"], calls["sample"]] == alleles_shown(calls, haplotypes)[:, None]
    votes["scores"] = has_allele * np.minimum(np.abs(calls["log_odds"]), _MOST_CALL_LOG_ODDS)[:, None]
    return _pooled(votes, max_gap)[0]


def _own_keys(keys: Array, alignments: Array) -> Array:
    """A supplementary alignment is known by its start too, in bits that `_sample_keys` leaves alone."""
    return np.asarray(keys ^ (alignments["flag"] & SUPPLEMENTARY > 0) * (alignments["start"] + 1) << 30)


def _pooled(votes: Array, max_gap: int) -> tuple[Array, Array]:
    """One vote for each molecule and phase set, spanning the molecule; and the molecule of each."""
    if not len(votes):
        return votes, np.zeros(0, np.int64)
    votes = votes.take(np.lexsort((votes["start"], votes["key"])))
    molecules = np.cumsum(molecule_starts(votes, changes(votes["key"]), min(max_gap, ANY_GAP)))
    order = np.lexsort((votes["phase_set"], molecules))
    firsts = np.flatnonzero(changes(molecules) | changes(votes["phase_set"][order]))
    pooled = votes.take(order[firsts])
    pooled["scores"] = np.add.reduceat(votes["scores"][order], firsts)
    return pooled, molecules[firsts]


def _sample_keys(keys: Array, samples: Array) -> Array:
    return np.asarray(keys ^ samples.astype(np.int64) << 1)

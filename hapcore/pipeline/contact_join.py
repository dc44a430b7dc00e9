"""Joins a contig's phase sets by their contacts, however far apart, after the overlaps have linked them."""

from collections.abc import Sequence

import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.phasing import BY_PARENT, UNPHASED, Confidence, Phasing
from hapcore.data.problem import is_heterozygous
from hapcore.pipeline.contacts import LEVELS
from hapcore.pipeline.joining import LINK, NO_IDEA, NO_RECORD
from hapcore.pipeline.orienting import Continuation, orient
from hapcore.pipeline.permuting import AS_IT_IS

_UNSTATED_ERROR, _LEAST_ERROR = 0.01, 1e-3
"""Of a link through an overlap. A few sites decide it, so many contacts may overturn it."""


class ContactJoin:
    """For one sample. A block is what one chunk has of one phase set."""

    def __init__(
        self, sample: int, sets: Sequence[Array], followed: Sequence[Array], contacts: Sequence[Array]
    ) -> None:
        """Each chunk's PHASE_SETs, followed LINKs and CONTACTs, of any samples."""
        self._sample, self._followed = sample, followed
        self._blocks: dict[tuple[int, int], int] = {}
        """By chunk and the label that the overlaps gave."""
        self._placed: list[dict[int, tuple[int, bool]]] = []
        """For each chunk's own labels, the block and the turn that the overlaps gave."""
        continuations = self._take_in(sets, followed)
        rows = [
            (*self._placed[left][left_label], *self._placed[chunk][label], distance, level, count)
            for chunk, own in enumerate(contacts)
            for _, left, left_label, label, distance, level, count in own[own["sample"] == sample].tolist()
        ]
        left, left_turn, right, turn, distances, levels, counts = np.array(rows, np.int64).T
        leans = np.where(left_turn == turn, levels, -levels) / LEVELS
        self._groups = orient(
            len(self._blocks), np.stack([left, right], axis=1), leans, distances, counts, continuations
        )
        self._leaders: dict[int, tuple[int, bool]] = {}
        """For each group, the label and the turn of its first block. A contig-wide set keeps its label."""
        for (_, label), block in sorted(self._blocks.items(), key=lambda item: item[0][1] >= 0):
            group, is_turned = self._groups.find(block)
            self._leaders.setdefault(group, (label, is_turned))
        self._latest: dict[int, tuple[int, float]] = {}
        """For each group, the block and the PQ of the last call so far."""

    def renamed(self) -> dict[int, int]:
        """The label that each set now has."""
        return {label: self._outcome(block)[0] for (_, label), block in self._blocks.items()}

    def links(self, chunk: int, phasing: Phasing, records: Array) -> Array:
        """The sample's LINKs, given a chunk's own phasing and records. Chunks are asked for in order."""
        links, own = [], self._followed[chunk]
        orders = dict(own[own["sample"] == self._sample][["label", "order"]].tolist())
        for label, (block, was_turned) in self._placed[chunk].items():
            (final, is_turned), order = self._outcome(block), orders.get(label, AS_IT_IS)
            links.append((self._sample, label, final, was_turned != is_turned, NO_RECORD, np.nan, order))
        confidence, labels = phasing.get(Confidence), phasing.phase_sets[:, self._sample]
        sites = np.flatnonzero(is_heterozygous(phasing.haplotypes[:, self._sample]) & (labels != UNPHASED))
        errors = (
            np.nan_to_num(confidence.site_error[sites, self._sample]) if confidence else np.zeros(len(sites))
        )
        for record, label, error in zip(
            records[sites].tolist(), labels[sites].tolist(), errors.tolist(), strict=True
        ):
            block = self._placed[chunk][label][0]
            before, its_error = self._latest.get(group := self._groups.find(block)[0], (block, 0.0))
            if before != block:  # The solver's JQ is about some other call.
                right = (
                    np.tanh(self._groups.firmness(before, block) / 2) * (1 - 2 * error) * (1 - 2 * its_error)
                )
                links.append((self._sample, UNPHASED, UNPHASED, False, record, (1 - right) / 2, AS_IT_IS))
            self._latest[group] = block, error
        return np.array(links, LINK)

    def _outcome(self, block: int) -> tuple[int, bool]:
        group, is_turned = self._groups.find(block)
        return self._leaders[group][0], is_turned != self._leaders[group][1]

    def _take_in(self, sets: Sequence[Array], followed: Sequence[Array]) -> list[Continuation]:
        """Number the blocks in order of their first calls."""
        continuations, latest = [], dict[int, int]()
        for chunk, (own, links) in enumerate(zip(sets, followed, strict=True)):
            labels = np.sort(
                own[(own["sample"] == self._sample) & (own["label"] != UNPHASED)], order="first"
            )["label"]
            given = {label: (label, False, np.nan) for label in labels.tolist()}
            given |= {x[1]: (x[2], x[3], x[5]) for x in links[links["sample"] == self._sample].tolist()}
            given.pop(UNPHASED, None)
            self._placed.append({})
            for label, (final, is_turned, error) in given.items():
                block = self._blocks.setdefault((chunk, final), len(self._blocks))
                self._placed[chunk][label] = block, is_turned
                if latest.get(final, block) != block:
                    error = np.clip(_UNSTATED_ERROR if np.isnan(error) else error, _LEAST_ERROR, NO_IDEA)
                    odds = np.inf if final == BY_PARENT else float(np.log((1 - error) / error))
                    continuations.append((latest[final], block, odds))
                latest[final] = block
        return continuations

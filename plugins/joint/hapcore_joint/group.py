"""A group of relatives as a graph: a node for each heterozygous call, and the guesses' claims as edges."""

import attrs
import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.factors import Factor, Opinion, informing
from hapcore_joint.forest import strongest_forest


@attrs.frozen(eq=False)
class Member:
    """One sample's heterozygous calls."""

    sample: int
    sites: Array
    nodes: Array
    opinions: list[tuple[Factor, Opinion]]

    def settled_by_relatives(self) -> Array:
        """The calls that a model of relatives orders along the whole contig."""
        settled = np.zeros(len(self.sites), bool)
        for factor, opinion in self.opinions:
            if factor.guess is not None and factor.fitted.relatives(self.sample):
                settled |= opinion.phase_sets < hapcore.UNPHASED
        return settled | self.labelled(hapcore.BY_PARENT)

    def labelled(self, phase_set: int) -> Array:
        """The calls that some guess puts in this phase set."""
        found = np.zeros(len(self.sites), bool)
        for _, opinion in self.opinions:
            found |= opinion.phase_sets == phase_set
        return found

    def pinned(self) -> Array:
        """The calls that may not be turned.

        A population model is surest where it is most wrong, on haplotypes that it has not seen. So only a
        sample's own evidence, such as reads, may overrule the parent of origin that its family settles.
        """
        has_own_evidence = any(
            factor.kind != hapcore.Panel.kind and not factor.fitted.relatives(self.sample)
            for factor, _ in self.opinions
        )
        return self.labelled(hapcore.BY_PARENT) & (not has_own_evidence)


@attrs.frozen(eq=False)
class Claims:
    """That pairs of calls are, or are not, in opposite orders to those that they were called in."""

    pairs: Array
    opposite: Array
    strengths: Array

    @classmethod
    def join(cls, many: list["Claims"]) -> "Claims":
        many = [cls(np.zeros((0, 2), np.int64), np.zeros(0, bool), np.zeros(0)), *many]
        columns = zip(*((each.pairs, each.opposite, each.strengths) for each in many), strict=True)
        return cls(*(np.concatenate(column) for column in columns))


class Group:
    """The last node, `root`, stands for the order paternal|maternal."""

    def __init__(self, samples: list[int], factors: list[Factor], calls: Array) -> None:
        self.members: list[Member] = []
        self.root = 0
        for sample in samples:
            sites = np.flatnonzero(hapcore.Genotypes(calls[:, sample : sample + 1]).heterozygous())
            opinions = [
                (factor, factor.opinion(sample, sites, calls)) for factor in informing(factors, sample)
            ]
            self.members.append(Member(sample, sites, self.root + np.arange(len(sites)), opinions))
            self.root += len(sites)
        self._calls = calls
        self.ties = Claims.join(self._ties())
        """Between relatives' calls at a site that they leave open together."""
        links = [_links(member, opinion) for member in self.members for _, opinion in member.opinions]
        self._claims = Claims.join([self.ties, *links])

    def start(self) -> Array:
        """Which calls to turn, so as to follow the guesses as far as they agree and the surest where not."""
        anchors = [
            self._anchors(member, opinion, opinion.phase_sets != hapcore.UNPHASED)
            for member in self.members
            for factor, opinion in member.opinions
            if factor.guess is not None
            and (factor.fitted.relatives(member.sample) or hapcore.BY_PARENT in opinion.phase_sets)
        ]
        # Distant contacts hold a wrong stretch in place, so no move could mend a start that broke them.
        contacts = [
            _links(member, attrs.evolve(opinion, phase_sets=labels, link_errors=np.full(len(labels), -1)))
            for member in self.members
            for factor, opinion in member.opinions
            if factor.has_contacts and factor.guess is not None
            for labels in [factor.guess.phase_sets[member.sites, member.sample]]
        ]
        return self._forest(anchors + contacts)[1]

    def phase_sets(self) -> Array:
        """(nodes,): calls are in one set when a chain of claims joins them, if need be through relatives."""
        anchors = [
            self._anchors(m, m.opinions[0][1], m.settled_by_relatives()) for m in self.members if m.opinions
        ]
        trees, labels = self._forest(anchors)[0], np.empty(self.root, np.int32)
        for member in self.members:
            own = trees[member.nodes]
            _, first, tree, sizes = np.unique(own, return_index=True, return_inverse=True, return_counts=True)
            labels[member.nodes] = np.where(sizes > 1, member.sites[first], hapcore.UNPHASED)[tree]
            labels[member.nodes[np.isin(own, own[member.labelled(hapcore.WHOLE_CONTIG)])]] = (
                hapcore.WHOLE_CONTIG
            )
            labels[member.nodes[np.isin(own, own[member.labelled(hapcore.BY_PARENT)])]] = hapcore.BY_PARENT
        return labels

    def read(self, haplotypes: Array) -> Array:
        """(nodes + 1,): which calls are turned in these haplotypes."""
        turned = [haplotypes[m.sites, m.sample, 0] != self._calls[m.sites, m.sample, 0] for m in self.members]
        return np.concatenate([*turned, [False]])

    def write(self, turned: Array, haplotypes: Array) -> None:
        for member in self.members:
            called = self._calls[member.sites, member.sample]
            haplotypes[member.sites, member.sample] = np.where(
                turned[member.nodes, None], called[:, ::-1], called
            )

    def _forest(self, anchors: list[Claims]) -> tuple[Array, Array]:
        claims = Claims.join([*anchors, self._claims])
        return strongest_forest(self.root + 1, claims.pairs, claims.opposite, claims.strengths)

    def _anchors(self, member: Member, opinion: Opinion, chosen: Array) -> Claims:
        pairs = np.stack([member.nodes[chosen], np.full(np.count_nonzero(chosen), self.root)], axis=1)
        return Claims(pairs, opinion.turned[chosen], np.full(len(pairs), np.inf))

    def _ties(self) -> list[Claims]:
        by_sample = {member.sample: member for member in self.members}
        return [
            _tie(member, opinion, by_sample[other], theirs)
            for member in self.members
            for factor, opinion in member.opinions
            for other in factor.fitted.relatives(member.sample)
            for their_factor, theirs in by_sample[other].opinions
            if other > member.sample and their_factor is factor
        ]


def _links(member: Member, opinion: Opinion) -> Claims:
    pairs = pairs_in_phase_sets(opinion.phase_sets, 1)
    opposite = opinion.turned[pairs[:, 0]] ^ opinion.turned[pairs[:, 1]]
    return Claims(member.nodes[pairs], opposite, -opinion.link_errors[pairs[:, 1]])


def _tie(one: Member, ours: Opinion, other: Member, theirs: Opinion) -> Claims:
    _, here, there = np.intersect1d(one.sites, other.sites, assume_unique=True, return_indices=True)
    is_open = (ours.phase_sets[here] == hapcore.UNPHASED) & (theirs.phase_sets[there] == hapcore.UNPHASED)
    here, there = here[is_open], there[is_open]
    pairs = np.stack([one.nodes[here], other.nodes[there]], axis=1)
    return Claims(pairs, ours.turned[here] ^ theirs.turned[there], np.full(len(pairs), np.inf))


def pairs_in_phase_sets(phase_sets: Array, lag: int) -> Array:
    """(pairs, 2): each phased call after the one that stands `lag` places before it in its phase set."""
    order = np.argsort(phase_sets, kind="stable")
    order = order[phase_sets[order] != hapcore.UNPHASED]
    pairs = np.stack([order[:-lag], order[lag:]], axis=1)
    chosen: Array = pairs[phase_sets[pairs[:, 0]] == phase_sets[pairs[:, 1]]]
    return chosen

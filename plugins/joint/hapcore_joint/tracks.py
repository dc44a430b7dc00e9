"""The runs of calls along which moves are proposed: each sample's own, and those that relatives share."""

import attrs
import numpy as np

from hapcore import Array
from hapcore_joint.forest import strongest_forest
from hapcore_joint.group import Group, Member


@attrs.frozen(eq=False)
class MoveTrack:
    """Sites where a move turns the calls of all these members of a group together."""

    members: tuple[int, ...]
    sites: Array
    nodes: Array
    """(members, sites)"""
    limits: Array
    """A stretch that starts at a site must stop at or before this place."""
    first_switch: int
    """The first place where a switch may be proposed."""


def find_tracks(group: Group) -> list[MoveTrack]:
    own = [_own_track(index, member) for index, member in enumerate(group.members) if member.opinions]
    return own + _shared_tracks(group)


def _own_track(index: int, member: Member) -> MoveTrack:
    pinned, count = np.flatnonzero(member.pinned()), len(member.sites)
    limits = np.append(pinned, count)[np.searchsorted(pinned, np.arange(count))]
    return MoveTrack((index,), member.sites, member.nodes[None], limits, int(pinned.max(initial=0)) + 1)


def _shared_tracks(group: Group) -> list[MoveTrack]:
    """One track for each set of relatives who are tied to each other at some sites."""
    ties = group.ties
    trees = strongest_forest(group.root, ties.pairs, ties.opposite, ties.strengths)[0]
    nodes = np.unique(ties.pairs)
    owners = np.repeat(np.arange(len(group.members)), [len(member.sites) for member in group.members])
    sites = np.concatenate([member.sites for member in group.members])
    tied: dict[int, list[int]] = {}
    for node, tree in zip(nodes.tolist(), trees[nodes].tolist(), strict=True):
        tied.setdefault(tree, []).append(node)
    by_members: dict[tuple[int, ...], list[list[int]]] = {}
    for together in tied.values():
        by_members.setdefault(tuple(owners[together].tolist()), []).append(together)
    settled_before = np.cumsum(np.concatenate([member.settled_by_relatives() for member in group.members]))
    tracks = []
    for members, columns in by_members.items():
        nodes = np.array(columns).T
        tracks.append(
            MoveTrack(members, sites[nodes[0]], nodes, _run_ends(settled_before[nodes]), len(columns))
        )
    return tracks


def _run_ends(settled_before: Array) -> Array:
    """A shared stretch takes the members' other open calls along, but may not pass one that is settled."""
    count = settled_before.shape[1]
    ends = np.append(np.flatnonzero(np.diff(settled_before).any(axis=0)) + 1, count)
    limits: Array = ends[np.searchsorted(ends, np.arange(count), side="right")]
    return limits

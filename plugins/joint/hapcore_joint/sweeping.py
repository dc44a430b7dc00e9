"""One pass of Gibbs sampling over a group, through the models' local views."""

import attrs
import numpy as np

from hapcore import Array
from hapcore_joint.group import Group
from hapcore_joint.proposals import BEFORE, FLIP, REACH, TO_THE_END, propose
from hapcore_joint.tracks import MoveTrack
from hapcore_joint.views import Views


@attrs.frozen(eq=False)
class MoveOdds:
    """The log odds, under all the models, of the likeliest switch before each node and flip of it."""

    switches: Array
    flips: Array


class Sweeper:
    def __init__(self, group: Group, tracks: list[MoveTrack], views: list[Views], site_count: int) -> None:
        self._group, self._tracks, self._views, self._site_count = group, tracks, views, site_count

    def sweep(self, rng: np.random.Generator) -> MoveOdds:
        """Returns the survey of the haplotypes as they were before the sweep."""
        odds = [views.survey(m.sites) for views, m in zip(self._views, self._group.members, strict=True)]
        survey = MoveOdds(*np.full((2, self._group.root), -np.inf))
        moves: list[tuple[int, int, tuple[int, int, bool, float]]] = []
        for number, track in enumerate(self._tracks):
            along = self._odds_along(track, odds)
            _take_note(survey, track, along.sum(axis=1))
            draws = rng.logistic(size=4 * len(track.sites) + 1)
            proposed = propose(along, track.limits, track.first_switch, draws)
            moves += [(int(track.sites[move[0]]), number, move) for move in proposed]

        outdated = [-1] * len(self._tracks)
        for start, number, (first, end, is_follower, threshold) in sorted(moves):
            if is_follower and first > outdated[number]:
                continue
            track = self._tracks[number]
            stop = self._site_count if end == TO_THE_END else int(track.sites[end - 1]) + 1
            if _try([self._views[member] for member in track.members], start, stop, threshold):
                outdated[number] = max(outdated[number], max(first, end - 1) + REACH)
        return survey

    def _odds_along(self, track: MoveTrack, odds: list[Array]) -> Array:
        """A move of relatives together leaves their descent as it was, so only the other views can mind."""
        if len(track.members) == 1:
            return odds[track.members[0]]
        rows = [
            odds[member][:, : len(self._views[member].alone), nodes - self._group.members[member].nodes[0]]
            for member, nodes in zip(track.members, track.nodes, strict=True)
        ]
        return np.ascontiguousarray(np.concatenate(rows, axis=1))


def _try(movers: list[Views], start: int, stop: int, threshold: float) -> bool:
    """Swap the stretch in all these samples, if that gains more than the threshold."""
    *others, last = movers
    gain = sum(view.log_odds(start, stop) for views in movers for view in views.alone)
    # Each sample's odds depend on the swaps of those before it, so these are made on trial.
    for views in others:
        gain += sum(view.log_odds(start, stop) for view in views.related)
        views.swap(views.related, start, stop)
    gain += sum(view.log_odds(start, stop) for view in last.related)
    if not gain > threshold:
        for views in others:
            views.swap(views.related, start, stop)
        return False
    last.swap(last.related, start, stop)
    for view in (view for views in movers for view in views.alone):
        view.swap(start, stop)
    return True


def _take_note(survey: MoveOdds, track: MoveTrack, totals: Array) -> None:
    survey.switches[track.nodes[:, track.first_switch :]] = totals[BEFORE, track.first_switch :]
    survey.flips[track.nodes] = np.maximum(survey.flips[track.nodes], totals[FLIP])

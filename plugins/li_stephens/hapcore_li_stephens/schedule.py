"""How much work to spend on the common sites, and in what order."""

import attrs
import numpy as np

from hapcore_li_stephens.ages import ONE_AGE, THREE_AGES, Ages

_STATES, _STATES_FOR_FEW, _STATES_FOR_MANY = 128, 256, 64
_ROUNDS, _MOST_ROUNDS = 4, 16
_WORK = 2e6
"""Smaller problems get more rounds, up to about this many heterozygous calls in all."""
_SEQUENCED_SAMPLES = 12_000
_PANEL_RULES = 100
"""With this many haplotypes for each sample, the samples hardly copy each other."""
_FIRST_GROUPS, _FIRST_GROUP_SIZE = 16, 125
"""A round begins with that many groups, or with more so that each has about this many samples."""
FEW_SITES = 8
"""With no more common sites, a few sweeps settle the phase, and a map learnt from them gains nothing."""
_ROUNDS_FOR_FEW_SITES = 8
_HEATS = (8, 5, 3, 2)
_COUNTED_SWEEPS = 4
_RECENT = 0.4
"""A sweep's share in the tallies while a round is warming up."""
_MEMORY = 1.5
"""How many counted sweeps the warm-up is worth. Its groups tip near ties towards common haplotypes."""
WARM_UP_SHARE = _MEMORY / (_MEMORY + _COUNTED_SWEEPS)


@attrs.frozen
class Sweep:
    weight: float
    """Its share in the tallies."""
    reopen: bool
    """It looks at every heterozygous site, not only the doubtful ones."""
    groups: int | None
    """The groups to sort the haplotypes in beforehand. With None, the last order serves."""
    heat: float
    ends_warm_up: bool

    @property
    def ages(self) -> Ages:
        """Three ages take twice the time, and gain nothing while the phase is being shaken loose."""
        return THREE_AGES if self.heat == 1 and self.groups in (1, None) else ONE_AGE


@attrs.frozen
class Effort:
    """What the user asked for. None leaves it to the size of the problem."""

    states: int | None = None
    rounds: int | None = None
    is_sequence: bool = False


@attrs.frozen
class Schedule:
    """Each round shakes the phase loose, lets it settle, and tallies it."""

    states: int
    rounds: int
    sweeps: list[Sweep]
    """Of one round."""

    @classmethod
    def choose(
        cls, effort: Effort, samples: int, haplotypes: int, work: int, is_short: bool = False
    ) -> "Schedule":
        most = _ROUNDS_FOR_FEW_SITES if is_short else _MOST_ROUNDS
        rounds, states = int(np.clip(_WORK // max(work, 1), _ROUNDS, most)), _STATES
        if effort.is_sequence:  # In a large cohort its common sites are nearly all right after little work.
            rounds = int(np.clip(_SEQUENCED_SAMPLES // samples, 1, _ROUNDS))
            states = _STATES if rounds > 1 else _STATES_FOR_MANY
        rounds = effort.rounds or rounds
        if haplotypes >= _PANEL_RULES * samples:
            return cls(effort.states or _STATES_FOR_FEW, rounds, _cooling())
        return cls(effort.states or states, rounds, _merging(samples, is_short))


def _merging(samples: int, is_short: bool) -> list[Sweep]:
    """People who share a long haplotype hold each other in whatever phase they have.

    In small random groups they seldom meet. The number of groups halves every second sweep. A short
    contig takes only every fourth of those sweeps.
    """
    steps = range(round(2 * np.log2(max(_FIRST_GROUPS, samples / _FIRST_GROUP_SIZE))), 0, -1)
    steps = steps[1::4] if is_short else steps
    warm_up, groups = len(steps), [round(2 ** (step / 2)) for step in steps] + [1] * _COUNTED_SWEEPS
    return [
        Sweep(_weight(index, warm_up), index % 2 == 0, count, 1, index == warm_up - 1)
        for index, count in enumerate(groups)
    ]


def _cooling() -> list[Sweep]:
    """Against a large panel the samples do not hold each other, and sorting is most of the cost."""
    warm_up = len(_HEATS)
    return [
        Sweep(_weight(index, warm_up), True, None if index else 1, heat, index == warm_up - 1)
        for index, heat in enumerate([*_HEATS, *[1] * _COUNTED_SWEEPS])
    ]


def _weight(index: int, warm_up: int) -> float:
    if index >= warm_up:
        return 1 / (index - warm_up + 1 + _MEMORY)
    return _RECENT if index else 1

"""The rounds of sampling for one sample."""

import numpy as np

from hapcore import Array
from hapcore_imputer.carriers import Carriers, carried_shares
from hapcore_imputer.copies import Copies
from hapcore_imputer.dosages import DrawTally, add_draw, alt_posteriors, among_known
from hapcore_imputer.gibbs import Proposal, first_signs, sweep
from hapcore_imputer.grid import Grid
from hapcore_imputer.hmm import Chain, Tables, fill, set_odds, state_posteriors
from hapcore_imputer.lanes import aligned, in_lanes
from hapcore_imputer.observations import Observations
from hapcore_imputer.reference import ReferencePanel
from hapcore_imputer.selection import States, choose_states, score_panel

_COARSE_STEP, _FINE_STEP = 0.015, 0.002
"""In centimorgans. The dosages depend on just where a copy ends, and the phase does not."""
_HEATS = (4, 1, 1)
"""The rate of each sweep of a round, as a multiple. Short copies loosen the last round's phase."""
_DOSAGE_HEAT = 3
"""At the likeliest rate, the dosages trust the longest match too much."""
_ROUNDS_IF_SURE, _ROUNDS_IF_UNSURE = 6, 30
"""Calls leave only their phase to be drawn, and shallow reads the genotypes too."""
_LARGE_PANEL, _ROUNDS_IF_LARGE = 5000, 4
"""With so many haplotypes, matches are long and calls leave little doubt of their phase."""
_ROUNDS_TO_A_WARM_UP = 3
"""For every three rounds that count, one more comes first and does not."""
_ROUNDS_TO_A_SCORING = 6
"""Scoring takes time in proportion to the panel, and after the warm-up the scores change little."""


class HaplotypeSampler:
    """Its state is the sign of each unit. A round chooses the states anew, and then sweeps over the signs."""

    def __init__(
        self, reference: ReferencePanel, seen: Observations, states: int, rng: np.random.Generator
    ) -> None:
        self._reference, self._seen, self._count, self._rng = reference, seen, states, rng
        self._slots = in_lanes(min(states, reference.size))
        self._signs = rng.choice([-1, 1], len(seen.offsets) - 1)
        first_signs(seen, self._signs, np.zeros(len(seen.sites)))
        self._odds = np.stack([seen.shared, seen.shared], axis=1)
        self._has_choice = len(self._signs) > 1
        # Random signs would mislead the first choice of states, so until then only the shared odds count.
        if not self._has_choice:
            set_odds(seen, self._signs, self._odds)
        self._copies = Copies.empty(reference, seen.sites, self._slots)
        self._coarse = Grid.of(reference, seen, _COARSE_STEP)

    def count_ends(self, rate: float) -> tuple[float, float]:
        """Makes a round. Returns how many copies are expected to end, given the data and before them."""
        tables, proposal = self._tables(self._coarse), self._proposal()
        chain = self._coarse.chain(self._round(self._scores(), rate, tables, proposal), rate)
        return self._posteriors(chain, tables), 2 * float(chain.leave[1:].sum())

    def tally(self, rate: float, rounds: int | None) -> DrawTally:
        """Each round after the warm-up gives one draw of the two haplotypes' chances."""
        fewest = _ROUNDS_IF_SURE if self._reference.size < _LARGE_PANEL else _ROUNDS_IF_LARGE
        rounds = rounds or round(fewest + (_ROUNDS_IF_UNSURE - fewest) * self._seen.doubt())
        reference, fine = self._reference, Grid.of(self._reference, self._seen, _FINE_STEP)
        tables, proposal = self._tables(self._coarse, fine), self._proposal()
        tally = DrawTally.empty(rounds, len(reference.centimorgans))
        chances = np.empty((2, len(reference.centimorgans)), np.float32)
        for _ in range(-(-rounds // _ROUNDS_TO_A_WARM_UP) if self._has_choice else 0):
            self._round(self._scores(), rate, tables, proposal)
        scores = self._scores()
        for draw in range(rounds):
            if self._has_choice and draw and draw % _ROUNDS_TO_A_SCORING == 0:
                scores = self._scores()
            states = self._round(scores, rate, tables, proposal)
            self._posteriors(fine.chain(states, rate * _DOSAGE_HEAT), tables)
            shares = self._shares(reference.with_alt, states, fine, tables.beta)
            if reference.with_missing is not None:
                unknown = self._shares(reference.with_missing, states, fine, tables.beta)
                shares = among_known(shares, unknown, reference.counts)
            alt_posteriors(
                self._seen.sites, self._odds, self._copies.alt_chances, reference.counts, shares, chances
            )
            add_draw(chances, draw, tally)
        return tally

    def _scores(self) -> Array:
        return score_panel(self._reference.markers, self._reference.size, self._seen.sites, self._odds)

    def _round(self, scores: Array, rate: float, tables: Tables, proposal: Proposal) -> States:
        reference, seen, signs = self._reference, self._seen, self._signs
        states = choose_states(scores, self._count, self._rng)
        self._copies.load(reference, states.haplotypes)
        for heat in _HEATS if self._has_choice else ():
            chain = self._coarse.chain(states, rate * heat)
            noise = self._rng.logistic(size=len(signs) + 2 * len(chain.windows))
            set_odds(seen, signs, self._odds)
            fill(self._copies, chain, tables)
            sweep(seen, signs, self._copies, chain, tables, proposal, noise)
        set_odds(seen, signs, self._odds)
        return states

    def _posteriors(self, chain: Chain, tables: Tables) -> float:
        fill(self._copies, chain, tables)
        return state_posteriors(chain, tables)

    def _shares(self, carriers: Carriers, states: States, grid: Grid, gamma: Array) -> Array:
        shares, words = np.empty((2, len(grid.site_steps)), np.float32), np.zeros(self._slots, np.uint32)
        carried_shares(
            carriers, self._reference.window_starts, states.haplotypes, grid.site_steps, gamma, words, shares
        )
        return shares

    def _tables(self, *grids: Grid) -> Tables:
        """With room for any of these grids."""
        emissions, beta = aligned(2, max(len(grid.windows) for grid in grids), 2, self._slots)
        return Tables(self._odds, emissions, beta, aligned(2, self._slots))

    def _proposal(self) -> Proposal:
        emissions = aligned(len(self._coarse.windows), 2, self._slots)
        return Proposal(emissions, aligned(self._slots), np.empty(len(self._signs), np.int64))

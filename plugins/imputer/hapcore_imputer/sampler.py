"""The rounds of sampling for one sample."""

import numpy as np

from hapcore import Array
from hapcore_imputer.copies import Copies, gather
from hapcore_imputer.dosages import alt_posteriors
from hapcore_imputer.gibbs import Proposal, sweep
from hapcore_imputer.hmm import Chain, Tables, backward, set_emissions, set_log_odds
from hapcore_imputer.observations import Observations
from hapcore_imputer.reference import Reference
from hapcore_imputer.selection import choose_states
from hapcore_imputer.tune import P

AGES, SHARES = np.array(P["ages"], float), np.array(P["shares"])


class HaplotypeSampler:
    def __init__(
        self, reference: Reference, seen: Observations, slots: int, rng: np.random.Generator
    ) -> None:
        self.reference, self.seen, self.rng = reference, seen, rng
        self.slots = slots = min(slots, reference.size)
        self.signs = rng.choice([-1, 1], len(seen.offsets) - 1)
        self.starts = _step_starts(reference, seen)
        self.steps = np.searchsorted(self.starts, seen.sites, "right") - 1
        self.windows = np.searchsorted(reference.window_starts, self.starts[:-1], "right") - 1
        steps, ages = len(self.windows), len(AGES)
        self.tables = Tables(
            np.stack([seen.shared, seen.shared]),
            _aligned(steps, 2, slots),
            _aligned(steps, 2, ages, slots),
            _aligned(2, ages, slots),
        )
        self.proposal = Proposal(
            _aligned(steps, 2, slots), _aligned(ages, slots), np.empty(len(self.signs) + 1, np.int64)
        )
        self.copies = Copies.empty(len(reference.counts), slots)
        self.slot_of = np.full(reference.size, -1, np.int16)
        self.transitions = {heat: self._transitions(heat) for heat in {1, *P["heats"]}}

    def draws(self, rounds: int) -> Array:
        """(draws, 2, sites): each haplotype's chance of ALT, given one draw of the signs."""
        sites = np.arange(len(self.reference.counts))
        is_fixed = len(self.signs) < 2
        if is_fixed:
            set_log_odds(self.seen, self.signs, self.tables.log_odds)
        heats, counted = ([1], 1) if is_fixed else (P["heats"], P["draws"])
        draws = np.empty((rounds * counted, 2, len(sites)), np.float32)
        for turn in range(0 if is_fixed else -P["burn"], rounds):
            states = self._choose(sites if turn >= 0 else self.seen.sites)
            for index, heat in enumerate(heats):
                chain = Chain(self.starts, self.steps, *self.transitions[heat], self.windows, states)
                self._fill(chain)
                left = len(heats) - 1 - index
                if turn >= 0 and left < counted:
                    gamma = np.empty((4, self.slots), np.float32)
                    alt_posteriors(
                        self.seen.sites,
                        self.reference.counts,
                        self.reference.size,
                        np.array(P["tau"]),
                        P["mut"],
                        P["power"],
                        self.copies,
                        chain,
                        self.tables,
                        gamma,
                        draws[turn * counted + left],
                    )
                if not is_fixed:
                    self._sweep(chain)
            set_log_odds(self.seen, self.signs, self.tables.log_odds)
        return draws

    def _choose(self, sites: Array) -> Array:
        reference = self.reference
        states = choose_states(reference, self.seen.sites, self.tables.log_odds, self.slots, self.rng)
        gather(reference.sets, reference.window_starts, states, sites, self.slot_of, self.copies)
        return states

    def _fill(self, chain: Chain) -> None:
        set_log_odds(self.seen, self.signs, self.tables.log_odds)
        set_emissions(self.seen.sites, self.reference.alt_chances, self.copies, chain, self.tables)
        backward(chain, self.tables, 0, len(self.windows) - 1)

    def _sweep(self, chain: Chain) -> None:
        noise = self.rng.logistic(size=len(self.signs) + 2 * len(self.windows))
        sweep(
            self.seen,
            self.reference.alt_chances,
            self.copies,
            chain,
            self.tables,
            self.proposal,
            self.signs,
            noise,
        )

    def _transitions(self, heat: float) -> tuple[Array, Array]:
        centimorgans = self.reference.centimorgans
        middles = (centimorgans[self.starts[:-1]] + centimorgans[self.starts[1:] - 1]) / 2
        distances = np.maximum(np.diff(middles, prepend=-1e9), 1e-6)
        expected = distances[:, None] * AGES * heat * P["rho"] / self.reference.size
        leave = expected / (1 + expected)
        land = leave * SHARES
        size = self.reference.size ** P["neff"] * self.slots ** (1 - P["neff"])
        return 1 - leave, land / land.sum(axis=1, keepdims=True) / size


def _step_starts(reference: Reference, seen: Observations) -> Array:
    """A step also begins half-way between heterozygous sites, so that a switch can fall between any two."""
    heterozygous = seen.sites[seen.places[np.abs(seen.terms) > 8]]
    heterozygous = np.unique(heterozygous)
    at = reference.centimorgans[heterozygous]
    middles = np.searchsorted(reference.centimorgans, (at[1:] + at[:-1]) / 2)
    return np.union1d(reference.step_starts, np.clip(middles, heterozygous[:-1] + 1, heterozygous[1:]))


def _aligned(*shape: int) -> Array:
    """An uninitialised array that begins on a cache line."""
    size = int(np.prod(shape))
    spare = np.empty(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(shape)

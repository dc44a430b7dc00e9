"""The rounds of sampling for one sample."""

import numpy as np

from hapcore import Array
from hapcore_imputer.carriers import Carriers, carried_shares
from hapcore_imputer.copies import ALL_REF, ALT, UNKNOWN, Copies, gather
from hapcore_imputer.dosages import Tally, add_draw, alt_posteriors, among_known
from hapcore_imputer.gibbs import Proposal, first_signs, sweep
from hapcore_imputer.grid import Grid
from hapcore_imputer.hmm import Tables, fill, set_odds, state_posteriors
from hapcore_imputer.lanes import aligned, in_lanes
from hapcore_imputer.observations import Observations
from hapcore_imputer.reference import Reference
from hapcore_imputer.selection import States, choose_states
from hapcore_imputer.tune import P

LOG = []

class HaplotypeSampler:
    def __init__(self, reference: Reference, seen: Observations, states: int, rng: np.random.Generator) -> None:
        self.reference, self.seen, self.count, self.rng = reference, seen, states, rng
        self.coarse, self.fine = Grid.of(reference, seen, P["step"]), Grid.of(reference, seen, P["fine"])
        self.rate = P["rho"] / reference.size
        self.signs = rng.choice([-1, 1], len(seen.offsets) - 1)
        first_signs(seen, self.signs, np.zeros(len(seen.sites)))

        slots, steps = in_lanes(min(states, reference.size)), max(len(self.coarse.windows), len(self.fine.windows))
        odds = np.stack([seen.shared, seen.shared], axis=1)
        self.tables = Tables(odds, aligned(steps, 2, slots), aligned(steps, 2, slots), aligned(2, slots))
        self.proposal = Proposal(aligned(len(self.coarse.windows), 2, slots), aligned(slots), np.empty(len(self.signs), np.int64))
        self.copies = Copies.empty(reference.alt_chances[seen.sites], slots)
        self.words = np.zeros(slots, np.uint32)
        self.places = np.full(len(reference.centimorgans), -1, np.int32)
        self.places[seen.sites] = np.arange(len(seen.sites))

    def tally(self, rounds: int) -> Tally:
        sites = len(self.places)
        tally = Tally(np.zeros(sites, np.float32), np.zeros(sites, np.float32), np.empty((rounds, sites), np.float32))
        is_fixed = len(self.signs) < 2
        heats, counted = ([1], 1) if is_fixed else (P["heats"], P["draws"])
        if is_fixed:
            set_odds(self.seen, self.signs, self.tables.odds)
        for turn in range(0 if is_fixed else -P["burn"], rounds):
            states = self._choose()
            now = heats if turn >= 0 else P["first"]
            for index, heat in enumerate(now):
                if not is_fixed:
                    self._sweep(states, heat)
                if turn >= 0 and len(now) - index <= counted:
                    add_draw(self._chances(states), 1 / (rounds * counted), turn, tally)
        LOG.append(self.rate * self.reference.size)
        return tally

    def _choose(self) -> States:
        reference, copies = self.reference, self.copies
        states = choose_states(reference.markers, reference.size, self.seen.sites, self.tables.odds, self.count, self.rng)
        copies.rows[:], used = ALL_REF, 0
        for carriers, allele in (reference.with_alt, ALT), (reference.with_missing, UNKNOWN):
            if carriers is not None:
                used = gather(carriers, allele, reference.window_starts, states.haplotypes, self.places, self.words, copies, used)
        return states

    def _sweep(self, states: States, heat: float) -> None:
        chain = self.coarse.chain(states, self.rate * heat)
        noise = self.rng.logistic(size=len(self.signs) + 2 * len(chain.windows))
        set_odds(self.seen, self.signs, self.tables.odds)
        fill(self.copies, chain, self.tables)
        sweep(self.seen, self.signs, self.copies, chain, self.tables, self.proposal, noise)
        set_odds(self.seen, self.signs, self.tables.odds)

    def _chances(self, states: States) -> Array:
        """(2, sites): each haplotype's chance of ALT, given the present signs."""
        reference, chain = self.reference, self.fine.chain(states, self.rate * P["cold"])
        fill(self.copies, chain, self.tables)
        ends = state_posteriors(chain, self.tables)
        self.rate *= ((ends + P["prior"]) / (2 * chain.leave[1:].sum() + P["prior"])) ** P["em"]
        alt = self._shares(reference.with_alt, states)
        if reference.with_missing is not None:
            alt = among_known(alt, self._shares(reference.with_missing, states), reference.imputed_chances[2])
        chances = np.empty_like(alt)
        alt_posteriors(self.seen.sites, self.tables.odds, self.copies.alt_chances, reference.imputed_chances, alt, chances)
        return chances

    def _shares(self, carriers: Carriers, states: States) -> Array:
        shares, starts = np.empty((2, len(self.places)), np.float32), self.reference.window_starts
        carried_shares(carriers, starts, states.haplotypes, self.fine.site_steps, self.tables.beta, self.words, shares)
        return shares

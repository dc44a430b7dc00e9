"""The second stage on sparse genotypes: places each rare call, at a cost that follows the carriers.

A sample's steps are the runs of its common sites, which stay as they are, and one step for each of its own
rare calls. Each such call gets a word of its own after the scaffold's, which holds the alleles that the
sample's states have there. So the sweep's recursions serve unchanged.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hapcore import Array, Context
from hapcore_li_stephens.ages import RARE_AGES
from hapcore_li_stephens.doubt import StageErrors
from hapcore_li_stephens.hmm import Rates, new_message, set_prior
from hapcore_li_stephens.kin import no_carriers
from hapcore_li_stephens.lanes import aligned, first_from, inner, outer, uniform, wide
from hapcore_li_stephens.library import Library
from hapcore_li_stephens.packing import WORD, BitLayout
from hapcore_li_stephens.rare_calls import RareCalls, closest_carriers, list_rare_calls, place_by_matches
from hapcore_li_stephens.scaffold import Scaffold
from hapcore_li_stephens.sparse import SparseCensus
from hapcore_li_stephens.states import References, Slots, assign_slots, gather_states, new_slots
from hapcore_li_stephens.steps import STEP, Diplotype, backward, condense, run_starts
from hapcore_li_stephens.sweep import SweepBuffers, draw_forward

_COUNTED_SWEEPS = 3
_STATES = 64
_SEATS, _CLOSEST = 32, 2
"""The slots that are kept for carriers, and how many each haplotype of a call asks for."""
_SAMPLES_A_TASK = 500
_ALLELE = 0x7F
"""The bits of a rare call's word."""


class RareBuffers(NamedTuple):
    sweep: SweepBuffers
    """With a word for each rare call after the scaffold's."""
    runs: Array
    """The steps of the common sites alone."""
    occupants: Array
    closest: Array


def place_rare_calls(pairs: Array, scaffold: Scaffold, chosen: Array, context: Context) -> StageErrors:
    """Phase the listed calls of the chosen sites, in `pairs`, which has the scaffold's phase."""
    census, layout = scaffold.census, scaffold.layout
    assert isinstance(census, SparseCensus)
    sites, rng = np.flatnonzero(chosen), context.rng(2)
    rows = census.rows_at(sites)
    rare = list_rare_calls(census, layout, sites, rows, context.impute)
    haplotypes, people = census.pack(layout, pairs)[0], np.arange(census.samples)
    bits, starts = layout.all_bits(), run_starts(layout)
    library = Library(
        haplotypes, bits, people, no_carriers(), scaffold.ibd2, min(scaffold.states, _STATES), layout.length
    )
    rates, counts = scaffold.estimate.rates(RARE_AGES), np.diff(rare.by_sample.starts)
    by_haplotype, seats = np.ascontiguousarray(haplotypes.T), min(_SEATS, library.states)
    carrying = np.flatnonzero(counts)
    tasks = [carrying[start:][:_SAMPLES_A_TASK] for start in range(0, len(carrying), _SAMPLES_A_TASK)]

    def sweep(samples: Array) -> None:
        most = int(counts[samples].max())
        work = _new_buffers(layout, census.size, library.states + seats, len(rates.shares), most)
        longer = layout._replace(masks=np.append(layout.masks, np.full(most * WORD, _ALLELE, np.uint32)))
        _sweep(
            longer, bits, starts, references, by_haplotype, seats, rates, rare, samples, seed, weight, work
        )

    context.map(
        partial(place_by_matches, rare, by_haplotype), np.array_split(rare.by_sample.items, len(tasks) + 1)
    )
    for index in context.steps(1 + _COUNTED_SWEEPS, "phasing rare sites"):
        if index % 2 == 0:
            references = library.sort(rng, context)
        seed, weight = int(rng.integers(1 << 62)), 1 / max(index, 1)
        context.map(sweep, tasks)
        rare.shared[:] = rare.drawn
    is_open = np.zeros(len(rows), bool)
    is_open[rare.by_sample.items] = True
    turned = is_open & ~rare.gaps & ((rare.drawn[:, 0] > rare.drawn[:, 1]) != (rare.high > 0.5))
    pairs[rows[is_open], 0] = np.where(turned[:, None], rare.drawn[:, ::-1], rare.drawn)[is_open]

    placed = rare.by_sample.items[~rare.gaps[rare.by_sample.items]]
    errors = np.zeros((len(placed), 2), np.float32)
    errors[:, 1] = np.minimum(rare.high, 1 - rare.high)[placed]
    return StageErrors(
        sites, np.searchsorted(rare.owners[placed], np.arange(census.samples + 1)), errors, False
    )


def _new_buffers(layout: BitLayout, size: int, states: int, ages: int, calls: int) -> RareBuffers:
    words = layout.words + calls
    sweep = SweepBuffers(
        Diplotype(*np.zeros((5, words), np.uint32)),
        new_slots(words, size, states),
        np.zeros(len(layout.masks) + calls + 1, STEP),
        new_message(ages, states),
        aligned(calls, 2, ages, states),
        np.zeros((calls, 3)),
        np.zeros((2, words), np.uint32),
    )
    return RareBuffers(sweep, sweep.steps.copy(), np.zeros(states, np.int32), np.zeros(_CLOSEST, np.int64))


@inner
def _seat_carriers(rare: RareCalls, own: Array, haplotypes: Array, first: int, work: RareBuffers) -> None:
    """The slots from `first` on hold the closest carriers of each own call's allele.

    Neighbours would soon push them out of theirs, and only a long match tells the two haplotypes apart. A new
    carrier takes the slot that was needed longest ago, from halfway between the two sites.
    """
    occupants, needed, changes = work.occupants, work.sweep.slots.last_needed, work.sweep.slots.changes
    for slot in range(first, len(occupants)):
        changes[0, slot] = occupants[slot] = changes[0, slot - first]
        needed[slot] = -len(changes)
    for call in own:
        word = rare.places[rare.sites[call]] // WORD
        for side in range(0 if rare.gaps[call] else 2):
            closest_carriers(rare, call, haplotypes, 2 * rare.owners[call] + side, work.closest)
            for found in work.closest:
                carrier, stalest = found & 0xFFFFFFFF, first
                for slot in range(first, len(occupants) if found >= 0 else 0):
                    if occupants[slot] == carrier:
                        needed[slot] = word
                        break
                    stalest = slot if needed[slot] < needed[stalest] else stalest
                else:
                    if found >= 0 and needed[stalest] < word:
                        changes[max((needed[stalest] + word) // 2 + 1, 0), stalest] = carrier
                        occupants[stalest], needed[stalest] = carrier, word


@inner
def _read_rare_words(rare: RareCalls, own: Array, words: int, work: RareBuffers) -> None:
    """states[words + j, k] becomes the allele, at own call j's site, of the haplotype then in slot k."""
    slots, occupants, word = work.sweep.slots, work.occupants, 0
    for index, call in enumerate(own):
        site = rare.sites[call]
        while word <= rare.places[site] // WORD:
            for slot in range(len(occupants)):
                if slots.changes[word, slot] >= 0:
                    occupants[slot] = slots.changes[word, slot]
            word += 1
        first = rare.starts[site]
        listed = rare.owners[first : rare.starts[site + 1]]
        for slot, haplotype in enumerate(occupants):
            at = first_from(listed, haplotype // 2)
            is_listed = at < len(listed) and listed[at] == haplotype // 2
            slots.states[words + index, slot] = rare.shared[first + at, haplotype % 2] if is_listed else 0


@inner
def _merge_steps(rare: RareCalls, own: Array, words: int, origin: float, runs: Array, steps: Array) -> int:
    """Put the rare calls among the runs by position. Returns the count, with the step that ends them."""
    run = index = count = 0
    run_at, previous = origin + runs[0]["distance"], -np.inf
    while run < len(runs) - 1 or index < len(own):
        call = own[min(index, len(own) - 1)]
        at = rare.centimorgans[rare.sites[call]]
        if index == len(own) or (run < len(runs) - 1 and run_at <= at):
            steps[count], at = runs[run], run_at
            run += 1
            run_at += runs[run]["distance"]
        else:
            step, is_gap = steps[count], rare.gaps[call]
            step["place"], step["row"], step["open"] = (words + index) * WORD, index, not is_gap
            step["mask"], step["gaps"] = (0, rare.masks[rare.sites[call]]) if is_gap else (_ALLELE, 0)
            step["first"], step["second"] = (0, 0) if is_gap else (rare.drawn[call, 0], rare.drawn[call, 1])
            step["singleton"] = rare.singletons[rare.sites[call]]
            index += 1
        steps[count]["distance"], previous = max(at - previous, 0) if count else 0, at
        count += 1
    steps[count]["distance"] = 0
    return count + 1


@inner
def _record(rare: RareCalls, own: Array, words: int, weight: float, work: SweepBuffers) -> None:
    for index, call in enumerate(own):
        first, second = rare.drawn[call, 0], rare.drawn[call, 1]
        if rare.gaps[call]:
            mask = rare.masks[rare.sites[call]]
            rare.drawn[call, 0] = work.diplotype.first[words + index] & mask
            rare.drawn[call, 1] = work.diplotype.second[words + index] & mask
            continue
        flip = work.chances[index, 2]
        # A running mean: high' = high + weight (chance - high).
        rare.high[call] += weight * ((1 - flip if first > second else flip) - rare.high[call])
        if work.swaps[1, words + index]:
            rare.drawn[call, 0], rare.drawn[call, 1] = second, first
            work.swaps[1, words + index] = 0


@outer
def _sweep(
    layout: BitLayout,
    bits: Array,
    starts: Array,
    references: References,
    by_haplotype: Array,
    seats: int,
    rates: Rates,
    rare: RareCalls,
    samples: Array,
    seed: int,
    weight: float,
    work: RareBuffers,
) -> None:
    words, buffers, haplotypes = len(bits), work.sweep, references.haplotypes
    diplotype, slots, first = buffers.diplotype, buffers.slots, len(work.occupants) - seats
    near = Slots(slots.states, slots.occupants[:first], slots.last_needed, slots.slot_of, slots.changes)
    for sample in samples:
        own, own_seed = (
            rare.by_sample.items[rare.by_sample.starts[sample] : rare.by_sample.starts[sample + 1]],
            seed + (sample << 32),
        )
        assign_slots(references, sample, bits, near, wide(uniform(own_seed, 1 << 40) * haplotypes.shape[1]))
        _seat_carriers(rare, own, by_haplotype, first, work)
        _read_rare_words(rare, own, words, work)
        gather_states(references, sample, slots)
        for word in range(words):
            diplotype.first[word], diplotype.second[word] = (
                haplotypes[word, 2 * sample],
                haplotypes[word, 2 * sample + 1],
            )
            diplotype.called[word] = bits[word]
        runs = work.runs[: condense(layout, starts, diplotype, work.runs)]
        count = _merge_steps(rare, own, words, layout.centimorgans[0], runs, buffers.steps)
        set_prior(buffers.message, rates)
        backward(buffers.message, rates, slots.states, buffers.steps[:count], buffers.saved)
        draw_forward(layout, buffers, rates, count, False, own_seed)
        _record(rare, own, words, weight, buffers)

"""Chooses what a sample may copy: its neighbours in the sorted haplotypes, and the other carriers of its rare
alleles. They share a fixed number of slots, each a mosaic along the chromosome.
"""

from typing import NamedTuple

import numpy as np

from hapcore import Array
from hapcore_li_stephens.kin import Lists
from hapcore_li_stephens.lanes import aligned, first_from, inner, lowest_bit, shared, wide
from hapcore_li_stephens.neighbours import BYTES, Neighbours
from hapcore_li_stephens.packing import WORD

_SLOTS_COMPARED = 4
_NEVER = -(1 << 30)


class References(NamedTuple):
    """What the samples copy from."""

    haplotypes: Array
    """(words, haplotypes): the samples' own, then the panel's."""
    owners: Array
    """(haplotypes,): a sample does not copy those that have the same label as its own."""
    neighbours: Neighbours
    depth: int
    """How many neighbours to take on each side."""
    carriers: Lists
    ibd2: Lists
    """Within these stretches, a slot that holds the other sample reads as allele 0."""


class Slots(NamedTuple):
    states: Array
    """(words, slots): states[w, k] is word w of the haplotype then in slot k. The rest is working space."""
    occupants: Array
    """(slots,): the haplotype in each."""
    last_needed: Array
    """(slots,): the byte at which it was last a neighbour."""
    slot_of: Array
    """(haplotypes,): -1 for those with none."""
    changes: Array
    """(words, slots): the haplotype that takes over the slot at this word, or -1."""


def new_slots(words: int, haplotypes: int, count: int) -> Slots:
    return Slots(
        aligned(words, count, dtype=np.uint32),
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
        np.full(haplotypes, -1, np.int32),
        np.full((words, count), -1, np.int32),
    )


@inner
def _fill_slots(references: References, sample: int, slots: Slots, start: int) -> None:
    """Fill the slots with others' haplotypes of the group, in order from any one. There must be some."""
    owners, neighbours = references.owners, references.neighbours
    group = wide(neighbours.groups[2 * sample])
    members = neighbours.members[neighbours.group_starts[group] : neighbours.group_starts[group + 1]]
    index, slot = first_from(members, start % len(slots.slot_of)), 0
    while slot < len(slots.occupants):
        index = index if index < len(members) else 0
        haplotype = members[index]
        index += 1
        if owners[haplotype] != owners[2 * sample]:
            slots.occupants[slot], slots.slot_of[haplotype] = haplotype, slot
            slots.changes[0, slot], slots.last_needed[slot] = haplotype, _NEVER
            slot += 1


@inner
def _give_slot(references: References, owner: int, slots: Slots, haplotype: int, byte: int, hand: int) -> int:
    """Give the haplotype a slot, taking the stalest of the few at the clock's hand. Returns the new hand."""
    current = slots.slot_of[np.uint32(haplotype)]
    if current >= 0:
        slots.last_needed[np.uint32(current)] = byte
        return hand
    if references.owners[np.uint32(haplotype)] == owner:
        return hand
    stalest = wide(1 << 62)
    for offset in range(_SLOTS_COMPARED):
        # The byte lies above bit 16 and the slot below, so that one minimum finds both.
        stalest = min(stalest, slots.last_needed[np.uint32(hand + offset)] << 16 | hand + offset)
    slot, since = np.uint32(stalest & 0xFFFF), stalest >> 16
    # The two share the stretch between them, but the old one keeps the word where it was needed.
    word = max((since + byte + BYTES) // (2 * BYTES), since // BYTES + 1, 0)
    if word <= byte // BYTES:
        slots.changes[word, slot] = haplotype
        slots.slot_of[np.uint32(slots.occupants[slot])] = -1
        slots.occupants[slot], slots.slot_of[np.uint32(haplotype)] = haplotype, slot
        slots.last_needed[slot] = byte
    return hand + _SLOTS_COMPARED if hand + _SLOTS_COMPARED < len(slots.occupants) else 0


@inner
def assign_slots(references: References, sample: int, hets: Array, slots: Slots, start: int) -> None:
    _fill_slots(references, sample, slots, start)
    stops, orders, ranks = references.neighbours[:3]
    carriers, depth, owner = references.carriers, references.depth, references.owners[2 * sample]
    size, stop, hand = orders.shape[1], 0, 0
    for word in range(len(hets)):
        bits = wide(hets[word]) if len(carriers.items) else 0
        while bits:
            place = word * WORD + lowest_bit(bits)
            bits &= bits - 1
            for index in range(carriers.starts[place], carriers.starts[place + 1]):
                hand = _give_slot(references, owner, slots, carriers.items[index], place // 8, hand)
        while stop < len(stops) and stops[stop] // BYTES == word:
            order, byte = orders[stop], stops[stop]
            for own in range(2 * sample, 2 * sample + 2):
                middle = ranks[stop, own]
                for offset in range(1, depth + 1):
                    if middle - offset >= 0:
                        hand = _give_slot(references, owner, slots, order[middle - offset], byte, hand)
                    if middle + offset < size:
                        hand = _give_slot(references, owner, slots, order[middle + offset], byte, hand)
            stop += 1
    for haplotype in slots.occupants:
        slots.slot_of[haplotype] = -1


@inner
def gather_states(references: References, sample: int, slots: Slots) -> None:
    occupants, ibd2 = slots.occupants, references.ibd2
    for word in range(len(references.haplotypes)):
        changes, row, states = slots.changes[word], references.haplotypes[word], slots.states[word]
        for slot in range(len(occupants)):
            current, change = occupants[slot], changes[slot]
            # current if change < 0 else change, without a branch: the shift spreads the sign bit.
            occupants[slot] = current & (change >> 31) | change & ~(change >> 31)
            changes[slot] = -1
        for slot in range(len(occupants)):
            states[slot] = row[np.uint32(occupants[slot])]
        for index in range(ibd2.starts[sample], ibd2.starts[sample + 1]):
            if ibd2.items[index, 1] <= word < ibd2.items[index, 2]:
                for slot in range(len(occupants)):
                    if occupants[slot] // 2 == ibd2.items[index, 0]:
                        states[slot] = 0


@shared
def choose_states(references: References, sample: int, hets: Array, slots: Slots, start: int) -> None:
    """Fill in `slots.states`. Carriers are sought at the `hets` bits; spare slots fill from `start` on."""
    assign_slots(references, sample, hets, slots, start)
    gather_states(references, sample, slots)

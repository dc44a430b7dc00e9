"""One Gibbs sweep: each sample's phase is drawn again, site by site, given the other haplotypes.

At each open site one of four moves is drawn, in proportion to the pair's likelihood after it: stay, switch
before the site, switch after it, or flip the site alone, which is both switches.
"""

from typing import NamedTuple

from hapcore import Array
from hapcore_li_stephens.hmm import Message, Moves, Rates, exchange, posterior_weight, set_prior, transition
from hapcore_li_stephens.lanes import inner, lowest_bit, outer, shared, uniform, wide
from hapcore_li_stephens.packing import WORD, BitLayout
from hapcore_li_stephens.states import References, Slots, choose_states
from hapcore_li_stephens.steps import Diplotype, backward, condense, emit_step, step_likelihoods

_DOUBT = 3e-3
"""A site stays open while a change there, or either of its links, has this much doubt."""


class ChainState(NamedTuple):
    """The state of the sampler. Bits are (words, samples)."""

    haplotypes: Array
    """(words, 2 * samples)"""
    called: Array
    gaps: Array
    open: Array
    """The heterozygous sites whose phase is in doubt."""
    free: Array
    """(words,): the sites whose phase may change."""
    run_starts: Array
    het_starts: Array
    """(samples + 1,): each sample's part of `tallies`."""
    tallies: Array
    """(free heterozygous calls, 2) float32, averaged over sweeps. See `record`."""


class SweepRules(NamedTuple):
    """How to make one sweep."""

    seed: int
    reopen: bool
    """Look at every site, open or not."""
    switches: bool
    """Otherwise a site can only flip, and the phase of those around it stays."""
    weight: float
    """This sweep's share in the tallies."""


class SweepBuffers(NamedTuple):
    diplotype: Diplotype
    slots: Slots
    steps: Array
    message: Message
    saved: Array
    chances: Array
    """(rows, 3): of a switch before an open site, a switch after it, and a flip."""
    swaps: Array
    """(2, words): the bits where the haplotypes trade places from there on, and those that flip."""


@inner
def _draw(weights: Moves, random: float) -> int:
    stay, before, after, flip = weights
    random *= stay + before + after + flip
    return wide(random >= stay) + wide(random >= stay + before) + wide(random >= stay + before + after)


@inner
def impute(work: SweepBuffers, step: Array) -> None:
    """Give each of the step's missing bits its likeliest value, given those before."""
    word, saved = step["place"] // WORD, work.saved[step["row"]]
    for side in range(2):
        mask = alleles = 0
        gaps = wide(step["gaps"])
        while gaps:
            bit = gaps & -gaps
            gaps ^= bit
            mask |= bit
            zero = posterior_weight(work.message, saved, side, work.slots.states[word], mask, alleles)
            one = posterior_weight(work.message, saved, side, work.slots.states[word], mask, alleles | bit)
            alleles |= bit if one > zero else 0
        bits = work.diplotype.second if side else work.diplotype.first
        bits[word] = bits[word] & ~mask | alleles


@inner
def move_weights(work: SweepBuffers, rates: Rates, step: Array) -> Moves:
    """The pair's likelihood after each move at an open step."""
    one, other = step_likelihoods(work.message, rates, work.slots.states, step, work.saved)
    return one[0] * other[0], one[1] * other[1], one[2] * other[2], one[3] * other[3]


@inner
def draw_move(
    layout: BitLayout, work: SweepBuffers, step: Array, weights: Moves, random: float
) -> tuple[bool, bool]:
    """Note the moves' chances and the move drawn. Returns whether to switch before the site, and to flip it.

    A switch after the site is made as a switch before it and a flip.
    """
    stay, before, after, flip = weights
    word, row, scale = step["place"] // WORD, step["row"], 1 / (stay + before + after + flip)
    work.chances[row, 0], work.chances[row, 1] = before * scale, after * scale
    work.chances[row, 2] = flip * scale
    choice = _draw(weights, random)
    switches, flips = choice == 1 or choice == 2, choice >= 2
    if switches:
        work.swaps[0, word] |= 1 << step["place"] % WORD
    if flips:
        work.swaps[1, word] |= layout.masks[step["place"]]
    return switches, flips


@inner
def draw_forward(
    layout: BitLayout, work: SweepBuffers, rates: Rates, count: int, may_switch: bool, seed: int
) -> None:
    """Draw at each open site. A switch trades the forward values, so the steps ahead stay as they are."""
    message = work.message
    set_prior(message, rates)
    for index in range(count - 1):
        step = work.steps[index]
        transition(message, rates, step["distance"])
        if step["open"]:
            weights = move_weights(work, rates, step)
            if not may_switch:
                weights = weights[0], 0.0, 0.0, weights[3]
            switches, flips = draw_move(layout, work, step, weights, uniform(seed, index))
            if switches:
                exchange(message)
            if flips:
                step["first"], step["second"] = step["second"], step["first"]
        emit_step(message, rates, work.slots.states, step)
        if step["gaps"]:
            impute(work, step)


@inner
def _oriented(chance: float, turned: bool) -> float:
    return 1 - chance if turned else chance


@inner
def record(layout: BitLayout, chain: ChainState, sample: int, work: SweepBuffers, rules: SweepRules) -> None:
    """Tally the chances, and note which sites stay open. The diplotype is still as it was before the sweep.

    A call is "high" when its first haplotype has the higher allele. With switches, the tallies are that a
    call differs in this from the one before, and that the calls on either side of it differ. Without, the
    first is that it is high.
    """
    diplotype, tallies, het = work.diplotype, chain.tallies, chain.het_starts[sample]
    index = 0
    was_high = turned = skipped = False
    skip_chance = 0.0
    for word in range(len(diplotype.first)):
        bits = wide(
            (diplotype.first[word] ^ diplotype.second[word]) & diplotype.called[word] & chain.free[word]
        )
        still_open = 0
        while bits:
            bit = lowest_bit(bits)
            mask = wide(layout.masks[word * WORD + bit])
            bits &= ~mask
            before = after = flip = 0.0
            if diplotype.open[word] & mask:
                while not work.steps[index]["open"]:
                    index += 1
                row = work.steps[index]["row"]
                before, after, flip = work.chances[row, 0], work.chances[row, 1], work.chances[row, 2]
                index += 1
            # `high` is as the draw at this site saw it: after the draws before it.
            high = ((diplotype.first[word] & mask) > (diplotype.second[word] & mask)) ^ turned
            link = _oriented(before + flip, high ^ (was_high & rules.switches))
            # A running mean: tally' = tally + weight (chance - tally).
            tallies[het, 0] += rules.weight * (link - tallies[het, 0])
            if het > chain.het_starts[sample]:
                tallies[het - 1, 1] += rules.weight * (
                    _oriented(skip_chance, high ^ skipped) - tallies[het - 1, 1]
                )
            ahead = tallies[het + 1, 0] if het + 1 < chain.het_starts[sample + 1] else 0.0
            disputed = tallies[het, 0] * (1 - tallies[het, 0]) if het > chain.het_starts[sample] else 0.0
            if max(before + after + flip, disputed, ahead * (1 - ahead)) > _DOUBT:
                still_open |= mask
            switched = work.swaps[0, word] & mask != 0
            # The next call is seen after this site's switch, which the skip's chance does not count on.
            skip_chance, skipped = before + after, was_high ^ switched
            turned ^= switched
            was_high = high ^ switched ^ (work.swaps[1, word] & mask != 0)
            het += 1
        chain.open[word, sample] = still_open


@inner
def commit(chain: ChainState, sample: int, work: SweepBuffers) -> None:
    turned = 0
    for word in range(len(work.diplotype.first)):
        swapped = wide(work.swaps[0, word])
        for shift in (1, 2, 4, 8, 16):  # A running xor: bit i becomes the parity of the switches up to i.
            swapped ^= swapped << shift
        swapped ^= turned
        turned = -(swapped >> (WORD - 1) & 1)  # All ones if the next word begins swapped.
        first, second = work.diplotype.first[word], work.diplotype.second[word]
        change = (first ^ second) & (swapped ^ work.swaps[1, word])
        chain.haplotypes[word, 2 * sample], chain.haplotypes[word, 2 * sample + 1] = (
            first ^ change,
            second ^ change,
        )


@shared
def read_diplotype(
    layout: BitLayout, chain: ChainState, sample: int, reopen: bool, diplotype: Diplotype
) -> None:
    for word in range(len(diplotype.first)):
        first, second = chain.haplotypes[word, 2 * sample], chain.haplotypes[word, 2 * sample + 1]
        diplotype.first[word], diplotype.second[word] = first, second
        diplotype.called[word], diplotype.gaps[word] = chain.called[word, sample], chain.gaps[word, sample]
        opened = wide(chain.open[word, sample])
        bits = wide((first ^ second) & diplotype.called[word] & chain.free[word]) if reopen else 0
        while bits:
            opened |= layout.masks[word * WORD + lowest_bit(bits)]
            bits &= bits - 1
        diplotype.open[word] = opened


@outer
def read_steps(
    layout: BitLayout,
    chain: ChainState,
    references: References,
    visible: Array,
    sample: int,
    work: SweepBuffers,
) -> int:
    """Leave the sample's states in `work`, and its steps at the `visible` sites. Returns their number."""
    diplotype = work.diplotype
    read_diplotype(layout, chain, sample, True, diplotype)
    for word in range(len(visible)):
        diplotype.called[word] &= visible[word]
        diplotype.gaps[word] &= visible[word]
    choose_states(references, sample, diplotype.open, work.slots, 2 * sample)
    return condense(layout, chain.run_starts, diplotype, work.steps)


@outer
def sweep(
    layout: BitLayout,
    chain: ChainState,
    references: References,
    rates: Rates,
    rules: SweepRules,
    samples: Array,
    work: SweepBuffers,
) -> None:
    for sample in samples:
        seed = rules.seed + (sample << 32)
        read_diplotype(layout, chain, sample, rules.reopen, work.diplotype)
        start = wide(uniform(seed, 1 << 40) * references.haplotypes.shape[1])
        choose_states(references, sample, work.diplotype.open, work.slots, start)
        count = condense(layout, chain.run_starts, work.diplotype, work.steps)
        for word in range(len(chain.free)):
            work.swaps[0, word] = work.swaps[1, word] = 0
        set_prior(work.message, rates)
        backward(work.message, rates, work.slots.states, work.steps[:count], work.saved)
        draw_forward(layout, work, rates, count, rules.switches, seed)
        record(layout, chain, sample, work, rules)
        commit(chain, sample, work)

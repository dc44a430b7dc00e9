"""Runs sweeps over all the samples, on all the threads."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hapcore import Array, Context
from hapcore_li_stephens.ages import ONE_AGE
from hapcore_li_stephens.consensus import settle
from hapcore_li_stephens.greedy import phase_greedily
from hapcore_li_stephens.hmm import Rates, new_message
from hapcore_li_stephens.hotspots import count_recombinations, stretch_map
from hapcore_li_stephens.kin import no_ibd2
from hapcore_li_stephens.lanes import aligned
from hapcore_li_stephens.library import Library
from hapcore_li_stephens.packing import BitLayout
from hapcore_li_stephens.posteriors import Question, weigh_alleles
from hapcore_li_stephens.rates import Estimate
from hapcore_li_stephens.states import References, new_slots
from hapcore_li_stephens.steps import Diplotype, log_likelihoods, new_steps, run_starts
from hapcore_li_stephens.sweep import ChainState, SweepBuffers, SweepRules, read_steps, sweep

_SAMPLES_TO_ESTIMATE = 32
_SAMPLES_TO_MAP, _BATCHES_TO_MAP = 256, 16
_TASKS_A_THREAD = 4
_LEAST_WORDS_A_TASK = 128
"""Less takes longer to hand over than to do."""
_CALLS_A_BLOCK = 1 << 18


def new_chain(layout: BitLayout, haplotypes: Array, called: Array, gaps: Array, free: Array) -> ChainState:
    differ = (haplotypes[:, 0::2] ^ haplotypes[:, 1::2]) & called & free[:, None]
    het_starts = np.append(0, np.cumsum(layout.count_sites(differ)))
    tallies = np.zeros((het_starts[-1], 2), np.float32)
    return ChainState(
        haplotypes, called, gaps, np.zeros_like(called), free, run_starts(layout), het_starts, tallies
    )


@attrs.define(eq=False)
class Sampler:
    """Within a sweep the library stands still, so the order of the samples does not matter."""

    layout: BitLayout
    chain: ChainState
    library: Library
    rng: np.random.Generator
    context: Context
    references: References = attrs.field(init=False)
    _idle: dict[int, list[SweepBuffers]] = attrs.field(init=False, factory=dict)

    @property
    def visible(self) -> Array:
        """(words,): the common sites that the library has."""
        return self.library.sortable

    def start(self) -> None:
        """Find a first phase."""
        own, everyone = self.chain.haplotypes, self.library.haplotypes
        order = self.rng.permutation(everyone.shape[1]).astype(np.int32)
        phase_greedily(self.layout, everyone, self.chain.gaps, order)
        own[:] = everyone[:, : own.shape[1]]

    def sort(self, group_count: int = 1) -> None:
        """Choose the neighbours for the sweeps to come."""
        self.references = self.library.sort(self.rng, self.context, group_count)

    def sweep(self, rates: Rates, weight: float, *, switches: bool = True, reopen: bool = True) -> None:
        """Draw every sample's phase again. See `SweepRules`."""
        rules = SweepRules(int(self.rng.integers(1 << 62)), reopen, switches, float(weight))

        def run(samples: Array) -> None:
            with self.buffers(len(rates.shares)) as work:
                sweep(self.layout, self.chain, self.references, rates, rules, samples, work)

        self.context.map(run, self.batches)

    def share(self) -> None:
        """Let the samples copy each other's last draws."""
        self.library.haplotypes[:, : self.chain.haplotypes.shape[1]] = self.chain.haplotypes

    def share_consensus(self) -> None:
        """Let the samples copy the phase that each other's tallies favour."""
        self._settle(self.library.haplotypes, True, self.chain.tallies[:0])

    def conclude(self, rates: Rates, doubts: Array, *, linked: bool) -> None:
        """Take the phase that the tallies favour, and impute to suit it. For `doubts`, see `settle`."""
        self._settle(self.chain.haplotypes, linked, doubts)
        if self.chain.gaps.any():
            self.chain.open[:] = 0
            self.sort()
            self.sweep(rates, 0, reopen=False)

    def allele_chances(self, rates: Rates, question: Question) -> Array:
        """See `weigh_alleles`. Samples with the same genotypes copy each other here, as no phase is drawn."""
        chances = np.zeros((len(question.samples), len(self.layout.masks), 2), np.float32)
        references = self.references._replace(ibd2=no_ibd2(len(self.library.families)))
        rows = int(np.bitwise_count(question.bits).sum(axis=1).max())
        with self.buffers(len(rates.shares)) as work:
            if rows > len(work.saved):
                work = work._replace(saved=aligned(rows, *work.saved.shape[1:]))
            weigh_alleles(self.layout, self.chain, references, rates, self.visible, question, work, chances)
        return chances

    def forget_buffers(self) -> None:
        """For when the chain's gaps have changed, since the buffers have a row for each."""
        self._idle.clear()

    def improve(self, estimate: Estimate) -> Estimate:
        samples = self.rng.permutation(len(self.library.families))[:_SAMPLES_TO_ESTIMATE].tolist()

        def total(estimates: Sequence[Estimate]) -> Array:
            rates = np.array([estimate.rates(ONE_AGE) for estimate in estimates])
            scores = self.context.map(lambda sample: self._scores(sample, rates), samples)
            return np.asarray(np.sum(scores, axis=0))

        return estimate.improved(total)

    def remap(self, plain: Array, rates: Rates) -> None:
        """Move the layout's genetic positions from the plain ones to where recombinations are found."""
        samples = self.rng.permutation(len(self.library.families))[:_SAMPLES_TO_MAP]

        def count(batch: Array) -> Array:
            counts = np.zeros(len(plain))
            with self.buffers(1) as work:
                for sample in batch.tolist():
                    counts += count_recombinations(
                        rates, work.slots.states, self._steps(sample, work), self.layout.centimorgans
                    )
            return counts

        counts = np.sum(self.context.map(count, np.array_split(samples, _BATCHES_TO_MAP)), axis=0)
        self.layout.centimorgans[:] = stretch_map(plain, counts)
        self.chain.run_starts[:] = run_starts(self.layout)

    def _steps(self, sample: int, work: SweepBuffers) -> Array:
        """The sample's steps, with its states left in the buffers."""
        return work.steps[: read_steps(self.layout, self.chain, self.references, self.visible, sample, work)]

    def _scores(self, sample: int, choices: Array) -> Array:
        with self.buffers(1) as work:
            return log_likelihoods(work.message, choices, work.slots.states, self._steps(sample, work))

    def _settle(self, result: Array, linked: bool, doubts: Array) -> None:
        self.context.map(
            lambda batch: settle(self.layout, self.chain, linked, batch, result, doubts), self.batches
        )

    def blocks(self) -> list[Array]:
        """Batches that are small enough to hold a number for each of their calls."""
        samples = len(self.library.families)
        count = max(-(-samples * len(self.layout.masks) // _CALLS_A_BLOCK), self.context.threads)
        return np.array_split(np.arange(samples), min(count, samples))

    @functools.cached_property
    def batches(self) -> list[Array]:
        samples = np.arange(len(self.library.families))
        worth = -(-len(samples) * self.layout.words // _LEAST_WORDS_A_TASK)
        return np.array_split(samples, min(_TASKS_A_THREAD * self.context.threads, len(samples), worth))

    @contextlib.contextmanager
    def buffers(self, ages: int) -> Iterator[SweepBuffers]:
        idle = self._idle.setdefault(ages, [])
        try:
            work = idle.pop()
        except IndexError:
            work = self._new_buffers(ages)
        yield work
        idle.append(work)

    def _new_buffers(self, ages: int) -> SweepBuffers:
        words, states = self.layout.words, self.library.states
        gaps = np.bitwise_count(self.chain.gaps).sum(axis=0, dtype=np.int64)
        rows = int((np.diff(self.chain.het_starts) + gaps).max())
        return SweepBuffers(
            Diplotype(*np.zeros((5, words), np.uint32)),
            new_slots(words, self.library.haplotypes.shape[1], states),
            new_steps(self.layout),
            new_message(ages, states),
            aligned(rows, 2, ages, states),
            np.zeros((rows, 3)),
            np.zeros((2, words), np.uint32),
        )

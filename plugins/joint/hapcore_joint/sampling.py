"""The whole run: fit, start from the guesses, sweep and refit by turns, and call the phase."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.factors import Factor, groups_of_relatives, informing, needs_sampling
from hapcore_joint.group import Group
from hapcore_joint.leaps import Leaper
from hapcore_joint.pairs import PairTally
from hapcore_joint.result import Result
from hapcore_joint.revising import find_reviser, revise
from hapcore_joint.sweeping import Sweeper
from hapcore_joint.tally import CONTACT_LAGS, LAGS, SweepTally
from hapcore_joint.tracks import find_tracks
from hapcore_joint.views import Views

ROUNDS = 8
"""The models are refitted between rounds. The first round only lets the guesses come to terms."""


class GibbsChain:
    """The sampler of one group."""

    def __init__(
        self, samples: list[int], factors: list[Factor], calls: Array, asked: hapcore.SitePairs | None
    ) -> None:
        self.group = Group(samples, factors, calls)
        self.tally = SweepTally(self.group, CONTACT_LAGS if any(x.has_contacts for x in factors) else LAGS)
        self.pairs = PairTally(self.group, asked, calls) if asked else None
        self._tracks = find_tracks(self.group)
        self._leaper = Leaper(self.group)

    def run(
        self, factors: list[Factor], haplotypes: Array, sweeps: int, round_: int, context: hapcore.Context
    ) -> None:
        views = [Views(factors, haplotypes, member.sample) for member in self.group.members]
        sweeper = Sweeper(self.group, self._tracks, views, len(haplotypes))
        rng = context.rng(self.group.members[0].sample, round_)
        if round_ % 2 == 0:
            self._leaper.leap(views, rng)
        for _ in range(sweeps):
            turned = self.group.read(haplotypes)
            survey = sweeper.sweep(rng)
            if round_:
                self.tally.add(turned, survey)
            if round_ and self.pairs:
                self.pairs.add(turned, survey)


def phase_jointly(
    problem: hapcore.Problem, models: Sequence[hapcore.Model], sweeps: int | None, context: hapcore.Context
) -> hapcore.Phasing:
    _refuse_repeated_kinds(models)
    factors = context.map(lambda model: Factor.fit(model, problem, context), models)
    sample = functools.partial(_sample, sweeps)
    if reviser := find_reviser(factors):
        # The sampler's answers about pairs would not know of the correction.
        problem = attrs.evolve(
            problem, evidence=[x for x in problem.evidence if not isinstance(x, hapcore.SitePairs)]
        )
        return revise(
            problem, reviser, [factor for factor in factors if factor is not reviser], sample, context
        )
    return sample(problem, factors, context)


def _sample(
    sweeps: int | None, problem: hapcore.Problem, factors: list[Factor], context: hapcore.Context
) -> hapcore.Phasing:
    calls = problem[hapcore.Genotypes].calls
    context.map(lambda factor: factor.guess, factors)  # Each is made once, before any chain asks for it.
    groups = groups_of_relatives(factors, len(problem.samples))
    asked = problem.get(hapcore.SitePairs)
    # A population's guess has no more than the chances of neighbours, which do not settle a distant pair's.
    wanted = {x for x in np.unique(asked.samples).tolist() if _has_population(factors, x)} if asked else set()
    sampled = [group for group in groups if needs_sampling(factors, group) or wanted.intersection(group)]
    chains = context.map(lambda group: GibbsChain(group, factors, calls, asked), sampled)
    sweeps = sweeps or int(np.clip(384 // max(sum(map(len, sampled)), 1), 24, 96))

    result = Result(calls, factors, context)
    for sample in sorted(set(range(len(problem.samples))).difference(*sampled)):
        result.follow_guess(sample)
    for chain in chains:
        chain.group.write(chain.group.start(), result.haplotypes)
    for round_ in context.steps(ROUNDS if chains else 0, "joint sampling"):
        if round_:
            filled_in = result.filled_in()
            factors = [factor.refit(filled_in) for factor in factors]
        run = functools.partial(
            GibbsChain.run,
            factors=factors,
            haplotypes=result.haplotypes,
            sweeps=(sweeps + round_) // ROUNDS,
            round_=round_,
            context=context,
        )
        context.map(run, chains)
    for chain in chains:
        result.take(chain.group, chain.tally.call())
    phasing = result.finish()
    if asked is None:
        return phasing
    cis = asked.cis.copy()
    for tally in filter(None, (chain.pairs for chain in chains)):
        cis[tally.rows] = tally.cis(problem.get(hapcore.Panel) is not None)
    return attrs.evolve(phasing, extras=[*phasing.extras, attrs.evolve(asked, cis=cis)])


def _has_population(factors: list[Factor], sample: int) -> bool:
    return any(factor.kind == hapcore.Panel.kind for factor in informing(factors, sample))


def _refuse_repeated_kinds(models: Sequence[hapcore.Model]) -> None:
    for one, other in itertools.combinations(models, 2):
        for kind in sorted(_kinds(one) & _kinds(other)):
            raise hapcore.InputError(
                f"{one.name} and {other.name} would count the {kind} evidence twice. Choose one of them."
            )


def _kinds(model: hapcore.Model) -> set[str]:
    """Whatever kind it states, a model weighs what it needs, and one of genotypes alone is a population's."""
    kinds = {model.kind, *(getattr(evidence, "kind", model.kind) for evidence in model.needs)}
    if {*model.needs, *model.uses} <= {hapcore.Genotypes, hapcore.GeneticMap, hapcore.Panel}:
        kinds.add(hapcore.Panel.kind)
    return kinds

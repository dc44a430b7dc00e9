"""The two models and their exact solvers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import attrs

import hapcore
from hapcore import Context, Fragments, Genotypes, Model, Phasing, Problem, Splitting, option

if TYPE_CHECKING:
    from hapcore_mc_assembly.chain import FittedChains
    from hapcore_mc_assembly.mec import FittedCorrection


@attrs.frozen
class _ReadModel(Model):
    kind = "reads"

    max_error: float = option(
        0.15,
        "Leave out calls whose chance of error is higher, and sites where that is most of the calls.",
        minimum=0,
        maximum=0.5,
    )

    def splitting(self, sample_count: int) -> Splitting:
        return Splitting(bases=10_000_000, sites=50_000, overlap=200_000)


@attrs.frozen
class MarkovChain(_ReadModel):
    """A Markov chain along the heterozygous sites, with transitions counted in the fragments."""

    name = "markov_chain"
    needs = (Fragments, Genotypes)

    order: int = option(1, "How many heterozygous sites the chain remembers (d).", minimum=1, maximum=8)
    pseudocount: float = option(
        1.0, "The frequency that every run of alleles starts with (epsilon).", minimum=1e-12, maximum=1e3
    )

    def fit(self, problem: Problem, context: Context) -> "FittedChains":
        from hapcore_mc_assembly.calls import reliable_calls
        from hapcore_mc_assembly.chain import fit_chains

        calls = reliable_calls(problem, self.max_error, context)
        return fit_chains(problem, calls, self.order, self.pseudocount, context)


@attrs.frozen
class ErrorCorrection(_ReadModel):
    """Minus the number of calls that must change for each fragment to match a haplotype."""

    name = "error_correction"
    needs = (Fragments,)

    def fit(self, problem: Problem, context: Context) -> "FittedCorrection":
        from hapcore_mc_assembly.calls import reliable_calls
        from hapcore_mc_assembly.mec import FittedCorrection

        return FittedCorrection(reliable_calls(problem, self.max_error, context))


@attrs.frozen
class ChainSolver(hapcore.Solver):
    """The likeliest haplotype pair under a Markov chain of the reads, by dynamic programming."""

    name = "mc_assembly"
    models = (MarkovChain.name,)
    exact = True

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        return cast(MarkovChain, models[0]).fit(problem, context).guess()


@attrs.frozen
class MecSolver(hapcore.Solver):
    """Exact minimum error correction of reads, by branch and bound."""

    name = "mec"
    models = (ErrorCorrection.name,)
    exact = True

    max_sites: int = option(2000, "Refuse at once if reads join more sites into one block.", minimum=2)
    max_steps: int = option(
        500_000_000, "Give up on a block after weighing this many calls.", minimum=1, maximum=1e18
    )

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_mc_assembly.mec import Limits, minimize_corrections

        calls = cast(ErrorCorrection, models[0]).fit(problem, context).calls
        return minimize_corrections(problem, calls, Limits(self.max_sites, self.max_steps), context)

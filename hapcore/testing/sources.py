"""Chooses the problems that a component is checked on."""

from collections.abc import Iterable, Iterator, Sequence

from hypothesis import strategies as st

from hapcore.contracts.components import Component, Simulator
from hapcore.data.arrays import MAX_PLOIDY
from hapcore.data.fragments import Fragments
from hapcore.data.phasing import Confidence
from hapcore.data.polyploid import EVERY_PLOIDY
from hapcore.data.problem import Genotypes, Pedigree, Problem
from hapcore.planning.registry import Kind, installed
from hapcore.runtime.errors import InputError
from hapcore.testing.expectations import quiet_context
from hapcore.testing.search import Source
from hapcore.testing.strategies import CORE_EVIDENCE, contests, drawable, problems_with

Problems = st.SearchStrategy[Problem] | Simulator | Sequence[Problem]

SIMULATIONS = 3
"""A simulator's problems are large, and do not shrink, so few are used."""


def given(problems: Problems, examples: int, seed: int) -> list[Source]:
    """The problems that the caller passed in."""
    if isinstance(problems, Simulator):
        seeds = range(seed, seed + min(examples, SIMULATIONS))
        problems = [problems.simulate(quiet_context(each))[0] for each in seeds]
    return [Source(problems, examples)]


def drawn(
    needs: Iterable[type], uses: Iterable[type], examples: int, is_exact: bool, ploidy: int = 2
) -> list[Source]:
    """Empty and one-site problems, then larger ones, each with and without what is optional.

    Few of those can tell a best phasing from a bad one, so an exact solver also gets problems that can.
    """
    needs = set(needs)
    variants = [needs | {Genotypes}]
    if Fragments in needs and Genotypes not in needs and ploidy == 2:
        variants.append(needs)
    if optional := set(uses).intersection(drawable(ploidy)) - variants[0]:
        variants.append(variants[0] | optional)
    samples = 2 if Fragments in needs and Pedigree not in needs else 5

    most_sites = 7 if samples == 2 else 5
    if is_exact and ploidy > 2:  # An exact search grows too fast with the orders of many haplotypes.
        samples, most_sites = 1, MAX_PLOIDY // ploidy

    def problems(sites: int) -> st.SearchStrategy[Problem]:
        return st.one_of(
            [problems_with(*kinds, max_sites=sites, max_samples=samples, ploidy=ploidy) for kinds in variants]
        )

    one_site = problems(1).filter(lambda problem: len(problem.sites) == 1)
    found = [
        Source(problems(0), 3),
        Source(one_site, 4),
        Source(problems(most_sites), examples),
    ]
    if is_exact:
        found.append(Source(st.one_of([contests(tuple(kinds), ploidy) for kinds in variants]), examples))
    return found


def can_draw(needs: Iterable[type], ploidy: int = 2) -> bool:
    return all(need in drawable(ploidy) for need in needs)


def ploidies_to_try(components: Sequence[Component]) -> list[int]:
    """Of those that they all take, the lowest three and the highest."""
    shared = [ploidy for ploidy in EVERY_PLOIDY if all(ploidy in each.ploidies for each in components)]
    return sorted({*shared[:3], *shared[-1:]})


def declared(what: str, components: Sequence[Component]) -> list[type]:
    """All the evidence in these components' `needs`, or their `uses`."""
    # A scorer may need a Confidence, which comes with the result.
    return [
        each for component in components for each in getattr(component, what, ()) if each is not Confidence
    ]


def simulator_for(components: Sequence[Component]) -> Simulator:
    """A simulator from the package of a component, or of its evidence, that makes what they all need."""
    needs = declared("needs", components)
    for simulator in neighbours(Simulator, *map(type, components), *needs):
        problem, _ = simulator.simulate(quiet_context(1))
        if all(problem.get(need) is not None for need in needs):
            return simulator
    foreign = ", ".join(need.__name__ for need in needs if need not in CORE_EVIDENCE)
    raise InputError(
        f"{components[0].name} needs {foreign}, which no simulator of its plugin makes. Add a Simulator, "
        "or call hapcore.testing.check with problems=, a hypothesis strategy or a list."
    )


def neighbours(role: type[Kind], *classes: type) -> Iterator[Kind]:
    """The installed components of this role that share a top-level package with one of these classes."""
    packages = {each.__module__.partition(".")[0] for each in classes}
    return (other() for other in installed().all(role) if other.__module__.partition(".")[0] in packages)

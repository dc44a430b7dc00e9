"""What the checks of every kind of component share."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from hapcore.contracts.context import Context, silent_context
from hapcore.data.arrays import Array, DataError
from hapcore.data.consistency import require_consistent, require_fitting_fields
from hapcore.data.phasing import BY_PARENT, Confidence, Phasing
from hapcore.data.polyploid import call_width, same_alleles
from hapcore.data.problem import ABSENT, MISSING, Genotypes, Problem, is_heterozygous


class Fault(Exception):
    """A broken promise, with the haplotypes that show it."""

    def __init__(self, text: str, haplotypes: Array | None = None) -> None:
        super().__init__(text)
        self.haplotypes = haplotypes


def expect(kept: object, otherwise: str, haplotypes: Array | None = None) -> None:
    if not kept:
        raise Fault(otherwise, haplotypes)


def quiet_context(seed: int, threads: int = 1, impute: bool = False) -> Context:
    """A context that keeps notes and warnings to itself."""
    provenance = {"version": "hapcore", "solver": "check", "options": "{}"}
    return silent_context(seed=seed, threads=threads, impute=impute, provenance=provenance)


def snapshot(value: Any) -> Any:
    """A deep copy that compares by content, with NaN equal to itself."""
    if isinstance(value, np.ndarray):
        return value.shape, snapshot(value.tolist()) if value.dtype == object else value.tobytes()
    if attrs.has(type(value)):
        return [snapshot(getattr(value, field.name)) for field in attrs.fields(type(value))]
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [snapshot(item) for item in value]
    return snapshot(vars(value)) if hasattr(value, "__dict__") and not callable(value) else repr(value)


def allele_counts(problem: Problem) -> Array:
    return np.array([len(alleles) for alleles in problem.sites.alleles], np.int64)


def random_haplotypes(problem: Problem, rng: np.random.Generator) -> Array:
    """The genotypes in a random order, or without genotypes, random alleles."""
    if (genotypes := problem.get(Genotypes)) is None:
        shape = len(problem.sites), len(problem.samples), 2
        return (rng.random(shape) * allele_counts(problem)[:, None, None]).astype(np.int8)
    calls = genotypes.calls
    if calls.shape[2] > 2:
        return np.where(is_heterozygous(calls)[..., None], rng.permuted(calls, axis=2), calls)
    turn = (rng.random(calls.shape[:2]) < 0.5) & (calls[..., 1] != ABSENT)
    return np.where(turn[..., None], calls[..., ::-1], calls)


def expect_phasing(problem: Problem, result: Phasing) -> None:
    """The result has the problem's shape, and holds only what its arrays may hold."""
    expect(isinstance(result, Phasing), f"shapes: expected a Phasing, got {type(result).__name__}")
    ploidy = call_width(problem)
    haplotypes, shape = result.haplotypes, (len(problem.sites), len(problem.samples), ploidy)
    expect(haplotypes.shape == shape, f"shapes: the haplotypes are {haplotypes.shape}, not {shape}")
    known = (haplotypes >= (MISSING, *[ABSENT] * (ploidy - 1))) & (
        haplotypes < allele_counts(problem)[:, None, None]
    )
    expect(known.all(), "shapes: a haplotype has an allele that its site lacks", haplotypes)
    expect((result.phase_sets >= BY_PARENT).all(), "shapes: a phase set's label is below BY_PARENT")
    try:
        require_fitting_fields(result, len(problem.sites))
    except DataError as error:
        raise Fault(f"shapes: {error}") from None
    if confidence := result.get(Confidence):
        for name, chances in attrs.asdict(confidence, recurse=False).items():
            expect(chances.shape == shape[:2], f"shapes: {name} is {chances.shape}, not {shape[:2]}")
            expect(not ((chances < 0) | (chances > 1)).any(), f"shapes: {name} is not between 0 and 1")


def expect_compatible(problem: Problem, haplotypes: Array) -> None:
    """Every called allele is still there, and haploid calls are still haploid."""
    if (genotypes := problem.get(Genotypes)) is None:
        return
    calls = genotypes.calls
    if calls.shape[2] > 2:  # A polyploid call with a missing allele is never changed, whatever is given.
        fits = same_alleles(calls, haplotypes) | (calls == MISSING).any(axis=2)
    else:
        free = (calls == MISSING) & (haplotypes != ABSENT).all(axis=2, keepdims=True)
        straight = (calls == haplotypes) | free | ((calls == MISSING) & (calls[..., 1:] == ABSENT))
        fits = straight.all(axis=2) | ((calls == haplotypes[..., ::-1]) | free).all(axis=2)
    for site, sample in np.argwhere(~fits)[:1]:
        raise Fault(
            f"compatibility: the haplotypes of {problem.samples[sample]} do not add up to the genotype "
            f"at site {site} (counted from 0)",
            haplotypes,
        )


def expect_problem(problem: Problem) -> None:
    """The core's evidence types agree with the sites and samples."""
    try:
        require_consistent(problem)
    except DataError as error:
        raise Fault(f"shapes: {error}") from None

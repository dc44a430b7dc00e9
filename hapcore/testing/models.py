"""What a Model promises."""

from collections.abc import Iterator

import numpy as np

from hapcore.contracts.components import Model
from hapcore.contracts.fitted import FittedModel, swap_haplotypes
from hapcore.contracts.kinds import fitting_kinds
from hapcore.data.arrays import Array
from hapcore.data.problem import Problem, is_heterozygous
from hapcore.testing.expectations import (
    expect,
    expect_compatible,
    expect_phasing,
    quiet_context,
    random_haplotypes,
)

MOST_SAMPLES, MOST_SITES = 3, 8
"""How much of a large problem is swept: each answer is checked by rescoring everything."""


def check_kind(model: Model) -> Iterator[str]:
    kinds = fitting_kinds(type(model))
    evidence = ", ".join(each.__name__ for each in (*model.needs, *model.uses)) or "nothing"
    expect(
        model.kind in kinds,
        f"kind: it states {model.kind!r}, but a model that needs or uses {evidence} is of kind "
        f"{' or '.join(map(repr, sorted(kinds)))}. A kind of your own takes an evidence type of your own.",
    )
    yield "kind"


def check_model(model: Model, problem: Problem, seed: int) -> Iterator[str]:
    rng = np.random.default_rng(seed)
    haplotypes = random_haplotypes(problem, rng)
    fitted, again = (model.fit(problem, quiet_context(seed, threads)) for threads in (1, 2))
    expect(isinstance(fitted, FittedModel), f"shapes: fit gave a {type(fitted).__name__}, not a FittedModel")
    score = _score(fitted, haplotypes)
    _score(fitted, random_haplotypes(problem, rng))
    yield "finite score"
    expect(
        score == _score(fitted, haplotypes) == _score(again, haplotypes),
        "same seed, same result: the same haplotypes get different scores, from one fit or from two",
        haplotypes,
    )
    yield "same seed, same result"
    if (guess := fitted.guess()) is not None:
        expect_phasing(problem, guess)
        expect_compatible(problem, guess.haplotypes)
        yield "guess"
    if haplotypes.shape[2] > 2:  # Swaps, and so local views, are for diploid calls.
        return
    yield from _check_samples(fitted, haplotypes, rng)
    if (refitted := fitted.refit(haplotypes.copy())) is not fitted:
        _score(refitted, haplotypes)
        yield from _check_samples(refitted, haplotypes, rng)
        yield "refit"


def _score(fitted: FittedModel, haplotypes: Array) -> float:
    given = haplotypes.copy()
    score = fitted.score(given)
    expect(np.array_equal(given, haplotypes), "inputs unchanged: score changed the haplotypes", haplotypes)
    expect(np.isfinite(score), f"finite score: the score is {score}", haplotypes)
    return float(score)


def _swapped(haplotypes: Array, sample: int, start: int, stop: int) -> Array:
    swapped = haplotypes.copy()
    swap_haplotypes(swapped, sample, start, stop)
    return swapped


def _gain(fitted: FittedModel, haplotypes: Array, sample: int, start: int, stop: int) -> float:
    return _score(fitted, _swapped(haplotypes, sample, start, stop)) - _score(fitted, haplotypes)


def _close(first: float, second: float) -> bool:
    # Loose enough for a view that works in float32.
    return bool(np.isclose(first, second, rtol=1e-3, atol=2e-3))


def _check_samples(fitted: FittedModel, haplotypes: Array, rng: np.random.Generator) -> Iterator[str]:
    for sample in range(min(haplotypes.shape[1], MOST_SAMPLES)):
        sites = np.flatnonzero(is_heterozygous(haplotypes[:, sample]))
        sites = np.sort(rng.permutation(sites)[:MOST_SITES])
        if not fitted.informs(sample):
            gains = [_gain(fitted, haplotypes, sample, site, site + 1) for site in sites.tolist()]
            text = f"informs: it says no for sample {sample}, whose phase changes the score"
            expect(all(_close(gain, 0) for gain in gains), text, haplotypes)
        elif len(sites) and type(fitted).local_view is not FittedModel.local_view:
            _check_sweeps(fitted, haplotypes.copy(), sample, sites, rng)
            _check_relatives(fitted, haplotypes, sample, int(sites[-1]))
            yield "local view"


def _check_sweeps(
    fitted: FittedModel, haplotypes: Array, sample: int, sites: Array, rng: np.random.Generator
) -> None:
    def compare(what: str, stated: float, start: int, stop: int) -> None:
        true = _gain(fitted, haplotypes, sample, start, stop)
        text = f"local view: {what} gives {stated:.6g} for sites[{start}:{stop}] of sample {sample}"
        text += f", and the score changes by {true:.6g}. Swaps so far: {made or 'none'}"
        expect(_close(stated, true), text, haplotypes)

    view, end = fitted.local_view(haplotypes, sample), len(haplotypes)
    made: list[tuple[int, int]] = []
    for _ in range(2):
        switches, flips = view.survey(sites.copy())
        expect(len(switches) == len(flips) == len(sites), "local view: survey must answer for each site")
        for site, switch, flip in zip(sites.tolist(), switches, flips, strict=True):
            compare("survey", switch, site, end)
            compare("survey", flip, site, site + 1)
        for start in sites.tolist():
            for stop in rng.permutation([start + 1, rng.integers(start, end) + 1, end]).tolist():
                compare("log_odds", view.log_odds(start, stop), start, stop)
                if rng.random() < 0.3:
                    swap_haplotypes(haplotypes, sample, start, stop)
                    view.swap(start, stop)
                    made.append((start, stop))


def _check_relatives(fitted: FittedModel, haplotypes: Array, sample: int, site: int) -> None:
    before = _gain(fitted, haplotypes, sample, site, site + 1)
    others = set(range(min(haplotypes.shape[1], MOST_SAMPLES))) - {sample, *fitted.relatives(sample)}
    for other in sorted(others):
        after = _gain(fitted, _swapped(haplotypes, other, site, site + 1), sample, site, site + 1)
        text = f"relatives: sample {other} changes the log odds of sample {sample}, and is not listed"
        expect(_close(before, after), text, haplotypes)

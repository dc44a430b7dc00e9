"""The numbers behind the page's bar charts and its table of samples."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import chain, zip_longest

import numpy as np

from hapcore.data.arrays import Array
from hapcore.report.family import CROSSOVERS, MENDEL_ERRORS, FamilyEvents
from hapcore.report.tally import COUNTS, Tally
from hapcore.scoring.calibration import BANDS

MOST_SAMPLE_ROWS = 20
SPREAD_BARS = 10

Bars = list[tuple[str, int]]


def bases(length: float) -> str:
    """A length with about three digits, and its unit."""
    rounded = float(f"{length:.3g}")
    for unit, size in (("Gb", 1e9), ("Mb", 1e6), ("kb", 1e3)):
        if rounded >= size:
            return f"{rounded / size:g} {unit}"
    return f"{rounded:g} bp"


def megabases(position: int, span: int) -> str:
    """A position in Mb, to about a hundredth of the span that it lies in."""
    return f"{position / 1e6:,.{min(max(8 - math.floor(math.log10(span)), 0), 6)}f} Mb"


def percent(part: float | None, whole: float = 1) -> str:
    """Never rounded to none or to all, when it is neither."""
    if part is None or not whole:
        return "n/a"
    share = part / whole
    if share in (0, 1):
        return f"{share:.0%}"
    decimals = max(1, math.ceil(-math.log10(100 * share)) + 1, math.ceil(-math.log10(100 * (1 - share))))
    return f"{share:.{decimals}%}"


def length_bars(blocks: Array) -> tuple[Bars, Bars]:
    """Blocks, and the calls in them, by length. Each bar is labelled with its least length."""
    if not len(blocks):
        return [], []
    lengths = blocks["last"] - blocks["first"]
    edges = [0, *(step * 10**power for power in range(1, 10) for step in (1, 3))]
    if np.ptp(np.searchsorted(edges, lengths, side="right")) >= 8:
        edges = [0, *edges[1::2]]
    bins = np.searchsorted(edges, lengths, side="right") - 1
    shown = range(max(bins.min() - 1, 0), min(bins.max() + 2, len(edges)))
    counts, calls = (np.bincount(bins, weights, len(edges)) for weights in (None, blocks["calls"]))
    return [(bases(edges[i]), int(counts[i])) for i in shown], [
        (bases(edges[i]), int(calls[i])) for i in shown
    ]


def band_bars(counts: Array) -> Bars:
    return list(zip(BANDS, counts.tolist(), strict=True)) if counts.any() else []


def sample_view(tally: Tally) -> tuple[list[tuple[str, dict[str, int]]], Bars]:
    """Every sample's row; or where there are many, the worst rows and how all the samples are spread.

    The worst have the highest switch error rate, or without a truth the highest share unphased.
    """
    counts = tally.by_sample
    part, whole = counts["switches"], counts["pairs"]
    if not whole.any():
        part, whole = counts["heterozygous"] - counts["phased"], counts["heterozygous"]
    rates = part / whole.clip(1)
    many = len(rates) > MOST_SAMPLE_ROWS
    order = np.argsort(-rates, kind="stable")[:MOST_SAMPLE_ROWS] if many else np.arange(len(rates))
    rows = [(tally.samples[i], {name: int(counts[name][i]) for name in COUNTS}) for i in order]
    return rows, _spread(rates[whole > 0]) if many and rates.any() else []


def people_rows(people: Mapping[str, Counter[str]]) -> list[tuple[str, Counter[str]]]:
    """Everyone by name; or where there are many, those with the most of each kind of event, by turns."""
    names = sorted(people)
    if len(names) > MOST_SAMPLE_ROWS:
        by_crossovers = sorted(names, key=lambda name: -people[name][CROSSOVERS] - people[name]["either"] / 2)
        by_errors = sorted(names, key=lambda name: -people[name][MENDEL_ERRORS])
        with_errors = [name for name in by_errors if people[name][MENDEL_ERRORS]]
        by_turns = dict.fromkeys(chain.from_iterable(zip_longest(with_errors, by_crossovers)))
        chosen = set([name for name in by_turns if name is not None][:MOST_SAMPLE_ROWS])
        names = sorted(chosen, key=lambda name: (-people[name].total(), name))
    return [(name, people[name]) for name in names]


def children_bars(family: FamilyEvents) -> dict[str, Bars]:
    """For each kind of event, how the children are spread, where they are too many to list."""
    charts = {}
    for kind in family.totals if len(family.children) > MOST_SAMPLE_ROWS else ():
        counts = np.array([child[kind] for child in family.children.values()])
        if counts.any():
            step = max(round(_step(counts.max())), 1)
            charts[kind] = [(f"{step * n:,}", x) for n, x in enumerate(np.bincount(counts // step).tolist())]
    return charts


def _spread(rates: Array) -> Bars:
    step = _step(rates.max())
    counts = np.bincount((rates / step + 1e-9).astype(np.int64))
    return [(f"{100 * step * index:g}%", count) for index, count in enumerate(counts.tolist())]


def _step(highest: float) -> float:
    """A round width for the bars."""
    power = 10.0 ** math.floor(math.log10(highest / SPREAD_BARS))
    return next(power * each for each in (1, 2, 5, 10, 20) if power * each * SPREAD_BARS > highest)

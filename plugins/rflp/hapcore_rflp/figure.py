"""The paper's banded figure (appendix A). It reads from the bottom up."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hapcore import UNPHASED, Array, InputError, Phasing, Problem
from hapcore_rflp.data import JoinHistory, LocusMeans, Molecules, means_of

MAX_LOCI = 2000
SHORT_COLOUR, LONG_COLOUR, PLAIN, INK, ALARM = "#0072b2", "#e69f00", "#c4c4c4", "#333333", "#cc3311"
_REPEATABLE = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def save_bands(path: Path, problem: Problem, result: Phasing, truth: Phasing | None = None) -> None:
    """With a simulation's truth, it is the bottom band."""
    molecules, found = problem[Molecules], means_of(result)
    if len(molecules.positions) > MAX_LOCI:
        raise InputError(
            f"the figure holds at most {MAX_LOCI:,} loci, not {len(molecules.positions):,}. "
            "Draw part of the table, or write a .tsv."
        )
    names = ["phased\ncontigs", "joins,\nin order", "length less\nlocus centre", "molecules", "truth"]
    heights = [1, 1.6, 2, 3, 1][: 4 if truth is None else 5]
    figure = Figure(figsize=(10, 0.8 * sum(heights)), layout="constrained")
    bands = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _haplotypes(bands[0], molecules.positions, result)
    _joins(bands[1], molecules.positions, result.get(JoinHistory) or JoinHistory((), ()))
    _fits(bands[2], molecules, found)
    _molecules(bands[3], molecules, found)
    if truth is not None:
        _haplotypes(bands[4], molecules.positions, truth)
    for band, name in zip(bands, names, strict=False):
        band.set_ylabel(name)
        band.spines[["top", "right"]].set_visible(False)
    bands[-1].set_xlabel("position")
    keys = {"shorter allele": SHORT_COLOUR, "longer allele": LONG_COLOUR, "one allele": PLAIN}
    handles = [bands[0].scatter([], [], color=colour, label=name) for name, colour in keys.items()]
    handles.append(bands[0].scatter([], [], color=ALARM, marker="x", label="join refused"))
    handles.append(bands[0].scatter([], [], color=INK, marker="*", label="joined by ADJUST"))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    with matplotlib.rc_context({"svg.hashsalt": "bands"}):
        figure.savefig(path, dpi=90, metadata=_REPEATABLE.get(path.suffix))


def _colours(polymorphic: Array, longer: Array) -> Array:
    return np.where(polymorphic, np.where(longer, LONG_COLOUR, SHORT_COLOUR), PLAIN)


def _dots(band: Axes, x: Array, y: Array, colours: Array, size: float) -> None:
    """Alleles go on top of the smaller dots of loci with one allele."""
    plain = colours == PLAIN
    band.scatter(x[plain], y[plain], 9, PLAIN, linewidths=0)
    band.scatter(x[~plain], y[~plain], size, colours[~plain], linewidths=0)


def _haplotypes(band: Axes, positions: Array, phasing: Phasing) -> None:
    found, labels = means_of(phasing), phasing.phase_sets[:, 0]
    for side in (0, 1):
        colours = _colours(found.polymorphic, found.means[:, side, 0] > found.means[:, 1 - side, 0])
        _dots(band, positions, np.full(len(positions), 1 - side), colours, 36)
    for label in np.unique(labels[found.polymorphic & (labels != UNPHASED)]):
        members = positions[found.polymorphic & (labels == label)]
        band.hlines([-0.6, 1.6], members[0], members[-1], INK)
    band.set(ylim=(-1, 2), yticks=[])


def _joins(band: Axes, positions: Array, history: JoinHistory) -> None:
    """A tree: each contig hangs from the join that made it."""
    tops = {locus: (positions[locus], 0) for join in history.joins for locus in join[:2]}
    other_end = {locus: locus for locus in tops}
    lines = []
    for height, (left, right, accepted) in enumerate(history.joins, 1):
        if not accepted:
            band.scatter(positions[[left, right]].mean(), height, 20, ALARM, marker="x")
            continue
        lines.append([tops[left], (tops[left][0], height), (tops[right][0], height), tops[right]])
        first, last = other_end[left], other_end[right]
        tops[first] = tops[last] = ((tops[left][0] + tops[right][0]) / 2, height)
        other_end[first], other_end[last] = last, first
    band.add_collection(LineCollection(lines, colors=INK, linewidths=0.8))
    top = 1.1 * len(history.joins) + 1
    for left, right, accepted in history.adjustments:
        band.scatter(
            positions[[left, right]].mean(),
            top,
            30,
            INK if accepted else ALARM,
            marker="*" if accepted else "x",
        )
    band.set(ylim=(0, 1.1 * top), yticks=[])


def _measurement_colours(molecules: Molecules, found: LocusMeans) -> Array:
    means = found.means[molecules.loci]
    nearest = ((molecules.values[:, None] - means) ** 2).sum(axis=2).argmin(axis=1)
    return _colours(found.polymorphic[molecules.loci], nearest == means[:, :, 0].argmax(axis=1))


def _fits(band: Axes, molecules: Molecules, found: LocusMeans) -> None:
    lengths = found.means[:, :, 0]
    centres, positions = lengths.mean(axis=1), molecules.positions
    offsets = molecules.values[:, 0] - centres[molecules.loci]
    _dots(band, positions[molecules.loci], offsets, _measurement_colours(molecules, found), 14)
    for side in (0, 1):
        fitted = (lengths[:, side] - centres)[found.polymorphic]
        band.scatter(positions[found.polymorphic], fitted, 90, INK, marker="_", linewidths=1)


def _molecules(band: Axes, molecules: Molecules, found: LocusMeans) -> None:
    """Molecules piled up as reads are in a genome browser."""
    places = molecules.positions[molecules.loci]
    numbers, owners = np.unique(molecules.molecules, return_inverse=True)
    starts, ends = np.full(len(numbers), np.inf), np.full(len(numbers), -np.inf)
    np.minimum.at(starts, owners, places)
    np.maximum.at(ends, owners, places)
    rows, row_ends = np.zeros(len(numbers)), np.full(len(numbers), -np.inf)
    margin = np.ptp(places) / 100 if len(places) else 0
    for molecule in np.argsort(starts, kind="stable"):
        rows[molecule] = row = np.argmax(row_ends < starts[molecule] - margin)
        row_ends[row] = ends[molecule]
    band.hlines(rows, starts, ends, PLAIN, linewidth=0.8, zorder=0)
    _dots(band, places, rows[owners], _measurement_colours(molecules, found), 18)
    band.set(yticks=[])

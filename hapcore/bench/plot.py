"""A benchmark's results as one picture, with a panel for each figure."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapcore.bench.plan import Case, Plan, SimulatedCase
from hapcore.bench.table import COSTS, Results, number
from hapcore.data.arrays import Array

MARKERS = "os^Dv<>ph*"
STYLE = {
    "text.parse_math": False,  # A label may hold dollar signs.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "font.size": 9,
}


def as_png(plan: Plan, results: Results, figures: Sequence[str]) -> bytes:
    """Lines along a sweep of one number, and otherwise a group of bars for each case."""
    columns = 3 if len(figures) != 4 else 2
    rows, sweep = math.ceil(len(figures) / columns), _sweep(plan.cases)
    height = 2.8 if sweep else max(2.0, 0.9 + 0.16 * len(plan.cases) * (len(plan.contenders) + 1))
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        picture = Figure((11, min(rows * height + 0.6, 60)), layout="constrained")
        for place, name in enumerate(figures):
            axes = picture.add_subplot(rows, columns, place + 1)
            axes.set_title(name, loc="left", fontweight="bold")
            values = np.array([outcome.figures.get(name) for _, outcome in results], float)
            values = values.reshape(len(plan.cases), len(plan.contenders)).T
            if sweep:
                _lines(axes, *sweep, values, is_cost=name in COSTS)
            else:
                _bars(axes, [case.name if place % columns == 0 else "" for case in plan.cases], values)
        handles: list[Any] = list(axes.lines if sweep else axes.containers)
        labels = [contender.name for contender in plan.contenders]
        picture.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    return buffer.getvalue()


def _sweep(cases: Sequence[Case]) -> tuple[str, Array] | None:
    """The option and its values, where the cases differ by one number alone."""
    simulated = [case for case in cases if isinstance(case, SimulatedCase) and len(case.swept) == 1]
    kinds = {(case.simulator.name, *case.swept) for case in simulated}
    values = [value for case in simulated for value in case.swept.values() if type(value) in (int, float)]
    return (kinds.pop()[1], np.array(values)) if len(kinds) == 1 and len(values) == len(cases) > 1 else None


def _lines(axes: Axes, option: str, steps: Array, values: Array, is_cost: bool) -> None:
    order = np.argsort(steps)
    for index, series in enumerate(values):
        axes.plot(steps[order], series[order], marker=MARKERS[index % len(MARKERS)], markersize=4)
    if steps.max() > 30 * steps.min() > 0:
        axes.set_xscale("log")
        axes.set_xticks(steps, [f"{step:,}" for step in steps.tolist()])
    if is_cost:
        axes.set_ylim(0, np.nanmax(values) * 1.1 or 1)
    axes.set_xlabel(option)
    axes.grid(axis="y", color="0.9")


def _bars(axes: Axes, names: Sequence[str], values: Array) -> None:
    thickness = 0.85 / len(values)
    for index, series in enumerate(values):
        places = np.arange(len(names)) + (index - (len(values) - 1) / 2) * thickness
        bars = axes.barh(places, np.nan_to_num(series), thickness)
        axes.bar_label(bars, [number(None if np.isnan(v) else v) for v in series], padding=2, fontsize=8)
    axes.set_yticks(range(len(names)), [textwrap.fill(name, 22) for name in names])
    axes.tick_params(left=False)
    axes.margins(x=0.2)
    axes.invert_yaxis()

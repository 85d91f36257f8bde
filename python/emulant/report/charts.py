"""Pictures of a study's course, and of strategies side by side."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulant.data.arrays import Array
from emulant.plot import style
from emulant.plot.style import BLUE, ORANGE, dots, label, legend, panels, whole_ticks
from emulant.report.records import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (BLUE, ORANGE, style.GREEN, style.PINK, style.AMBER, style.SKY, style.INK)


class Spread(NamedTuple):
    """One measure of one strategy over its repetitions, as its runs grew."""

    runs: Array
    median: Array
    low: Array
    high: Array


def history_chart(history: History, criterion: str) -> Figure:
    """The criterion, the horizon and the share of replicates, choice by choice."""
    runs, values = np.asarray(history.runs), np.asarray(history.values, float)
    repeated = np.asarray(history.is_replicate, bool)
    figure, grid = panels(None, 2 + (len(set(history.horizons)) > 1), 2.9)
    course, *horizons, share = grid
    keys = [
        (dots(course, runs[chosen], values[chosen], color=colour, s=9), words)
        for chosen, colour, words in (
            (~repeated, BLUE, "new site"),
            (repeated, ORANGE, "replicate"),
        )
    ]
    _log_if_wide(course, values)
    label(course, title=f"Criterion: {criterion}" if criterion else "Criterion")
    for horizon in horizons:
        dots(horizon, runs, history.horizons, s=7, alpha=0.5)
        whole_ticks(horizon.yaxis)
        label(horizon, title="Horizon")
    share.plot(runs, np.cumsum(repeated) / np.arange(1, len(runs) + 1), color=ORANGE)
    share.set_ylim(-0.02, 1.02)
    share.yaxis.set_major_formatter("{x:.0%}")
    label(share, title="Replicates so far")
    for axes in grid:
        label(axes, "runs")
        whole_ticks(axes.xaxis)
    legend(figure, keys)
    return figure


def comparison_chart(measures: Mapping[str, Mapping[str, Spread]]) -> Figure:
    """A panel for each measure, with a line and a band for each strategy."""
    figure, grid = panels(None, len(measures), 3.8 if len(measures) < 3 else 3.2)
    keys = {}
    for axes, (title, strategies) in zip(grid, measures.items(), strict=True):
        looks = itertools.cycle(itertools.product(("-", "--", ":"), _COLOURS))
        for (name, spread), (dashes, colour) in zip(strategies.items(), looks, strict=False):
            marker = "o" if len(spread.runs) < 15 else ""
            (keys[name],) = axes.plot(
                spread.runs, spread.median, color=colour, ls=dashes, marker=marker, markersize=3.5
            )
            axes.fill_between(spread.runs, spread.low, spread.high, color=colour, alpha=0.15, lw=0)
        _frame(axes, list(strategies.values()))
        label(axes, "runs", title=title)
        whole_ticks(axes.xaxis)
    legend(figure, [(line, name) for name, line in keys.items()])
    return figure


def _frame(axes: Axes, spreads: list[Spread]) -> None:
    """A first fit on a few runs can score so badly that all later differences would vanish."""
    medians = np.concatenate([spread.median for spread in spreads])
    medians = medians[np.isfinite(medians)]
    if len(medians) < 8:
        return
    lower, upper = np.percentile(medians, [25, 100])
    floor = lower - 4 * (upper - lower)
    if upper > lower and axes.get_ylim()[0] < floor:
        axes.set_ylim(floor, upper + (upper - floor) / 10)


def _log_if_wide(axes: Axes, values: Array) -> None:
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and finite.max() > 30 * finite.min():
        axes.set_yscale("log")

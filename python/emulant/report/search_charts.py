"""Pictures of an optimisation: the best so far, and the Pareto front."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array
from emulant.design.ranking import Ranking
from emulant.plot.style import BLUE, GREY, ORANGE, dots, label, legend, panels, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PAIRS = 6


def progress_chart(ranking: Ranking) -> Figure:
    """The best feasible objective against the number of runs, or a front's hypervolume."""
    figure, (axes,) = panels(None, 1, 3.2)
    (counts, values), made = ranking.progress(), len(ranking.observed)
    (line,) = axes.step([*counts, made], [*values, values[-1]], where="post", color=ORANGE)
    whole_ticks(axes.xaxis)
    if len(names := ranking.aims.objectives) > 1:
        label(axes, "runs", "hypervolume")
        return figure
    keys = _runs(axes, ranking, np.arange(1.0, made + 1), ranking.observed[:, 0])
    axes.set_ylim(_frame(ranking.observed[ranking.runs.is_sound, 0], values))
    label(axes, "runs", names[0])
    legend(figure, [(line, "best so far"), *keys])
    return figure


def front_chart(ranking: Ranking) -> Figure:
    """Each pair of objectives, with the front among the other runs."""
    names, means, front = ranking.aims.objectives, ranking.means, ranking.leaders
    pairs = list(itertools.combinations(range(len(names)), 2))[:_MOST_PAIRS]
    figure, grid = panels(None, len(pairs), 4.4 if len(pairs) == 1 else 3.0, columns=3)
    sound = means[ranking.runs.is_sound]
    for axes, (i, j) in zip(grid, pairs, strict=True):
        keys = _runs(axes, ranking, means[:, i], means[:, j])
        if len(pairs) == 1:
            axes.step(means[front, i], means[front, j], where="post", color=ORANGE, lw=1)
        marks = dots(axes, means[front, i], means[front, j], color=ORANGE, s=30, alpha=1, zorder=3)
        axes.set_xlim(_frame(sound[:, i], means[front, i]))
        axes.set_ylim(_frame(sound[:, j], means[front, j]))
        label(axes, names[i], names[j])
    legend(figure, [(marks, "on the front"), *keys])
    return figure


def _runs(axes: Axes, ranking: Ranking, x: Array, y: Array) -> list[tuple[Any, str]]:
    """Draw every run, and return the keys for the legend."""
    good = ranking.is_feasible
    keys = [(dots(axes, x[good], y[good], color=BLUE), "run" if good.all() else "feasible run")]
    if not good.all():
        crosses = dots(axes, x[~good], y[~good], color=GREY, marker="x", linewidths=1)
        keys.append((crosses, "not feasible"))
    return keys


def _frame(values: Array, needed: Array) -> tuple[float, float]:
    """Limits that hold what is `needed`, and leave out far values that would flatten it."""
    low, high = np.percentile(values, [25, 75])
    near = values[abs(values - (low + high) / 2) <= 3 * (high - low)]
    shown = np.concatenate([near, needed])
    margin = 0.05 * (np.ptp(shown) or abs(shown[0]) or 1.0)
    return shown.min() - margin, shown.max() + margin

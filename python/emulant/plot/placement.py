"""Where the runs were made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.errors import InputError
from emulant.plot.style import (
    BLUE,
    ORANGE,
    Panels,
    dots,
    label,
    legend,
    panels,
    whole_ticks,
)
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model


def runs(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    failed: Any = None,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw where the runs were made, and how many each site has.

    If both the replicates and the noise vary between sites, a second panel draws one against the
    other.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        inputs: The names or positions of one or two inputs. By default they are the two that move
            the mean most.
        failed: The inputs of runs that gave no result, with a row for each. They are marked with
            crosses.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one, or two if there is a second panel.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.runs(model, failed=[[0.9, 0.9]])
    """
    view, counts = View(model), model.counts
    shown = view.inputs(inputs, 2)
    if len(shown) > 2:
        raise InputError(f"plot.runs draws one or two inputs, not {len(shown)}. Name fewer.")
    noise_sd = view.predict(view.sites).noise_sd
    compare = np.ptp(counts) > 0 and np.ptp(noise_sd) > 1e-6 * noise_sd.max()
    figure, grid = panels(figure, 1 + int(compare), 3.0 if len(shown) == 1 else 4.0, ax=ax)
    # Sites that differ only in inputs that are not shown would hide each other.
    places, place = np.unique(view.sites[:, shown], axis=0, return_inverse=True)
    totals = np.bincount(place.ravel(), counts)
    view.dress(grid[0], *shown)
    if len(shown) == 1:
        grid[0].vlines(places[:, 0], 0, totals, color=BLUE, linewidth=1)
        dots(grid[0], places[:, 0], totals, color=BLUE)
        label(grid[0], y="runs")
        whole_ticks(grid[0].yaxis)
        keys: list[tuple[Any, str]] = []
    else:
        largest = np.clip(40_000 / len(places), 60, 300)
        sizes = totals * min(22, largest / totals.max())
        circles = dots(grid[0], *places.T, color=BLUE, s=sizes + 3, alpha=0.55)
        keys = [(circles, f"area shows the runs, up to {totals.max():,.0f}")] * bool(np.ptp(totals))
    label(grid[0], title="Where the runs were made")
    if failed is not None and len(failed):
        lost = view.numbered(failed, "failed")[:, shown]
        height = lost[:, 1] if len(shown) == 2 else np.zeros(len(lost))
        cross = {"color": ORANGE, "marker": "x", "s": 30, "linewidths": 1.3}
        keys.append((dots(grid[0], lost[:, 0], height, **cross), "failed run"))
    if compare:
        dots(grid[1], noise_sd, counts, color=BLUE)
        whole_ticks(grid[1].yaxis)
        label(
            grid[1],
            f"noise sd of {view.output_name}",
            "runs at the site",
            "Replicates against noise",
        )
    if keys:
        legend(figure, keys, ax)
    return figure

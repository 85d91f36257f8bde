"""Where the runs were made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.errors import InputError
from emulant.plot.style import BLUE, ORANGE, dots, label, legend, panels, whole_ticks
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
) -> Figure:
    """The sites over one or two inputs, sized by their runs, and runs against the noise there.

    `failed` holds the inputs of runs that gave no result, one a row.
    """
    view, counts = View(model), model.counts
    shown = view.inputs(inputs, 2)
    if len(shown) > 2:
        raise InputError("runs draws one or two inputs; name no more than that.")
    noise_sd = view.predict(view.sites).noise_sd
    compare = np.ptp(counts) > 0 and np.ptp(noise_sd) > 1e-6 * noise_sd.max()
    figure, grid = panels(figure, 1 + int(compare), 3.0 if len(shown) == 1 else 4.0)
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
        legend(figure, keys)
    return figure

"""Where the runs were made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import as_points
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
    noise_sd = view.predict(model.sites).noise_sd
    compare = np.ptp(counts) > 0 and np.ptp(noise_sd) > 1e-6 * noise_sd.max()
    figure, grid = panels(figure, 1 + int(compare), 3.0 if len(shown) == 1 else 4.0)
    x = model.sites[:, shown[0]]
    view.dress(grid[0], *shown)
    if len(shown) == 1:
        grid[0].vlines(x, 0, counts, color=BLUE, linewidth=1)
        key = dots(grid[0], x, counts, color=BLUE), "site"
        label(grid[0], y="runs")
        whole_ticks(grid[0].yaxis)
    else:
        largest = np.clip(20_000 / len(x), 30, 220)
        sizes = counts * min(22, largest / counts.max())
        circles = dots(grid[0], x, model.sites[:, shown[1]], color=BLUE, s=sizes + 3, alpha=0.55)
        key = circles, f"site, with area for its runs (up to {counts.max():,})"
    label(grid[0], title="Runs at each site")
    keys = [key if np.ptp(counts) else (key[0], "site")]
    if failed is not None and len(failed):
        lost = as_points(failed, "failed", model.input_names)[:, shown]
        height = lost[:, 1] if len(shown) == 2 else np.zeros(len(lost))
        keys.append(
            (
                dots(grid[0], lost[:, 0], height, color=ORANGE, marker="x", s=30, linewidths=1.3),
                "failed run",
            )
        )
    if compare:
        dots(grid[1], noise_sd, counts, color=BLUE)
        whole_ticks(grid[1].yaxis)
        label(grid[1], f"noise sd of {view.output_name}", "runs", "Replicates against noise")
    legend(figure, keys)
    return figure

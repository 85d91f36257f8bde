"""Whether the model's doubt matches its errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from emulant.data.arrays import Array
from emulant.plot.style import BLUE, GREY, ORANGE, dots, label, legend, panels
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_MOST_INTERVALS = 150


def leave_one_out(model: Model, *, output: Key = 0, figure: Figure | None = None) -> Figure:
    """Each site predicted from all the others: against what was seen, as residuals, and as Q-Q."""
    view, result = View(model, output), model.leave_one_out()
    seen, predicted = view.of_output(model.means), view.of_output(result.mean)
    residuals = view.of_output(result.residuals)
    figure, (against, spread, quantiles) = panels(figure, 3, 3.0)
    outside = np.abs(residuals) > view.limit

    if len(seen) <= _MOST_INTERVALS:
        low, high = map(view.of_output, result.interval)
        against.vlines(predicted, low, high, color=BLUE, alpha=0.18)
    ends = [min(seen.min(), predicted.min()), max(seen.max(), predicted.max())]
    against.plot(ends, ends, color=GREY, linewidth=1)
    label(against, "predicted without the site", view.output_name, "Seen against predicted")

    spread.axhspan(-view.limit, view.limit, color=BLUE, alpha=0.1, linewidth=0)
    label(
        spread, "predicted without the site", "error / its predicted sd", "Standardised residuals"
    )

    ranks = np.argsort(np.argsort(residuals))
    expected = _quantiles((ranks + 0.5) / len(ranks), view.degrees_of_freedom)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=1)
    label(quantiles, "quantile expected", "standardised residual", "Q-Q")

    pictures = (
        (against, predicted, seen),
        (spread, predicted, residuals),
        (quantiles, expected, residuals),
    )
    for axes, x, y in pictures:
        axes.locator_params(axis="x", nbins=5)
        inner = dots(axes, x[~outside], y[~outside], color=BLUE, s=11, zorder=3)
        outer = dots(axes, x[outside], y[outside], color=ORANGE, s=11, zorder=3)
    counts = f"{np.sum(~outside):,} sites in their 95% intervals", f"{np.sum(outside):,} outside"
    legend(figure, list(zip((inner, outer), counts, strict=True)))
    return figure


def _quantiles(shares: Array, dof: float | None) -> Array:
    """Of the predictive distribution, scaled to variance 1."""
    from scipy import special

    if dof is None:
        return np.asarray(special.ndtri(shares))
    return np.asarray(special.stdtrit(dof, shares) * np.sqrt(1 - 2 / dof))

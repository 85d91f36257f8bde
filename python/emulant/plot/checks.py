"""Whether the model's uncertainty matches its leave-one-out errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from emulant.model import standard_quantile
from emulant.plot.style import BLUE, GREY, ORANGE, Panels, dots, label, legend, panels
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_MOST_INTERVALS = 150


def leave_one_out(
    model: Model, *, output: Key = 0, figure: Figure | None = None, ax: Panels = None
) -> Figure:
    """Check a model by predicting each site from all the others.

    The panels show the runs against their predictions, the standardised residuals, and a Q-Q plot
    of those. With honest intervals, about one site in twenty lies outside its interval.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a list or an array of three.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.leave_one_out(model)
    """
    view, result = View(model, output), model.leave_one_out()
    seen, predicted = view.of_output(model.means), view.of_output(result.mean)
    residuals = view.of_output(result.residuals)
    figure, (against, spread, quantiles) = panels(figure, 3, 3.0, ax=ax)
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
    expected = standard_quantile((ranks + 0.5) / len(ranks), view.degrees_of_freedom)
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
    legend(figure, list(zip((inner, outer), counts, strict=True)), ax)
    return figure

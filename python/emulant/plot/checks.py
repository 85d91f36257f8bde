"""Whether the model's doubt matches its errors."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from emulant.plot.style import BLUE, GREY, MANY_POINTS, ORANGE, dots, label, legend, panels
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_LIMIT = NormalDist().inv_cdf(0.975)


def leave_one_out(model: Model, *, output: Key = 0, figure: Figure | None = None) -> Figure:
    """Each site predicted from all the others: against what was seen, as residuals, and as Q-Q."""
    view, result = View(model, output), model.leave_one_out()
    seen, predicted = view.of_output(model.means), view.of_output(result.mean)
    residuals = view.of_output(result.residuals)
    figure, (against, spread, quantiles) = panels(figure, 3, 3.0)
    outside = np.abs(residuals) > _LIMIT

    if len(seen) <= MANY_POINTS:
        reach = _LIMIT * np.sqrt(view.of_output(result.variance))
        against.vlines(predicted, predicted - reach, predicted + reach, color=BLUE, alpha=0.18)
    ends = [min(seen.min(), predicted.min()), max(seen.max(), predicted.max())]
    against.plot(ends, ends, color=GREY, linewidth=1)
    label(against, "predicted without the site", view.output_name, "Seen against predicted")

    spread.axhspan(-_LIMIT, _LIMIT, color=BLUE, alpha=0.1, linewidth=0)
    label(
        spread, "predicted without the site", "error / its predicted sd", "Standardised residuals"
    )

    ranks = np.argsort(np.argsort(residuals))
    normal = np.array([NormalDist().inv_cdf((rank + 0.5) / len(ranks)) for rank in ranks])
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=1)
    label(quantiles, "normal quantile", "standardised residual", "Q-Q")

    pictures = (
        (against, predicted, seen),
        (spread, predicted, residuals),
        (quantiles, normal, residuals),
    )
    for axes, x, y in pictures:
        axes.locator_params(axis="x", nbins=5)
        inner = dots(axes, x[~outside], y[~outside], color=BLUE, s=11, zorder=3)
        outer = dots(axes, x[outside], y[outside], color=ORANGE, s=11, zorder=3)
    counts = f"{np.sum(~outside):,} sites within 1.96 sd", f"{np.sum(outside):,} beyond"
    legend(figure, list(zip((inner, outer), counts, strict=True)))
    return figure

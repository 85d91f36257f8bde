"""`plot.fit`, which chooses the picture that suits a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from emulant.plot.planes import maps
from emulant.plot.profiles import CURVE_POINTS, slices
from emulant.plot.style import (
    AMBER,
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    SKY,
    Panels,
    dots,
    label,
    legend,
    panels,
    small_print,
)
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model


def fit(
    model: Model,
    *,
    output: Key = 0,
    level: float = 0.95,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the picture that suits the model: `maps` for two inputs, and otherwise `slices`.

    One numeric input and a categorical one of up to six levels get a curve for each level.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        output: The name or the position of the output to draw.
        level: The probability of the bands, between 0 and 1.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: as for `maps` or `slices`, or a single one for
            the curves by level.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> model = emulant.fit(x, np.sin(3 * x))
        >>> emulant.plot.fit(model).savefig("fit.png")
    """
    view = View(model, output)
    if pair := view.curve_and_category:
        return _by_level(view, *pair, level, figure, ax)
    if len(view.varying) == 2:
        return maps(model, output=output, figure=figure, ax=ax)
    return slices(model, output=output, level=level, figure=figure, ax=ax)


def _by_level(
    view: View, along: int, category: int, level: float, figure: Figure | None, ax: Panels
) -> Figure:
    figure, (axes,) = panels(figure, 1, 4.2, ax=ax)
    view.dress(axes, along)
    label(axes, y=view.output_name)
    x, keys = view.axis_values(along, CURVE_POINTS), []
    given, means = view.space.inputs[view.space.names[category]], view.of_output(view.model.means)
    for number, colour in zip(given.grid(), (BLUE, ORANGE, GREEN, PINK, AMBER, SKY), strict=False):
        bands = view.surface(view.points({along: x, category: np.full(len(x), number)}), level)
        keys.append((axes.plot(x, bands.mean, color=colour)[0], given.text(number)))
        axes.fill_between(x, bands.mean_low, bands.mean_high, color=colour, alpha=0.2, linewidth=0)
        is_here = view.sites[:, category] == number
        dots(axes, view.sites[is_here, along], means[is_here], color=colour, zorder=2.5)
    small_print(
        figure,
        f"A curve for each level of {view.input_label(category)}, with its {level * 100:g}% band "
        "for the mean. Dots are the means of the runs at each site.",
        ax=ax,
    )
    legend(figure, keys, ax)
    return figure

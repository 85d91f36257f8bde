"""The correlation between the levels of categorical inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.errors import InputError
from emulant.plot.style import INK, Panels, label, level_ticks, panels, small_print
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_MOST_PANELS, _MOST_WRITTEN = 6, 8


def levels(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the learned correlation between the levels of categorical inputs.

    Unordered levels are arranged so that similar ones lie together.

    Args:
        model: A model with a categorical input.
        inputs: The names or positions of the categorical inputs. By default they are the first six.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each input.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> runs = {"load": np.linspace(0, 1, 12), "alloy": ["soft", "hard"] * 6}
        >>> mixed = emulant.fit(runs, np.sin(3 * runs["load"]) * np.tile([1, 1.5], 6))
        >>> figure = emulant.plot.levels(mixed)
    """
    view, names = View(model, output), model.input_names
    shown = [each for each in view.varying if view.space.is_categorical[each]][:_MOST_PANELS]
    shown = shown if inputs is None else view.inputs(inputs, _MOST_PANELS)
    if not shown:
        raise InputError("The model has no categorical input with two or more levels to draw.")
    found = [model.level_correlation(names[each], output=view.output) for each in shown]
    figure, grid = panels(figure, len(shown), 4.2, columns=2, ax=ax)
    for which, each, axes in zip(shown, found, grid, strict=True):
        order = np.arange(len(each.levels)) if each.ordered else _like_together(each.matrix)
        matrix, labels = each.matrix[np.ix_(order, order)], [each.levels[at] for at in order]
        low = min(np.floor(10 * matrix.min()) / 10, 0.9)
        image = axes.imshow(
            matrix, cmap="Blues", vmin=low, vmax=1, interpolation="nearest", aspect="auto"
        )
        level_ticks(axes.xaxis, labels)
        level_ticks(axes.yaxis, labels)
        for (row, column), value in np.ndenumerate(matrix) if len(order) <= _MOST_WRITTEN else ():
            colour = "white" if value > (1 + low) / 2 else INK
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8.5)
        label(axes, title=f"Correlation between levels of {view.input_label(which)}")
        bar = figure.colorbar(image, ax=axes, aspect=25, shrink=0.8)
        bar.ax.tick_params(labelsize=8.5)
        bar.ax.spines[:].set_visible(False)
    own = [names[which] for which, each in zip(shown, found, strict=True) if each.own_means]
    small_print(
        figure,
        "Levels near 1 respond alike to the other inputs.",
        f"Each level of {', '.join(own)} also has its own mean, which is not shown." * bool(own),
        ax=ax,
    )
    return figure


def _like_together(matrix: Array) -> Indices:
    """The leaves of an average-linkage tree."""
    from scipy.cluster import hierarchy

    gaps = 1 - matrix[np.triu_indices(len(matrix), 1)]
    if np.ptp(gaps) < 1e-12:
        return np.arange(len(matrix))
    tree = hierarchy.linkage(np.maximum(gaps, 0), "average", optimal_ordering=True)
    return np.asarray(hierarchy.leaves_list(tree), np.intp)

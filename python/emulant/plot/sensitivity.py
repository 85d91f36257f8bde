"""Which inputs, and which directions among them, matter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant import analysis
from emulant.data.arrays import Array, Indices
from emulant.plot.style import (
    BLUE,
    GREY,
    LITERAL,
    SKY,
    Panels,
    dots,
    label,
    legend,
    panels,
    small_print,
    tidy,
    whole_ticks,
)
from emulant.plot.view import Key, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from emulant.model import Model

_MOST_BARS = 25


def relevance(model: Model, *, figure: Figure | None = None, ax: Panels = None) -> Figure:
    """Draw the inputs in order of how quickly the output changes along them.

    The bars are the values of `model.relevance()`, and those of inert inputs are grey.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a single one.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.relevance(model)
    """
    result = model.relevance()
    values = np.asarray(result.values)
    figure, axes, order = _ranking(figure, ax, View(model), values, 0.26)
    inert = [result.names[each] in result.inert for each in order]
    bars = axes.barh(range(len(order)), values[order], color=[GREY if i else BLUE for i in inert])
    words = [f"{v:.2g}" + ", inert" * i for v, i in zip(values[order], inert, strict=True)]
    axes.bar_label(bars, words, padding=3, fontsize=8.5)
    label(axes, "relevance: inverse lengthscale, scaled to average 1")
    return figure


def sobol(
    model: Model,
    space: Any = None,
    *,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw each input's share of the output's variance, alone and with its interactions.

    The bars are the values of `emulant.sobol_indices`, and lines show the totals' intervals.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        space: How the inputs vary, as for `emulant.sobol_indices`; or a result of that function, to
            draw it as it is.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a single one.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.sobol(model)
    """
    view = View(model, output)
    is_computed = isinstance(space, analysis.SobolIndices)
    indices = space if is_computed else analysis.sobol_indices(model, space)
    first, total, *ends = map(
        view.of_output, (indices.first, indices.total, *indices.total_interval)
    )
    figure = draw_sobol(view, first, total, figure, ax, ends)
    small_print(figure, view.undeclared_integers() * (space is None), ax=ax)
    return figure


def draw_sobol(
    view: View,
    alone: Array,
    in_all: Array,
    figure: Figure | None = None,
    ax: Panels = None,
    ends: Sequence[Array] = (),
) -> Figure:
    """As `sobol`, from indices that are already computed, and the `ends` of any intervals."""
    figure, axes, order = _ranking(figure, ax, view, in_all, 0.3)
    rows = range(len(order))
    reach = abs(np.array(ends) - in_all)[:, order] if ends else None
    total = axes.barh(rows, in_all[order], color=SKY, xerr=reach, error_kw={"lw": 1, "capsize": 2})
    first = axes.barh(rows, alone[order], color=BLUE, height=0.45)
    axes.bar_label(total, [f"{each:.0%}" for each in in_all[order]], padding=3, fontsize=8.5)
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.set_xlim(left=0)
    label(axes, "share of the variance of the mean (Sobol index)")
    legend(figure, [(first, "alone (first order)"), (total, "with its interactions (total)")], ax)
    return figure


def active_subspace(
    model: Model, *, output: Key = 0, figure: Figure | None = None, ax: Panels = None
) -> Figure:
    """Draw the active subspace: its eigenvalues, its leading direction, and the sites along that.

    Args:
        model: A model whose kernel is differentiable.
        output: The name or the position of the output that is drawn along the leading direction.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a list or an array of three.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.active_subspace(model)
    """
    view, result = View(model, output), analysis.active_subspace(model)
    figure, (spectrum, weights, along) = panels(figure, 3, 3.2, ax=ax)
    shares = result.eigenvalues[: len(view.varying)] / (result.eigenvalues.sum() or 1)
    spectrum.bar(np.arange(len(shares)) + 1, shares, color=BLUE)
    whole_ticks(spectrum.xaxis)
    spectrum.yaxis.set_major_formatter("{x:.0%}")
    label(spectrum, "direction", "share of the squared gradient", "Eigenvalues")

    leading = result.directions[:, 0]
    order = _name_rows(weights, view, np.abs(leading), 12)
    weights.barh(range(len(order)), leading[order], color=BLUE)
    weights.axvline(0, color=GREY, linewidth=1)
    label(weights, "weight", title="Leading direction")

    dots(along, model.space.to_unit(model.sites) @ leading, view.of_output(model.means), color=BLUE)
    label(along, "position along it", view.output_name, "Sites along that direction")
    return figure


def _ranking(
    figure: Figure | None, ax: Panels, view: View, values: Array, row_height: float
) -> tuple[Figure, Axes, Indices]:
    count = len(view.varying)
    figure, (axes,) = panels(figure, 1, 0.7 + row_height * min(count, _MOST_BARS), ax=ax)
    axes.margins(x=0.12)
    if count > _MOST_BARS:
        label(axes, title=f"The first {_MOST_BARS} of {count} inputs")
    return figure, axes, _name_rows(axes, view, values, _MOST_BARS)


def _name_rows(axes: Axes, view: View, values: Array, most: int) -> Indices:
    """Put the varying inputs with the largest values on the vertical axis, from the top down."""
    order = np.array(sorted(view.varying, key=lambda each: -values[each])[:most])
    names = [tidy(view.model.input_names[each], 28) for each in order]
    axes.set_yticks(range(len(order)), names, **LITERAL)
    axes.set_ylim(len(order) - 0.4, -0.6)
    return order

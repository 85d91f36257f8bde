"""Curves along one input at a time: the mean with its bands, and the noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array
from emulant.plot.style import (
    BLUE,
    GREY,
    MANY_POINTS,
    ORANGE,
    Panels,
    dots,
    has_y_ticks,
    label,
    legend,
    panels,
    small_print,
)
from emulant.plot.view import Key, Point, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from emulant.model import Model

CURVE_POINTS, _MOST_SLICES = 200, 8


def slices(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    level: float = 0.95,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the mean and its bands along each input, with the other inputs held constant.

    A model of one input shows its runs too.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        inputs: The names or positions of the inputs. By default they are the eight that move the
            mean most.
        at: Where the inputs that are not drawn are held, as a row or a dict of some inputs. By
            default it is the centre of the space.
        output: The name or the position of the output to draw.
        level: The probability of the bands, between 0 and 1.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each input.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.slices(model, ["rate"], at={"load": 0.2})

        To draw into a figure of your own, give one Axes for each panel:

        >>> from matplotlib.figure import Figure
        >>> left, right = Figure().subplots(1, 2)
        >>> figure = emulant.plot.slices(model, ax=[left, right])
        >>> right.get_xlabel()
        'load'
    """
    view = View(model, output, at)
    figure, along = _slice_panels(view, inputs, view.output_name, figure, ax)
    for which, axes in along:
        x = view.axis_values(which, CURVE_POINTS)
        bands = view.surface(view.points({which: x}), level)
        keys: list[tuple[Any, str]] = [(line(axes, view, which, x, bands.mean, color=BLUE), "mean")]
        inner = _band(axes, view, which, x, (bands.mean_low, bands.mean_high), 0.3)
        keys.append((inner, f"{level * 100:g}% for the mean"))
        if view.has_noise:
            outer = _band(axes, view, which, x, (bands.run_low, bands.run_high), 0.12)
            keys.append((outer, f"{level * 100:g}% for a new run"))
        if view.varying == [which]:
            keys += _draw_runs(axes, view, which)
    legend(figure, keys, ax)
    return figure


def noise(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the noise's standard deviation along each input, beside the uncertainty of the mean.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        inputs: The names or positions of the inputs. By default they are the eight that move the
            mean most.
        at: Where the inputs that are not drawn are held, as a row or a dict of some inputs. By
            default it is the centre of the space.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each input.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> figure = emulant.plot.noise(emulant.fit(x, y, noise="varying"))
    """
    view = View(model, output, at)
    figure, along = _slice_panels(view, inputs, f"sd of {view.output_name}", figure, ax, height=3.0)
    for which, axes in along:
        x = view.axis_values(which, CURVE_POINTS)
        bands = view.surface(view.points({which: x}))
        keys: list[tuple[Any, str]] = [
            (line(axes, view, which, x, bands.noise_sd, color=ORANGE), "noise of one run"),
            (
                line(axes, view, which, x, bands.latent_sd, color=BLUE, ls="--"),
                "uncertainty of the mean",
            ),
        ]
        replicated = model.counts > 1
        if view.varying == [which] and replicated.any():
            seen = np.sqrt(view.of_output(model.variances)[replicated])
            keys.append((dots(axes, view.sites[replicated, which], seen), "sd of replicates"))
    for _, axes in along:
        axes.set_ylim(bottom=0)
    legend(figure, keys, ax)
    return figure


def _slice_panels(
    view: View,
    inputs: Sequence[Key] | None,
    name: str,
    figure: Figure | None,
    ax: Panels,
    height: float = 4.2,
) -> tuple[Figure, list[tuple[int, Axes]]]:
    shown = view.inputs(inputs, _MOST_SLICES)
    height = min(height, {1: height, 2: 3.2}.get(len(shown), 2.4))
    figure, grid = panels(figure, len(shown), height, sharey=True, ax=ax)
    for which, axes in zip(shown, grid, strict=True):
        view.dress(axes, which)
        axes.margins(x=0.02)
        # Drawing in one panel rescales them all, and an empty log axis has no limits to scale to.
        axes.update_datalim([(view.low[which], 0), (view.high[which], 0)], updatey=False)
        if len(view.varying) > 1:
            axes.axvline(view.point[which], color=GREY, linestyle=":", linewidth=1)
        if has_y_ticks(axes):
            label(axes, y=name)
    if len(view.varying) > 1:
        dotted = "Each panel holds the other inputs at their dotted lines." * (len(shown) > 1)
        limits = "Curves end where runs are not feasible." * view.space.is_constrained
        small_print(figure, dotted, view.held_throughout(shown), limits, ax=ax)
    return figure, list(zip(shown, grid, strict=True))


def _draw_runs(axes: Axes, view: View, which: int) -> list[tuple[Any, str]]:
    """Each run, and the mean of each site's replicates; with their sd if runs are not kept."""
    model, keys = view.model, []
    x, means, repeated = view.sites[:, which], view.of_output(model.means), model.counts > 1
    X, y = model.X, model.y
    if X is not None and y is not None:
        runs = view.space.numbered(X)[:, which], view.of_output(y)
    else:
        runs = x[~repeated], means[~repeated]
    if len(runs[0]):
        look = {"s": 9, "alpha": 0.6} if repeated.any() and len(runs[0]) <= MANY_POINTS else {}
        keys.append((dots(axes, *runs, zorder=2.5, **look), "run"))
    if repeated.any():
        spread = None if X is not None else np.sqrt(view.of_output(model.variances))[repeated]
        ring: dict[str, Any] = {
            "color": ORANGE,
            "markerfacecolor": "none",
            "markersize": 5,
            "zorder": 3,
        }
        bars = axes.errorbar(x[repeated], means[repeated], spread, fmt="o", lw=0.9, **ring)
        keys.append((bars, "mean of replicates" + " ± sd" * (X is None)))
    return keys


def line(axes: Axes, view: View, which: int, x: Array, y: Array, **look: Any) -> Any:
    """A curve, or a mark at each level, since nothing lies between levels."""
    if view.space.is_categorical[which]:
        look |= {"ls": "none", "marker": "s" if "ls" in look else "o", "markersize": 4}
    return axes.plot(x, y, **look)[0]


def _band(
    axes: Axes, view: View, which: int, x: Array, ends: tuple[Array, Array], alpha: float
) -> Any:
    if view.space.is_categorical[which]:
        bars = axes.bar(x, ends[1] - ends[0], 0.6, ends[0], color=BLUE, alpha=alpha, linewidth=0)
        axes.use_sticky_edges = False
        return bars
    return axes.fill_between(x, *ends, color=BLUE, alpha=alpha, linewidth=0)

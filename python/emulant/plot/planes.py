"""Maps over two inputs: the mean, the noise, the uncertainty, and the chance of a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.plot.profiles import CURVE_POINTS, line
from emulant.plot.style import (
    BLUE,
    GREY,
    INK,
    MANY_POINTS,
    Panels,
    dots,
    has_y_ticks,
    label,
    panels,
    small_print,
)
from emulant.plot.view import Key, Point, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from emulant.model import Model

_MAP_POINTS = 60


def maps(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw maps over two inputs of the mean, of the noise if it varies, and of the uncertainty.

    If the model has no other input, up to 400 sites are marked on the map of the uncertainty.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        inputs: The names or positions of two inputs. By default they are the two that move the mean
            most.
        at: Where the inputs that are not drawn are held, as a row or a dict of some inputs. By
            default it is the centre of the space.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a list or an array of two, or of three if the
            noise varies.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.maps(model)
    """
    view = View(model, output, at)
    plane = _Plane(view, inputs)
    bands = view.surface(plane.points)
    layers = [(f"Mean of {view.output_name}", bands.mean, "viridis")]
    even = ""
    if not _is_flat(bands.noise_sd):
        layers.append(("Noise of one run (sd)", bands.noise_sd, "Oranges"))
    elif view.has_noise:
        even = f"The noise of one run has sd {np.nanmax(bands.noise_sd):.3g} throughout."
    layers.append(("Uncertainty of the mean (sd)", bands.latent_sd, "Blues"))
    figure, grid = panels(figure, len(layers), 3.3 if len(layers) == 3 else 4.0, sharey=True, ax=ax)
    for axes, (title, values, colours) in zip(grid, layers, strict=True):
        plane.paint(figure, axes, values, title, "bottom", cmap=colours)
    sites = plane.mark_sites(grid[-1], s=6, alpha=0.6)
    for axes in grid:
        label(axes, y=None if has_y_ticks(axes) else "")
    small_print(figure, view.held_throughout(plane.pair), even, sites, _blanks(bands.mean), ax=ax)
    return figure


def exceedance(
    model: Model,
    threshold: float,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the probability that the mean exceeds a threshold, and the contour where it meets it.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        threshold: The value of the output, in its own units.
        inputs: The names or positions of one or two inputs. By default they are the two that move
            the mean most.
        at: Where the inputs that are not drawn are held, as a row or a dict of some inputs. By
            default it is the centre of the space.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a single one.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.exceedance(model, 1.2)
    """
    view = View(model, output, at)
    title = f"Probability that the mean of {view.output_name} exceeds {threshold:g}"

    def probability(X: Array) -> Array:
        parts = [model.exceedance(block, threshold, latent=True) for block in view.blocks(X)]
        values = np.concatenate([view.of_output(part).copy() for part in parts])
        return np.asarray(values + view.feasible_only(X))

    shown = view.inputs(inputs, 2)
    figure, (axes,) = panels(figure, 1, 3.0 if len(shown) == 1 else 5.2, ax=ax)
    if len(shown) == 1:
        x = view.axis_values(shown[0], 2 * CURVE_POINTS)
        values = probability(view.points({shown[0]: x}))
        line(axes, view, shown[0], x, values, color=BLUE)
        axes.axhline(0.5, color=GREY, linestyle=":")
        view.dress(axes, shown[0])
        label(axes, y="probability", title=title)
        sites = ""
    else:
        plane = _Plane(view, shown, 2 * _MAP_POINTS)
        values = probability(plane.points)
        pale = {"cmap": "RdBu_r", "vmin": -0.35, "vmax": 1.35}
        plane.paint(figure, axes, values, title, "right", levels=np.linspace(0, 1, 11), **pale)
        if np.nanmin(values) < 0.5 < np.nanmax(values) and not plane.has_levels:
            axes.contour(*plane.mesh, values.reshape(plane.mesh[0].shape), [0.5], colors=INK)
        sites = plane.mark_sites(axes, s=16, color="white", edgecolors=INK, linewidths=0.6)
    small_print(figure, view.held_throughout(shown), sites, _blanks(values), ax=ax)
    return figure


class _Plane:
    """A grid over two inputs."""

    def __init__(self, view: View, inputs: Sequence[Key] | None, count: int = _MAP_POINTS) -> None:
        self.view, self.pair = view, view.inputs(inputs, 2)
        if len(set(self.pair)) != 2 or len(self.pair) != 2:
            raise InputError("A map needs two different inputs. Name two, or use plot.slices.")
        self.has_levels = bool(view.space.is_categorical[self.pair].any())
        self.mesh = np.meshgrid(*(view.axis_values(each, count) for each in self.pair))
        self.points = view.points(dict(zip(self.pair, self.mesh, strict=True)))

    def mark_sites(self, axes: Axes, s: float, **look: Any) -> str:
        """Mark the sites if the plane holds them and they would not hide it. Return the remark."""
        sites = self.view.sites[:, self.pair]
        if len(self.view.varying) > 2:
            return ""
        if len(sites) > MANY_POINTS:
            return f"The {len(sites):,} sites are too many to mark."
        dots(axes, *sites.T, s=s * min(1, (100 / len(sites)) ** 0.5), clip_on=False, **look)
        return "Dots are sites."

    def paint(
        self, figure: Figure, axes: Axes, values: Array, title: str, side: str, **look: Any
    ) -> None:
        """Fill the axes with `values`, and put a colour bar on one `side`."""
        from matplotlib.ticker import MaxNLocator

        if "levels" not in look:
            low, high = np.nanmin(values), np.nanmax(values)
            margin = (abs(low) or 1) / 20 if _is_flat(values) else 0
            look["levels"] = MaxNLocator(14).tick_values(low - margin, high + margin)
            title += f": {low:.3g}" if margin else ""
        self.view.dress(axes, *self.pair)
        axes.set_facecolor("#e9e9e9")
        grid = values.reshape(self.mesh[0].shape)
        filled: Any
        if self.has_levels:  # contours would shade between levels, where nothing lies
            steps = look.pop("levels")
            look = {"vmin": steps[0], "vmax": steps[-1]} | look
            filled = axes.pcolormesh(*self.mesh, grid, shading="nearest", rasterized=True, **look)
        else:
            filled = axes.contourf(*self.mesh, grid, **look)
        filled.set_edgecolor("face")  # hides the seams that SVG viewers leave between bands
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10])
        bar = figure.colorbar(filled, ax=axes, location=side, aspect=25, ticks=ticks)
        if self.has_levels:
            (bar.ax.set_ylim if side == "right" else bar.ax.set_xlim)(steps[0], steps[-1])
        bar.ax.tick_params(labelsize=8.5)
        bar.ax.spines[:].set_visible(False)
        label(axes, title=title)


def _blanks(values: Array) -> str:
    return "Grey parts are not feasible." if np.isnan(values).any() else ""


def _is_flat(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-12 * np.nanmax(np.abs(values)))

"""The mean and the noise over the inputs: curves, slices and maps."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.plot.style import BLUE, GREY, INK, LITERAL, ORANGE, dots, label, legend, panels
from emulant.plot.view import Key, Point, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from emulant.model import Model

_CURVE_POINTS, _MAP_POINTS, _MOST_SLICES = 200, 60, 8


def fit(
    model: Model, *, output: Key = 0, level: float = 0.95, figure: Figure | None = None
) -> Figure:
    """The picture that suits the model: bands for one input, maps for two, slices for more."""
    if len(View(model).varying) == 2:
        return maps(model, output=output, figure=figure)
    return slices(model, output=output, level=level, figure=figure)


def slices(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Figure:
    """The mean and its bands along each input, the others held `at` a point: by default the centre.

    Without `inputs`, the eight most relevant are drawn. A model of one input shows its runs too.
    """
    view = View(model, output, at)
    figure, along = _slice_panels(view, inputs, view.output_name, figure)
    for which, axes in along:
        x = view.axis_values(which, _CURVE_POINTS)
        bands = view.predict(view.points({which: x}), level)
        shade: dict[str, Any] = {"color": BLUE, "linewidth": 0}
        keys: list[tuple[Any, str]] = [(*axes.plot(x, bands.mean, color=BLUE), "mean")]
        inner = axes.fill_between(x, bands.mean_low, bands.mean_high, alpha=0.3, **shade)
        keys.append((inner, f"{level * 100:g}% for the mean"))
        if not model.is_deterministic:
            outer = axes.fill_between(x, bands.run_low, bands.run_high, alpha=0.12, **shade)
            keys.append((outer, f"{level * 100:g}% for a new run"))
        if view.varying == [which]:
            keys += _draw_runs(axes, view, which)
    legend(figure, keys)
    return figure


def noise(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
) -> Figure:
    """The noise's standard deviation along each input, beside the doubt about the mean."""
    view = View(model, output, at)
    figure, along = _slice_panels(view, inputs, f"sd of {view.output_name}", figure, height=3.0)
    for which, axes in along:
        x = view.axis_values(which, _CURVE_POINTS)
        bands = view.predict(view.points({which: x}))
        keys: list[tuple[Any, str]] = [
            (*axes.plot(x, bands.noise_sd, color=ORANGE), "noise of one run"),
            (*axes.plot(x, bands.latent_sd, color=BLUE, linestyle="--"), "doubt about the mean"),
        ]
        replicated = model.counts > 1
        if view.varying == [which] and replicated.any():
            seen = np.sqrt(view.of_output(model.variances)[replicated])
            keys.append((dots(axes, model.sites[replicated, which], seen), "sd of replicates"))
    along[0][1].set_ylim(bottom=0)
    legend(figure, keys)
    return figure


def maps(
    model: Model,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
) -> Figure:
    """The mean, the noise and the doubt about the mean over two inputs, by default the top two."""
    view = View(model, output, at)
    plane = _Plane(view, inputs)
    bands = view.predict(plane.points)
    layers = [(f"Mean of {view.output_name}", bands.mean, "viridis")]
    if not model.is_deterministic:
        layers.append(("Noise of one run (sd)", bands.noise_sd, "Oranges"))
    layers.append(("Doubt about the mean (sd)", bands.latent_sd, "Blues"))
    figure, grid = panels(figure, len(layers), 3.3 if len(layers) == 3 else 4.0, sharey=True)
    for axes, (title, values, colours) in zip(grid, layers, strict=True):
        plane.paint(figure, axes, values, title, cmap=colours)
    if len(view.varying) <= 2:
        dots(grid[-1], *model.sites[:, plane.pair].T, s=7, clip_on=False)
    for axes in grid[1:]:
        label(axes, y="")
    _say_held(figure, view.held(plane.pair))
    return figure


def exceedance(
    model: Model,
    threshold: float,
    inputs: Sequence[Key] | None = None,
    *,
    at: Point | None = None,
    output: Key = 0,
    figure: Figure | None = None,
) -> Figure:
    """The probability that the mean exceeds `threshold`, with the contour where it equals it."""
    view = View(model, output, at)
    title = f"Probability that the mean of {view.output_name} exceeds {threshold:g}"

    def probability(X: Array) -> Array:
        parts = [model.exceedance(block, threshold, latent=True) for block in view.blocks(X)]
        return np.concatenate([view.of_output(part).copy() for part in parts])

    shown = view.inputs(inputs, 2)
    figure, (axes,) = panels(figure, 1, 3.0 if len(shown) == 1 else 5.2)
    if len(shown) == 1:
        x = view.axis_values(shown[0], 2 * _CURVE_POINTS)
        axes.plot(x, probability(view.points({shown[0]: x})), color=BLUE)
        axes.axhline(0.5, color=GREY, linestyle=":")
        view.dress(axes, shown[0])
        label(axes, y="probability", title=title)
    else:
        plane = _Plane(view, shown)
        values = probability(plane.points)
        plane.paint(figure, axes, values, title, cmap="RdBu_r", levels=np.linspace(0, 1, 11))
        if values.min() < 0.5 < values.max():
            axes.contour(*plane.mesh, values.reshape(plane.mesh[0].shape), [0.5], colors=INK)
        if len(view.varying) <= 2:
            look = {"color": "white", "edgecolors": INK, "linewidths": 0.6, "clip_on": False}
            dots(axes, *model.sites[:, shown].T, **look)
    _say_held(figure, view.held(shown))
    return figure


class _Plane:
    """A grid over two inputs."""

    def __init__(self, view: View, inputs: Sequence[Key] | None) -> None:
        self.view, self.pair = view, view.inputs(inputs, 2)
        if len(set(self.pair)) != 2 or len(self.pair) != 2:
            raise InputError("A map needs two different inputs; slices draws any number.")
        self.mesh = np.meshgrid(*(view.axis_values(each, _MAP_POINTS) for each in self.pair))
        self.points = view.points(dict(zip(self.pair, self.mesh, strict=True)))

    def paint(self, figure: Figure, axes: Axes, values: Array, title: str, **look: Any) -> None:
        """Fill the axes with `values`, above a colour bar."""
        from matplotlib.ticker import MaxNLocator

        if "levels" not in look:
            is_flat = np.ptp(values) <= 1e-12 * np.abs(values).max()
            margin = (abs(values[0]) or 1) / 20 if is_flat else 0
            look["levels"] = MaxNLocator(14).tick_values(
                values.min() - margin, values.max() + margin
            )
            title += f": {values[0]:.3g}" if is_flat else ""
        self.view.dress(axes, *self.pair)
        filled = axes.contourf(*self.mesh, values.reshape(self.mesh[0].shape), **look)
        filled.set_edgecolor("face")  # hides the seams that SVG viewers leave between bands
        wide = len(figure.axes) == 1
        bar = figure.colorbar(
            filled, ax=axes, location="right" if wide else "bottom", aspect=25, ticks=MaxNLocator(4)
        )
        bar.ax.tick_params(labelsize=8.5)
        bar.ax.spines[:].set_visible(False)
        label(axes, title=title)


def _slice_panels(
    view: View, inputs: Sequence[Key] | None, name: str, figure: Figure | None, height: float = 4.2
) -> tuple[Figure, list[tuple[int, Axes]]]:
    shown = view.inputs(inputs, _MOST_SLICES)
    figure, grid = panels(figure, len(shown), height if len(shown) < 3 else 2.5, sharey=True)
    for which, axes in zip(shown, grid, strict=True):
        view.dress(axes, which)
        axes.margins(x=0.02)
        if len(view.varying) > 1:
            axes.axvline(view.point[which], color=GREY, linestyle=":", linewidth=1)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            label(axes, y=name)
    if len(view.varying) > 1:
        _say_held(figure, view.held(shown if len(shown) == 1 else ()))
    return figure, list(zip(shown, grid, strict=True))


def _say_held(figure: Figure, held: str) -> None:
    if held:
        words = textwrap.fill(f"Other inputs held at {held}", 130)
        figure.suptitle(words, fontsize=8.5, color="#555555", **LITERAL)


def _draw_runs(axes: Axes, view: View, which: int) -> list[tuple[Any, str]]:
    """Single runs as dots; replicates as their mean, with a bar of one standard deviation."""
    model = view.model
    x, means = model.sites[:, which], view.of_output(model.means)
    single, keys = model.counts == 1, []
    if single.any():
        keys.append((dots(axes, x[single], means[single], zorder=3), "one run"))
    if not single.all():
        spread = np.sqrt(view.of_output(model.variances))
        look: dict[str, Any] = {"color": ORANGE, "markersize": 4, "elinewidth": 0.9, "alpha": 0.85}
        bars = axes.errorbar(x[~single], means[~single], spread[~single], fmt="o", **look)
        keys.append((bars, "replicates: mean ± sd"))
    return keys

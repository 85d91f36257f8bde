"""The mean and the noise over the inputs: curves, slices and maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.plot.style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    MANY_POINTS,
    ORANGE,
    PINK,
    SKY,
    dots,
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

_CURVE_POINTS, _MAP_POINTS, _MOST_SLICES = 200, 60, 8


def fit(
    model: Model, *, output: Key = 0, level: float = 0.95, figure: Figure | None = None
) -> Figure:
    """The picture that suits the model: bands for one input, maps for two, slices for more.

    One numeric input and one category of a few levels get a curve for each level.
    """
    view = View(model, output)
    if pair := view.curve_and_category:
        return _by_level(view, *pair, level, figure)
    if len(view.varying) == 2:
        return maps(model, output=output, figure=figure)
    return slices(model, output=output, level=level, figure=figure)


def _by_level(view: View, along: int, category: int, level: float, figure: Figure | None) -> Figure:
    figure, (axes,) = panels(figure, 1, 4.2)
    view.dress(axes, along)
    label(axes, y=view.output_name)
    x, keys = view.axis_values(along, _CURVE_POINTS), []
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
    )
    legend(figure, keys)
    return figure


def _line(axes: Axes, view: View, which: int, x: Array, y: Array, **look: Any) -> Any:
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

    Without `inputs`, the eight that matter most are drawn. A model of one input shows its runs too.
    """
    view = View(model, output, at)
    figure, along = _slice_panels(view, inputs, view.output_name, figure)
    for which, axes in along:
        x = view.axis_values(which, _CURVE_POINTS)
        bands = view.surface(view.points({which: x}), level)
        keys: list[tuple[Any, str]] = [
            (_line(axes, view, which, x, bands.mean, color=BLUE), "mean")
        ]
        inner = _band(axes, view, which, x, (bands.mean_low, bands.mean_high), 0.3)
        keys.append((inner, f"{level * 100:g}% for the mean"))
        if view.has_noise:
            outer = _band(axes, view, which, x, (bands.run_low, bands.run_high), 0.12)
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
        bands = view.surface(view.points({which: x}))
        keys: list[tuple[Any, str]] = [
            (_line(axes, view, which, x, bands.noise_sd, color=ORANGE), "noise of one run"),
            (
                _line(axes, view, which, x, bands.latent_sd, color=BLUE, ls="--"),
                "doubt about the mean",
            ),
        ]
        replicated = model.counts > 1
        if view.varying == [which] and replicated.any():
            seen = np.sqrt(view.of_output(model.variances)[replicated])
            keys.append((dots(axes, view.sites[replicated, which], seen), "sd of replicates"))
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
    bands = view.surface(plane.points)
    layers = [(f"Mean of {view.output_name}", bands.mean, "viridis")]
    even = ""
    if not _is_flat(bands.noise_sd):
        layers.append(("Noise of one run (sd)", bands.noise_sd, "Oranges"))
    elif view.has_noise:
        even = f"The noise of one run has sd {np.nanmax(bands.noise_sd):.3g} throughout."
    layers.append(("Doubt about the mean (sd)", bands.latent_sd, "Blues"))
    figure, grid = panels(figure, len(layers), 3.3 if len(layers) == 3 else 4.0, sharey=True)
    for axes, (title, values, colours) in zip(grid, layers, strict=True):
        plane.paint(figure, axes, values, title, cmap=colours)
    if len(view.varying) <= 2:
        dots(grid[-1], *view.sites[:, plane.pair].T, s=6, alpha=0.6, clip_on=False)
    for axes in grid[1:]:
        label(axes, y="")
    small_print(figure, _held(view, plane.pair), even, _blanks(bands.mean))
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
        values = np.concatenate([view.of_output(part).copy() for part in parts])
        return np.asarray(values + view.feasible_only(X))

    shown = view.inputs(inputs, 2)
    figure, (axes,) = panels(figure, 1, 3.0 if len(shown) == 1 else 5.2)
    if len(shown) == 1:
        x = view.axis_values(shown[0], 2 * _CURVE_POINTS)
        values = probability(view.points({shown[0]: x}))
        _line(axes, view, shown[0], x, values, color=BLUE)
        axes.axhline(0.5, color=GREY, linestyle=":")
        view.dress(axes, shown[0])
        label(axes, y="probability", title=title)
    else:
        plane = _Plane(view, shown, 2 * _MAP_POINTS)
        values = probability(plane.points)
        pale = {"cmap": "RdBu_r", "vmin": -0.35, "vmax": 1.35}
        plane.paint(figure, axes, values, title, levels=np.linspace(0, 1, 11), **pale)
        if np.nanmin(values) < 0.5 < np.nanmax(values) and not plane.has_levels:
            axes.contour(*plane.mesh, values.reshape(plane.mesh[0].shape), [0.5], colors=INK)
        if len(view.varying) <= 2:
            look = {"color": "white", "edgecolors": INK, "linewidths": 0.6, "clip_on": False}
            dots(axes, *view.sites[:, shown].T, **look)
    small_print(figure, _held(view, shown), _blanks(values))
    return figure


class _Plane:
    """A grid over two inputs."""

    def __init__(self, view: View, inputs: Sequence[Key] | None, count: int = _MAP_POINTS) -> None:
        self.view, self.pair = view, view.inputs(inputs, 2)
        if len(set(self.pair)) != 2 or len(self.pair) != 2:
            raise InputError("A map needs two different inputs; slices draws any number.")
        self.has_levels = bool(view.space.is_categorical[self.pair].any())
        self.mesh = np.meshgrid(*(view.axis_values(each, count) for each in self.pair))
        self.points = view.points(dict(zip(self.pair, self.mesh, strict=True)))

    def paint(self, figure: Figure, axes: Axes, values: Array, title: str, **look: Any) -> None:
        """Fill the axes with `values`, above a colour bar."""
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
        wide, ticks = len(figure.axes) == 1, MaxNLocator(4, steps=[1, 2, 5, 10])
        bar = figure.colorbar(
            filled, ax=axes, location="right" if wide else "bottom", aspect=25, ticks=ticks
        )
        if self.has_levels:
            (bar.ax.set_ylim if wide else bar.ax.set_xlim)(steps[0], steps[-1])
        bar.ax.tick_params(labelsize=8.5)
        bar.ax.spines[:].set_visible(False)
        label(axes, title=title)


def _slice_panels(
    view: View, inputs: Sequence[Key] | None, name: str, figure: Figure | None, height: float = 4.2
) -> tuple[Figure, list[tuple[int, Axes]]]:
    shown = view.inputs(inputs, _MOST_SLICES)
    height = min(height, {1: height, 2: 3.2}.get(len(shown), 2.4))
    figure, grid = panels(figure, len(shown), height, sharey=True)
    for which, axes in zip(shown, grid, strict=True):
        view.dress(axes, which)
        axes.margins(x=0.02)
        # Drawing in one panel rescales them all, and an empty log axis has no limits to scale to.
        axes.update_datalim([(view.low[which], 0), (view.high[which], 0)], updatey=False)
        if len(view.varying) > 1:
            axes.axvline(view.point[which], color=GREY, linestyle=":", linewidth=1)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            label(axes, y=name)
    if len(view.varying) > 1:
        dotted = "Each panel holds the other inputs at their dotted lines." * (len(shown) > 1)
        limits = "Curves end where runs are not feasible." * view.space.is_constrained
        small_print(figure, dotted, _held(view, shown), limits)
    return figure, list(zip(shown, grid, strict=True))


def _held(view: View, shown: Sequence[int]) -> str:
    values = view.held(shown)
    return values and f"Held throughout: {values}."


def _blanks(values: Array) -> str:
    return "Grey parts are not feasible." if np.isnan(values).any() else ""


def _is_flat(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-12 * np.nanmax(np.abs(values)))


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

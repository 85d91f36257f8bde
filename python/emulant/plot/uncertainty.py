"""Pictures of what follows from uncertain inputs: an output's spread, main effects, and reality."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.analysis import Posterior, Propagation, SobolIndices, sobol_indices
from emulant.plot.style import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    Panels,
    dots,
    has_y_ticks,
    label,
    legend,
    panels,
    small_print,
    tidy,
)
from emulant.plot.view import Key, View, require_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from emulant.model import Model

_MOST_PANELS = 12
_MOST_BARS = 60


def propagation(
    spread: Propagation,
    limit: float | None = None,
    *,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw an output's distribution under uncertain inputs, and its chance of exceeding each value.

    Args:
        spread: A result of `emulant.propagate`.
        limit: A value of the output to mark, with its own chance of being exceeded.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a list or an array of two.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.propagation(emulant.propagate(model), limit=1.2)
    """
    require_result(spread, Propagation, "propagate")
    view = View(spread.model, output)
    values = np.sort(spread.bulk.values(view.output)[1:], axis=1)
    low, high = values[:, [0, -1]].mean(axis=0)
    low, high = (low, high) if high > low else (low - 1, high + 1)
    figure, (density, tail) = panels(figure, 2, 3.3, ax=ax)
    ends = np.quantile(values[:20], [0.0005, 0.9995])
    heights, edges = np.histogram(
        values[:20], 50, tuple(ends) if np.ptp(ends) else None, density=True
    )
    density.stairs(heights, edges, fill=True, color=BLUE, alpha=0.75)
    density.set_yticks([])
    label(density, view.output_name, title="Distribution")
    grid, count = np.linspace(low, high, 200), values.shape[1]
    chances = 1 - np.array([np.searchsorted(row, grid, "right") for row in values]) / count
    bounds = np.quantile(chances, [(1 - spread.level) / 2, (1 + spread.level) / 2], axis=0)
    floor = min(10 / count, 0.1)  # rarer than this, the sample of the bulk says little
    keys: list[tuple[Any, str]] = [
        (
            tail.plot(
                grid,
                np.where(chances.mean(axis=0) >= floor, chances.mean(axis=0), np.nan),
                color=BLUE,
            )[0],
            "chance",
        ),
        (
            tail.fill_between(
                grid, *np.maximum(bounds, floor), color=BLUE, alpha=0.25, linewidth=0
            ),
            f"{spread.level:.0%} for the emulator's uncertainty",
        ),
    ]
    if limit is not None:
        found = spread.chance_above({spread.model.output_names[view.output]: limit})
        value, least, most = found.by_output[spread.model.output_names[view.output]]
        for axes in (density, tail):
            line = axes.axvline(limit, color=ORANGE, linewidth=1.2)
        if value > 0:
            floor = min(floor, max(least, value / 100))
            tail.errorbar(
                limit, value, [[value - max(least, floor)], [most - value]], fmt="o", color=ORANGE
            )
        keys.append((line, f"limit: {value:.2g} ({least:.2g} to {most:.2g})"))
    tail.set(yscale="log", ylim=(floor / 2 if limit is not None else floor, 1.3))
    label(tail, view.output_name, title="Chance of exceeding")
    legend(figure, keys, ax)
    return figure


def main_effects(
    model: Model,
    space: Any = None,
    *,
    output: Key = 0,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the mean along each input, averaged over the others, with the emulator's uncertainty.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        space: How the inputs vary, as for `emulant.sobol_indices`; or a result of that function, to
            draw it as it is.
        output: The name or the position of the output to draw.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each input that varies, up to 12.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.main_effects(model)
    """
    view = View(model, output)
    indices = space if isinstance(space, SobolIndices) else sobol_indices(model, space)
    totals = dict(zip(indices.names, view.of_output(indices.total), strict=True))
    effects = indices.main_effects
    largest = sorted(effects, key=lambda name: -totals[name])[:_MOST_PANELS]
    names = [name for name in effects if name in largest]
    figure, grid = panels(
        figure, max(len(names), 1), 3.2 if len(names) < 3 else 2.4, sharey=True, ax=ax
    )
    for name, axes in zip(names, grid, strict=False):
        effect, kind = effects[name], model.space.inputs[name]
        x = kind.numbered(effect.values, name)
        mean, low, high = map(view.of_output, (effect.mean, effect.low, effect.high))
        if kind.labels:
            axes.errorbar(x, mean, [mean - low, high - mean], fmt="o", color=BLUE)
        else:
            axes.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0)
            axes.plot(x, mean, color=BLUE)
    for name, axes in zip(names, grid, strict=False):
        view.dress(axes, model.input_names.index(name))
        if has_y_ticks(axes):
            label(axes, y=view.output_name)
    small_print(
        figure,
        "Each curve averages over the other inputs. Bands show the emulator's uncertainty.",
        view.undeclared_integers() * (space is None),
        ax=ax,
    )
    return figure


def reality(
    posterior: Posterior,
    outputs: Sequence[Key] | None = None,
    *,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the observations beside the calibrated prediction of reality, with 95% intervals.

    If no input was controlled, one panel shows each observation's miss in standard deviations.

    Args:
        posterior: A result of `emulant.calibrate`.
        outputs: The names or positions of the outputs to draw, if an input was controlled. By
            default they are the first 12 that were observed.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each output, or a single one if no input
            was controlled.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> measured = {"rate": [0.2, 0.5, 0.8], "y": [0.86, 1.30, 0.98]}
        >>> posterior = emulant.calibrate(model, measured, noise_sd=0.02, effort=0.2)
        >>> figure = emulant.plot.reality(posterior)
    """
    require_result(posterior, Posterior, "calibrate")
    model, data = posterior.model, posterior.likelihood.data
    if not posterior.controls:
        return _by_output(posterior, figure, ax)
    keys = data.outputs.tolist()[:_MOST_PANELS] if outputs is None else outputs
    views = [View(model, key) for key in ([keys] if isinstance(keys, str | int) else keys)]
    figure, grid = panels(figure, len(views), 4.0 if len(views) == 1 else 2.8, 3, ax=ax)
    kinds = [model.space.inputs[name] for name in posterior.controls]
    is_curve, points = len(kinds) == 1 and not kinds[0].labels, data.points
    if is_curve:
        points = np.unique(np.append(views[0].axis_values(data.controls[0], 60), points))[:, None]
    columns = zip(posterior.controls, kinds, points.T, strict=True)
    found = posterior.predict({name: kind.labelled(column) for name, kind, column in columns})
    bands = (found.mean, *found.interval(latent=True), *found.interval())
    for view, axes in zip(views, grid, strict=True):
        own = data.outputs[data.output] == view.output
        mean, *ends = map(view.of_output, bands)
        x = points[:, 0] if is_curve else mean
        drawn = _bands(axes, x, mean, ends, is_curve)
        at = data.points[data.point[own], 0] if is_curve else mean[data.point[own]]
        drawn.append(
            (
                dots(axes, at, data.value[own], zorder=3),
                "observed" + ", mean of replicates" * bool(data.count.max() > 1),
            )
        )
        if is_curve:
            view.dress(axes, data.controls[0])
        label(axes, None if is_curve else "predicted", view.output_name)
    legend(figure, drawn, ax)
    return figure


def _bands(axes: Axes, x: Any, mean: Any, ends: list[Any], is_curve: bool) -> list[tuple[Any, str]]:
    order = np.argsort(x)
    line = axes.plot(x[order], mean[order], color=BLUE)[0]
    if is_curve:
        inner, outer = (
            axes.fill_between(x, *pair, color=BLUE, alpha=alpha, linewidth=0)
            for pair, alpha in ((ends[:2], 0.3), (ends[2:], 0.12))
        )
    else:
        inner, outer = (  # type: ignore[assignment]
            axes.vlines(x, *pair, color=BLUE, alpha=alpha)
            for pair, alpha in ((ends[:2], 0.5), (ends[2:], 0.15))
        )
    return [(line, "reality"), (inner, "95% for reality"), (outer, "95% for a measurement")]


def _by_output(posterior: Posterior, figure: Figure | None, ax: Panels) -> Figure:
    """Outputs have their own units, so each is shown as a miss in standard deviations."""
    model, data = posterior.model, posterior.likelihood.data
    mean, sd = posterior.simulated
    misses = (data.value - mean) / sd
    count = len(data.outputs)
    figure, (axes,) = panels(figure, 1, 0.8 + 0.22 * min(count, _MOST_BARS / 2), ax=ax)
    band = axes.axvspan(-1.96, 1.96, color=BLUE, alpha=0.12, linewidth=0)
    axes.axvline(0, color=GREY, linewidth=1)
    seen = dots(axes, misses, data.output, color=INK, s=24)
    rows = range(0, count, 1 + count * 2 // _MOST_BARS)
    names = [tidy(model.output_names[data.outputs[row]], 36) for row in rows]
    axes.set_yticks(rows, names, **LITERAL)
    axes.set_ylim(count - 0.4, -0.6)
    label(axes, "observed minus predicted, in standard deviations")
    legend(figure, [(seen, "observed"), (band, "95% for a measurement")], ax)
    return figure

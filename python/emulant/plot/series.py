"""Outputs that are a series, such as a curve over time, drawn as curves."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.data.arrays import Array, as_matrix
from emulant.errors import InputError
from emulant.plot.style import BLUE, GREY, Panels, label, legend, panels, small_print
from emulant.plot.view import Point, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_NUMBERED = re.compile(r"(.*?)(-?\d+(?:\.\d+)?)(\D*)")
_FEWEST_OUTPUTS, _MOST_CURVES, _MOST_STEPS = 4, 40, 1000
_LIKE = 0.7  # the median correlation of neighbouring outputs in a series
_LIKE_SIZE = 3.0  # and the median factor between their spreads


def positions(model: Model) -> tuple[Array, str] | None:
    """The rising numbers in names such as day1, day2, …, with the rest of the name; or None."""
    matches = [_NUMBERED.fullmatch(name) for name in model.output_names]
    parts = [match.groups() for match in matches if match]
    if len(parts) < len(matches) or len({(before, after) for before, _, after in parts}) > 1:
        return None
    numbers = np.array([float(number) for _, number, _ in parts])
    stem = (parts[0][0] + parts[0][2]).strip("_ -=")
    return (numbers, stem) if np.all(np.diff(numbers) > 0) else None


def is_series(model: Model) -> bool:
    """Whether the outputs are numbered in order, and each is much like the next."""
    if len(model.output_names) < _FEWEST_OUTPUTS or model.n_sites < 3 or positions(model) is None:
        return False
    centred = model.means - model.means.mean(axis=0)
    spreads = np.linalg.norm(centred, axis=0)
    unit = (centred / np.where(spreads > 0, spreads, np.inf))[:, spreads > 0]
    if unit.shape[1] < 2:
        return False
    correlations = np.sum(unit[:, 1:] * unit[:, :-1], axis=0)
    steps = abs(np.diff(np.log(spreads[spreads > 0])))
    return bool(np.median(correlations) > _LIKE and np.median(steps) < np.log(_LIKE_SIZE))


def curves(
    model: Model,
    *,
    at: Point | None = None,
    x: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    level: float = 0.95,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw all the outputs as one curve with its bands, as for a result that runs over time.

    Some of the sites' own curves are drawn behind it.

    Args:
        model: A model with several outputs.
        at: The point at which to predict, as a row or a dict of some inputs. By default it is the
            centre of the space.
        x: Each output's place on the axis, as a list, or as a dict that also names the axis, such
            as `{"year": years}`. By default it is the number in the output's name, or else its
            position.
        level: The probability of the bands, between 0 and 1.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: a single one.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> rate, times = np.linspace(1, 3, 10), np.linspace(0, 2, 30)
        >>> model = emulant.fit(rate, np.exp(-np.outer(rate, times)), kernel="matern52")
        >>> figure = emulant.plot.curves(model, at=[1.5], x={"time": times})
    """
    outputs = len(model.output_names)
    if outputs < 2:
        raise InputError("A curve needs several outputs, and this model has one. Use plot.slices.")
    places, name = positions(model) or (np.arange(1.0, outputs + 1), "")
    if x is not None:
        given, names = as_matrix(x, "x")
        places, name = given.ravel(), names[0] if names else ""
        if len(places) != outputs:
            raise InputError(f"x has {len(places)} values, but there are {outputs} outputs.")
    view = View(model, at=at)
    prediction = model.predict(view.space.labelled(view.point[None]))
    shown = np.argsort(places)[:: 1 + (outputs - 1) // _MOST_STEPS]
    figure, (axes,) = panels(figure, 1, 4.2, ax=ax)
    seen = model.means[:: 1 + (model.n_sites - 1) // _MOST_CURVES, shown]
    runs = axes.plot(places[shown], seen.T, color=GREY, linewidth=0.6, alpha=0.35, zorder=1)
    mean = axes.plot(places[shown], prediction.mean[0, shown], color=BLUE, zorder=3)
    keys: list[tuple[Any, str]] = [(mean[0], "mean")]
    for latent, alpha, words in ((True, 0.4, "the mean"), (False, 0.2, "a new run")):
        if latent or not model.is_deterministic:
            low, high = (end[0, shown] for end in prediction.interval(level, latent))
            band = axes.fill_between(
                places[shown], low, high, color=BLUE, alpha=alpha, lw=0, zorder=2
            )
            keys.append((band, f"{level * 100:g}% for {words}"))
    label(axes, name if len(name) > 1 else "output", "value")
    legend(figure, [*keys, (runs[0], f"{len(seen)} of the sites")], ax)
    small_print(figure, f"Predicted at {view.held([])}.", ax=ax)
    return figure

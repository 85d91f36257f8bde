"""Grids of inputs in pairs: a posterior's corner plot, and what history matching leaves."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant.analysis import Match, Posterior
from emulant.data.arrays import Array, position_of
from emulant.data.space import Input, Space
from emulant.errors import InputError
from emulant.plot.style import (
    BLUE,
    GREY,
    LITERAL,
    SKY,
    WIDTH,
    Panels,
    level_ticks,
    log_ticks,
    panels,
    small_print,
    with_unit,
)
from emulant.plot.view import Key, require_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_A_CORNER, _MOST_IN_A_MATCH = 12, 6
_HIDDEN_VALUES = 15


@dataclass(frozen=True)
class _Axis:
    """One input, and the bins into which it is cut."""

    position: int
    name: str
    kind: Input
    edges: Array

    @classmethod
    def around(cls, space: Space, position: int, values: Array, bins: int) -> _Axis:
        """Over the input's range, or round the values if they fill little of it."""
        name, kind = space.names[position], space.inputs[space.names[position]]
        if kind.labels or kind.level_count <= bins:
            return cls(position, name, kind, np.append(kind.grid(), kind.bounds[1] + 1) - 0.5)
        low, high = kind.on_scale(np.array(kind.bounds))
        least, most = (
            np.quantile(kind.on_scale(values), [0.0005, 0.9995]) if len(values) else (low, high)
        )
        if 0 < most - least < (high - low) / 2:
            low, high = max(low, least - (most - least) / 4), min(high, most + (most - least) / 4)
        edges = kind.off_scale(np.linspace(low, high, bins + 1))
        if kind.is_integer:
            edges = np.unique(np.append(np.round(edges[:-1]), np.round(edges[-1]) + 1)) - 0.5
        return cls(position, name, kind, edges)

    @property
    def middles(self) -> Array:
        return self.kind.snap((self.edges[:-1] + self.edges[1:]) / 2)

    @property
    def shares(self) -> Array:
        """Each bin's share of the input's range."""
        if np.isfinite(self.kind.level_count):
            return np.asarray(np.diff(self.edges) / self.kind.level_count)
        whole = np.ptp(self.kind.on_scale(np.array(self.kind.bounds)))
        return np.asarray(np.diff(self.kind.on_scale(self.edges)) / whole)

    def dress(self, axes: Axes, side: str, is_named: bool, size: float) -> None:
        from matplotlib.ticker import MaxNLocator

        axis = getattr(axes, f"{side}axis")
        if self.kind.is_log:
            axes.set(**{f"{side}scale": "log"})
            log_ticks(axis)
        elif self.kind.labels:
            level_ticks(axis, self.kind.labels)
        else:
            axis.set_major_locator(MaxNLocator(3, integer=self.kind.is_integer, prune="both"))
        axes.set(**{f"{side}lim": (self.edges[0], self.edges[-1])})
        axis.set_tick_params(which="both", labelsize=size, label1On=is_named)
        if is_named:
            axis.set_label_text(
                with_unit(self.name, self.kind.unit), fontsize=size + 1.5, **LITERAL
            )
            axis.set_tick_params(which="both", labelrotation=45 * (side == "x" and size < 8))


def corner(
    posterior: Posterior,
    inputs: Sequence[Key] | None = None,
    *,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw the posterior of each calibrated input, and of each pair of them.

    The shades hold 50% and 95% of the posterior.

    Args:
        posterior: A result of `emulant.calibrate`.
        inputs: The names of the inputs to draw, or their positions in `posterior.names`. By default
            they are the 12 that the observations narrow the most.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: an array of n by n for n inputs.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> measured = {"rate": [0.2, 0.5, 0.8], "y": [0.86, 1.30, 0.98]}
        >>> posterior = emulant.calibrate(model, measured, noise_sd=0.02, effort=0.2)
        >>> figure = emulant.plot.corner(posterior)
    """
    from scipy.ndimage import gaussian_filter

    require_result(posterior, Posterior, "calibrate")
    space, X = posterior.space, posterior.numbered
    shown = _chosen(space, X, inputs, _MOST_IN_A_CORNER)
    each = [_Axis.around(space, at, X[:, at], 30) for at in shown]
    figure, grid = _grid(figure, ax, each, X)
    for (row, y), (column, x) in itertools.permutations(enumerate(each), 2):
        if column > row:
            grid[row, column].set_visible(False)
            continue
        counts = np.histogram2d(X[:, y.position], X[:, x.position], (y.edges, x.edges))[0]
        is_smooth = [not np.isfinite(axis.kind.level_count) for axis in (y, x)]
        if not all(is_smooth):
            grid[row, column].pcolormesh(x.edges, y.edges, counts, cmap="Blues", rasterized=True)
            continue
        counts = gaussian_filter(counts, 1.0 if len(X) > 2000 else 1.5)
        ordered = np.sort(counts.ravel())
        levels = ordered[np.searchsorted(np.cumsum(ordered), np.array([0.05, 0.5]) * counts.sum())]
        xs, ys = (np.concatenate([a.edges[:1], a.middles, a.edges[-1:]]) for a in (x, y))
        steps = [levels[0], levels[1] + 1e-9, counts.max() + 1]
        grid[row, column].contourf(xs, ys, np.pad(counts, 1, "edge"), steps, colors=[SKY, BLUE])
    low, high = posterior.interval()
    for at, axis in enumerate(each):
        for end in (low[axis.position], high[axis.position]) * (not axis.kind.labels):
            grid[at, at].axvline(end, color=GREY, linewidth=1, linestyle=":")
    areas = "Dark areas hold 50% of the posterior, and light ones 95%." * (len(each) > 1)
    small_print(
        figure, "Dotted lines bound 95% intervals.", areas, _omitted(space, shown, inputs), ax=ax
    )
    return figure


def implausibility(
    match: Match,
    inputs: Sequence[Key] | None = None,
    *,
    figure: Figure | None = None,
    ax: Panels = None,
) -> Figure:
    """Draw what history matching has left, along each input and over each pair of them.

    Below the diagonal is the optical depth, which is the share of the other inputs' values that is
    left. Above it is the least implausibility. The axes close in on what is left if that is small.

    Args:
        match: A result of `emulant.history_match`.
        inputs: The names or positions of the inputs. By default they are the six that the targets
            narrow the most.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: an array of n by n for n inputs.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> figure = emulant.plot.implausibility(emulant.history_match(model, {"y": (1.3, 1.5)}))
    """
    from matplotlib.colors import LogNorm

    require_result(match, Match, "history_match")
    space, X = match.space, match.remainder.points
    shown = _chosen(space, X, inputs, _MOST_IN_A_MATCH)
    each = [_Axis.around(space, at, X[:, at], 40 if len(shown) <= 2 else 20) for at in shown]
    figure, grid = _grid(figure, ax, each, X)
    pairs = list(itertools.combinations(enumerate(each), 2))
    depths = [_depth(match, x, y) for (_, x), (_, y) in pairs]
    deepest = max((depth.max() for depth in depths), default=0) or 1.0
    at_points = match.measure(X)
    bars: dict[str, Any] = {}
    for ((first, x), (second, y)), depth in zip(pairs, depths, strict=True):
        look = {"cmap": "Blues", "norm": LogNorm(deepest / 300, deepest), "rasterized": True}
        grid[second, first].set_facecolor("#e9e9e9")
        mesh = grid[second, first].pcolormesh(
            x.edges, y.edges, np.where(depth, depth, np.nan), **look
        )
        bars["share of the other inputs that is left (below); grey is none"] = mesh
        least = _least(match, x, y, at_points)
        look = {"cmap": "RdYlBu_r", "vmin": 0, "vmax": 2 * match.cutoff, "rasterized": True}
        mesh = grid[first, second].pcolormesh(y.edges, x.edges, least.T, **look)
        bars[f"least implausibility (above); over {match.cutoff:g} is ruled out"] = mesh
    for words, mesh in bars.items():
        bar = figure.colorbar(
            mesh, ax=grid, location="bottom", aspect=45, shrink=0.6, pad=0.01, fraction=0.03
        )
        bar.set_label(words, fontsize=8.5)
        bar.ax.tick_params(labelsize=8)
    share = f"Of the space, {match.describe_share()} is left."
    small_print(figure, share, _omitted(space, shown, inputs), ax=ax)
    return figure


def _depth(match: Match, x: _Axis, y: _Axis) -> Array:
    X = match.remainder.points
    counts = np.histogram2d(X[:, y.position], X[:, x.position], (y.edges, x.edges))[0]
    return np.minimum(counts / max(len(X), 1) * match.share / np.outer(y.shares, x.shares), 1)


def _least(match: Match, x: _Axis, y: _Axis, at_points: Array) -> Array:
    """Among the points that are left in a bin, and trials at its middle with other values held."""
    space, rng = match.space, np.random.default_rng(0)
    anywhere = space.sample(rng.random((_HIDDEN_VALUES // 3, len(space.names))))
    left = rng.permutation(match.remainder.points)[:_HIDDEN_VALUES]
    hidden = np.vstack([match.remainder.best, left, anywhere])
    hidden[:, [x.position, y.position]] = 0
    X = np.tile(np.unique(hidden, axis=0), (len(y.middles), len(x.middles), 1, 1))
    X[..., x.position], X[..., y.position] = x.middles[:, None], y.middles[:, None, None]
    values = match.measure(X.reshape(-1, len(space.names)))
    least = values.reshape(X.shape[:3]).min(axis=2)
    rows, columns = (
        np.digitize(match.remainder.points[:, a.position], a.edges) - 1 for a in (y, x)
    )
    is_shown = (rows >= 0) & (rows < len(least)) & (columns >= 0) & (columns < least.shape[1])
    np.minimum.at(least, (rows[is_shown], columns[is_shown]), at_points[is_shown])
    return np.asarray(least)


def _chosen(space: Space, X: Array, inputs: Sequence[Key] | None, most: int) -> list[int]:
    """Those asked for or else, in their own order, the ones that are narrowed the most."""
    if inputs is not None:
        keys = [inputs] if isinstance(inputs, str | int) else inputs
        if not len(keys):
            raise InputError("inputs is empty; name at least one, or leave it out.")
        return list(dict.fromkeys(position_of(key, space.names, "input") for key in keys))
    spreads = space.to_unit(X).std(axis=0) if len(X) else np.zeros(len(space.names))
    varying = np.flatnonzero(space.high > space.low).tolist()
    return sorted(sorted(varying, key=lambda at: spreads[at])[:most])


def _omitted(space: Space, shown: list[int], inputs: object) -> str:
    count = int(np.sum(space.high > space.low))
    is_cut = inputs is None and len(shown) < count
    return f"These are the {len(shown)} of {count} inputs that are narrowed the most." * is_cut


def _grid(figure: Figure | None, ax: Panels, each: list[_Axis], X: Array) -> tuple[Figure, Any]:
    """A square of panels with names along its edges, and histograms down its diagonal."""
    from emulant.plot.figure import NotebookFigure

    count = len(each)
    figure, flat = panels(figure, count**2, min(3.2, 0.92 * WIDTH / count), count, ax=ax)
    if isinstance(figure, NotebookFigure):
        figure.matrix_size = count
    if count > 4 and ax is None and (engine := figure.get_layout_engine()) is not None:
        engine.set(w_pad=0.02, h_pad=0.02, wspace=0, hspace=0)  # type: ignore[call-arg]
    grid, size = np.array(flat, object).reshape(count, count), 9 if count <= 4 else 7.5
    for (row, y), (column, x) in itertools.product(enumerate(each), repeat=2):
        axes = grid[row, column]
        if row == column:
            counts = np.histogram(X[:, x.position], x.edges)[0]
            axes.stairs(counts / x.shares, x.edges, fill=True, color=BLUE, alpha=0.75)
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
            if row == 0 and count > 1:
                axes.set_ylabel(with_unit(y.name, y.kind.unit), fontsize=size + 1.5, **LITERAL)
        else:
            y.dress(axes, "y", column == 0, size)
        x.dress(axes, "x", row == count - 1, size)
    return figure, grid

"""One output of a model, seen along some of its inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Names, as_points, is_number
from emulant.errors import InputError, unknown_name
from emulant.plot.style import label, tidy, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from emulant.model import Model

Key: TypeAlias = str | int
Point: TypeAlias = Mapping[str, float] | Sequence[float] | Array

_CELLS_AT_ONCE = 2_000_000


class Bands(NamedTuple):
    """A prediction of one output."""

    mean: Array
    latent_sd: Array
    noise_sd: Array
    mean_low: Array
    mean_high: Array
    run_low: Array
    run_high: Array


def position_of(key: Key, names: Names, what: str) -> int:
    """The position of an input or output that is given by name or by position."""
    if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
        return int(key) % len(names)
    if key not in names:
        raise unknown_name(what, key, names[:50])
    return names.index(key)


class View:
    """A model, one of its outputs, and the point at which inputs that are not drawn are held."""

    def __init__(self, model: Model, output: Key = 0, at: Point | None = None) -> None:
        self.model, self.space = model, model.space
        self.output = position_of(output, model.output_names, "output")
        self.output_name = tidy(model.output_names[self.output])
        self.low = np.minimum(self.space.low, model.sites.min(axis=0))
        self.high = np.maximum(self.space.high, model.sites.max(axis=0))
        self.varying = np.flatnonzero(self.high > self.low).tolist() or [0]
        self.point = self._point(at)

    def _point(self, at: Point | None) -> Array:
        names = self.model.input_names
        if at is not None and not isinstance(at, Mapping):
            return as_points(at, "at", names)[:1].reshape(len(names))
        point = self.space.from_unit(np.full(len(names), 0.5))
        for name, value in (at or {}).items():
            if not is_number(value):
                raise InputError(f"at[{name!r}] must be a finite number, not {value!r}.")
            point[position_of(name, names, "input")] = value
        return point

    def of_output(self, values: Any) -> Array:
        """This output's column of an array that has a row for each point."""
        return np.asarray(values, float).reshape(len(values), -1)[:, self.output]

    def inputs(self, chosen: Sequence[Key] | Key | None, most: int) -> list[int]:
        """The chosen inputs or else, in their own order, the `most` that are most relevant."""
        if chosen is not None:
            keys = [chosen] if isinstance(chosen, str | int) else chosen
            if not len(keys):
                raise InputError("inputs is empty; name at least one, or leave it out.")
            return [position_of(key, self.model.input_names, "input") for key in keys]
        if len(self.varying) <= most:
            return self.varying
        relevance = self.model.relevance().values
        return sorted(sorted(self.varying, key=lambda each: -relevance[each])[:most])

    def axis_values(self, which: int, count: int) -> Array:
        """Evenly spread values of one input, on its own scale."""
        low, high = self.low[which], self.high[which]
        if low == high:
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        return (np.geomspace if self.space.is_log[which] else np.linspace)(low, high, count)

    def points(self, values: Mapping[int, Array]) -> Array:
        """Rows at the held point, but for these inputs."""
        X = np.tile(self.point, (next(iter(values.values())).size, 1))
        for which, column in values.items():
            X[:, which] = column.ravel()
        return X

    def blocks(self, X: Array) -> list[Array]:
        """`X` in parts small enough to predict, however many outputs there are."""
        return np.array_split(X, 1 + len(X) * len(self.model.output_names) // _CELLS_AT_ONCE)

    def predict(self, X: Array, level: float = 0.95) -> Bands:
        """Mean, spreads and intervals of this output."""
        parts = []
        for block in self.blocks(X):
            p = self.model.predict(block)
            spreads = np.sqrt(p.latent_variance), np.sqrt(p.noise_variance)
            fields = (p.mean, *spreads, *p.interval(level, latent=True), *p.interval(level))
            parts.append(np.array([self.of_output(field) for field in fields]))
        return Bands(*np.hstack(parts))

    def input_label(self, which: int) -> str:
        """An input's name, with its unit."""
        name = self.model.input_names[which]
        unit = self.space.inputs[name].unit
        return f"{tidy(name, 32)} ({unit})" if unit else tidy(name, 32)

    def dress(self, axes: Axes, x: int, y: int | None = None) -> None:
        """Give the axes the names, scales and ticks of these inputs."""
        label(axes, self.input_label(x), None if y is None else self.input_label(y))
        for which, axis, scale in ((x, axes.xaxis, "xscale"), (y, axes.yaxis, "yscale")):
            if which is not None and self.space.is_log[which]:
                axes.set(**{scale: "log"})
            elif which is not None and self.space.is_integer[which]:
                whole_ticks(axis)

    def held(self, shown: Sequence[int]) -> str:
        """Words for the values of the inputs that a picture does not vary."""
        rest = [each for each in self.varying if each not in shown]
        names = self.model.input_names
        values = [f"{tidy(names[each], 16)} = {self.point[each]:.4g}" for each in rest[:8]]
        return ", ".join(values) + (", …" if len(rest) > 8 else "")

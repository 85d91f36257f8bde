"""One output of a model, seen along some of its inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Rows, as_points, is_number, position_of
from emulant.data.wording import listed
from emulant.errors import InputError
from emulant.model import half_width
from emulant.plot.style import label, level_ticks, log_ticks, tidy, whole_ticks, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from emulant.model import Model

Key: TypeAlias = str | int
Point: TypeAlias = Mapping[str, Any] | Sequence[Any] | Rows

_CELLS_AT_ONCE = 2_000_000
_SITES_A_LEVEL = 4  # with so many at each of its values, an input is taken to have no others
_RANKING_SITES = 200
_MOST_CURVES = 6


class Bands(NamedTuple):
    """A prediction of one output."""

    mean: Array
    latent_sd: Array
    noise_sd: Array
    mean_low: Array
    mean_high: Array
    run_low: Array
    run_high: Array


def require_result(given: object, kind: type, function: str) -> None:
    """Refuse anything but a result of this function, such as the model that it was given."""
    if not isinstance(given, kind):
        raise InputError(f"This plot needs a result of emulant.{function}, not {given!r:.60}.")


class View:
    """A model, one of its outputs, and the point at which inputs that are not drawn are held.

    Its points are numbered: a categorical input's levels lie at 0, 1, 2, ...
    """

    def __init__(self, model: Model, output: Key = 0, at: Point | None = None) -> None:
        self.model, self.space = model, model.space
        self.output = position_of(output, model.output_names, "output")
        self.output_name = with_unit(
            model.output_names[self.output], model.output_units[self.output]
        )
        self.sites = self.space.numbered(model.sites)
        self.low = np.minimum(self.space.low, self.sites.min(axis=0))
        self.high = np.maximum(self.space.high, self.sites.max(axis=0))
        self.varying = np.flatnonzero(self.high > self.low).tolist() or [0]
        levels = {each: np.unique(column) for each, column in enumerate(self.sites.T)}
        self._levels = {i: x for i, x in levels.items() if _SITES_A_LEVEL * len(x) <= model.n_sites}
        self.is_whole = self.space.is_integer | self.space.is_categorical
        for which, values in self._levels.items():
            ends = values[0] == self.low[which] and values[-1] == self.high[which]
            counts_up = values[0] % 1 == 0 and np.all(np.diff(values) == 1)
            self.is_whole[which] |= ends and counts_up and not self.space.is_log[which]
        self.point = self._point(at)

    @property
    def curve_and_category(self) -> tuple[int, int] | None:
        """The two inputs, if one is numeric and the other has few enough levels to draw each."""
        pair = sorted(self.varying, key=lambda each: bool(self.space.is_categorical[each]))
        is_mixed = self.space.is_categorical[pair].tolist() == [False, True]
        return (pair[0], pair[1]) if is_mixed and self.high[pair[1]] < _MOST_CURVES else None

    def numbered(self, X: Any, what: str) -> Array:
        """Rows that a user gave."""
        return as_points(X, what, self.model.input_names, readers=self.space.readers())

    def _centre(self) -> Array:
        """The middle of the space, at values that runs could take and at the commonest levels."""
        space, sites = self.space, self.sites
        point = space.numbered(space.from_unit(np.full(len(space.names), 0.5)))
        for which, values in self._levels.items():
            point[which] = values[np.argmin(np.abs(values - point[which]))]
        for which in np.flatnonzero(space.is_categorical).tolist():
            column = sites[:, which].astype(np.intp)
            point[which] = column[np.argmax(np.bincount(column)[column])]
        if space.linear:
            point = space.settled(point[None])[0]
        if space.allows(point[None])[0]:
            return point
        gaps = (space.to_unit(sites) - 0.5)[:, ~space.is_categorical]
        nearest: Array = sites[np.argmin(np.linalg.norm(gaps, axis=1))]
        return nearest

    def _point(self, at: Point | None) -> Array:
        names = self.model.input_names
        if at is not None and not isinstance(at, Mapping):
            return self.numbered(at, "at")[:1].reshape(len(names))
        point = self._centre()
        for name, value in (at or {}).items():
            given = self.space.inputs[names[which := position_of(name, names, "input")]]
            if not given.labels and not is_number(value):
                raise InputError(f"at[{name!r}] must be a finite number, not {value!r}.")
            point[which] = given.numbered([value], f"at[{name!r}]")[0]
        return point

    def of_output(self, values: Any) -> Array:
        """This output's column of an array that has a row for each point."""
        return np.asarray(values, float).reshape(len(values), -1)[:, self.output]

    def inputs(self, chosen: Sequence[Key] | Key | None, most: int) -> list[int]:
        """The chosen inputs or else, in their own order, the `most` that move the output most."""
        if chosen is not None:
            keys = [chosen] if isinstance(chosen, str | int) else chosen
            if not len(keys):
                raise InputError("inputs is empty; name at least one, or leave it out.")
            return [position_of(key, self.model.input_names, "input") for key in keys]
        if len(self.varying) <= most:
            return self.varying
        return sorted(sorted(self.varying, key=self._effect, reverse=True)[:most])

    def _effect(self, which: int) -> float:
        """How far the mean moves when sites swap their values of one input.

        Unlike a lengthscale, this ranks a strong but straight effect high.
        """
        count = np.clip(_CELLS_AT_ONCE // len(self.model.output_names), 20, _RANKING_SITES)
        sites = np.random.default_rng(0).permutation(self.sites)[:count]
        swapped = sites.copy()
        swapped[:, which] = np.roll(sites[:, which], 1)
        both = map(self.space.labelled, (sites, swapped))
        before, after = (self.of_output(self.model.predict_mean(X)) for X in both)
        return float(np.mean((after - before) ** 2))

    def axis_values(self, which: int, count: int) -> Array:
        """Evenly spread values of one input, on its own scale."""
        low, high = self.low[which], self.high[which]
        if self.space.is_categorical[which]:
            return np.arange(high + 1)
        if low == high:
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        elif self.is_whole[which]:
            return np.unique(np.round(np.linspace(low, high, count)))
        return (np.geomspace if self.space.is_log[which] else np.linspace)(low, high, count)

    def points(self, values: Mapping[int, Array]) -> Array:
        """Rows at the held point, but for these inputs and any that an equality ties to them."""
        X = np.tile(self.point, (next(iter(values.values())).size, 1))
        for which, column in values.items():
            if self.high[which] > self.low[which]:  # else the model has seen no other value
                X[:, which] = column.ravel()
        if (polytope := self.space.polytope) is not None and polytope.tied.size:
            held = [at for at in range(X.shape[1]) if at in values or at not in polytope.tied]
            return polytope.projected(X, held=held)
        return X

    def undeclared_integers(self) -> str:
        """A remark on inputs that the runs show to be whole numbers, but the space does not."""
        space = self.space
        is_undeclared = self.is_whole & ~space.is_integer & ~space.is_categorical
        names = [tidy(space.names[each], 28) for each in self.varying if is_undeclared[each]]
        return (
            f"The runs have only whole values of {listed(names, 4)}. The values between count too, "
            "unless the space declares such an input an Integer."
        ) * bool(names)

    def feasible_only(self, X: Array) -> Array:
        """Added to values at `X`, this blanks those where no run may be made, unless all are so."""
        allowed = self.space.allows(X)
        return np.where(allowed | ~allowed.any(), 0.0, np.nan)

    @cached_property
    def _alone(self) -> Model:
        """A model whose process is this output's own, whatever those of the others are."""
        return self.model if len(self.model.output_groups) == 1 else self.model.select(self.output)

    @cached_property
    def degrees_of_freedom(self) -> float | None:
        """Those of this output's predictive distribution, or None if it is normal."""
        return self._alone.predict(self.model.sites[:1]).degrees_of_freedom

    @property
    def limit(self) -> float:
        """The standardised residual at the edge of a 95% interval."""
        return half_width(0.95, self.degrees_of_freedom)

    def blocks(self, X: Array) -> list[Rows]:
        """`X`, labelled, in parts small enough to predict, however many outputs there are."""
        X = self.space.labelled(X)
        return np.array_split(X, 1 + len(X) * len(self.model.output_names) // _CELLS_AT_ONCE)

    @property
    def has_noise(self) -> bool:
        """Whether this output has noise, whatever the others have."""
        return not self._alone.is_deterministic

    def predict(self, X: Array, level: float = 0.95) -> Bands:
        """Mean, spreads and intervals of this output."""
        parts = []
        for block in self.blocks(X):
            p = self.model.predict(block)
            spreads = np.sqrt(p.latent_variance), np.sqrt(p.noise_variance)
            fields = (p.mean, *spreads, *p.interval(level, latent=True), *p.interval(level))
            parts.append(np.array([self.of_output(field) for field in fields]))
        return Bands(*np.hstack(parts))

    def surface(self, X: Array, level: float = 0.95) -> Bands:
        """As `predict`, with NaN where runs are not feasible."""
        return Bands(*np.array(self.predict(X, level)) + self.feasible_only(X))

    def input_label(self, which: int) -> str:
        """An input's name, with its unit."""
        name = self.model.input_names[which]
        return with_unit(name, self.space.inputs[name].unit)

    def dress(self, axes: Axes, x: int, y: int | None = None) -> None:
        """Give the axes the names, scales and ticks of these inputs."""
        label(axes, self.input_label(x), None if y is None else self.input_label(y))
        for which, axis, scale in ((x, axes.xaxis, "xscale"), (y, axes.yaxis, "yscale")):
            if which is not None and self.space.is_categorical[which]:
                labels = self.space.inputs[self.space.names[which]].labels
                level_ticks(axis, labels)
                axes.set(**{f"{scale[0]}lim": (-0.5, len(labels) - 0.5)})
            elif which is not None and self.space.is_log[which]:
                axes.set(**{scale: "log"})
                log_ticks(axis)
            elif which is not None and self.is_whole[which]:
                whole_ticks(axis, "auto" if self.high[which] < 1000 else 5)

    def held(self, shown: Sequence[int]) -> str:
        """Words for the values of the inputs that a picture does not vary."""
        rest = [each for each in self.varying if each not in shown]
        texts = list(self.space.texts(self.point, 4).items())
        values = ["\xa0=\xa0".join(tidy(x, 16) for x in texts[each]) for each in rest[:12]]
        return ", ".join(values) + (", …" if len(rest) > 12 else "")

    def held_throughout(self, shown: Sequence[int]) -> str:
        """The same as a sentence, which is empty if the picture varies every input."""
        values = self.held(shown)
        return values and f"Held throughout: {values}."

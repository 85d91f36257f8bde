"""Variance-based sensitivity: Sobol indices and main effects, with intervals."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emulant.analysis.distributions import Marginals, is_distribution
from emulant.analysis.function_draws import FunctionDraws, Uncertain, interval_of
from emulant.analysis.reach import beyond_reach
from emulant.data.arrays import Array, Names, Rows, whole_number
from emulant.data.export import data_frame, for_each_output
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, checked_level, predictor_of, require_memory

_BATCHES = 8
_DRAWS = 200
# Draws of the function need fewer points than the mean, as only their departures from it are used.
_PAIRS_FOR_DRAWS, _BACKGROUND, _BACKGROUND_FOR_DRAWS = 512, 1024, 64
_CURVE_POINTS = 21


@dataclass(frozen=True)
class MainEffect:
    """The mean output along one input, averaged over all the other inputs.

    `SobolIndices.main_effects` holds one for each input.

    Attributes:
        values: The values of the input along the curve.
        mean: The average output at each of those values.
        low: The low end of its interval, which allows for the emulator's uncertainty.
        high: The high end of that interval.
        name: The name of the input.
        output_names: The names of the outputs, over which the last axis runs if there are several.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> effect = emulant.sobol_indices(model, points=256).main_effects["load"]
        >>> round(float(effect.mean[-1] - effect.mean[0]), 1)
        0.5
    """

    values: Rows
    mean: Array
    low: Array
    high: Array
    name: str = ""
    output_names: Names = ()

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each value of the input.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the mean and its interval.

        Examples:
            >>> list(effect.to_frame().columns)
            ['mean', 'low', 'high']
        """
        columns = {"mean": self.mean, "low": self.low, "high": self.high}
        return data_frame(
            library, for_each_output(columns, self.output_names), {self.name: self.values}
        )


@dataclass(frozen=True)
class SobolIndices:
    """Each input's share of the variance of the predicted mean, as `sobol_indices` returns it.

    The arrays have an entry for each input, and a last axis over any several outputs. The intervals
    allow for the emulator's uncertainty, and are computed when they are first wanted.

    Attributes:
        names: The names of the inputs.
        first: The first-order indices: the share that is due to each input alone.
        total: The total indices: the share that is due to each input and all its interactions.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> indices = emulant.sobol_indices(model, points=256)
        >>> indices.first.round(1)
        array([0.8, 0.2])
    """

    names: Names
    first: Array
    total: Array
    _design: Any = field(default=None, repr=False, compare=False)

    @property
    def first_interval(self) -> tuple[Array, Array]:
        """The low and the high ends of the intervals of `first`."""
        return self._design.intervals[0]  # type: ignore[no-any-return]

    @property
    def total_interval(self) -> tuple[Array, Array]:
        """The low and the high ends of the intervals of `total`."""
        return self._design.intervals[1]  # type: ignore[no-any-return]

    @property
    def main_effects(self) -> dict[str, MainEffect]:
        """The main effect of each input that varies, by its name."""
        return self._design.main_effects  # type: ignore[no-any-return]

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each input.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of both indices and their intervals. With several outputs, each column's name
                begins with its output's.

        Examples:
            >>> list(indices.to_frame().columns)
            ['first', 'first_low', 'first_high', 'total', 'total_low', 'total_high']
        """
        columns: dict[str, Array] = {}
        for kind in ("first", "total"):
            low, high = getattr(self, f"{kind}_interval")
            columns |= {kind: getattr(self, kind), f"{kind}_low": low, f"{kind}_high": high}
        outputs = self._design.output_names
        return data_frame(library, for_each_output(columns, outputs), {"input": self.names})


def sobol_indices(
    model: Model, space: Any = None, *, points: int = 4096, seed: int = 0, level: float = 0.95
) -> SobolIndices:
    """Find how much of the output's variance is due to each input, by Sobol's method.

    The inputs must be independent. The estimators are those of Saltelli and of Jansen.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        space: How the inputs vary: a `Space` or a dict of ranges, over which they are uniform, or a
            dict of distributions as `propagate` takes it. By default it is the model's own space.
        points: The number of quasi-random pairs of points, which is rounded up to a power of 2.
        seed: The seed of the random numbers. Equal seeds give equal results.
        level: The probability of each interval, between 0 and 1.

    Returns:
        The `SobolIndices`, with their intervals and each input's main effect.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> emulant.sobol_indices(model).total.round(1)
        array([0.8, 0.2])
    """
    from scipy.stats import qmc

    predictor_of(model)
    checked_level(level)
    at_shares, d = _quantile_function(model, space), len(model.input_names)
    power = (whole_number(points, "points", 2, 2**30) - 1).bit_length()
    needed = 8.0 * 2**power * (d + len(model.output_names))
    require_memory(needed, f"A sample of {2**power:,} points", "Ask for fewer points.")
    unit = qmc.Sobol(2 * d, rng=whole_number(seed, "seed", 0)).random_base2(power)
    design = _Design(model, at_shares, unit[:, :d], unit[:, d:], level, seed)
    is_beyond = beyond_reach(model, design.A)
    if not _is_box(model, space) and is_beyond.any(axis=1).mean() > 0.005:
        names = [
            name for name, own in zip(model.input_names, is_beyond.T, strict=True) if own.any()
        ]
        message = (
            f"The inputs reach outside the runs in {listed(names)}, so the indices extrapolate."
        )
        warnings.warn(message, EmulantWarning, stacklevel=2)
    first, total = (design.shaped(each) for each in np.clip(design.indices[0], 0, 1))
    return SobolIndices(model.input_names, first, total, design)


class _Design:
    """Two samples of the inputs, A and B. Outputs are on the last axis of every figure."""

    def __init__(
        self,
        model: Model,
        at_shares: Callable[[Array], Array],
        of_a: Array,
        of_b: Array,
        level: float,
        seed: int,
    ) -> None:
        self.A, self._B, self._at_shares = at_shares(of_a), at_shares(of_b), at_shares
        self._model, self._level, self._seed = model, level, seed
        self.output_names, self._outputs = model.output_names, range(len(model.output_names))

    def shaped(self, figures: Array) -> Array:
        return figures[..., 0] if len(self._outputs) == 1 else figures

    @cached_property
    def indices(self) -> Array:
        """Of the whole sample, and then of each batch: (1 + batches, 2, inputs, outputs)."""
        rows = np.arange(len(self.A))
        parts = [rows, *np.array_split(rows, min(_BATCHES, len(rows)))]
        at_a, at_b = self._mean(self.A), self._mean(self._B)
        each = [
            [_indices(at_a[x], at_b[x], at_mixed[x]) for x in parts]
            for at_mixed in (self._mean(self._mixed(at)) for at in range(self.A.shape[1]))
        ]
        return np.array(each).transpose(1, 2, 0, 3)

    @cached_property
    def intervals(self) -> list[tuple[Array, Array]]:
        d, count = self.A.shape[1], min(len(self.A), _PAIRS_FOR_DRAWS)
        X = np.vstack([x[:count] for x in (self.A, self._B, *map(self._mixed, range(d)))])
        draws, ends = FunctionDraws(self._model, X, _DRAWS, self._seed), []
        for output in self._outputs:
            at_a, at_b, *mixed = draws.of(output).T.reshape(d + 2, count, -1)
            drawn = np.array([_indices(at_a, at_b, each) for each in mixed]).transpose(2, 1, 0)
            value, *batches = self.indices[..., output]
            ends.append(
                interval_of(value, value + drawn[1:] - drawn[0], np.array(batches), self._level)
            )
        low, high = self.shaped(np.clip(np.moveaxis(np.array(ends), 0, -1), 0, 1))
        return list(zip(low, high, strict=True))

    @cached_property
    def main_effects(self) -> dict[str, MainEffect]:
        varying = np.flatnonzero(np.ptp(self.A, axis=0) > 0).tolist()
        return {self._model.input_names[at]: self._main_effect(at) for at in varying}

    def _main_effect(self, position: int) -> MainEffect:
        name = self._model.input_names[position]
        kind = self._model.space.inputs[name]
        shares = np.linspace(0.005, 0.995, _CURVE_POINTS)[:, None] + 0 * self.A[0]
        values = np.unique((self.A if kind.labels else self._at_shares(shares))[:, position])

        def along(background: Array) -> Array:
            X = np.tile(background, (len(values), 1))
            X[:, position] = np.repeat(values, len(background))
            return X

        background = self.A[:_BACKGROUND]
        batches = (
            self._mean(along(background))
            .reshape(len(values), min(_BATCHES, len(background)), -1, len(self._outputs))
            .mean(axis=2)
        )
        draws = FunctionDraws(
            self._model, along(background[:_BACKGROUND_FOR_DRAWS]), _DRAWS, self._seed
        )
        each = []
        for output in self._outputs:
            drawn = draws.of(output).reshape(1 + _DRAWS, len(values), -1).mean(axis=2)[1:]
            own = batches[..., output].T
            mean = own.mean(axis=0)
            each.append(
                (mean, *interval_of(mean, mean + drawn - drawn.mean(axis=0), own, self._level))
            )
        curve, names = Uncertain.stacked(each), self._model.output_names
        return MainEffect(kind.labelled(values), curve.value, curve.low, curve.high, name, names)

    def _mixed(self, position: int) -> Array:
        return np.where(np.arange(self.A.shape[1]) == position, self._B, self.A)

    def _mean(self, X: Array) -> Array:
        return predictor_of(self._model).mean(X).reshape(len(X), -1)


def _indices(at_a: Array, at_b: Array, at_mixed: Array) -> Array:
    """One input's first-order and total index, for each column."""
    both, change = np.concatenate([at_a, at_b]), at_mixed - at_a
    variance = np.maximum(both.var(axis=0), np.finfo(float).tiny)
    first = np.mean((at_b - both.mean(axis=0)) * change, axis=0)
    return np.asarray(np.array([first, np.mean(change**2, axis=0) / 2]) / variance)


def _is_box(model: Model, given: Any) -> bool:
    """Whether this is a whole space, and not a dict of distributions for some inputs."""
    return not isinstance(given, Mapping) or (
        len(given) == len(model.input_names)
        and not any(
            is_distribution(x) or isinstance(x, Mapping | str | bool) for x in given.values()
        )
    )


def _quantile_function(model: Model, given: Any) -> Callable[[Array], Array]:
    """The map from shares to numbered rows."""
    dependent = "Sobol indices need independent inputs, which "
    each = given.values() if isinstance(given, Mapping) else ()
    if hasattr(given, "columns") or any(
        np.size(x) > 2 and isinstance(x, np.ndarray) and x.dtype.kind == "f" for x in each
    ):
        raise InputError(f"{dependent}the rows of a sample need not be. Give distributions.")
    if not _is_box(model, given):
        return Marginals(model.space, given, "space").at_shares
    space = predictor_of(model).region(given).space
    if space.candidates is not None or space.is_constrained:
        raise InputError(
            f"{dependent}candidates or constraints rule out. Pass a plain box, such as "
            "space=model.space.inputs."
        )
    return space.sample

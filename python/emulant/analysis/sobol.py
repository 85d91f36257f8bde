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
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, half_width, predictor_of, require_memory

_BATCHES = 8
_DRAWS = 200
# Draws of the function need fewer points than the mean, as only their departures from it are used.
_PAIRS_FOR_DRAWS, _BACKGROUND, _BACKGROUND_FOR_DRAWS = 512, 1024, 64
_CURVE_POINTS = 21


@dataclass(frozen=True)
class MainEffect:
    """The mean output at each of one input's `values`, averaged over all the other inputs."""

    values: Rows
    mean: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class SobolIndices:
    """Each input's share of the predicted mean's variance: alone, and with its interactions.

    The intervals allow for the emulator's uncertainty, and are computed when first wanted.
    """

    names: Names
    first: Array
    total: Array
    _design: Any = field(default=None, repr=False, compare=False)

    @property
    def first_interval(self) -> tuple[Array, Array]:
        return self._design.intervals[0]  # type: ignore[no-any-return]

    @property
    def total_interval(self) -> tuple[Array, Array]:
        return self._design.intervals[1]  # type: ignore[no-any-return]

    @property
    def main_effects(self) -> dict[str, MainEffect]:
        """A curve for each input that varies."""
        return self._design.main_effects  # type: ignore[no-any-return]


def sobol_indices(
    model: Model, space: Any = None, *, points: int = 4096, seed: int = 0, level: float = 0.95
) -> SobolIndices:
    """For independent inputs, which by default are uniform over the model's space.

    `space` is another space, or a dict of distributions as `propagate` takes it. The estimators are
    Saltelli's and Jansen's, on `points` quasi-random pairs. `level` is that of the intervals.
    """
    from scipy.stats import qmc

    predictor_of(model)
    half_width(level, None)  # which checks the level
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
        self._outputs = range(len(model.output_names))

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
        kind = self._model.space.inputs[self._model.input_names[position]]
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
        return MainEffect(kind.labelled(values), *vars(Uncertain.stacked(each)).values())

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

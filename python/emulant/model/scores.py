"""The accuracy of predictions of runs that the model was not fitted to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.data.export import data_frame
from emulant.model.prediction import Prediction
from emulant.model.verdicts import explained_share

_FIGURES = ("score", "rmse", "coverage", "interval_length", "crps", "explained", "error_ratio")


@dataclass(frozen=True)
class Scores:
    """How well some runs were predicted, as `Model.evaluate` and `cross_validate` return it.

    The figures are in the output's own units, so they compare models with different transforms.
    They are pooled over the outputs, and `by_output` has each output's own.

    Attributes:
        score: The mean of −(y − mean)² / variance − log variance, which rewards both a close mean
            and an honest variance. Higher is better.
        rmse: The root mean square error.
        coverage: The share of the runs that lie within their intervals, which should be near
            `level`.
        interval_length: The mean length of those intervals.
        crps: The mean continuous ranked probability score. Lower is better.
        explained: The share of the runs' variance that is explained, or R². Noise keeps it below 1.
        error_ratio: The root mean square of each error over its predicted standard deviation. Well
            above 1 the intervals are too narrow, and well below 1 they are too wide.
        runs: The number of runs that were scored.
        level: The probability of the intervals.

    Examples:
        >>> x, x_test = np.linspace(0, 1, 12), np.linspace(0.05, 0.95, 30)
        >>> model = emulant.fit(x, np.sin(3 * x))
        >>> scores = model.evaluate(x_test, np.sin(3 * x_test))
        >>> round(scores.explained, 3)
        1.0
    """

    score: float
    rmse: float
    coverage: float
    interval_length: float
    crps: float = math.nan
    explained: float = math.nan
    error_ratio: float = math.nan
    runs: int = 0
    level: float = 0.95
    _each: tuple[Names, Array] | None = field(default=None, repr=False, compare=False)

    @property
    def by_output(self) -> dict[str, "Scores"]:
        """The same scores for each output alone, by its name."""
        names, table = self._each or ((), np.zeros((0, 0)))
        return {
            name: Scores(**_named(row), runs=self.runs, level=self.level)
            for name, row in zip(names, table.T, strict=True)
        }

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of the scores.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame with a row for each output, and a column for each figure.

        Examples:
            >>> scores.to_frame().index.tolist()
            ['y']
        """
        each = self.by_output or {"all": self}
        columns = {name: [getattr(x, name) for x in each.values()] for name in _FIGURES}
        return data_frame(library, columns, {"output": list(each)})

    @classmethod
    def of(cls, prediction: Prediction, y: Array, level: float) -> "Scores":
        """Score a prediction against the runs that it was made for.

        Args:
            prediction: A result of `Model.predict`.
            y: The outputs of the runs, with a row for each point of the prediction.
            level: The probability of the intervals whose coverage is scored.

        Returns:
            The scores.

        Examples:
            >>> emulant.Scores.of(model.predict(x_test), np.sin(3 * x_test), 0.9).runs
            30
        """
        return cls.pooled([(prediction, y)], level)

    @classmethod
    def pooled(cls, pairs: Sequence[tuple[Prediction, Array]], level: float) -> "Scores":
        """Score several predictions as if they were one.

        Args:
            pairs: Each prediction, with the outputs of the runs that it was made for.
            level: The probability of the intervals whose coverage is scored.

        Returns:
            The scores of all the runs together.

        Examples:
            >>> pairs = [(model.predict(part), np.sin(3 * part)) for part in np.split(x_test, 2)]
            >>> emulant.Scores.pooled(pairs, 0.9).runs
            30
        """
        y, mean, variance, low, high, crps = (
            np.vstack(parts) for parts in zip(*(_by_run(*x, level) for x in pairs), strict=True)
        )
        # An output that is constant, and predicted exactly, has no score.
        is_counted, squares = (variance > 0) | (y != mean), (y - mean) ** 2
        variance, counts = np.maximum(variance, np.finfo(float).tiny), is_counted.sum(axis=0)
        with np.errstate(over="ignore"):
            ratios = squares / variance
            scores = np.where(is_counted, -ratios - np.log(variance), 0.0)
            sums = np.array([scores.sum(axis=0), ratios.sum(axis=0)])
            score, ratio = sums.sum(axis=1) / max(counts.sum(), 1)
        others = (squares, (low <= y) & (y <= high), high - low, crps)
        means, explained = np.mean(others, axis=1), explained_share(y, y - mean)
        each_score, each_ratio = sums / np.maximum(counts, 1)
        table = np.array([each_score, means[0] ** 0.5, *means[1:], explained, each_ratio**0.5])
        shares, (square, *rest) = explained[~np.isnan(explained)], means.mean(axis=1)
        share = shares.mean() if len(shares) else math.nan
        overall = _named(np.array([score, square**0.5, *rest, share, ratio**0.5]))
        return cls(**overall, runs=len(y), level=level, _each=(pairs[0][0].output_names, table))


def _named(figures: Array) -> dict[str, Any]:
    """Name the figures. Any NaN is `math.nan` itself, so that equal scores compare equal."""
    return {
        k: math.nan if math.isnan(x) else x for k, x in zip(_FIGURES, figures.tolist(), strict=True)
    }


def _by_run(prediction: Prediction, y: Array, level: float) -> list[Array]:
    arrays = (y, prediction.mean, prediction.variance, *prediction.interval(level))
    columns = [np.reshape(each, (len(y), -1)) for each in arrays]
    return [*columns, prediction.distribution.crps(columns[0])]

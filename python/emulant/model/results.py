"""What a model's methods return. Arrays have a last axis over outputs if there are several."""

import importlib
import importlib.util
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, Rows, as_matrix, is_number
from emulant.data.scales import OutputScales, Spread
from emulant.errors import InputError, unknown_name
from emulant.model.distribution import Distribution, Joined, standard_quantile


def half_width(level: float, dof: float | None) -> float:
    """Of a central interval, in standard deviations of a normal or Student-t variable."""
    return float(standard_quantile(0.5 + _probability(level, "The level") / 2, dof))


def _probability(value: float, what: str) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise InputError(f"{what} must lie between 0 and 1, as in 0.95, not {value!r}.")
    return value


@dataclass(frozen=True)
class Prediction:
    """The predicted mean, the uncertainty about it, and the noise of one more run."""

    mean: Array
    latent_variance: Array
    noise_variance: Array
    degrees_of_freedom: float | None
    """Of the Student-t distribution on the modelled scale; None if that is Gaussian.

    If groups of outputs differ in it, this is the least.
    """
    output_names: Names
    _mapped: Distribution | Joined | None = field(default=None, repr=False, compare=False)
    """The distribution, where the moments do not define it, as under a transform or a limit."""

    @property
    def variance(self) -> Array:
        """The variance of a new run, which is latent plus noise."""
        return self.latent_variance + self.noise_variance

    @property
    def sd(self) -> Array:
        """The standard deviation of a new run."""
        return np.sqrt(self.variance)

    @property
    def latent_sd(self) -> Array:
        """The standard deviation of the mean."""
        return np.sqrt(self.latent_variance)

    def quantile(self, probability: float, latent: bool = False) -> Array:
        """The quantile of a new run at this probability, or with `latent` that of the mean."""
        probability = _probability(probability, "A quantile's probability")
        return self._shaped(self.distribution.quantile(probability, -1, latent))

    def interval(self, level: float = 0.95, latent: bool = False) -> tuple[Array, Array]:
        """Central bounds for a new run, or with `latent` for the mean."""
        tail, quantile = (1 - _probability(level, "The level")) / 2, self.distribution.quantile
        return self._shaped(quantile(tail, -1, latent)), self._shaped(quantile(tail, 1, latent))

    def chance_above(self, threshold: Any, latent: bool = True) -> Array:
        """The probability that the mean, or without `latent` a new run, exceeds `threshold`."""
        threshold = as_matrix(threshold, "threshold")[0].ravel()
        if len(threshold) not in (1, len(self.output_names)):
            raise InputError("Give one threshold, or one for each output.")
        return self._shaped(self.distribution.chance_above(threshold, latent))

    def to_frame(self, library: str | None = None, level: float = 0.95) -> Any:
        """A "pandas" or "polars" frame; by default whichever is installed, pandas first."""
        libraries = ("pandas", "polars")
        if library not in (None, *libraries):
            raise unknown_name("library", library, libraries)
        usable = [x for x in libraries if library in (None, x) and importlib.util.find_spec(x)]
        if not usable:
            raise InputError(f"A frame needs {library or 'pandas or polars'}; install it.")
        fields = ("mean", "latent_variance", "noise_variance", "variance")
        values = {name: getattr(self, name) for name in fields}
        values["low"], values["high"] = self.interval(level)
        if self.mean.ndim > 1:
            each = enumerate(self.output_names)
            values = {f"{y}_{name}": values[name][:, j] for j, y in each for name in values}
        return importlib.import_module(usable[0]).DataFrame(values)

    @property
    def distribution(self) -> Distribution | Joined:
        """What the other methods draw on. It is for the use of emulant itself."""
        moments = (self.mean, self.latent_variance, self.noise_variance)
        spread = Spread(*(np.reshape(each, (-1, len(self.output_names))) for each in moments))
        return self._mapped or Distribution(spread, OutputScales(), self.degrees_of_freedom)

    def _shaped(self, by_output: Array) -> Array:
        return by_output.reshape(np.shape(self.mean))


@dataclass(frozen=True)
class Scores:
    """Accuracy on test runs, pooled over outputs.

    `score` is the mean of −(y − mean)² / variance − log variance; higher is better. `crps` is the
    mean continuous ranked probability score; lower is better. All are in the output's own units.
    """

    score: float
    rmse: float
    coverage: float
    interval_length: float
    crps: float = math.nan
    _each: tuple[Names, Array] | None = field(default=None, repr=False, compare=False)

    @property
    def by_output(self) -> dict[str, "Scores"]:
        """The same scores for each output alone, by its name."""
        names, table = self._each or ((), np.zeros((0, 0)))
        return {name: Scores(*row) for name, row in zip(names, table.T.tolist(), strict=True)}

    @classmethod
    def of(cls, prediction: Prediction, y: Array, level: float) -> "Scores":
        """Outputs that are constant and predicted exactly are left out of the score."""
        arrays = (y, prediction.mean, prediction.variance, *prediction.interval(level))
        y, mean, variance, low, high = (np.reshape(each, (len(y), -1)) for each in arrays)
        is_counted, squares = (variance > 0) | (y != mean), (y - mean) ** 2
        variance = np.maximum(variance, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            scores = np.where(is_counted, -squares / variance - np.log(variance), 0.0)
            sums, counts = scores.sum(axis=0), is_counted.sum(axis=0)
            score = sums.sum() / max(counts.sum(), 1)
        others = (squares, (low <= y) & (y <= high), high - low, prediction.distribution.crps(y))
        table = np.array([sums / np.maximum(counts, 1), *(x.mean(axis=0) for x in others)])
        mean_square, coverage, length, crps = table[1:].mean(axis=1).tolist()
        table[1] = np.sqrt(table[1])
        return cls(
            float(score),
            math.sqrt(mean_square),
            coverage,
            length,
            crps,
            (prediction.output_names, table),
        )


@dataclass(frozen=True)
class LeaveOneOut:
    """Each site's mean as the other sites predict it, with the parameters held."""

    mean: Array
    latent_variance: Array
    variance: Array
    """Latent, plus the noise of the site's mean."""
    residuals: Array
    """Standardised, on the scale on which the output is modelled."""
    coverage: float
    """Of 95% intervals."""
    interval: tuple[Array, ...] = ()
    """The ends of those intervals."""
    coverage_by_output: Any = None


@dataclass(frozen=True)
class Gradient:
    """Derivatives in each input: (points, inputs), or (points, inputs, outputs)."""

    mean: Array
    latent_variance: Array
    noise_variance: Array

    @property
    def variance(self) -> Array:
        """Of a new run's variance."""
        return self.latent_variance + self.noise_variance


@dataclass(frozen=True)
class Relevance:
    """Normalised inverse ranges, which average 1. An input below the threshold is inert."""

    names: Names
    values: Array
    inert: Names


@dataclass(frozen=True)
class Optimum:
    """Where the predicted mean is best, with that mean and its standard deviation."""

    x: Rows
    mean: float
    sd: float

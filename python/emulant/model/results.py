"""What a model's methods return. Arrays have a last axis over outputs if there are several."""

import importlib
import importlib.util
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, as_matrix, is_number
from emulant.errors import InputError, unknown_name


def half_width(level: float, dof: float | None) -> float:
    """Of a central interval, in standard deviations of a normal or Student-t variable."""
    from scipy import special

    if not is_number(level) or not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, as in 0.95, not {level!r}.")
    if dof is None:
        return float(special.ndtri(0.5 + level / 2))
    return float(special.stdtrit(dof, 0.5 + level / 2) * np.sqrt(1 - 2 / dof))


@dataclass(frozen=True)
class Prediction:
    """The predicted mean, the uncertainty about it, and the noise of one more run."""

    mean: Array
    latent_variance: Array
    noise_variance: Array
    degrees_of_freedom: float | None
    """Of the Student-t distribution with these variances; None if it is Gaussian."""
    output_names: Names

    @property
    def variance(self) -> Array:
        """Of a new run: latent plus noise."""
        return self.latent_variance + self.noise_variance

    def interval(self, level: float = 0.95, latent: bool = False) -> tuple[Array, Array]:
        """Central bounds for a new run, or with `latent` for the mean."""
        variance = self.latent_variance if latent else self.variance
        half = half_width(level, self.degrees_of_freedom) * np.sqrt(variance)
        return self.mean - half, self.mean + half

    def chance_above(self, threshold: Any, latent: bool = True) -> Array:
        """The probability that the mean, or without `latent` a new run, exceeds `threshold`."""
        from scipy import special

        threshold = as_matrix(threshold, "threshold")[0].ravel()
        if len(threshold) not in (1, len(self.output_names)):
            raise InputError("Give one threshold, or one for each output.")
        variance, dof = self.latent_variance if latent else self.variance, self.degrees_of_freedom
        z = (self.mean - threshold) / np.sqrt(np.maximum(variance, np.finfo(float).tiny))
        chance = special.ndtr(z) if dof is None else special.stdtr(dof, z / np.sqrt(1 - 2 / dof))
        return np.asarray(chance)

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


@dataclass(frozen=True)
class Scores:
    """Accuracy on test runs, pooled over outputs.

    `score` is the mean of −(y − mean)² / variance − log variance; higher is better.
    """

    score: float
    rmse: float
    coverage: float
    interval_length: float

    @classmethod
    def of(cls, prediction: Prediction, y: Array, level: float) -> "Scores":
        """Outputs that are constant and predicted exactly are left out of the score."""
        errors, variance = y - prediction.mean, prediction.variance
        low, high = prediction.interval(level)
        counted = (variance > 0) | (errors != 0)
        variance = np.maximum(variance[counted], np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            score = np.mean(-(errors[counted] ** 2) / variance - np.log(variance))
        coverage = np.mean((low <= y) & (y <= high))
        rmse = np.sqrt(np.mean(errors**2))
        return cls(float(score), float(rmse), float(coverage), float(np.mean(high - low)))


@dataclass(frozen=True)
class LeaveOneOut:
    """Each site's mean as the other sites predict it, with the parameters held."""

    mean: Array
    latent_variance: Array
    variance: Array
    """Latent, plus the noise of the site's mean."""
    residuals: Array
    """Standardised."""
    coverage: float
    """Of 95% intervals."""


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

    x: Array
    mean: float
    sd: float

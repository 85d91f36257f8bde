"""The statistics by which a report assesses a model, computed once for its text and pictures."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from emulant.analysis import sobol_indices
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.plot.view import View

if TYPE_CHECKING:
    from emulant.model import Model

T = TypeVar("T")

MOST_OUTPUTS_DRAWN = 6
_FEWEST_SITES_TO_CHECK = 4
_MOST_OUTPUTS_FOR_SOBOL = 100


class Check(NamedTuple):
    """Leave-one-out figures, one for each output."""

    rmse: Array
    explained: Array
    coverage: Array
    noise: Array
    """The RMSE that the noise in the sites' means would leave to a perfect emulator."""

    @property
    def overall_coverage(self) -> float:
        """Constant outputs are always covered, and would flatter the rest."""
        varies = ~np.isnan(self.explained)
        return float(np.mean(self.coverage[varies] if varies.any() else self.coverage))


class Shares(NamedTuple):
    """Sobol indices, averaged over the outputs that vary."""

    first: Array
    total: Array


def if_possible(compute: Callable[[], T]) -> T | None:
    """The result, or None where the library refuses it for this model."""
    try:
        return compute()
    except InputError:
        return None


class Assessment:
    """A model's leave-one-out errors, noise and sensitivity, each computed when first wanted."""

    def __init__(self, model: Model) -> None:
        self.model, self.view = model, View(model)
        self.has_one_output = len(model.output_names) == 1
        last = len(model.output_names) - 1
        self.drawn = sorted({round(x) for x in np.linspace(0, last, MOST_OUTPUTS_DRAWN).tolist()})

    @cached_property
    def check(self) -> Check | None:
        """How well each site is predicted from the others."""
        model = self.model
        result = (
            if_possible(model.leave_one_out) if model.n_sites >= _FEWEST_SITES_TO_CHECK else None
        )
        if result is None:
            return None
        seen, mean, residuals, noise = (
            np.reshape(each, (model.n_sites, -1))
            for each in (
                model.means,
                result.mean,
                result.residuals,
                result.variance - result.latent_variance,
            )
        )
        squared, variance = np.mean((seen - mean) ** 2, axis=0), seen.var(axis=0)
        explained = 1 - squared / np.where(np.ptp(seen, axis=0) > 0, variance, np.nan)
        coverage = np.mean(np.abs(residuals) <= self.view.limit, axis=0)
        return Check(np.sqrt(squared), explained, coverage, np.sqrt(noise.mean(axis=0)))

    @cached_property
    def noise_sd(self) -> Array:
        """The first output's noise at each site."""
        return self.view.predict(self.view.sites).noise_sd

    @cached_property
    def has_even_noise(self) -> bool:
        return bool(self.noise_sd.max() <= 1.1 * self.noise_sd.min())

    @cached_property
    def sobol(self) -> Shares | None:
        """Sobol indices, where there are inputs to tell apart."""
        is_small = len(self.model.output_names) <= _MOST_OUTPUTS_FOR_SOBOL
        if not is_small or len(self.view.varying) < 2 or self.check is None:
            return None
        varies = ~np.isnan(self.check.explained)
        indices = if_possible(lambda: sobol_indices(self.model, self.view.box()))
        if indices is None or not varies.any() or not np.sum(indices.total) > 0:
            return None
        by_output = (np.reshape(each, (len(each), -1)) for each in (indices.first, indices.total))
        return Shares(*(each[:, varies].mean(axis=1) for each in by_output))

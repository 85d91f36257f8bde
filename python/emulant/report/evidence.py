"""What a report states about a model, computed once for its words and its pictures."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.plot.view import View

if TYPE_CHECKING:
    from emulant.model import Model

Result = TypeVar("Result")

MOST_OUTPUTS_DRAWN = 6
_FEWEST_SITES_TO_CHECK = 4
_SAMPLE_POINTS = 4000


class Check(NamedTuple):
    """Leave-one-out figures, one for each output."""

    rmse: Array
    explained: Array
    coverage: Array


def if_possible(compute: Callable[[], Result]) -> Result | None:
    """The result, or None where the library refuses it for this model."""
    try:
        return compute()
    except InputError:
        return None


class Evidence:
    """A model, and the goal of the criterion that chose its runs."""

    def __init__(self, model: Model, criterion: Any) -> None:
        self.model, self.view = model, View(model)
        self.goal: str = getattr(criterion, "goal", "accuracy")
        self.threshold: float | None = getattr(criterion, "threshold", None)
        self.has_one_output = len(model.output_names) == 1
        self.drawn = range(min(len(model.output_names), MOST_OUTPUTS_DRAWN))

    @cached_property
    def check(self) -> Check | None:
        """How well each site is predicted from the others."""
        model = self.model
        result = (
            if_possible(model.leave_one_out) if model.n_sites >= _FEWEST_SITES_TO_CHECK else None
        )
        if result is None:
            return None
        seen, mean, residuals = (
            np.reshape(each, (model.n_sites, -1))
            for each in (model.means, result.mean, result.residuals)
        )
        squared, variance = np.mean((seen - mean) ** 2, axis=0), seen.var(axis=0)
        explained = 1 - squared / np.where(np.ptp(seen, axis=0) > 0, variance, np.nan)
        return Check(np.sqrt(squared), explained, np.mean(np.abs(residuals) <= 1.96, axis=0))

    @cached_property
    def noise_sd(self) -> Array:
        """The first output's noise at each site."""
        return self.view.predict(self.model.sites).noise_sd

    @cached_property
    def sobol(self) -> Any:
        """Sobol indices, where there are inputs to tell apart."""
        from emulant.analysis import sobol_indices

        if not self.has_one_output or len(self.view.varying) < 2 or self.check is None:
            return None
        indices = if_possible(lambda: sobol_indices(self.model))
        return indices if indices is not None and np.sum(indices.total) > 0 else None

    @cached_property
    def optimum(self) -> Any:
        """The estimated optimum, if that was the goal."""
        if self.goal not in ("minimum", "maximum"):
            return None
        return if_possible(lambda: self.model.optimum(maximize=self.goal == "maximum"))

    @cached_property
    def exceedance(self) -> Array | None:
        """At points spread over the space, the probability of lying above the contour."""
        if self.goal != "contour" or self.threshold is None:
            return None
        space = self.model.space
        X = space.from_unit(np.random.default_rng(0).random((_SAMPLE_POINTS, len(space.names))))
        return self.view.of_output(self.model.exceedance(X, self.threshold, latent=True))

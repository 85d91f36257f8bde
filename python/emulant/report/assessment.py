"""The statistics by which a report assesses a model, computed once for its text and pictures."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from emulant.analysis import sobol_indices
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.model import UNCHECKED, Verdict, performance_of
from emulant.plot.view import View

if TYPE_CHECKING:
    from emulant.model import Model

T = TypeVar("T")

MOST_OUTPUTS_DRAWN = 6
_MOST_OUTPUTS_FOR_SOBOL = 100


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
        self.performance = performance_of(model)
        self.has_one_output = len(model.output_names) == 1
        last = len(model.output_names) - 1
        self.drawn = sorted({round(x) for x in np.linspace(0, last, MOST_OUTPUTS_DRAWN).tolist()})

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """The verdicts of the model's summary, by the words that lead up to each."""
        if self.performance is None:
            return {"Its accuracy is": UNCHECKED}
        accuracy, coverage = self.performance
        of_intervals = {"Its intervals are": coverage.verdict()} if coverage else {}
        return {"Its accuracy is": accuracy.verdict(), **of_intervals}

    @cached_property
    def noise_sd(self) -> Array:
        """The first output's noise at each site."""
        return self.view.predict(self.view.sites).noise_sd

    @cached_property
    def has_even_noise(self) -> bool:
        """Whether the first output's noise is all but the same at every site."""
        return bool(self.noise_sd.max() <= 1.1 * self.noise_sd.min())

    @cached_property
    def sobol(self) -> Shares | None:
        """Sobol indices, where there are inputs to tell apart."""
        is_small = len(self.model.output_names) <= _MOST_OUTPUTS_FOR_SOBOL
        if not is_small or len(self.view.varying) < 2 or self.performance is None:
            return None
        varies = ~np.isnan(self.performance.accuracy.explained)
        indices = if_possible(lambda: sobol_indices(self.model))
        if indices is None or not varies.any() or not np.sum(indices.total) > 0:
            return None
        by_output = (np.reshape(each, (len(each), -1)) for each in (indices.first, indices.total))
        return Shares(*(each[:, varies].mean(axis=1) for each in by_output))

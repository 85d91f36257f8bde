"""A trial fit, and the measures by which it is compared with others."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emulant import _core
from emulant.model.hyperparameters import Choice

ROUGH = 1e3
"""The slack on tolerances, for fits that are only compared."""


@dataclass(frozen=True)
class Trial:
    """A fit, and how it came about. Outputs are correlated, so k of them count as √k."""

    choice: Choice
    core: _core.Emulator
    reasons: tuple[str, ...] = ()
    is_finished: bool = False
    """Whether it was fitted to the full tolerance, and not only for comparison."""
    handicap: float = 0.0
    """The log of the prior odds against its kernel and warp."""
    allowance: float = 0.0
    """A coded noise variance that the data could not rule out, for a model that interpolates."""

    @cached_property
    def record(self) -> dict[str, Any]:
        """What the core noted of the fit."""
        return dict(json.loads(self.core.facts())["record"])

    @property
    def evidence(self) -> float:
        """The log posterior at its mode, less Laplace's price for each parameter estimated."""
        return float(self.record["evidence"]) / math.sqrt(len(self.core.scales()[0]))

    @property
    def noise_variance(self) -> float:
        """Coded, and averaged over sites and outputs."""
        return float(np.mean(self.core.ratios()) * np.mean(self.core.scales()[1]))

    def left_out(self, means: np.ndarray) -> tuple[float, float]:
        """The mean squared error and the log density of the sites' `means`, each left out."""
        predicted, latent, noise = self.core.leave_one_out(0)
        variances = np.outer(latent / self.record["widening"] + noise, self.core.scales()[1])
        squares = (means - predicted) ** 2
        density = -0.5 * np.sum(squares / variances + np.log(variances))
        return float(squares.mean()), float(density) / math.sqrt(means.shape[1])


def reason(option: str, value: object, why: str) -> str:
    """A line of the summary."""
    return f"{option.capitalize()} {value}: {why}. Fix it with {option}={value!r}."

"""A changepoint kernel for emulant."""

from typing import Any, ClassVar

import numpy as np

import emulant
from emulant import Estimate
from emulant.interfaces import Array


class Changepoint(emulant.Kernel):
    """Two independent Matérn 5/2 processes, on either side of a location in the first input."""

    parameters: ClassVar = dict.fromkeys(("location", "width", "ratio"), Estimate())
    signed, may_warp = ("location",), False

    def parameters_for(self, low: Array, high: Array) -> dict[str, Estimate]:
        span = high[0] - low[0] or 1.0
        return {
            "location": Estimate(low[0] + span / 2, low[0], low[0] + span),
            "width": Estimate(span / 300),
            "ratio": Estimate(1.0),
        }

    def correlation(self, A: Array, B: Array, lengthscales: Array, **own: Any) -> Array:
        a, b = ((1 + np.tanh((X[:, 0] - own["location"]) / own["width"])) / 2 for X in (A, B))
        sides = np.outer(1 - a, 1 - b) + own["ratio"] * np.outer(a, b)
        return sides * emulant.kernels.Matern52().correlation(A, B, lengthscales)


@emulant.hookimpl
def emulant_kernels() -> dict[str, type[emulant.Kernel]]:
    return {"changepoint": Changepoint}

"""The built-in optimizers."""

from __future__ import annotations  # so that numpy.random loads on first use

import json
from abc import abstractmethod

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, whole_number
from emulant.hookspecs import hookimpl
from emulant.interfaces import Native, Objective, Optimizer

__all__ = ["GPfit", "Lbfgs", "Multistart"]

_MOST_POINTS, _MOST_ITERATIONS = 10_000, 10**9


class _BuiltIn(Optimizer):
    @abstractmethod
    def _twin(self, sites: int) -> Native: ...

    def native(self, sites: int) -> Native | None:
        return self._twin(sites) if type(self).minimize is _BuiltIn.minimize else None

    def minimize(self, objective: Objective, rng: np.random.Generator) -> Array:
        bounds = list(zip(objective.lower, objective.upper, strict=True))
        twin, seed = json.dumps(self._twin(0)), int(rng.integers(2**63))
        return np.array(_core.minimize(twin, objective, list(objective.start), bounds, seed)[0])


class Multistart(_BuiltIn):
    """L-BFGS from the best of many trial points, in parallel; more starts on less data.

    Args:
        starts: The number of starts. By default it is 6 up to 40 sites, 4 up to 60, and 2 beyond.
        iterations: The most iterations from each start.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> optimizer = emulant.optimizers.Multistart(starts=10)
        >>> model = emulant.fit(x, np.sin(3 * x), optimizer=optimizer)
    """

    may_use_subset = True

    def __init__(self, starts: int | None = None, iterations: int = 200) -> None:
        self.starts = None if starts is None else whole_number(starts, "starts", 1, _MOST_POINTS)
        self.iterations = whole_number(iterations, "iterations", 0, _MOST_ITERATIONS)

    def _twin(self, sites: int) -> Native:
        starts = self.starts or (6 if sites <= 40 else 4 if sites <= 60 else 2)
        return {"kind": "multistart", "starts": starts, "iterations": self.iterations}


class Lbfgs(_BuiltIn):
    """Bound-constrained L-BFGS from a single start.

    Args:
        iterations: The most iterations.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> optimizer = emulant.optimizers.Lbfgs(iterations=50)
        >>> model = emulant.fit(x, np.sin(3 * x), optimizer=optimizer)
    """

    def __init__(self, iterations: int = 200) -> None:
        self.iterations = whole_number(iterations, "iterations", 0, _MOST_ITERATIONS)

    def _twin(self, sites: int) -> Native:
        return {"kind": "multistart", "starts": 1, "iterations": self.iterations}


class GPfit(_BuiltIn):
    """GPfit's thorough search: maximin points, the best of them clustered into starts.

    Args:
        points: The number of trial points, for each hyperparameter.
        kept: How many of the best of those are kept, for each hyperparameter.
        clusters: The number of starts that they are clustered into, for each hyperparameter.
        iterations: The most iterations from each start.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> optimizer = emulant.optimizers.GPfit(points=50, kept=20)
        >>> model = emulant.fit(x, np.sin(3 * x), optimizer=optimizer)
    """

    def __init__(self, points: int = 200, kept: int = 80, clusters: int = 2, iterations: int = 200):
        counts = {"points": points, "kept": kept, "clusters": clusters}
        self._counts = {name: whole_number(n, name, 1, _MOST_POINTS) for name, n in counts.items()}
        self._counts["iterations"] = whole_number(iterations, "iterations", 0, _MOST_ITERATIONS)

    def _twin(self, sites: int) -> Native:
        return {"kind": "clustering", **self._counts}


@hookimpl
def emulant_optimizers() -> dict[str, type[Optimizer]]:
    return {"multistart": Multistart, "lbfgs": Lbfgs, "gpfit": GPfit}

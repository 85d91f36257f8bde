"""The log posterior of the hyperparameters as a plain function, for checks and benchmarks."""

from typing import Any

from emulant import _core
from emulant.data.arrays import Array
from emulant.model.hyperparameters import Choice, request_for
from emulant.model.options import Options
from emulant.model.rehearsal import problem_of
from emulant.model.resources import thread_count


class LikelihoodFunction:
    """The negative log posterior that a fit's first search minimises, in the core's parameters."""

    def __init__(self, objective: _core.Objective, threads: int) -> None:
        self._objective, self._threads = objective, threads
        self.start, self.lower, self.upper = objective.start, objective.lower, objective.upper

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""
        return self._objective(point, self._threads)

    def value(self, point: Array) -> float:
        """The value alone."""
        return self._objective.value(point)


def likelihood_function(
    X: Any, y: Any = None, *, threads: int | None = None, space: Any = None, **choices: Any
) -> LikelihoodFunction:
    """For checks and benchmarks. `choices` are as for `fit`, with nothing left to `auto`."""
    usual: dict[str, Any] = {"kernel": "matern52", "noise": "constant", "warp": False}
    options = Options(**usual | choices)
    problem = problem_of(X, y, space, options)
    request = request_for(problem, Choice(options.kernel, options.noise, bool(options.warp)))
    pool = 0 if request.calls_python else thread_count(threads)
    return LikelihoodFunction(_core.posterior(request), pool)

"""A check of a fit's options before any run has been made."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model.hyperparameters import Choice, request_for
from emulant.model.observations import first_runs, with_variances
from emulant.model.options import Options
from emulant.model.problem import Problem, posed


def problem_of(X: Any, y: Any, space: Any, options: Options) -> Problem:
    """The problem that `fit` would pose for these runs, with nothing yet estimated."""
    runs, labels = first_runs(X, y, space, None, None)
    runs = with_variances(runs, options.noise.run_variances(len(runs.counts)))
    return posed(runs, labels, options, None, None)[2]


def accommodating(
    outputs: Names, y: Array, /, **fit_options: Any
) -> tuple[dict[str, Any], list[str]]:
    """The options without any bound or transform that these runs contradict, and the reasons.

    `fit` would refuse such runs. A study has already paid for them, and must go on.
    """
    asked = Options(**fit_options).outputs
    kept, conflicts = asked.reconciled(outputs, np.reshape(y, (-1, len(outputs))))
    changes = {"transform": kept.transform, "output_bounds": kept.bounds} if conflicts else {}
    return fit_options | changes, conflicts


def ample_sites(space: Space) -> int:
    """Enough sites to determine a quadratic trend, and few enough to cost little memory."""
    inputs = len(space.names)
    return min((inputs + 1) * (inputs + 2) // 2 + 20, 2000)


def check_options(space: Space | None, outputs: Names | None = None, /, **fit_options: Any) -> None:
    """Raise the error that `fit` would raise for these options, whatever runs it were given.

    Without a space, only the options themselves are checked.
    """
    options = Options(**fit_options)
    if outputs is not None:
        options.outputs.requests(outputs)
    if space is None:
        return
    unit = np.random.default_rng(0).random((ample_sites(space), len(space.names)))
    sites = space.from_unit(unit)
    if callable(options.trend):
        options.trend = "constant"  # the user's function may be undefined at these sites
    try:
        options.noise.run_variances(1)
    except InputError:
        message = "A study cannot take a noise variance for each run; give one for all."
        raise InputError(message) from None
    problem = problem_of(sites, space.to_unit(sites).sum(axis=1), space, options)
    for kernel in options.kernel.candidates():
        for noise in options.noise.candidates():
            request_for(problem, Choice(kernel, noise, options.warp is not False))

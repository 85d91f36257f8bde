"""A check of a fit's options before any run has been made."""

from typing import Any

import numpy as np

from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model.building import pose
from emulant.model.intake import first_runs
from emulant.model.options import Options
from emulant.model.request import Choice
from emulant.noise import Auto, Constant


def ample_sites(space: Space) -> int:
    """Enough sites to determine a quadratic trend, and few enough to cost little memory."""
    inputs = len(space.names)
    return min((inputs + 1) * (inputs + 2) // 2 + 20, 2000)


def check_options(space: Space | None, **fit_options: Any) -> None:
    """Raise the error that `fit` would raise for these options, whatever runs it were given.

    Without a space, only the options themselves are checked.
    """
    options = Options(**fit_options)
    if space is None:
        return
    unit = np.random.default_rng(0).random((ample_sites(space), len(space.names)))
    sites = space.from_unit(unit)
    runs, labels = first_runs(sites, space.to_unit(sites).sum(axis=1), space, space.names, None)
    if callable(options.trend):
        options.trend = "constant"  # the user's function may be undefined at these sites
    try:
        options.noise.run_variances(1)
    except InputError:
        message = "A study cannot take a noise variance for each run; give one for all."
        raise InputError(message) from None
    problem = pose(runs, labels, options, 1, None)[2]
    noise = Constant() if isinstance(options.noise, Auto) else options.noise
    for kernel in options.kernel.candidates():
        problem.request(Choice(kernel, noise, options.warp is not False))

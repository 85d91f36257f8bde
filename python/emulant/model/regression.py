"""`fit`: Gaussian-process regression, from a table of runs to a model."""

import warnings
from collections.abc import Sequence
from typing import Any

from emulant.errors import EmulantWarning, InputError
from emulant.interfaces import Setting
from emulant.model.estimation import fit_cold
from emulant.model.model import Model
from emulant.model.observations import first_runs, with_variances
from emulant.model.options import Options
from emulant.model.problem import Progress
from emulant.model.resources import thread_count


def fit(
    X: Any,
    y: Any = None,
    *,
    kernel: Any = "auto",
    noise: Any = "auto",
    prior: Any = "jointly_robust",
    trend: Any = "constant",
    optimizer: Any = "multistart",
    warp: bool | str | Sequence[float] = "auto",
    process: str = "gaussian",
    degrees_of_freedom: Setting = None,
    likelihood: str = "restricted",
    space: Any = None,
    seed: int = 0,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit an emulator to runs: X is (N, inputs), and y is (N,) or (N, outputs).

    Both may be arrays, lists or data frames; or X may be a `Summary`, without y. Replicates are
    found automatically. A part is given by name, as an object, or as a mapping of `name` and
    options. `space` is the region of interest, by default the box around X. `progress` is called
    with the stage and its count of likelihood evaluations.
    """
    options = Options(
        kernel=kernel,
        noise=noise,
        prior=prior,
        optimizer=optimizer,
        trend=trend,
        warp=warp,
        process=process,
        degrees_of_freedom=degrees_of_freedom,
        likelihood=likelihood,
        seed=seed,
    )
    thread_count(threads)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of a stage and a count, not {progress!r}.")
    runs, labels = first_runs(X, y, space, input_names, output_names)
    runs = with_variances(runs, options.noise.run_variances(len(runs.counts)))
    model = Model(fit_cold(runs, labels, options, threads, progress))
    for concern in model.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return model

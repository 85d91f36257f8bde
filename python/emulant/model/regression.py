"""`fit`: Gaussian-process regression, from a table of runs to a model."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from emulant.data.labels import checked_units
from emulant.errors import EmulantWarning, InputError
from emulant.interfaces import Setting
from emulant.model.model import Model
from emulant.model.observations import first_runs, with_variances
from emulant.model.options import Options
from emulant.model.output_options import UNASKED
from emulant.model.outputs.estimation import fit_groups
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
    transform: Any = UNASKED,
    output_bounds: Any = None,
    outputs: str | None = UNASKED,
    solver: str | Mapping[str, Any] = "auto",
    space: Any = None,
    seed: int = 0,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    output_units: str | Mapping[str, str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit an emulator to runs: X is (N, inputs), and y is (N,) or (N, outputs).

    Both may be arrays, lists or data frames; or X may be a `Summary`, without y. Replicates are
    found automatically. A part is given by name, as an object, or as a mapping of `name` and
    options. `space` is the region of interest, by default the box around X. `progress` is called
    with the stage and its count of likelihood evaluations. `output_units`, one for all the outputs
    or a dict by name, label the plots.

    `transform` is the scale on which an output is modelled: "none", "log", "sqrt", "logit",
    "shifted_log", "shifted_logit", a plugin, or "auto" to choose by evidence. If it is left out, a
    call that names a kernel or a trend, or fixes a variance, gets "none". `output_bounds`, such as
    (0, None), are limits that predictions respect. Either may be a dict by output. Whatever the
    transform, predictions are in the output's own units.

    `outputs` says which outputs share a kernel and a pattern of noise: all are "shared", each is
    "separate", or "auto" groups them by evidence. If it is left out, a call that names a kernel or
    fixes a variance gets "shared".

    `solver` is "dense", which is exact, or "sparse", whose time and memory grow only as the sites
    do; "auto" takes the sparse one above 2,000 sites. A mapping such as {"name": "sparse",
    "inducing": 64, "neighbours": 100, "sample": 2000} trades accuracy for time.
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
        transform=transform,
        output_bounds=output_bounds,
        outputs=outputs,
        solver=solver,
    )
    thread_count(threads)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of a stage and a count, not {progress!r}.")
    runs, labels = first_runs(X, y, space, input_names, output_names)
    labels = dataclasses.replace(labels, units=checked_units(output_units, labels.outputs))
    runs = with_variances(runs, options.noise.run_variances(len(runs.counts)))
    options, conflicts = options.reconciled(labels.outputs, runs.means)
    if conflicts:
        raise InputError(
            f"{conflicts[0]} Correct the run, or change output_bounds or the transform."
        )
    if runs.counts.max() > 1 and (options.outputs.named_transforms or options.noise.discounts):
        raise InputError(
            "A transform, or robust noise, needs each run's own output, and a Summary holds only "
            "the means and variances of replicates. Give the single runs as X and y."
        )
    model = Model(fit_groups(runs, labels, options, threads, progress))
    for concern in model.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return model

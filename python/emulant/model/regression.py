"""`fit`: Gaussian-process regression, from a table of runs to a model."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from emulant.data.labels import checked_units
from emulant.data.runs import Runs
from emulant.errors import EmulantWarning, InputError
from emulant.interfaces import Setting
from emulant.model.model import Model
from emulant.model.observations import Labels, first_runs, with_variances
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
    """Fit a Gaussian-process emulator to the runs of a simulator.

    With no options, the kernel, the noise model, the warp and the transform are chosen from the
    data. Print the model to see how good it is, what was chosen and why. All that you give and read
    is in your own units, so nothing needs scaling.

    A kernel, noise model, prior, optimizer or transform is given by name, as an object, or as a
    dict of its name and options, such as `{"name": "power_exponential", "power": 1.8}`. Installed
    plugins add further names, which the command `emulant plugins` lists.

    Args:
        X: The inputs, with a row for each run: an array, a list of rows, a dict of columns or a
            data frame. Equal rows are replicates. A column of text or booleans is a categorical
            input. It may instead be a `Summary` of the runs by site, without `y`.
        y: The outputs: one value for each run, or a row of several.
        kernel: The covariance function: "auto", "matern52", "matern32", "matern12", "gaussian",
            "power_exponential", "radial_matern52", "radial_matern32", "linear" or "additive". The
            objects of `emulant.kernels` also combine with `+` and `*`, which as a dict are named
            "sum" and "product".
        noise: The noise model. "none" interpolates a deterministic simulator, "constant" is the
            same everywhere, and "varying" depends on the inputs; "auto" chooses among these three.
            "robust" discounts a few corrupted runs, "joint" is hetGP's model of varying noise, and
            "empirical" uses each site's sample variance. "known" takes a variance from you, as in
            `emulant.noise.Known(0.01)`.
        prior: The prior on the hyperparameters: "jointly_robust", "reference", "pooled" to shrink
            the lengthscales towards a common value, or "flat" for maximum likelihood.
        trend: The mean function: "constant", "zero", "linear" or "quadratic"; a list of terms such
            as `["rate", "rate*load"]`; or a function from X to a matrix of columns.
        optimizer: The search for the hyperparameters: "multistart", "lbfgs" from a single start, or
            "gpfit", which is thorough and slow.
        warp: Whether to stretch each input towards the end at which the output changes fastest:
            "auto", True, False, or a list with a strength for each input.
        process: "gaussian", or "student_t" for heavier tails.
        degrees_of_freedom: Those of a Student-t process: a number above 2 to hold them constant, an
            `Estimate` to bound them, or None to estimate them.
        likelihood: "restricted" integrates out the trend and the signal variance. "plain" takes
            their estimates as known.
        transform: The scale on which an output is modelled: "auto", "none", "log", "sqrt", "logit",
            "shifted_log" or "shifted_logit"; or a dict of these by output. If it is left out, a
            call that names a kernel or a trend, or gives a variance, gets "none". Predictions are
            always in the output's own units.
        output_bounds: Limits `(low, high)` that predictions respect, such as `(0, None)` for a
            positive output; or a dict of them by output.
        outputs: Which outputs share a kernel and a pattern of noise: all are "shared", each is
            "separate", or "auto" groups them by the evidence. If it is left out, a call that names
            a kernel or gives a variance gets "shared".
        solver: "dense" is exact. "sparse" is an approximation whose time and memory grow only in
            proportion to the sites. "auto" takes the sparse one above 2,000 sites. A dict such as
            `{"name": "sparse", "inducing": 64, "neighbours": 100, "sample": 2000}` trades accuracy
            for time.
        space: The region of interest, as a `Space` or a dict such as `{"rate": (0, 1)}`. By default
            it is the box around X.
        seed: The seed of the random numbers. Equal seeds give equal results.
        input_names: The names of the inputs. By default they are those of X's columns, or else x1,
            x2 and so on.
        output_names: The names of the outputs. By default they are those of y's columns, or else y,
            or y1, y2 and so on.
        output_units: The unit that plots show: one for all the outputs, or a dict by output.
        threads: The number of threads to use. By default it is the environment variable
            EMULANT_THREADS, or else every core.
        progress: A function that is called during the fit, with the name of the stage and its count
            of likelihood evaluations.

    Returns:
        The fitted `Model`. Any concern about it is raised as an `EmulantWarning`, and
            `model.diagnostics()` repeats those.

    Raises:
        InputError: If the data or the options cannot be used. The message says why.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> model = emulant.fit(x, np.sin(3 * x))
        >>> model.predict([0.5]).mean.round(2)
        array([1.])

        Name the parts to get that very model:

        >>> x = np.repeat(x, 4)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.1, 48)
        >>> emulant.fit(x, y, kernel="matern52", noise="constant").noise_name
        'constant'
    """
    runs, labels, options = checked_problem(
        X,
        y,
        space=space,
        input_names=input_names,
        output_names=output_names,
        output_units=output_units,
        threads=threads,
        progress=progress,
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
    model = Model(fit_groups(runs, labels, options, threads, progress))
    for concern in model.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return model


def checked_problem(
    X: Any,
    y: Any,
    *,
    space: Any = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    output_units: str | Mapping[str, str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> tuple[Runs, Labels, Options]:
    """Check the arguments of `fit`, and return the unmerged runs, their names and the options."""
    options = Options(**choices)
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
    return runs, labels, options

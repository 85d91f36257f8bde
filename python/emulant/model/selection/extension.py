"""From a fit on a sample of many sites to one that is conditioned on them all."""

from dataclasses import replace

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, Indices
from emulant.model.problem import Problem
from emulant.model.selection.trial import Trial
from emulant.model.solver import DENSE


def on_every_site(fitted: Trial, whole: Problem, rows: Indices | None = None) -> Trial:
    """The trial's hyperparameters and noise, conditioned on all sites by the solver that predicts.

    `whole` is on the trial's scales, and the trial was fitted to its sample. If it was fitted to
    other `rows`, the signal variance is held too.
    """
    solver = whole.options.solver
    if not solver.is_sparse(whole.size):
        return fitted
    if whole.progress:
        whole.progress(f"conditioning on all {whole.size:,} sites", 0)
    ratios, pool = (
        _known_ratios(fitted, whole, whole.sample_rows if rows is None else rows),
        whole.pool(1.0),
    )
    core = fitted.core.conditioned(whole.data, ratios, solver.for_predictions(whole.size), pool)
    if solver.prefers_dense(whole.size, *(core.sparsity(pool) or (0, 0))):
        core = core.conditioned(whole.data, core.ratios(), DENSE, pool)
    if rows is None and not whole.options.fixes_variances:
        core = core.reprofiled()
    return replace(fitted, problem=whole, core=core)


def _known_ratios(fitted: Trial, whole: Problem, rows: Indices) -> Array:
    """The noise ratio of each site that has one of its own, and NaN for the rest."""
    twin = fitted.choice.noise.native(whole.coding, whole.runs, "refit") or {}
    if "variances" in twin:
        return np.asarray(twin["variances"] / fitted.core.scales()[0][0])
    ratios = np.full(whole.size, np.nan)
    ratios[rows] = fitted.core.ratios()
    return ratios


def solver_reason(core: _core.Emulator, whole: Problem) -> list[str]:
    """The sentence that says why `auto` took the sparse solver, if it did."""
    if whole.options.solver.name != "auto" or not whole.options.solver.is_sparse(whole.size):
        return []
    sample = len(whole.sample_rows)
    how = f"hyperparameters were estimated on {sample:,} of them"
    if sample == whole.size:
        how = "the likelihood was approximated"
    if core.sparsity(0) is None:
        how += ", and predictions are exact"
    return [
        f"Solver sparse: {whole.size:,} sites are many for the dense solver, so {how}. "
        "For an exact fit, whose time grows as the cube of the sites, give solver='dense'."
    ]

"""Taking more runs into a fitted process."""

import dataclasses

import numpy as np

from emulant.data.arrays import Array
from emulant.data.runs import Runs
from emulant.errors import InputError
from emulant.model.estimation import fit_cold
from emulant.model.hyperparameters import estimate
from emulant.model.observations import kept_rows, with_variances
from emulant.model.problem import Problem
from emulant.model.refit_policy import is_stale
from emulant.model.state import State
from emulant.noise import differing_sites

_STRAY = 0.25  # a refit is cold once a site lies this many widths outside the box of the runs


def updated(state: State, more: Runs, refit: bool) -> State:
    """The state with more runs. Parameters are held unless `refit`, or the runs rule them out."""
    rows = None if state.observed is None else kept_rows(more, state.observed)
    return dataclasses.replace(_refitted(state, more, refit), observed=rows)


def _refitted(state: State, more: Runs, refit: bool) -> State:
    if (state.runs.precisions is None) != (more.precisions is None):
        raise InputError(
            "Give noise_variance for the new runs exactly when the model was fitted with a known "
            "variance for each run."
        )
    joined = state.runs.joined(more)
    if _outgrows_coding(state, more):
        return fit_cold(joined, state.labels, state.options, state.threads)
    runs, old = joined.merged(state.coding.space), len(state.order)
    if not np.array_equal(runs.sites[:old], state.runs.sites) or _needs_cold(state, runs, refit):
        return fit_cold(joined, state.labels, state.options, state.threads)

    order = np.concatenate([state.order, np.arange(old, len(runs.counts))])
    problem = Problem(runs.take(order), state.coding, state.trend, state.options, state.threads)
    problem.require_memory()
    if refit:
        core = estimate(problem, state.choice, "refitting", state.core, stage="refit", slack=1e3)
    else:
        twin = state.choice.noise.native(state.coding, problem.runs, "refit") or {}
        threads = state.pool(min(len(more.counts), old))
        core = state.core.updated(problem.data, twin.get("variances"), threads)
    return dataclasses.replace(state, runs=runs, order=order, core=core)


def _outgrows_coding(state: State, more: Runs) -> bool:
    """Whether an input or output that was constant now varies."""
    coding, still = state.coding, state.coding.scales == 0
    moved = more.sites[:, ~coding.varies] != state.runs.sites[0, ~coding.varies]
    changed = (more.means[:, still] != coding.offsets[still]) | (more.squares[:, still] > 0)
    return bool(moved.any() or changed.any())


def _needs_cold(state: State, runs: Runs, refit: bool) -> bool:
    is_guess = state.facts["is_deterministic"] and state.options.chooses_noise
    if is_guess and differing_sites(runs, state.coding).any():
        return True
    if not refit:
        return False
    strays = state.labels.space is None and np.any(
        abs(state.coding.code(runs.sites) - 0.5) > 0.5 + _STRAY
    )
    return bool(strays or state.allowance or is_stale(runs.counts.sum(), state.cold_runs))


def believing(state: State, X: Array) -> State:
    """The state if a run at each row of X returned what leaves the predicted mean as it is."""
    if not len(X):
        return state
    coded = state.coding.code(X)
    means, _, ratios = state.core.predict(coded, 0)
    more = Runs.single(X, state.coding.means(means))
    if state.runs.precisions is not None:
        more = with_variances(more, ratios * state.variance_units[0])
    return updated(state, more, refit=False)

"""Taking more runs into a fitted process."""

import dataclasses

import numpy as np

from emulant.data.arrays import Array
from emulant.data.runs import Runs
from emulant.errors import InputError
from emulant.model.estimation import fit_cold
from emulant.model.observations import kept_rows, with_variances
from emulant.model.problem import Problem, edge_gaps_of
from emulant.model.refit_policy import is_stale
from emulant.model.selection import calibrated, finished, on_every_site
from emulant.model.selection.trial import Trial
from emulant.model.state import State
from emulant.noise import differing_sites

_STRAY = 0.25  # a refit is cold once a site lies this many widths outside the box of the runs


def updated(state: State, more: Runs, refit: bool) -> tuple[State, list[str]]:
    """The state with more runs, and a sentence for each of the user's options that they overturn.

    Hyperparameters are held unless `refit`, or unless the new runs rule them out.
    """
    if (state.runs.precisions is None) != (more.precisions is None):
        raise InputError(
            "Give noise_variance for the new runs exactly when the model was fitted with a known "
            "variance for each run."
        )
    is_single = more.counts.max() == 1
    if state.scales.admit(more.means) and (is_single or not state.scales.has_transform):
        modelled = dataclasses.replace(more, means=state.scales.forward(more.means))
        if grown := _grown(state, more, modelled, refit):
            return grown, []
    return _fitted_anew(state, more)


def believing(state: State, X: Array) -> State:
    """The state if a run at each row of X returned what leaves the latent mean as it is."""
    if not len(X):
        return state
    means, _, ratios = state.core.predict(state.coding.code(X), 0)
    modelled = Runs.single(X, state.coding.means(means))
    if state.runs.precisions is not None:
        modelled = with_variances(modelled, ratios * state.variance_units[0])
    more = dataclasses.replace(modelled, means=state.scales.inverse(modelled.means))
    return _grown(state, more, modelled, refit=False) or _fitted_anew(state, more)[0]


def _fitted_anew(state: State, more: Runs) -> tuple[State, list[str]]:
    """A cold fit to all the runs. No option is allowed to refuse a run that has been made."""
    singles = state.single_runs()
    joined = (singles or state.runs).joined(more)
    options, conflicts = state.options.reconciled(state.labels.outputs, joined.means)
    if joined.counts.max() > 1 and state.scales.has_transform:
        conflicts.append("A summary of replicates cannot be transformed.")
    fitted = fit_cold(joined, state.labels, options, state.threads)
    if singles is None:
        fitted = dataclasses.replace(fitted, observed=_rows_with(state, more, always=False))
    return fitted, conflicts


def _rows_with(state: State, more: Runs, always: bool) -> Array | None:
    singles = state.single_runs()
    if state.observed is not None and singles is None:
        singles = Runs.single(*np.hsplit(state.observed, [len(state.labels.inputs)]))
    unweighted = dataclasses.replace(more, precisions=None, log_precisions=None)
    return None if singles is None else kept_rows(singles.joined(unweighted), always)


def _grown(state: State, more: Runs, modelled: Runs, refit: bool) -> State | None:
    """The state with runs that its scales admit, or None if only a cold fit can take them."""
    space, old = state.coding.space, len(state.order)
    if _outgrows_coding(state, modelled):
        return None
    runs = state.runs.joined(more).merged(space)
    rescaled = state.rescaled and state.rescaled.joined(modelled).merged(space)
    if not np.array_equal(runs.sites[:old], state.runs.sites):
        return None
    if _needs_cold(state, rescaled or runs, refit):
        return None
    order = np.concatenate([state.order, np.arange(old, len(runs.counts))])
    ordered = (rescaled or runs).take(order)
    problem = Problem(ordered, state.coding, state.trend, state.options, state.threads)
    if refit:
        gaps = edge_gaps_of(problem.data[0], state.labels, state.options)
        problem = dataclasses.replace(problem, edge_gaps=gaps)
    problem.require_memory()
    choice = state.choice
    if refit:
        trial = finished(problem.sample, choice, state.core, "refit", slack=1e3)
        trial = on_every_site(trial, problem)
        choice, core = trial.choice, calibrated(trial.core, trial)
    elif state.facts["solver"] == "dense" and state.options.solver.outgrows_dense(problem.size):
        held = Trial(choice, problem.at_sites(np.arange(old)), state.core)
        core = on_every_site(held, problem, np.arange(old)).core
    else:
        twin = choice.noise.native(state.coding, problem.runs, "refit") or {}
        threads = state.pool(min(len(more.counts), old))
        core = state.core.updated(problem.data, twin.get("variances"), threads)
    rows = _rows_with(state, more, always=rescaled is not None and runs.counts.max() > 1)
    changes = {"runs": runs, "rescaled": rescaled, "order": order, "observed": rows}
    return dataclasses.replace(state, choice=choice, core=core, **changes)  # type: ignore[arg-type]


def _outgrows_coding(state: State, modelled: Runs) -> bool:
    """Whether an input or output that was constant now varies."""
    coding, still = state.coding, state.coding.scales == 0
    moved = modelled.sites[:, ~coding.varies] != state.runs.sites[0, ~coding.varies]
    changed = (modelled.means[:, still] != coding.offsets[still]) | (modelled.squares[:, still] > 0)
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
    # Only a cold fit weighs noise that cannot be ruled out, or looks for corrupted runs.
    is_unsettled = state.allowance or state.options.noise.discounts
    return bool(strays or is_unsettled or is_stale(runs.counts.sum(), state.cold_runs))

"""From runs to a state: a fit from nothing, or an update of an earlier one."""

import dataclasses
import logging

import numpy as np

from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model.choosing import choose_and_fit
from emulant.model.options import Options
from emulant.model.request import Problem, Progress
from emulant.model.state import Labels, State
from emulant.model.trend import trend_for
from emulant.noise import LEAST_VARIANCE, Auto, differing_sites
from emulant.priors import Reference

_LOG = logging.getLogger("emulant")
_KEPT_VALUES = 500_000  # single runs are kept up to this many numbers
_COLD_GROWTH = 1.5  # a refit starts from nothing once the runs have grown by this factor
_STRAY = 0.25  # or once a site lies this many widths outside a box that the data set


def with_variances(runs: Runs, variances: Array | None) -> Runs:
    """Unmerged runs, weighted by their known variances."""
    if variances is None:
        return runs
    floor = LEAST_VARIANCE * (float(np.var(runs.means)) or float(np.max(variances)) or 1.0)
    variances = np.maximum(variances, floor)
    logs = -runs.counts * np.log(variances)
    return dataclasses.replace(runs, precisions=runs.counts / variances, log_precisions=logs)


def pose(
    runs: Runs, labels: Labels, options: Options, threads: int | None, progress: Progress | None
) -> tuple[Runs, np.ndarray, Problem]:
    """The merged runs, the core's order of them, and the problem in that order."""
    space = labels.space or Space.around(runs.sites, labels.inputs)
    runs = runs.merged(space)
    coding = Coding.of(runs, space, centred=options.trend != "zero")
    # An order that depends on neither the rows' order nor an input's direction, ties apart.
    first = (runs.means[:, coding.outputs[0]] - coding.offsets[coding.outputs[0]]) / coding.units[0]
    order = np.lexsort((*runs.sites.T, np.round(first, 9)))
    ordered = runs.take(order)
    trend = trend_for(options.trend, coding, coding.code(ordered.sites), runs.counts.sum())
    columns = trend.columns(coding.code(ordered.sites[:1])).shape[1]
    if isinstance(options.prior, Reference) and columns > 1 and len(order) < columns + 2:
        raise InputError(
            f"The reference prior needs two more sites than the trend's {columns} columns, but "
            f"there are {len(order)}. Use a simpler trend, or the prior 'jointly_robust'."
        )
    problem = Problem(ordered, coding, trend, options, threads, progress)
    problem.require_memory()
    return runs, order, problem


def fit_cold(
    runs: Runs,
    labels: Labels,
    options: Options,
    threads: int | None,
    progress: Progress | None = None,
) -> State:
    """A fit that owes nothing to any earlier one."""
    rows = observed(runs)
    runs, order, problem = pose(runs, labels, options, threads, progress)
    chosen = choose_and_fit(problem)
    _LOG.info("Fitted %d sites. %s", problem.size, " ".join(chosen.reasons))
    return State(
        labels,
        options,
        runs,
        order,
        problem.coding,
        problem.trend,
        chosen.choice,
        chosen.core,
        chosen.reasons,
        chosen.allowance,
        cold_runs=float(runs.counts.sum()),
        threads=threads,
        observed=rows,
    )


def observed(runs: Runs, earlier: Array | None = None) -> Array | None:
    """The rows of unmerged runs, after any earlier ones."""
    size = runs.sites.size + runs.means.size + (0 if earlier is None else earlier.size)
    if size > _KEPT_VALUES or np.any(runs.counts > 1):
        return None
    rows = np.hstack([runs.sites, runs.means])
    return rows if earlier is None else np.vstack([earlier, rows])


def updated(state: State, more: Runs, refit: bool) -> State:
    """The state with more runs. Parameters are held unless `refit`, or the runs rule them out."""
    rows = None if state.observed is None else observed(more, state.observed)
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
        core = problem.fit(state.choice, "refitting", state.core, stage="refit", slack=1e3)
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
    is_guess = state.facts["is_deterministic"] and isinstance(state.options.noise, Auto)
    if is_guess and differing_sites(runs, state.coding).any():
        return True
    if not refit:
        return False
    strays = state.labels.space is None and np.any(
        abs(state.coding.code(runs.sites) - 0.5) > 0.5 + _STRAY
    )
    return bool(strays or state.allowance or runs.counts.sum() >= _COLD_GROWTH * state.cold_runs)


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

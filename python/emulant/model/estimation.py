"""The pass from checked runs to a fitted process. Each step hands its result to the next."""

import logging

import numpy as np

from emulant.data.arrays import Indices
from emulant.data.runs import Runs
from emulant.model.observations import Labels, kept_rows
from emulant.model.options import Options
from emulant.model.problem import Problem, Progress, posed
from emulant.model.selection import best_candidate
from emulant.model.state import State

_LOG = logging.getLogger("emulant")


def fit_cold(
    runs: Runs,
    labels: Labels,
    options: Options,
    threads: int | None,
    progress: Progress | None = None,
) -> State:
    """A fit to unmerged runs that owes nothing to any earlier fit."""
    return fit_posed(runs, labels, *posed(runs, labels, options, threads, progress))


def fit_posed(runs: Runs, labels: Labels, sites: Runs, order: Indices, problem: Problem) -> State:
    """As `fit_cold`, once `posed` has made the problem of these runs."""
    best, options, threads = best_candidate(problem), problem.options, problem.threads
    _LOG.info("Fitted %d sites. %s", problem.size, " ".join(best.reasons))
    scales, discounts = best.problem.scales, options.noise.discounts and bool(best.corrupted)
    needs_singles = discounts or (scales.has_transform and len(order) < len(runs.counts))
    return State(
        labels=labels,
        options=options,
        runs=sites,
        order=order,
        coding=best.problem.coding,
        trend=problem.trend,
        choice=best.choice,
        core=best.core,
        reasons=best.reasons,
        allowance=best.allowance,
        cold_runs=float(sites.counts.sum()),
        threads=threads,
        observed=kept_rows(runs, always=needs_singles),
        scales=scales,
        rescaled=best.problem.runs.take(np.argsort(order))
        if discounts or scales.has_transform
        else None,
        corrupted=best.corrupted,
    )

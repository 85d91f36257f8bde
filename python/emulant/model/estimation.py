"""The pass from checked runs to a fitted process. Each step hands its result to the next."""

import logging

from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.model.observations import Labels, kept_rows
from emulant.model.options import Options
from emulant.model.problem import Progress, canonical_order, posed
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
    space = labels.space or Space.around(runs.sites, labels.inputs)
    sites = runs.merged(space)
    coding = Coding.of(sites, space, centred=options.trend != "zero")
    order = canonical_order(sites, coding)
    problem = posed(sites.take(order), coding, options, threads, progress)
    best = best_candidate(problem)
    _LOG.info("Fitted %d sites. %s", problem.size, " ".join(best.reasons))
    return State(
        labels,
        options,
        sites,
        order,
        coding,
        problem.trend,
        best.choice,
        best.core,
        best.reasons,
        best.allowance,
        cold_runs=float(sites.counts.sum()),
        threads=threads,
        observed=kept_rows(runs),
    )

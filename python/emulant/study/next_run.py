"""The choice of the next run.

A study first hands out its initial design, and then optimises its criterion. If a run is wanted
before enough results have come back to fit a model, it goes to the widest gap between the sites.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.data.space import Space
from emulant.design import suggest
from emulant.design.initial import fill_gaps, spread_sites
from emulant.errors import ExhaustedError, InputError
from emulant.model import Model, ample_sites
from emulant.study.horizon import continued, steered_length
from emulant.study.ledger import Ledger
from emulant.study.optimisation import Optimisation
from emulant.study.records import InitialDesign, RunAsked, SearchStep, Site
from emulant.study.runs import derive_seed, run_seed
from emulant.study.strategy import Strategy


def choose_initial_design(ledger: Ledger, space: Space) -> InitialDesign:
    """Choose the sites of the initial design. The sites of earlier runs count towards its size."""
    settings = ledger.settings
    wanted = settings.initial - len(ledger.counts)
    if wanted <= 0:
        return InitialDesign([])
    seed = derive_seed(settings.seed, "design")
    if ledger.counts:
        taken = ledger.matrix(list(ledger.counts))
        sites = fill_gaps(space, taken, wanted, np.random.default_rng(seed))
    else:
        sites = spread_sites(space, wanted, settings.method, seed)
        if not len(sites):
            raise InputError(
                "No site that was tried is feasible. Check the space's constraints. If they leave "
                "only a tiny region, add a run that lies in it, and the study goes on from there."
            )
    return InitialDesign([tuple(site) for site in sites.tolist()])


def choose_run(
    ledger: Ledger,
    space: Space,
    strategy: Strategy,
    model: Callable[[], Model],
    threads: int | None,
    optimisation: Optimisation | None,
) -> RunAsked:
    """Choose the next run. The choice depends on the ledger alone, so a crash cannot change it."""
    run, seed = ledger.next_id, run_seed(ledger.settings.seed, ledger.next_id)
    position = _next_in_plan(ledger)
    if ledger.plan is not None and position is not None:
        origin = f"wave {len(ledger.waves) + 1}" if ledger.settings.targets else "initial"
        return RunAsked(run, seed, ledger.plan[position], origin, planned=position + 1)
    if optimisation is not None and not optimisation.criterion.is_scale_free:
        strategy, optimisation = (
            dataclasses.replace(strategy, criterion=optimisation.criterion),
            None,
        )

    def arguments() -> dict[str, Any]:
        return {"model": model()} if optimisation is None else optimisation.search_arguments(ledger)

    ready = None if ledger.settings.targets else _if_usable(ledger, space, arguments)
    if ready is None and (gap := _widest_gap(ledger, space)) is not None:
        return RunAsked(run, seed, gap, "fill")
    if ready and optimisation is not None and (again := optimisation.test_of_noise(ledger)):
        return RunAsked(run, seed, again, "noise test")
    site, step = _search(ledger, space, strategy, ready or arguments(), threads)
    return RunAsked(run, seed, site, "search", search=step)


def is_past_plan(ledger: Ledger) -> bool:
    """Return whether the whole initial design has been handed out and has come back."""
    waiting = any(entry.origin == "initial" for entry in ledger.pending.values())
    return ledger.plan is not None and not waiting and _next_in_plan(ledger) is None


def has_planned_runs(ledger: Ledger) -> bool:
    """Return whether any site of the plan has yet to be handed out."""
    return _next_in_plan(ledger) is not None


def _next_in_plan(ledger: Ledger) -> int | None:
    """Return the position of the next planned site, skipping those where runs have only failed."""
    plan = ledger.plan or []
    failing = ledger.failing_sites() if ledger.planned < len(plan) else set()
    return next((at for at in range(ledger.planned, len(plan)) if plan[at] not in failing), None)


def _if_usable(
    ledger: Ledger, space: Space, arguments: Callable[[], dict[str, Any]]
) -> dict[str, Any] | None:
    """Return a search's model and options, once it has half the sites of the initial design."""
    sites, initial = len(ledger.counts), ledger.settings.initial
    if sites < max(2, initial / 2):
        return None
    try:
        return arguments()
    except InputError:
        # A trend can have more terms than the initial design has sites.
        has_terms = ledger.settings.model.trend not in ("constant", "zero")
        if sites < max(initial, ample_sites(space) * has_terms):
            return None
        raise


def _widest_gap(ledger: Ledger, space: Space) -> Site | None:
    """Return a site far from all others, or None if all have been tried and one has a result."""
    taken = {entry.site for entry in (*ledger.pending.values(), *ledger.failed.values())}
    rng = np.random.default_rng(derive_seed(ledger.settings.seed, "fill", ledger.next_id))
    sites = fill_gaps(space, ledger.matrix([*ledger.counts, *taken]), 1, rng)
    if len(sites):
        return tuple(sites[0].tolist())
    if not ledger.results:
        raise ExhaustedError("Every site of the space has been asked for, and none has a result.")
    return None


def _search(
    ledger: Ledger, space: Space, strategy: Strategy, own: dict[str, Any], threads: int | None
) -> tuple[Site, SearchStep]:
    pending = [entry.site for entry in ledger.pending.values()]
    failing = sorted(ledger.failing_sites())
    usual: dict[str, Any] = {
        "criterion": strategy.criterion,
        "space": space,
        "horizon": continued(strategy.horizon, ledger.next_horizon),
        "failed": space.labelled(ledger.matrix(failing)) if failing else None,
    }
    found = suggest(
        **usual | own,
        seed=derive_seed(ledger.settings.seed, "search", ledger.next_id),
        pending=space.labelled(ledger.matrix(pending)) if pending else None,
        threads=threads,
    )
    value = float(found.value[0])
    step = SearchStep(
        value if math.isfinite(value) else math.nan,
        int(found.horizons[0]),
        bool(found.is_replicate[0]),
        steered_length(found.next_horizon),
    )
    return tuple(space.numbered(found.X[0]).tolist()), step

"""Where the next run goes: the initial design, then the search, with gaps filled in between."""

import math
from collections.abc import Callable

import numpy as np

from emulant.data.space import Space
from emulant.design import Target, suggest
from emulant.design.initial import fill_gaps, spread_sites
from emulant.errors import ExhaustedError, InputError
from emulant.model import Model
from emulant.study.ledger import Ledger
from emulant.study.runs import derive_seed, run_seed
from emulant.study.storage.journal import Record
from emulant.study.strategy import Strategy, ample_sites


def design_record(ledger: Ledger, space: Space) -> Record:
    """The initial design, less as many sites as earlier runs have covered."""
    settings = ledger.settings
    wanted = settings.initial - len(ledger.counts)
    if wanted <= 0:
        return {"event": "design", "sites": []}
    seed = derive_seed(settings.seed, "design")
    if ledger.counts:
        taken = ledger.matrix(list(ledger.counts))
        sites = fill_gaps(space, taken, wanted, np.random.default_rng(seed))
    else:
        sites = spread_sites(space, wanted, settings.method, seed)
        if not len(sites):
            raise InputError("The feasibility function accepts no site that was tried. Check it.")
    return {"event": "design", "sites": sites.tolist()}


def ask_record(
    ledger: Ledger,
    space: Space,
    strategy: Strategy,
    model: Callable[[], Model],
    threads: int | None,
) -> Record:
    """The next run. It depends on the ledger alone, so it is the same after a crash."""
    choice = _from_plan(ledger)
    if choice is None:
        ready = _usable_model(ledger, space, model)
        choice = None if ready else _in_widest_gap(ledger, space)
        if choice is None:
            choice = _from_search(ledger, space, strategy, ready or model(), threads)
    run = ledger.next_id
    return {"event": "ask", "run": run, "seed": run_seed(ledger.settings.seed, run), **choice}


def is_past_plan(ledger: Ledger) -> bool:
    """Whether the whole initial design has been handed out and has come back."""
    waiting = any(entry.origin == "initial" for entry in ledger.pending.values())
    return ledger.plan is not None and not waiting and _from_plan(ledger) is None


def _from_plan(ledger: Ledger) -> Record | None:
    plan = ledger.plan or []
    failing = ledger.failing_sites() if ledger.planned < len(plan) else set()
    for position in range(ledger.planned, len(plan)):
        if plan[position] not in failing:
            return {"x": list(plan[position]), "origin": "initial", "planned": position + 1}
    return None


def _usable_model(ledger: Ledger, space: Space, model: Callable[[], Model]) -> Model | None:
    """The model, once half the initial design's worth of sites has results that it can fit."""
    sites, initial = len(ledger.counts), ledger.settings.initial
    if sites < max(2, initial / 2):
        return None
    try:
        return model()
    except InputError:
        # A trend can have more terms than the initial design has sites.
        has_terms = ledger.settings.model.get("trend") not in ("constant", "zero")
        if sites < max(initial, ample_sites(space) * has_terms):
            return None
        raise


def _in_widest_gap(ledger: Ledger, space: Space) -> Record | None:
    """A site far from all others; None if every site has been tried and there is a result."""
    taken = {entry.site for entry in (*ledger.pending.values(), *ledger.failed.values())}
    rng = np.random.default_rng(derive_seed(ledger.settings.seed, "fill", ledger.next_id))
    sites = fill_gaps(space, ledger.matrix([*ledger.counts, *taken]), 1, rng)
    if len(sites):
        return {"x": sites[0].tolist(), "origin": "fill"}
    if not ledger.results:
        raise ExhaustedError("Every site of the space has been asked for, and none has a result.")
    return None


def _from_search(
    ledger: Ledger, space: Space, strategy: Strategy, model: Model, threads: int | None
) -> Record:
    horizon = strategy.horizon
    if isinstance(horizon, Target) and ledger.next_horizon is not None:
        horizon = Target(horizon.ratio, ledger.next_horizon)
    pending = [entry.site for entry in ledger.pending.values()]
    failing = sorted(ledger.failing_sites())
    found = suggest(
        model,
        criterion=strategy.criterion,
        horizon=horizon,
        seed=derive_seed(ledger.settings.seed, "search", ledger.next_id),
        space=space,
        pending=ledger.matrix(pending) if pending else None,
        failed=ledger.matrix(failing) if failing else None,
        threads=threads,
    )
    value = float(found.value[0])
    record = {
        "x": found.X[0].tolist(),
        "origin": "search",
        "value": value if math.isfinite(value) else None,
        "horizon": int(found.horizons[0]),
        "replicate": bool(found.is_replicate[0]),
    }
    if isinstance(found.next_horizon, Target):
        record["next_horizon"] = found.next_horizon.horizon
    return record

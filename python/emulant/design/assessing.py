"""What a design's parts are worth: criteria at given points, and the best use of replicates."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, whole_number
from emulant.design.criterion import core_criterion
from emulant.errors import InputError
from emulant.model import Model
from emulant.model.model import require_model
from emulant.model.region import Region


def criterion_values(
    model: Model, X: Any = None, criterion: Any = "imspe", *, space: Any = None, pending: Any = None
) -> Array:
    """The criterion for a run at each row of X, or without X for a replicate of each site.

    For IMSPE and ICU it is what would remain after the run, so lower is better.
    """
    state = require_model(model)._state
    region = Region(state, space, pending)
    plan = region.plan(core_criterion(model, criterion, region))
    if X is None:
        return state.by_site(plan.values(None)[1][: model.n_sites])
    return plan.values(model._coded(X))[1]


def allocate(model: Model, budget: int, *, space: Any = None) -> Indices:
    """How a total of `budget` runs is best shared among the model's sites, for the IMSPE."""
    budget, state = whole_number(budget, "budget", 0, 10**12), _noisy(model)._state
    shares = state.by_site(Region(state, space).plan({"kind": "imspe"}).allocation())
    # Where no site has any influence on the space, each is as good as another.
    shares = budget * (shares / shares.sum() if shares.any() else shares + 1 / len(shares))
    counts = np.floor(shares).astype(np.intp)
    counts[np.argsort(counts - shares, kind="stable")[: budget - counts.sum()]] += 1
    return counts


def replication_threshold(model: Model, X: Any, *, space: Any = None) -> Array:
    """The noise variance at each row of X above which the best replicate lowers the IMSPE more.

    It is negative where the replicate wins even against a run without noise.
    This is Proposition 3.1 of Binois, Huang, Gramacy and Ludkovski (2019).
    """
    state = _noisy(model)._state
    plan, coded = Region(state, space).plan({"kind": "imspe"}), model._coded(X)
    # Capped, since a replicate's gain may be lost in rounding.
    advantage = np.exp(np.minimum(plan.values(coded)[0] - plan.values(None)[0].max(), 50))
    _, latent, noise = state.core.predict(coded, state.pool(len(coded)))
    latent = latent / state.facts["widening"]
    threshold = advantage * (latent + noise) - latent
    return np.asarray(state.shaped(np.outer(threshold, state.variance_units)))


def _noisy(model: Model) -> Model:
    if require_model(model).is_deterministic:
        raise InputError("The model has no noise, so a replicate is worth nothing. Use suggest.")
    return model

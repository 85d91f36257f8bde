"""Where replicates are best spent, and when one is worth more than a new site."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, whole_number
from emulant.errors import InputError
from emulant.model import Model, Predictor, predictor_of


def allocate(model: Model, budget: int, *, space: Any = None) -> Indices:
    """How a total of `budget` runs is best shared among the model's sites, for the IMSPE."""
    budget = whole_number(budget, "budget", 0, 10**12)
    shares = _noisy(model).region(space).acquisition({"kind": "imspe"}).allocation()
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
    predictor = _noisy(model)
    imspe = predictor.region(space).acquisition({"kind": "imspe"})
    return imspe.replication_threshold(predictor.points(X))


def _noisy(model: Model) -> Predictor:
    predictor = predictor_of(model)
    if model.is_deterministic:
        raise InputError("The model has no noise, so a replicate is worth nothing. Use suggest.")
    return predictor

"""Where replicates are best spent, and when one is worth more than a new site."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, whole_number
from emulant.errors import InputError
from emulant.model import Model, Predictor, predictor_of


def allocate(model: Model, budget: int, *, space: Any = None) -> Indices:
    """Share a budget of runs among a noisy model's sites, so as to leave the least IMSPE.

    Args:
        model: An emulator with noise.
        budget: The total number of runs, including those already made.
        space: The region that the IMSPE averages over. By default it is the model's own.

    Returns:
        The number of runs for each of the model's sites.

    Examples:
        >>> X = np.repeat(np.linspace(0, 1, 8), 3)
        >>> model = emulant.fit(X, np.random.default_rng(0).normal(np.sin(5 * X), 0.1))
        >>> int(emulant.allocate(model, 100).sum())
        100
    """
    budget = whole_number(budget, "budget", 0, 10**12)
    shares = _noisy(model).region(space).acquisition({"kind": "imspe"}).allocation()
    # Where no site has any influence on the space, each is as good as another.
    shares = budget * (shares / shares.sum() if shares.any() else shares + 1 / len(shares))
    counts = np.floor(shares).astype(np.intp)
    counts[np.argsort(counts - shares, kind="stable")[: budget - counts.sum()]] += 1
    return counts


def replication_threshold(model: Model, X: Any, *, space: Any = None) -> Array:
    """Find how noisy a new site must be for the best replicate to lower the IMSPE more.

    This is Proposition 3.1 of Binois, Huang, Gramacy and Ludkovski (2019).

    Args:
        model: An emulator with noise.
        X: The new sites, a row each.
        space: The region that the IMSPE averages over. By default it is the model's own.

    Returns:
        A noise variance for each row. It is negative where the replicate wins even against a run
        without noise.

    Examples:
        >>> X = np.repeat(np.linspace(0, 1, 8), 3)
        >>> model = emulant.fit(X, np.random.default_rng(0).normal(np.sin(5 * X), 0.1))
        >>> emulant.replication_threshold(model, [0.2, 0.5]).shape
        (2,)
    """
    predictor = _noisy(model)
    imspe = predictor.region(space).acquisition({"kind": "imspe"})
    return imspe.replication_threshold(predictor.points(X))


def _noisy(model: Model) -> Predictor:
    predictor = predictor_of(model)
    if model.is_deterministic:
        raise InputError("The model has no noise, so a replicate is worth nothing. Use suggest.")
    return predictor

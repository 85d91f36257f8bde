"""The data of each race, the same for emulant and for its peer, with inputs on the unit cube."""

from typing import Any

import numpy as np

from benches.shared_data import Runs, load
from benches.suite.functions import on_unit_cube
from benches.suite.problems import latin_hypercube
from emulant import simulators

PREDICTIONS = 10_000


def unit_cube(inputs: int) -> list[Any]:
    return [(0.0, 1.0)] * inputs


def published(name: str, sites: int | None = None) -> tuple[Runs, Runs]:
    """Training and test runs of ato, sir or mcycle, optionally at the first few sites only.

    mcycle has no test file, so it is scored on its training runs.
    """
    files = ["mcycle"] * 2 if name == "mcycle" else [f"{name}_train", f"{name}_test"]
    train, test = (load(file) for file in files)
    both = np.concatenate([train.X, test.X])
    low, width = both.min(axis=0), np.ptp(both, axis=0)
    if sites is not None:
        _, first, site = np.unique(train.X, axis=0, return_index=True, return_inverse=True)
        train = train.rows(first.argsort().argsort()[site] < sites)
    return Runs((train.X - low) / width, train.y), Runs((test.X - low) / width, test.y)


def borehole(sites: int, seed: int = 0) -> Runs:
    X = latin_hypercube(np.random.default_rng([sites, seed]), sites, 8)
    return Runs(X, on_unit_cube(simulators.Borehole())(X))


def noisy_borehole(sites: int) -> Runs:
    X, y = borehole(sites)
    return Runs(X, y * np.random.default_rng(0).normal(1.0, 0.05, sites))

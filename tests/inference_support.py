"""Small emulators that the tests of calibration, history matching and propagation share."""

import functools
import warnings

import numpy as np

import emulant

MIXED = {"x": (0.0, 1.0), "k": emulant.Real(0.1, 10, log=True), "alloy": ["soft", "hard"]}


def fitted(function, space, runs, **options):
    X = emulant.initial_design(space, runs, replicates=options.pop("replicates", 1))
    with warnings.catch_warnings(action="ignore", category=emulant.EmulantWarning):
        return emulant.fit(X, function(X), space=space, **{"kernel": "matern52"} | options)


@functools.cache
def line():
    """An all but exact emulator of a + b x."""
    space = dict.fromkeys("xab", (-5.0, 5.0))
    return fitted(lambda X: X[:, 1] + X[:, 2] * X[:, 0], space, 30, trend="quadratic", noise="none")


def beam(X):
    x, k = np.array(X, object)[:, :2].astype(float).T
    is_hard = np.array(X, object)[:, 2] == "hard"
    return np.column_stack([np.exp(x + 0.3 * np.log(k) + is_hard), np.sin(3 * x) * np.log(k) + x])


@functools.cache
def mixed(runs=30, outputs="separate"):
    """Two outputs, one on a log scale, over a plain, a log-scaled and a categorical input."""
    options = {"output_names": ["mass", "<b>$x$"], "transform": {"mass": "log"}, "noise": "none"}
    return fitted(beam, MIXED, runs, outputs=outputs, **options)


@functools.cache
def noisy(replicates=6):
    """2 a with noise of sd 0.5."""
    rng = np.random.default_rng(0)
    options = {"replicates": replicates, "noise": "constant", "trend": "linear"}
    return fitted(
        lambda X: rng.normal(2 * X[:, 0], 0.5), {"a": (-3, 3)}, 120 // replicates, **options
    )

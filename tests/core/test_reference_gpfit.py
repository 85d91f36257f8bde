"""The figures of R's GPfit, and its remedies for crowded designs."""

import dense
import numpy as np
import pytest
from expected_warnings import poor_calibration
from samples import assert_close, held, plain_fit

from emulant.noise import NoNoise

AS_GPFIT = {"noise": NoNoise(log_condition=20), "prior": "flat", "likelihood": "plain"}


def deviance(model):
    """log |R| + n log(residual sum of squares)."""
    n = model.n_sites
    return -2 * model.log_likelihood - n * (np.log(2 * np.pi / n) + 1)


@poor_calibration
@pytest.mark.parametrize("position", range(4))
def test_nugget_and_deviance(reference, position):
    runs = reference["gpfit"]
    expected = runs["evaluations"][position]
    lengthscales = (2 * 10.0 ** np.array(expected["log10_theta"])) ** -0.5
    model = plain_fit(runs["X"], runs["y"], kernel=held("gaussian", lengthscales, None), **AS_GPFIT)
    assert model.nugget == pytest.approx(expected["nugget"], rel=1e-6, abs=0)
    assert_close(deviance(model), expected["deviance"], 1e-8)


@pytest.mark.parametrize("optimizer", ["gpfit", "multistart"])
def test_the_best_deviance_is_reached(reference, optimizer):
    runs = reference["gpfit"]
    model = plain_fit(runs["X"], runs["y"], kernel="gaussian", optimizer=optimizer, **AS_GPFIT)
    assert deviance(model) <= runs["best"]["deviance"] + 1e-5


@pytest.mark.parametrize("threshold", [10, 15, 20, 25])
def test_the_nugget_is_the_least_that_bounds_the_condition_number(threshold):
    X = np.linspace(0, 1, 40)[:, None]
    model = plain_fit(X, np.sin(X), kernel=held("gaussian", [0.5]), noise=NoNoise(threshold))
    matrix = dense.correlation("gaussian", X, X, 0.5) + model.nugget * np.eye(40)
    assert np.log(np.linalg.cond(matrix)) == pytest.approx(threshold, abs=1e-3)


def test_refinement_wins_back_interpolation():
    X = np.linspace(0, 1, 40)
    y, kernel = np.sin(9 * X), held("gaussian", [0.3])
    errors = [
        np.linalg.norm(plain_fit(X, y, kernel=kernel, noise=NoNoise(14, steps)).predict_mean(X) - y)
        for steps in (0, 2, 50)
    ]
    assert errors[0] > 1.5 * errors[1] > 1.5**2 * errors[2]

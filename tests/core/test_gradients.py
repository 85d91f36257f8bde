"""Analytic derivatives against finite differences."""

import dense
import numpy as np
import pytest
from samples import POINTS, assert_close, exact_runs, held, noise_variance, noisy_runs, plain_fit

import emulant
from emulant import Estimate, noise, priors
from emulant.model.likelihood import likelihood_function

X, Y = noisy_runs()
PRIORS = {
    "flat": "flat",
    "jointly robust": "jointly_robust",
    "reference": "reference",
    "reference of range": priors.Reference("range"),
}
NOISES = {
    "constant": "constant",
    "bounded variance": noise.Constant(variance=Estimate(lower=1e-3)),
    "known function": noise.Known(noise_variance),
    "known runs": noise.Known(noise_variance(X)),
    "empirical": "empirical",
    **{link: noise.Joint(link) for link in ("linked", "constrained", "free")},
}


def assert_gradient_holds(function, tolerance=1e-6):
    rng = np.random.default_rng(0)
    point = function.start + rng.uniform(-0.4, 0.1, len(function.start))
    point = np.clip(point, function.lower + 0.01, function.upper - 0.01)
    value, gradient = function(point)
    assert value == pytest.approx(function.value(point), rel=1e-12)
    assert_close(gradient, dense.differences(function.value, point, 1e-3), tolerance)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("warp", [False, True])
@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_posterior_in_the_kernels_parameters(kernel, warp, prior):
    assert_gradient_holds(likelihood_function(X, Y, kernel=kernel, warp=warp, prior=PRIORS[prior]))


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("process", ["gaussian", "student_t"])
@pytest.mark.parametrize("name", NOISES)
def test_posterior_in_the_noises_parameters(name, process, prior):
    options = {"noise": NOISES[name], "process": process, "prior": PRIORS[prior]}
    assert_gradient_holds(likelihood_function(X, Y, **options))


@pytest.mark.parametrize("likelihood", ["plain", "restricted"])
@pytest.mark.parametrize("trend", dense.TREND_DEGREES)
@pytest.mark.parametrize("outputs", [1, 3])
def test_posterior_with_trends_and_many_outputs(outputs, trend, likelihood):
    y = np.column_stack([Y, Y**2, np.sin(Y)])[:, :outputs]
    assert_gradient_holds(likelihood_function(X, y, trend=trend, likelihood=likelihood))


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(
    "kernel",
    [
        {"name": "matern52", "shared": True},
        {"name": "matern32", "lengthscales": [0.3, None]},
        {"name": "matern52", "signal_variance": 2.0},
    ],
    ids=["shared", "one fixed", "fixed signal"],
)
def test_posterior_with_tied_and_fixed_parameters(kernel, prior):
    assert_gradient_holds(likelihood_function(X, Y, kernel=kernel, prior=PRIORS[prior]))


@pytest.mark.parametrize("prior", PRIORS)
def test_posterior_without_noise(prior):
    assert_gradient_holds(likelihood_function(*exact_runs(), noise="none", prior=PRIORS[prior]))


def test_posterior_with_a_nugget_that_moves_with_the_lengthscales():
    options = {"kernel": "gaussian", "noise": noise.NoNoise(log_condition=6)}
    assert_gradient_holds(likelihood_function(*exact_runs(40), **options))


def test_posterior_over_several_blocks_of_sites():
    assert_gradient_holds(likelihood_function(*noisy_runs(270, 2, 3), warp=True))


def assert_prediction_gradients_hold(model, points):
    found = model.gradient(points)
    for field in ("mean", "latent_variance", "noise_variance", "variance"):
        slopes = dense.differences(lambda X, f=field: getattr(model.predict(X), f), points, 1e-6)
        np.testing.assert_allclose(
            getattr(found, field), np.moveaxis(slopes, -1, 1), rtol=1e-5, atol=1e-7
        )


@pytest.mark.parametrize("warp", [False, [1.0, -2.0]], ids=["straight", "warped"])
@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_predictions_with_each_kernel(kernel, warp):
    model = plain_fit(X, Y, kernel=held(kernel), warp=warp, noise="varying", trend="quadratic")
    assert_prediction_gradients_hold(model, np.vstack([POINTS, [-0.2, 1.3]]))


@pytest.mark.parametrize("name", NOISES)
def test_predictions_with_each_noise(name):
    assert_prediction_gradients_hold(plain_fit(X, Y, noise=NOISES[name]), POINTS)


def test_predictions_in_the_users_units_with_many_outputs_and_a_basis():
    space = {"a": emulant.Real(1, 21, log=True), "b": (-3, 4)}
    y = np.column_stack([Y, 0 * Y, 5 * np.sin(Y)])
    kernel, shift = held(lengthscales=[1.0, 3.0], signal=None), np.array([1, -3])
    model = plain_fit(X * [20, 7] + shift, y, kernel=kernel, space=space, trend=np.cos)
    assert model.gradient(POINTS + 1).mean.shape == (len(POINTS), 2, 3)
    assert_prediction_gradients_hold(model, POINTS * [20, 7] + shift)

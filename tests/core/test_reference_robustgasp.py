"""The figures of R's RobustGaSP."""

import dense
import numpy as np
import pytest
from expected_warnings import on_a_bound
from samples import assert_close, held, plain_fit

import emulant
from emulant.priors import JointlyRobust, Reference

PRIORS = {
    "jointly_robust": JointlyRobust(),
    "reference_log_inverse_range": Reference(),
    "reference_range": Reference("range"),
}


@pytest.fixture(scope="module")
def runs(reference):
    return reference["robustgasp"]["three_inputs"]


def fit_at(runs, parameters, **options):
    ratio = parameters["noise_ratio"]
    noise = emulant.noise.Constant(ratio=ratio) if ratio else "none"
    kernel = held("matern52", parameters["lengthscales"], None)
    return plain_fit(runs["X"], runs["y"], kernel=kernel, noise=noise, **options)


def assert_predicts(model, points, expected, tolerance):
    prediction = model.predict(points)
    assert_close(prediction.mean, expected["mean"], tolerance)
    assert_close(np.sqrt(prediction.variance), expected["sd"], tolerance)
    if "lower95" in expected:
        assert_close(prediction.interval(), [expected["lower95"], expected["upper95"]], tolerance)


def test_sine_wave(reference):
    wave = reference["robustgasp"]["sine_wave"]
    model = plain_fit(wave["X"], wave["y"], noise="none")
    assert model.lengthscales[0] == pytest.approx(0.0407254, abs=1e-7)
    assert model.trend_coefficients["(constant)"] == pytest.approx(0.140233, abs=1e-6)
    assert model.signal_variance == pytest.approx(2.60334, abs=1e-5)
    assert_predicts(model, wave["X_new"], wave, 1e-5)


def test_fixed_parameters(runs):
    expected = runs["fixed"]
    model = fit_at(runs, expected, trend="linear")
    assert_close(model.signal_variance, expected["signal_variance"])
    assert_predicts(model, runs["X_new"], expected, 1e-8)
    assert_close(model.log_prior, expected["log_jointly_robust_prior"])


def test_marginal_likelihood_differs_only_by_the_constants_that_r_drops(runs):
    model = fit_at(runs, runs["fixed"], trend="linear", space=[(0, 1)] * 3)
    freedom = len(runs["y"]) - 4
    constants = -freedom / 2 * (np.log(2 * np.pi / freedom) + 1)
    expected = runs["fixed"]["log_marginal_likelihood"] + constants
    assert_close(model.restricted_log_likelihood, expected)


def test_reference_prior(runs):
    model = fit_at(runs, runs["fixed"], trend="linear", prior="reference")
    assert_close(model.log_prior, runs["fixed"]["log_reference_prior_log_inverse_range"])


def test_jointly_robust_prior_takes_its_constants_in_the_users_units(runs):
    expected, C = runs["fixed"], np.array([0.3, 0.1, 0.7])
    model = fit_at(runs, expected, prior=JointlyRobust(a=0.5, b=2.0, C=C))
    t = np.sum(C / expected["lengthscales"]) + expected["noise_ratio"]
    assert_close(model.log_prior, 0.5 * np.log(t) - 2.0 * t)


@pytest.mark.parametrize("position", range(6))
def test_posterior_modes_are_at_least_as_high(runs, position):
    mode = runs["posterior_modes"][position]
    prior, noise = PRIORS[mode["prior"]], "constant" if mode["noise_estimated"] else "none"
    ours = plain_fit(runs["X"], runs["y"], prior=prior, noise=noise)
    theirs = fit_at(runs, mode, prior=prior)
    assert_predicts(theirs, runs["X_new"], mode, 1e-5)
    assert_close(theirs.relevance().values, mode["relevance"], 1e-6)
    height, their_height = (m.restricted_log_likelihood + m.log_prior for m in (ours, theirs))
    assert height >= their_height - 1e-5
    if not mode["noise_estimated"]:
        np.testing.assert_allclose(ours.lengthscales, mode["lengthscales"], rtol=2e-3)


@on_a_bound
def test_the_conditioning_bound_keeps_the_matrix_regular_and_can_be_turned_off():
    X = np.linspace(0, 1, 30)[:, None]
    bounded, free = (
        plain_fit(X, X[:, 0] ** 2, kernel={"name": "matern52", "bounds": rule}, noise="none")
        for rule in ("conditioning", "wide")
    )
    assert bounded.lengthscales < free.lengthscales
    assert np.linalg.cond(dense.correlation("matern52", X, X, bounded.lengthscales)) < 1e16


@pytest.mark.parametrize("start", [3, 10, 30, 100])
def test_a_start_where_the_prior_is_lost_in_rounding_retreats(start):
    X = np.linspace(0, 1, 14)
    kernel = emulant.kernels.Gaussian(emulant.Estimate(start))
    options = {"noise": "none", "prior": "reference", "optimizer": "lbfgs"}
    model = plain_fit(X, np.sin(9 * X), kernel=kernel, **options)
    assert np.isfinite(model.log_prior) and np.isfinite(model.predict([0.33]).mean).all()

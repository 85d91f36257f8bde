"""The figures of R's hetGP, at fixed parameters."""

from types import SimpleNamespace

import dense
import numpy as np
import pytest
from samples import SQUARE, assert_close, held, plain_fit

import emulant
from emulant import criteria


@pytest.fixture(params=["gaussian", "matern32", "matern52"])
def case(request, reference):
    shared = reference["hetgp"]
    figures = shared["kernels"][request.param]

    def fit(signal=None, **options):
        kernel = held(request.param, figures["lengthscales"], signal)
        usual = {"noise": emulant.noise.Constant(ratio=0.08), "trend": "zero", "prior": "flat"}
        options = usual | options | {"kernel": kernel, "likelihood": "plain", "space": SQUARE}
        return plain_fit(shared["X"], shared["y"], **options)

    return SimpleNamespace(fit=fit, **shared, **figures)


def test_constant_trend(case):
    model, expected = case.fit(trend="constant"), case.constant_trend
    assert_close(model.sites, case.sites, 0)
    assert_close(model.signal_variance, expected["signal_variance"])
    assert_close(model.log_likelihood, expected["log_likelihood"][0][0])
    assert_close(model.trend_coefficients["(constant)"], expected["trend"])
    assert_close(model.predict(case.X_new).mean, expected["mean"])
    assert_close(model.predict(case.X_new).latent_variance, expected["latent_variance"])
    assert_close(model.imspe(), expected["imspe"], 1e-6)


def test_leave_one_out(case):
    left_out, expected = case.fit(trend="constant").leave_one_out(), case.constant_trend
    assert_close(left_out.mean, expected["loo_mean"])
    assert_close(left_out.latent_variance, expected["loo_latent_variance"])


def test_zero_trend(case):
    model, expected = case.fit(), case.zero_trend
    assert_close(model.signal_variance, expected["signal_variance"])
    assert_close(model.log_likelihood, expected["log_likelihood"][0][0])
    assert_close(model.predict(case.X_new).mean, expected["mean"])
    assert_close(model.covariance(case.X_new), expected["latent_covariance"])


def test_student_t(case):
    expected = case.student_t
    model = case.fit(
        expected["signal_variance"],
        noise=emulant.noise.Constant(variance=expected["noise_variance"]),
        process="student_t",
        degrees_of_freedom=expected["degrees_of_freedom"],
    )
    assert_close(model.log_likelihood, expected["log_likelihood"][0][0])
    assert_close(model.predict(case.X_new).mean, expected["mean"])
    assert_close(model.predict(case.X_new).latent_variance, expected["latent_variance"])


def test_imspe(case):
    model, expected, points = case.fit(), case.zero_trend, np.array(case.X_new)
    assert_close(model.imspe(), expected["imspe"], 1e-6)
    assert_close(emulant.criterion_values(model, points), expected["imspe_after_new"], 1e-6)
    assert_close(emulant.criterion_values(model), expected["imspe_after_replicate"], 1e-6)
    slopes = dense.differences(lambda X: emulant.criterion_values(model, X), points)
    assert_close(slopes, expected["imspe_after_new_gradient"], 1e-5)


def test_allocation(case):
    assert emulant.allocate(case.fit(), 100).tolist() == case.zero_trend["allocation_of_100"]


@pytest.mark.parametrize(
    ("figure", "criterion"),
    [
        ("ei_below_threshold", criteria.EI(incumbent=0.5)),
        ("mee", criteria.MEE(0.5)),
        ("mcu_gamma_2", criteria.MCU(0.5, gamma=2)),
        ("csur", criteria.CSUR(0.5)),
        ("tmse_width_0_05", criteria.TMSE(0.5, width=0.05)),
    ],
)
def test_pointwise_criteria(case, figure, criterion):
    values = emulant.criterion_values(case.fit(), case.X_new, criterion)
    floor = 1e-12 if figure.startswith("ei") else 0  # R rounds a tiny improvement to 0
    np.testing.assert_allclose(values, case.zero_trend[figure], rtol=1e-6, atol=floor)


def test_icu_is_the_mean_where_hetgp_gives_minus_the_sum(case):
    space = emulant.Space(SQUARE, candidates=case.sites)
    values = emulant.criterion_values(case.fit(), case.X_new, criteria.ICU(0.5), space=space)
    assert_close(-len(case.sites) * values, case.zero_trend["icu_over_sites"], 1e-6)

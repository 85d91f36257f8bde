"""The computation over sites equals the textbook's over all runs."""

import dense
import numpy as np
import pytest
from expected_warnings import poor_calibration
from samples import (
    POINTS,
    SQUARE,
    assert_close,
    exact_runs,
    held,
    noise_variance,
    noisy_runs,
    plain_fit,
)
from scipy import stats

import emulant

X, Y = noisy_runs()
RUN_VARIANCES = np.random.default_rng(1).uniform(0.02, 0.5, len(Y))


def assert_equals_process(model, process, scale=1.0):
    """`scale` multiplies the process's variances."""
    prediction = model.predict(POINTS)
    assert_close(prediction.mean, process.mean(POINTS))
    assert_close(model.predict_mean(POINTS), process.mean(POINTS))
    assert_close(prediction.latent_variance, scale * process.variance(POINTS))
    assert_close(model.covariance(POINTS), scale * process.covariance(POINTS, POINTS))
    assert_close(model.covariance(POINTS, X[:3]), scale * process.covariance(POINTS, X[:3]))


@poor_calibration
@pytest.mark.parametrize("trend", dense.TREND_DEGREES)
@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_likelihoods_and_predictions_at_given_parameters(kernel, trend):
    noise = emulant.noise.Constant(variance=0.09)
    model = plain_fit(X, Y, kernel=held(kernel), noise=noise, trend=trend, space=SQUARE)
    process = dense.Process(X, Y, kernel, np.array([0.3, 0.5]), 1.7, np.full(len(Y), 0.09), trend)
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_close(model.restricted_log_likelihood, process.restricted_log_likelihood())
    assert_close(model.predict(POINTS).noise_variance, 0.09)
    assert_equals_process(model, process)


@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_a_warp_bends_the_kernel_but_not_the_trend(kernel):
    model = plain_fit(X, Y, kernel=held(kernel), warp=[1.5, -2.0], trend="linear", space=SQUARE)
    assert_close(model.warp, [1.5, -2.0])
    process = dense.twin(model, X, Y, "linear")
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_equals_process(model, process)


@pytest.mark.parametrize("noise", ["constant", "varying", "joint", "empirical"])
def test_learned_noise_enters_as_each_runs_variance(noise):
    model = plain_fit(X, Y, kernel=held(), noise=noise)
    process = dense.twin(model, X, Y)
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_equals_process(model, process)


@pytest.mark.parametrize(
    ("given", "variances"),
    [(0.2, 0.2 + 0 * Y), (noise_variance, noise_variance(X)), (RUN_VARIANCES, RUN_VARIANCES)],
    ids=["number", "function", "each run"],
)
def test_known_noise_is_in_output_units(given, variances):
    model = plain_fit(X, Y, noise=emulant.noise.Known(given))
    process = dense.Process(X, Y, "matern52", model.lengthscales, model.signal_variance, variances)
    assert_equals_process(model, process)
    assert_close(model.log_likelihood, process.log_likelihood())


def test_a_users_basis_is_the_trend():
    def basis(X):
        return np.column_stack([np.ones(len(X)), np.sin(5 * X[:, 0]), X[:, 1] ** 3])

    model = plain_fit(X, Y, kernel=held(), trend=basis)
    process = dense.twin(model, X, Y, basis)
    assert list(model.trend_coefficients) == ["(constant)", "column 1", "column 2"]
    assert_close(list(model.trend_coefficients.values()), process.coefficients)
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_equals_process(model, process)


@pytest.mark.parametrize("terms", [["x2"], ["x1", "x1*x2"], ["x1^2"], ["x2", "x1**3"]], ids=str)
def test_listed_terms_are_products_of_inputs_measured_from_their_middles(terms):
    def basis(X):
        x1, x2 = (X - 0.5).T
        known = {"x1": x1, "x2": x2, "x1*x2": x1 * x2, "x1^2": x1**2, "x1**3": x1**3}
        return np.column_stack([np.ones(len(X)), *map(known.get, terms)])

    model = plain_fit(X, Y, kernel=held(), trend=terms, space=SQUARE)
    assert_equals_process(model, dense.twin(model, X, Y, basis))


@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_without_noise(kernel):
    sites, y = exact_runs(12)
    model = plain_fit(sites, y, kernel=held(kernel, (0.2, 0.25)), noise="none")
    process = dense.Process(sites, y, kernel, np.array([0.2, 0.25]), 1.7, 0 * y)
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_close(model.predict(sites).mean, y)
    assert_equals_process(model, process)


@pytest.mark.parametrize(("trend", "columns"), [("zero", 0), ("constant", 1), ("linear", 3)])
def test_integrating_out_trend_and_variance_gives_student_t_intervals(trend, columns):
    model = plain_fit(X, Y, trend=trend)
    process, dof = dense.twin(model, X, Y, trend), len(Y) - columns
    assert_close(process.squares, dof)
    assert_equals_process(model, process, dof / (dof - 2))
    scale = np.sqrt(process.variance(POINTS) + process.noise[0])
    expected = stats.t(dof, process.mean(POINTS), scale)
    assert_close(model.predict(POINTS).interval(0.9), expected.interval(0.9))
    assert_close(model.exceedance(POINTS, 4.0, latent=False), expected.sf(4.0))


def test_plain_likelihood_divides_by_all_the_runs_and_is_gaussian():
    model = plain_fit(X, Y, likelihood="plain")
    process = dense.twin(model, X, Y)
    assert_close(process.squares, len(Y))
    assert_equals_process(model, process)
    expected = stats.norm(process.mean(POINTS), np.sqrt(process.variance(POINTS)))
    assert_close(model.predict(POINTS).interval(0.8, latent=True), expected.interval(0.8))
    assert_close(model.exceedance(POINTS, 4.0), expected.sf(4.0))


@pytest.mark.parametrize("noise", ["constant", "varying", "joint"])
@pytest.mark.parametrize("dof", [4.5, None])
def test_student_t_process(noise, dof):
    student = {"process": "student_t", "degrees_of_freedom": dof, "likelihood": "plain"}
    model = plain_fit(X, Y, kernel=held(signal=None), noise=noise, trend="zero", **student)
    process, dof = dense.twin(model, X, Y, "zero"), dof or model.degrees_of_freedom
    assert_close(model.log_likelihood, process.student_log_likelihood(dof))
    assert_equals_process(model, process, (dof - 2 + process.squares) / (dof - 2 + len(Y)))
    assert model.predict(POINTS).degrees_of_freedom == pytest.approx(dof + len(Y))


@pytest.mark.parametrize("trend", ["zero", "constant", "linear"])
@pytest.mark.parametrize("noise", ["constant", "joint"])
def test_leave_one_out_equals_really_leaving_each_site_out(noise, trend):
    model = plain_fit(X, Y, kernel=held(), noise=noise, trend=trend)
    process, left_out = dense.twin(model, X, Y, trend), model.leave_one_out()
    means = np.concatenate([process.without(x).mean(x[None]) for x in model.sites])
    latent = np.concatenate([process.without(x).variance(x[None]) for x in model.sites])
    residuals = (model.means - means) / np.sqrt(latent + model.noise_variances / model.counts)
    assert_close(left_out.mean, means)
    assert_close(left_out.latent_variance, latent)
    assert_close(left_out.residuals, residuals)
    assert left_out.coverage == np.mean(abs(residuals) < 1.959964)


@pytest.mark.parametrize("kernel", ["matern52", "radial_matern32", "power_exponential"])
def test_sizes_that_span_several_blocks_and_leave_a_remainder(kernel):
    runs, y = noisy_runs(sites=301, most=2, inputs=5)
    points = np.random.default_rng(0).random((523, 5))
    model = plain_fit(runs, y, kernel=held(kernel, [0.4, 2, 1, 3, 0.6]))
    process = dense.twin(model, runs, y)
    assert_close(model.log_likelihood, process.log_likelihood())
    assert_close(model.predict(points).mean, process.mean(points))
    assert_close(model.predict(points).latent_variance, process.variance(points))


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize(("inputs", "lengthscale"), [(1, 1e-3), (3, 1e3), (200, 1e-3), (200, 20)])
def test_correlations_at_extreme_scales_and_in_many_inputs(kernel, inputs, lengthscale):
    A, scales = np.random.default_rng(0).random((19, inputs)), np.full(inputs, lengthscale)
    found = emulant.registry.create("kernel", kernel).correlation(A, A[:11], scales)
    assert_close(found, dense.correlation(kernel, A, A[:11], scales), 1e-13)


def test_scores_follow_their_definitions():
    model, (test_x, test_y) = plain_fit(X, Y), noisy_runs(40, seed=5)
    p, scores = model.predict(test_x), model.evaluate(test_x, test_y, level=0.8)
    low, high = p.interval(0.8)
    assert_close(scores.score, np.mean(-((test_y - p.mean) ** 2) / p.variance - np.log(p.variance)))
    assert_close(scores.rmse, np.sqrt(np.mean((test_y - p.mean) ** 2)))
    assert scores.coverage == np.mean((low <= test_y) & (test_y <= high))
    assert_close(scores.interval_length, np.mean(high - low))


def test_trend_coefficients_are_in_the_users_units():
    runs, y = X * [20, 0.2] - [10, 0.1], 1e3 + 50 * Y
    options = {"kernel": held(lengthscales=[6, 0.1], signal=None), "trend": "quadratic"}
    model = plain_fit(runs, y, space={"a": (-10, 10), "b": (-0.1, 0.1)}, **options)
    assert list(model.trend_coefficients) == ["(constant)", "a", "b", "a*a", "a*b", "b*b"]
    expected = dense.twin(model, runs, y, "quadratic").coefficients
    np.testing.assert_allclose(list(model.trend_coefficients.values()), expected, rtol=1e-8)
    assert plain_fit(X, Y, trend="zero").trend_coefficients == {}

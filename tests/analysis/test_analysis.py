"""Comparison, relevance, many outputs, samples, optima and sensitivity."""

import dense
import numpy as np
import pytest
from expected_warnings import contradicted_noise, poor_calibration, too_few_sites
from samples import (
    POINTS,
    SQUARE,
    assert_close,
    exact_runs,
    held,
    noisy_runs,
    plain_fit,
    spread,
)
from scipy import stats

import emulant
from emulant import noise, simulators

X, Y = noisy_runs()


def test_comparison_prefers_the_noise_model_that_is_true():
    runs, y = noisy_runs(60, most=10)
    varying, constant = plain_fit(runs, y, noise="varying"), plain_fit(runs[::-1], y[::-1])
    found, mirrored = emulant.compare(varying, constant), emulant.compare(constant, varying)
    assert (found.preferred, mirrored.preferred) == (0, 1)
    assert_close(found.score_difference, -mirrored.score_difference)
    assert_close(found.log_likelihood_difference, varying.log_likelihood - constant.log_likelihood)
    assert emulant.compare(varying, varying).preferred is None


def test_comparison_scores_each_run_without_its_site():
    def score(model):
        process = dense.twin(model, X, Y)
        means, latent = np.hstack(
            [(process.without(x).mean(x[None]), process.without(x).variance(x[None])) for x in X]
        )
        variance = latent + process.noise
        return np.mean(-((Y - means) ** 2) / variance - np.log(variance))

    first, second = (plain_fit(X, Y, kernel=held(name)) for name in ("gaussian", "matern12"))
    assert_close(emulant.compare(first, second).score_difference, score(first) - score(second))


@contradicted_noise
def test_a_model_with_known_variances_compares_with_another():
    variances = np.random.default_rng(0).uniform(5, 50, len(Y))
    assert emulant.compare(plain_fit(X, Y, noise=noise.Known(variances)), plain_fit(X, Y)).preferred


@pytest.mark.parametrize("runs", [(X[1:], Y[1:]), (X, Y + 1), (X[:, :1], Y)])
def test_models_of_other_runs_are_not_compared(runs):
    with pytest.raises(emulant.InputError, match="different runs"):
        emulant.compare(plain_fit(X, Y), plain_fit(*runs))


def test_borehole_has_three_inert_inputs_in_most_designs():
    borehole, hits = simulators.Borehole(), 0
    space = emulant.Space(borehole.inputs)
    for seed in range(10):
        sites = space.from_unit(spread(40, 8, seed))
        model = plain_fit(sites, borehole.mean(sites), noise="none", input_names=space.names)
        assert_close(model.relevance().values.mean(), 1)
        hits += model.relevance().inert == ("r", "Tu", "Tl")
    assert hits > 5


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_each_of_many_outputs_has_its_own_trend_and_variance(trend):
    outputs = np.column_stack([Y, 1e6 + 1e3 * np.sin(Y), 0 * Y - 2, Y**2 + 9 * X[:, 1]])
    options = {"kernel": held(signal=None), "noise": noise.Constant(ratio=0.1), "trend": trend}
    model = plain_fit(X, outputs, **options)
    together, total = model.predict(POINTS), 0
    for column in (0, 1, 3):
        alone = plain_fit(X, outputs[:, column], **options)
        assert_close(together.mean[:, column], alone.predict(POINTS).mean)
        assert_close(together.variance[:, column], alone.predict(POINTS).variance)
        assert_close(model.covariance(POINTS)[..., column], alone.covariance(POINTS))
        assert_close(model.leave_one_out().residuals[:, column], alone.leave_one_out().residuals)
        for term, coefficient in alone.trend_coefficients.items():
            assert_close(model.trend_coefficients[term][column], coefficient)
        total += alone.log_likelihood
    assert_close(model.log_likelihood, total)
    assert np.all(together.mean[:, 2] == -2) and model.signal_variance[2] == 0
    assert np.all(model.sample(POINTS, 3)[..., 2] == -2)
    assert np.isfinite(model.evaluate(X, outputs).score)


def test_thousands_of_outputs_share_one_fit():
    def field(X):
        return np.sin(np.outer(X[:, 0], np.linspace(1, 5, 3000)) + X[:, 1:])

    sites = spread(40, 2)
    assert_close(emulant.fit(sites, field(sites)).predict(POINTS).mean, field(POINTS), 0.01)


@too_few_sites
@pytest.mark.parametrize("latent", [True, False])
@pytest.mark.parametrize("process", ["gaussian", "student_t"])
def test_samples_have_the_predicted_distribution(process, latent):
    model = plain_fit(*noisy_runs(5, most=2), process=process)
    draws, prediction = model.sample(POINTS, 40_000, latent=latent), model.predict(POINTS)
    covariance = model.covariance(POINTS) + (not latent) * np.diag(prediction.noise_variance)
    assert_close(np.cov(draws.T), covariance, 0.04)
    dof = prediction.degrees_of_freedom
    marginal = stats.t(dof, prediction.mean[0], np.sqrt(covariance[0, 0] * (dof - 2) / dof))
    assert stats.kstest(draws[:, 0], marginal.cdf).pvalue > 1e-3


def test_samples_follow_their_seed_and_pass_through_exact_runs():
    sites, y = exact_runs()
    model, points = plain_fit(sites, y, noise="none"), np.vstack([sites, POINTS, POINTS])
    draws = model.sample(points, 5, seed=1)
    assert_close(draws[:, : len(y)], np.tile(y, (5, 1)), 1e-5)
    assert_close(draws[:, -7:], draws[:, -14:-7], 1e-6)
    assert np.array_equal(draws, model.sample(points, 5, seed=1))
    assert not np.array_equal(draws, model.sample(points, 5, seed=2))


@pytest.mark.parametrize("maximize", [False, True])
def test_the_optimum_beats_a_fine_grid(maximize):
    model, sign = plain_fit(X, Y, space=SQUARE), 1 if maximize else -1
    best = model.optimum(maximize)
    grid = np.mgrid[0:1:101j, 0:1:101j].reshape(2, -1).T
    assert sign * best.mean >= np.max(sign * model.predict_mean(grid)) - 1e-6
    assert_close(best.mean, model.predict(best.x).mean)
    assert_close(best.sd**2, model.predict(best.x).latent_variance)


def test_the_optimum_keeps_to_a_space():
    model = plain_fit(10 * X, Y)
    best = model.optimum(space=[emulant.Integer(1, 6), 2.5])
    sites = np.column_stack([np.arange(1, 7), np.full(6, 2.5)])
    assert best.x.tolist() == sites[np.argmin(model.predict_mean(sites))].tolist()


@poor_calibration
@pytest.mark.parametrize("warp", [False, [1.0, -1.0]], ids=["straight", "warped"])
@pytest.mark.parametrize("trend", ["zero", "linear"])
@pytest.mark.parametrize("kernel", ["gaussian", "matern52", "matern32", "radial_matern52"])
def test_the_active_subspaces_matrix_is_the_expected_product_of_gradients(kernel, trend, warp):
    runs, y = noisy_runs(6)
    model = plain_fit(runs, y, kernel=held(kernel), trend=trend, warp=warp, space=SQUARE)
    process = dense.twin(model, runs, y, trend)
    nodes, weights = dense.quadrature([[0, 1, *column] for column in runs.T], order=4)
    slopes = dense.differences(process.mean, nodes)
    expected, steps = slopes.T * weights @ slopes, 2e-5 * np.eye(2)
    for i, j in np.ndindex(2, 2):
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            paired = process.paired_covariance(nodes + a * steps[i], nodes + b * steps[j])
            expected[i, j] += a * b * weights @ paired / 4e-5**2
    found = emulant.active_subspace(model)
    is_closed_form = trend == "zero" and not warp and not kernel.startswith("radial")
    assert_close(found.matrix, expected, 2e-4 if is_closed_form else 3e-3)
    assert_close(found.directions * found.eigenvalues @ found.directions.T, found.matrix)
    assert found.eigenvalues[0] >= found.eigenvalues[1]


def test_a_ridge_in_ten_inputs_is_recovered_from_100_runs():
    direction = np.random.default_rng(0).normal(size=10)
    direction /= np.linalg.norm(direction)
    sites = spread(100, 10)
    along = (sites - 0.5) @ direction
    model = emulant.fit(sites, np.sin(2 * along) + along**2, space=[(0, 1)] * 10)
    assert abs(emulant.active_subspace(model).directions[:, 0] @ direction) >= 0.99


def test_a_rough_process_has_no_active_subspace():
    with pytest.raises(emulant.InputError, match="smoother"):
        emulant.active_subspace(plain_fit(X, Y, kernel="matern12"))


def test_sobol_indices_of_ishigamis_function():
    sites = np.pi * (2 * spread(200, 3) - 1)
    a, b, c = sites.T
    y = np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2
    model = plain_fit(sites, y, kernel="gaussian", noise="none", space=[(-np.pi, np.pi)] * 3)
    found = emulant.sobol_indices(model)
    np.testing.assert_allclose(found.first, [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(found.total, [0.5576, 0.4424, 0.2437], atol=0.02)


@poor_calibration
def test_sobol_indices_weigh_whole_numbers_equally_and_serve_many_outputs():
    sites = spread(20, 2) * [2, 1]
    model = plain_fit(sites, sites @ [[1, 0], [2, 1]], noise="none", trend="linear")
    found = emulant.sobol_indices(model, [emulant.Integer(0, 2), (0, 1)])
    np.testing.assert_allclose(found.first, [[2 / 3, 0], [1 / 3, 1]], atol=0.01)


@pytest.mark.parametrize("slope", [0.5, 1.5])
def test_an_input_with_a_straight_effect_is_not_inert(slope):
    X = np.random.default_rng(0).random((60, 4))
    y = np.sin(6 * X[:, 0] * X[:, 1]) + slope * X[:, 2]
    relevance = emulant.fit(X, y, input_names=list("abcd")).relevance()
    assert relevance.inert == ("d",) and relevance.values[2] < 0.1

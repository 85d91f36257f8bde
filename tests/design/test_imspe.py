"""The integrated variance against quadrature of the dense formulas."""

import dense
import numpy as np
import pytest
from expected_warnings import poor_calibration
from samples import POINTS, SQUARE, assert_close, exact_runs, held, noisy_runs, plain_fit

import emulant
from emulant import noise

X, Y = noisy_runs(8)
CLOSED_FORMS = ["gaussian", "matern12", "matern32", "matern52"]


def average_variance(process, box=SQUARE, near=(0,), order=6):
    """The rule breaks at each site, and at the offsets `near` it."""
    edges = np.concatenate([process.X + sign * each for each in near for sign in (-1, 1)])
    breaks = [np.clip([*ends, *column], *ends) for ends, column in zip(box, edges.T, strict=True)]
    nodes, weights = dense.quadrature(breaks, order)
    return weights @ process.variance(nodes)


def assert_matches_quadrature(model, process, tolerance, points=POINTS[:2], space=None, **rule):
    """Gains are compared, since they are what a search sees."""
    box = space or list(zip(model.space.low, model.space.high, strict=True))
    before = average_variance(process, box, **rule)
    assert_close(model.imspe(space), before, tolerance)
    variances = [*model.predict(points).noise_variance, *model.noise_variances[:2]]
    runs = zip([*points, *model.sites[:2]], variances, strict=True)
    after = [average_variance(process.with_run(*run), box, **rule) for run in runs]
    fresh, repeated = (emulant.criterion_values(model, at, space=space) for at in (points, None))
    gains = model.imspe(space) - np.append(fresh, repeated[:2])
    assert_close(gains, before - np.array(after), tolerance)


@pytest.mark.parametrize("trend", ["zero", "constant", "quadratic"])
@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_every_kernel_and_trend_with_varying_noise(kernel, trend):
    model = plain_fit(X, Y, kernel=held(kernel), noise="varying", trend=trend, space=SQUARE)
    tolerance = 1e-6 if kernel in CLOSED_FORMS else 1e-2 if kernel.startswith("radial") else 1e-3
    assert_matches_quadrature(model, dense.twin(model, X, Y, trend), tolerance)


@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_under_a_warp(kernel):
    model = plain_fit(X, Y, kernel=held(kernel), warp=[2.0, -1.0], trend="linear", space=SQUARE)
    tolerance = 1e-2 if kernel.startswith("radial") or kernel == "matern12" else 1e-3
    assert_matches_quadrature(model, dense.twin(model, X, Y, "linear"), tolerance)


def test_a_kernel_written_in_python():
    class Mine(emulant.Kernel):
        def correlation(self, A, B, lengthscales):
            return dense.correlation("matern52", A, B, lengthscales)

    model = plain_fit(X, Y, kernel=Mine([0.3, 0.5], signal_variance=1.7), space=SQUARE)
    variances = np.full(len(Y), model.noise_variances[0])
    process = dense.Process(X, Y, "matern52", model.lengthscales, 1.7, variances)
    assert_matches_quadrature(model, process, 1e-2)


@pytest.mark.parametrize("box", [[(0.2, 0.6), (0.5, 0.9)], [(-0.3, 1.2), (0.9, 1.4)]])
@pytest.mark.parametrize("kernel", CLOSED_FORMS)
def test_over_another_box(kernel, box):
    model = plain_fit(X, Y, kernel=held(kernel), space=SQUARE)
    assert_matches_quadrature(model, dense.twin(model, X, Y), 1e-6, space=box, order=10)


@poor_calibration
@pytest.mark.parametrize("lengthscale", [1e-3, 1e-2, 0.1, 1, 10, 100, 1e3])
@pytest.mark.parametrize("kernel", [*CLOSED_FORMS, "power_exponential"])
def test_lengthscales_over_six_decades(kernel, lengthscale):
    runs, y = noisy_runs(8, inputs=1)
    options = {"noise": noise.Constant(variance=0.05), "space": [(0, 1)]}
    model = plain_fit(runs, y, kernel=held(kernel, [lengthscale]), **options)
    near = np.append(0, lengthscale * 2.0 ** np.arange(-2, 6))
    tolerance = 1e-6 if kernel in CLOSED_FORMS else 1e-3
    process, points = dense.twin(model, runs, y), POINTS[:2, :1]
    assert_matches_quadrature(model, process, tolerance, points, near=near, order=8)


@poor_calibration
@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
def test_without_noise_where_the_closed_form_cancels(kernel):
    sites, y = exact_runs(25)
    model = plain_fit(sites, y, kernel=held(kernel, [0.6, 0.6]), noise="none", space=SQUARE)
    before = average_variance(process := dense.twin(model, sites, y), order=3)
    gains = np.array([before - average_variance(process.with_run(x, 0), order=3) for x in POINTS])
    found = model.imspe() - emulant.criterion_values(model, POINTS)
    assert_close(model.imspe(), before, 0.05)
    # Where the variance is lost in rounding a gain may be understated, but it must not mislead.
    is_resolved = process.variance(POINTS) > 1e-7
    assert_close(found[is_resolved], gains[is_resolved], 0.05)
    assert np.all(found < gains + 0.05 * gains.max())


def test_over_candidates_it_is_their_mean_and_over_outputs_too():
    model = plain_fit(X, np.column_stack([Y, 3 * Y**2]))
    found = model.imspe(emulant.Space(SQUARE, candidates=POINTS))
    assert_close(found, model.predict(POINTS).latent_variance.mean())


def test_over_a_feasible_region():
    model = plain_fit(X, Y, space=SQUARE)
    half = emulant.Space(SQUARE, feasible=lambda inputs: inputs["x1"] < 0.5)
    assert_close(model.imspe(half), model.imspe([(0, 0.5), (0, 1)]), 0.01)


def test_with_an_input_fixed_and_one_log_scaled():
    space = [emulant.Real(1, np.e, log=True), (0, 1)]
    model = plain_fit(np.column_stack([np.exp(X[:, 0]), X[:, 1]]), Y, space=space)
    nodes, weights = dense.quadrature([[0, 1, *X[:, 0]]])
    along = model.predict(np.column_stack([np.exp(nodes), 0.3 + 0 * nodes])).latent_variance
    assert_close(model.imspe([space[0], 0.3]), weights @ along, 1e-6)


def test_the_allocation_follows_ankenmans_formula():
    model = plain_fit(X, Y, kernel=held(), noise="varying", trend="zero", space=SQUARE)
    sites, variances = model.sites, model.noise_variances
    process = dense.Process(
        sites, model.means, "matern52", model.lengthscales, 1.7, variances / model.counts, "zero"
    )
    nodes, weights = dense.quadrature([[0, 1, *column] for column in sites.T], 4)
    influence = np.linalg.solve(process.K, process.prior_covariance(sites, nodes)) ** 2 @ weights
    shares = np.sqrt(variances * influence) / np.sqrt(variances * influence).sum()
    for budget in (0, 7, 10_000):
        counts = emulant.allocate(model, budget)
        assert counts.sum() == budget and np.all(abs(counts - budget * shares) < 1)


@poor_calibration
def test_a_budget_is_spent_even_where_no_site_has_influence():
    model = plain_fit(X, Y, kernel=held("gaussian", [0.01, 0.01]), trend="zero")
    assert emulant.allocate(model, 80, space=[(5, 6), (5, 6)]).sum() == 80


def test_at_the_threshold_a_new_site_ties_with_the_best_replicate():
    model = plain_fit(X, Y, kernel=held(), noise="varying", space=SQUARE)
    process, best = dense.twin(model, X, Y), emulant.criterion_values(model).min()
    for x, threshold in zip(POINTS[:3], emulant.replication_threshold(model, POINTS), strict=False):
        assert_close(average_variance(process.with_run(x, threshold)), best, 1e-6)

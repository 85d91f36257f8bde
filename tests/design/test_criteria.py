"""Each criterion's values and gradients."""

import dense
import numpy as np
import pytest
from expected_warnings import too_few_sites
from samples import POINTS, SQUARE, assert_close, held, noise_variance, noisy_runs, plain_fit
from scipy import integrate, stats

import emulant
from emulant import criteria, noise
from emulant.model import predictor_of

X, Y = noisy_runs(10)
CRITERIA = {
    "imspe": criteria.IMSPE(),
    "variance": criteria.Variance(),
    "ei": criteria.EI(),
    "ei upwards": criteria.EI(maximize=True),
    "mee": criteria.MEE(3.5),
    "mcu": criteria.MCU(3.5),
    "csur": criteria.CSUR(3.5),
    "icu": criteria.ICU(3.5, points=40),
    "tmse": criteria.TMSE(3.5),
    "active_subspace": criteria.ActiveSubspace(points=8),
}


def assert_gradient_holds(model, criterion, points=POINTS, tolerance=1e-4):
    plan = predictor_of(model).region()._plan(criterion.native(model))
    expected = dense.differences(lambda X: plan.values(X)[0], points)
    for found, slopes in zip(plan.gradient(points), expected, strict=True):
        assert_close(found, slopes, tolerance)


@pytest.fixture(scope="module", params=dense.KERNELS)
def varying_model(request):
    return plain_fit(X, Y, kernel=held(request.param), noise="varying", space=SQUARE)


@pytest.mark.parametrize("name", CRITERIA)
def test_gradients_for_every_kernel_with_varying_noise(varying_model, name):
    if name == "active_subspace" and not varying_model.kernel.is_smooth:
        with pytest.raises(emulant.InputError, match="needs gradients"):
            emulant.suggest(varying_model, name)
    else:
        assert_gradient_holds(varying_model, CRITERIA[name])


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize(
    "options",
    [
        {"warp": [1.0, -2.0], "trend": "quadratic"},
        {"process": "student_t", "noise": "joint"},
        {"noise": noise.Known(noise_variance), "trend": np.cos},
    ],
    ids=["warp", "student", "functions"],
)
def test_gradients_with_other_parts(options, name):
    assert_gradient_holds(plain_fit(X, Y, kernel=held(), space=SQUARE, **options), CRITERIA[name])


@too_few_sites
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    "options", [{"likelihood": "plain"}, {"process": "student_t"}, {}], ids=str
)
def test_ei_is_the_expected_improvement_on_the_best_predicted_site(options, maximize):
    model, sign = plain_fit(*noisy_runs(5, most=2), **options), 1 if maximize else -1
    best, p = np.max(sign * model.predict_mean(model.sites)), model.predict(POINTS)
    dof = p.degrees_of_freedom
    shape = stats.norm() if dof is None else stats.t(dof, scale=np.sqrt(1 - 2 / dof))
    sd = np.sqrt(p.latent_variance)
    gaps = (best - sign * p.mean) / sd
    expected = sd * integrate.quad_vec(lambda z: shape.sf(gaps + z), 0, np.inf)[0]
    assert_close(emulant.criterion_values(model, POINTS, criteria.EI(maximize)), expected, 1e-6)


@pytest.mark.parametrize("distance", [10, 40, 400])
def test_ei_still_guides_the_search_far_from_the_incumbent(distance):
    model = plain_fit(X, Y, kernel=held(), space=SQUARE)
    grid = np.mgrid[0:1:41j, 0:1:41j].reshape(2, -1).T
    mean, sd = model.predict_mean(grid), np.sqrt(model.predict(grid).latent_variance)
    criterion = criteria.EI(incumbent=np.min(mean - distance * sd))
    z = (mean - criterion.incumbent) / sd
    series = np.log(sd * (1 - 3 / z**2 + 15 / z**4 - 105 / z**6) / z**2) + stats.norm.logpdf(z)
    np.testing.assert_allclose(criterion.score(model, grid), series, rtol=1e-6)
    assert_gradient_holds(model, criterion)
    assert criterion.score(model, emulant.suggest(model, criterion).X) >= series.max() - 1e-3


def test_variance_is_the_latent_variance():
    model = emulant.fit(X, Y)
    found = emulant.criterion_values(model, POINTS, "variance")
    assert_close(found, model.predict(POINTS).latent_variance)


@pytest.mark.parametrize("name", CRITERIA)
def test_a_replicate_scores_as_a_new_run_at_its_site(name):
    model, criterion = plain_fit(X, Y, space=SQUARE), CRITERIA[name]
    found = emulant.criterion_values(model, criterion=criterion)
    assert_close(found, emulant.criterion_values(model, model.sites, criterion), 1e-6)


@pytest.mark.parametrize("name", [name for name in CRITERIA if name != "icu"])
def test_pending_runs_count_as_made(name):
    model = plain_fit(X, Y, kernel=held(), noise="varying", space=SQUARE)
    pending = np.vstack([POINTS[:2], X[0], POINTS[0]])
    believed = model.update(pending, model.predict_mean(pending), refit=False)
    criterion = criteria.TMSE(3.5, width=0.1) if name == "tmse" else CRITERIA[name]
    for points in (POINTS[2:], None):
        found = emulant.criterion_values(model, points, criterion, pending=pending)
        expected = emulant.criterion_values(believed, points, criterion)
        assert_close(found, expected[: len(found)], 1e-6)


def test_contour_criteria_without_noise_at_and_between_sites():
    sites = np.linspace(0, 1, 6)
    model = plain_fit(sites, np.sin(6 * sites), noise="none")
    for name in ("mee", "mcu", "csur", "icu", "tmse", "ei"):
        values = emulant.criterion_values(model, np.linspace(0, 1, 11), name)
        assert np.isfinite(values).all(), name

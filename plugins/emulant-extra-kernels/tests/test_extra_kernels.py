import numpy as np
import pytest
from emulant_extra_kernels import Periodic, RationalQuadratic

import emulant
from emulant.testing import check_kernel

RNG = np.random.default_rng(0)
A, B = RNG.uniform(0, 3, (6, 2)), RNG.uniform(0, 3, (4, 2))


@pytest.mark.parametrize(
    "kernel", ["periodic", Periodic([3, 0]), "rational_quadratic", RationalQuadratic(alpha=0.5)]
)
def test_conforms(kernel):
    check_kernel(kernel)


def test_without_a_period_it_is_the_built_in_matern():
    scales = np.array([0.7, 2.0])
    expected = emulant.kernels.Matern52().correlation(A, B, scales)
    np.testing.assert_allclose(Periodic(0).correlation(A, B, scales), expected)
    np.testing.assert_allclose(Periodic(1e6).correlation(A, B, scales), expected)


def skewed_wave(degrees):
    return np.exp(2 * np.cos(np.radians(degrees - 20)))


def test_runs_on_one_side_of_north_inform_the_other():
    X, unseen = np.linspace(0, 280, 15), np.linspace(300, 360, 7)
    errors = [
        emulant.fit(X, skewed_wave(X), kernel=kernel).evaluate(unseen, skewed_wave(unseen)).rmse
        for kernel in (Periodic(360), "matern52")
    ]
    assert errors[0] < errors[1] / 4


def test_no_warp_disturbs_the_period():
    X = np.linspace(0, 300, 40)
    y = np.sin(40 / (1 + X / 30))  # far quicker at one end, which a warp would suit
    model = emulant.fit(X, y, kernel=Periodic(360))
    np.testing.assert_allclose(model.predict(X + 360).mean, model.predict(X).mean, atol=1e-6)
    with pytest.raises(emulant.InputError, match="warp"):
        emulant.fit(X, y, kernel=Periodic(360), warp=True)


@pytest.mark.parametrize("periods", [-1, "day", [1, np.nan], [1, 2, 3], []])
def test_bad_periods_are_refused(periods):
    with pytest.raises(emulant.InputError, match="periods"):
        emulant.fit(A, A[:, 0], kernel={"name": "periodic", "periods": periods})


def test_rational_quadratic_is_a_gamma_mixture_of_gaussians():
    from scipy import stats

    scales, alpha = np.array([0.7, 2.0]), 1.5
    precisions = stats.gamma(alpha, scale=1 / alpha).ppf((np.arange(2000) + 0.5) / 2000)
    gaussian = emulant.kernels.Gaussian()
    mixture = np.mean([gaussian.correlation(A, B, scales / np.sqrt(p)) for p in precisions], axis=0)
    found = RationalQuadratic().correlation(A, B, scales, alpha=alpha)
    np.testing.assert_allclose(found, mixture, atol=1e-4)


@pytest.mark.filterwarnings("ignore:On a bound:emulant.EmulantWarning")
def test_alpha_is_estimated_unless_fixed():
    X = np.linspace(0, 1, 40)
    y = np.sin(4 * X) + 0.05 * np.sin(40 * X)
    options = {"prior": "flat", "noise": "none", "warp": False}
    free = emulant.fit(X, y, kernel="rational_quadratic", **options)
    fixed = emulant.fit(X, y, kernel=RationalQuadratic(alpha=0.05), **options)
    assert fixed.kernel_parameters == {"alpha": pytest.approx(0.05)}
    assert free.restricted_log_likelihood > fixed.restricted_log_likelihood + 1


@pytest.mark.parametrize("periods", [1, "auto"])
@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_ten_years_of_a_trend_with_a_season_forecast_the_next_two(periods):
    years, noise = np.arange(144) / 12, 0.1
    truth = 0.3 * years + np.sin(2 * np.pi * years) + 0.4 * np.cos(4 * np.pi * years)
    y = truth + np.random.default_rng(0).normal(0, noise, 144)
    model = emulant.fit(years[:120], y[:120], kernel=Periodic(periods) + emulant.kernels.Matern52())
    scores = model.evaluate(years[120:], y[120:])
    assert scores.rmse < 2 * noise and scores.coverage > 0.85


def test_an_estimated_period_for_each_input_conforms():
    check_kernel(Periodic("auto"))

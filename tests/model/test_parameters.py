"""Parameters that are fixed, bounded or started, and the warnings about them."""

import warnings

import dense
import numpy as np
import pytest
from expected_warnings import contradicted_noise, on_a_bound, poor_calibration
from samples import POINTS, assert_close, exact_runs, noisy_runs, plain_fit, spread

import emulant
from emulant import Estimate, kernels, noise, optimizers, priors

UNIT_X, UNIT_Y = noisy_runs(24)
X, Y = UNIT_X * [100, 0.01], 50 * UNIT_Y
STILL = optimizers.Lbfgs(iterations=0)


@pytest.mark.parametrize("noise_name", ["auto", "constant", "varying", "joint", "empirical"])
def test_fixed_values_are_kept_in_the_users_units(noise_name):
    kernel = kernels.Matern52([30, 0.004], signal_variance=9e3)
    model = emulant.fit(X, Y, kernel=kernel, noise=noise_name)
    for each in (model, model.update(X[:2] * 0.9, Y[:2])):
        np.testing.assert_allclose(each.lengthscales, [30, 0.004], rtol=1e-12)
        assert_close(each.signal_variance, 9e3)
        assert not each.warp.any()


def test_one_lengthscale_is_fixed_by_name_and_the_other_estimated():
    model = plain_fit(X, Y, kernel=kernels.Matern52({"b": 0.002}), input_names=["a", "b"])
    others = (
        plain_fit(X, Y, kernel=kernels.Matern52([factor * model.lengthscales[0], 0.002]))
        for factor in (0.9, 1.1)
    )
    assert_close(model.lengthscales[1], 0.002)
    height = model.restricted_log_likelihood + model.log_prior
    assert all(other.restricted_log_likelihood + other.log_prior < height for other in others)


def test_a_shared_lengthscale_is_one_share_of_each_range():
    model = plain_fit(X, Y, kernel=kernels.Matern52(shared=True))
    assert_close(*model.lengthscales / np.ptp(X, axis=0))


def test_the_noise_is_fixed_as_a_variance_or_a_ratio():
    assert_close(plain_fit(X, Y, noise=noise.Constant(variance=400)).noise_variances, 400)
    model = plain_fit(X, Y, noise=noise.Constant(ratio=0.03))
    assert_close(model.noise_variances / model.signal_variance, 0.03)


SETTINGS = {
    "lengthscale of 'x1'": (
        lambda setting: {"kernel": kernels.Matern52([setting, None])},
        lambda model: model.lengthscales[0],
    ),
    "signal variance": (
        lambda setting: {"kernel": kernels.Matern52(signal_variance=setting)},
        lambda model: model.signal_variance,
    ),
    "noise level": (
        lambda setting: {"noise": noise.Constant(variance=setting)},
        lambda model: model.noise_variances[0],
    ),
    "degrees of freedom": (
        lambda setting: {"process": "student_t", "degrees_of_freedom": setting},
        lambda model: model.degrees_of_freedom,
    ),
}


@poor_calibration
@pytest.mark.parametrize(("side", "factor"), [("upper", 0.5), ("lower", 2.0)])
@pytest.mark.parametrize("name", SETTINGS)
def test_a_bound_holds_and_is_warned_of(name, side, factor):
    options, read = SETTINGS[name]
    bound = factor * read(plain_fit(X, Y, **options(None)))
    with pytest.warns(emulant.EmulantWarning, match=rf"On a bound: the {name} \({side}\)"):
        model = plain_fit(X, Y, **options(Estimate(**{side: bound})))
    assert_close(read(model), bound)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_search_begins_at_its_start_and_ends_at_the_mode(name):
    options, read = SETTINGS[name]
    mode = read(plain_fit(X, Y, **options(Estimate(lower=2.1))))
    started = options(Estimate(start=1.7 * mode))
    assert_close(read(plain_fit(X, Y, optimizer=STILL, **started)), 1.7 * mode)
    assert_close(read(plain_fit(X, Y, optimizer="lbfgs", **started)), mode, 1e-2)


@on_a_bound
def test_bounds_from_distances_follow_hetgps_rule():
    sites = spread(30, 1)
    kernel = kernels.Gaussian(bounds="distances")
    model = plain_fit(sites, sites[:, 0], kernel=kernel, prior="flat")
    far = np.quantile(abs(sites - sites.T)[np.triu_indices(30, 1)], 0.95)
    assert dense.PROFILES["gaussian"](far / model.lengthscales[0]) == pytest.approx(0.5, abs=0.01)


def test_the_power_of_the_power_exponential_kernel():
    A, lengthscales = POINTS, np.array([0.3, 0.6])
    for power, twin, factor in ((1, "matern12", 1), (2, "gaussian", 0.5**0.5)):
        found = kernels.PowerExponential(power=power).correlation(A, A, lengthscales)
        assert_close(found, dense.correlation(twin, A, A, factor * lengthscales))


@pytest.mark.parametrize("runs", [noisy_runs(40), exact_runs(30)], ids=["noisy", "exact"])
def test_a_good_fit_gives_no_warning(runs):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert emulant.fit(*runs).diagnostics() == []


@contradicted_noise
@pytest.mark.parametrize(("variance", "verdict"), [(1e-4, "too narrow"), (100.0, "too wide")])
def test_poor_calibration_is_warned_of(variance, verdict):
    kernel = kernels.Matern52([0.5, 0.5], signal_variance=2 * variance)
    with pytest.warns(emulant.EmulantWarning, match=f"Poor calibration.*{verdict}"):
        plain_fit(*noisy_runs(40), kernel=kernel, noise=noise.Known(variance))


def test_the_summary_says_what_was_chosen_and_how_to_keep_that_choice():
    model = emulant.fit(*noisy_runs(40), input_names=["rate", "<b>"])
    text = repr(model)
    assert "100 runs at 40 sites" in text and "rate" in text
    assert f"kernel={model.kernel_name!r}" in text and f"noise={model.noise_name!r}" in text
    assert f"warp={bool(model.warp.any())}" in text
    assert "&lt;b&gt;" in model._repr_html_() and "<b>" not in model._repr_html_()


@pytest.mark.parametrize("base", [priors.JointlyRobust, priors.Reference, priors.Flat])
def test_a_subclass_of_a_built_in_prior_has_its_own_density_used(base):
    class Narrow(base):
        def log_density(self, lengthscales, noise_ratio):
            return -1e5 * np.sum(np.log(lengthscales / 0.2) ** 2)

    model = plain_fit(X, Y, prior=Narrow())
    assert_close(model.lengthscales / np.ptp(X, axis=0), 0.2, 1e-3)


@contradicted_noise
@pytest.mark.parametrize(("base", "arguments"), [(noise.Varying, []), (noise.Known, [1.0])])
def test_a_subclass_of_a_built_in_noise_model_has_its_own_variance_used(base, arguments):
    class Rising(base):
        def log_variance(self, X, theta, space):
            return X[:, 0] / 25

    model = plain_fit(X, Y, noise=Rising(*arguments))
    assert_close(np.diff(np.log(model.predict([[0, 0], [100, 0]]).noise_variance)), 4)

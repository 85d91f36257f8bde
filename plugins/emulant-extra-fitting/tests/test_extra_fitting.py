import numpy as np
import pytest
from emulant_extra_fitting import DifferentialEvolution, LogLinear, LogNormal
from scipy import stats

import emulant
from emulant.testing import check_noise_model, check_optimizer, check_prior

PLAIN = {"kernel": "matern52", "warp": False}


def runs(count):
    rng = np.random.default_rng(0)
    X = rng.uniform([0, 10], [1, 30], (count, 2))
    return X, np.sin(5 * X[:, 0]) + X[:, 1] / 20 + rng.normal(0, 0.03 * np.exp(2.5 * X[:, 0]))


def test_conforms():
    check_prior("log_normal")
    check_noise_model("log_linear")
    check_noise_model("log_linear", {"speed": emulant.Real(1, 100, log=True), "gear": 3})
    check_optimizer(DifferentialEvolution(population=5, generations=5))


def test_the_prior_is_normal_in_the_logs():
    prior, scales = LogNormal(0.3, 0.7), np.array([[0.1, 2.0], [0.5, 0.4]])
    expected = stats.norm(np.log(0.3), 0.7).logpdf(np.log(scales)).sum(axis=1)
    assert np.diff([prior.log_density(x, 0.1) for x in scales]) == pytest.approx(np.diff(expected))


def test_a_tight_prior_sets_lengthscales_as_shares_of_the_ranges():
    X, y = runs(30)
    model = emulant.fit(X, y, prior=LogNormal(0.25, 0.003), noise="constant", **PLAIN)
    np.testing.assert_allclose(model.lengthscales, 0.25 * np.ptp(X, axis=0), rtol=0.01)


def test_log_linear_noise_is_recovered():
    model = emulant.fit(*runs(150), noise="log_linear", **PLAIN)
    X = np.array([[0.1, 15], [0.5, 25], [0.9, 20]])
    deviations = np.sqrt(model.predict(X).noise_variance)
    np.testing.assert_allclose(deviations, 0.03 * np.exp(2.5 * X[:, 0]), rtol=0.25)


class Rastrigin:
    """A local minimum near each whole point, and the global one at 0."""

    start, lower, upper = np.full(2, 4.0), np.full(2, -5.0), np.full(2, 5.0)

    def value(self, x):
        return float(np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x))))

    def __call__(self, x):
        return self.value(x), 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)


def test_evolution_escapes_local_minima():
    found = DifferentialEvolution(20, 100).minimize(Rastrigin(), np.random.default_rng(0))
    np.testing.assert_allclose(found, 0, atol=1e-5)


def test_evolution_reaches_the_mode_of_the_built_in_search():
    ours, theirs = (
        emulant.fit(*runs(30), optimizer=name, noise="constant", **PLAIN)
        for name in ("differential_evolution", "multistart")
    )
    np.testing.assert_allclose(ours.lengthscales, theirs.lengthscales, rtol=0.02)


@pytest.mark.parametrize("cls", [LogNormal, LogLinear, DifferentialEvolution])
@pytest.mark.parametrize("value", [0, "many", np.nan])
def test_bad_options_are_refused(cls, value):
    with pytest.raises(emulant.InputError, match="above 0"):
        cls(value)

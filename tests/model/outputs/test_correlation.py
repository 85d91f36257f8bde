"""Draws and covariances carry the correlation between outputs."""

import numpy as np
import pytest

import emulant
from emulant import plot
from emulant.plot.series import is_series
from emulant.report import write_report

TIMES = np.linspace(0, 1, 30)
POINTS = np.random.default_rng(9).uniform(0.1, 0.9, (3, 3))


def curves(sites, seed):
    X = emulant.initial_design([(0, 1)] * 3, sites, seed=seed)
    a, b, c = X.T[:, :, None]
    return X, np.sin(5 * a * c) + np.cos(4 * b + TIMES) * (1 + a)


@pytest.fixture(scope="module")
def curve():
    return emulant.fit(*curves(30, 0), output_names=[f"day{2 * j}" for j in range(30)])


@pytest.mark.parametrize("summary", [np.mean, np.max, np.sum])
def test_a_summary_of_a_curve_has_an_honest_interval(curve, summary):
    X, y = curves(150, 1)
    low, high = np.quantile(summary(curve.sample(X, 300), axis=2), [0.025, 0.975], axis=0)
    truth = summary(y, axis=1)
    assert np.mean((low <= truth) & (truth <= high)) > 0.85


@pytest.mark.parametrize("latent", [True, False])
@pytest.mark.parametrize("outputs", ["shared", "separate"])
def test_draws_have_the_covariance_that_is_reported(outputs, latent):
    X, y = curves(30, 0)
    y = y[:, ::10] + np.random.default_rng(0).normal(0, 0.1, (30, 1)) * [1, -1, 1]
    y[:, 2] = np.exp(y[:, 2])
    model = emulant.fit(X, y, outputs=outputs, noise="constant", transform={"y3": "log"})
    expected, predicted = model.output_covariance(POINTS, latent=latent), model.predict(POINTS)
    variances = predicted.latent_variance if latent else predicted.variance
    assert np.einsum("pkk->pk", expected) == pytest.approx(variances)
    for j, each in enumerate(expected):
        draws = model.sample(POINTS[[j]], 40_000, latent=latent)[:, 0]
        sizes = np.sqrt(np.outer(variances[j], variances[j]))
        assert np.cov(draws.T) / sizes == pytest.approx(each / sizes, abs=0.06)


def test_the_correlation_of_noise_is_learned_from_replicates():
    rng, X = np.random.default_rng(0), np.repeat(np.linspace(0, 1, 20), 20)
    truth = np.array([[1, -0.8, 0], [-0.8, 1, 0], [0, 0, 1]])
    y = np.sin(4 * X)[:, None] + 0.3 * rng.multivariate_normal([0, 0, 0], truth, len(X))
    model = emulant.fit(X, y)
    noise = model.output_covariance([0.5], latent=False)[0] - model.output_covariance([0.5])[0]
    assert noise / 0.09 == pytest.approx(truth, abs=0.2)


def test_unrelated_outputs_are_not_given_a_correlation():
    X = curves(40, 0)[0]
    y = X[:, :1] + np.random.default_rng(0).normal(0, 0.3, (40, 25))
    covariance = emulant.fit(X, y, outputs="shared").output_covariance(POINTS[:1])[0]
    assert covariance.sum() == pytest.approx(np.trace(covariance), rel=0.3)


def test_a_series_is_drawn_as_a_curve_over_the_numbers_in_its_names(curve, tmp_path):
    axes = plot.curves(curve, at=POINTS[0]).axes[0]
    assert np.array_equal(axes.lines[-1].get_xdata(), np.arange(0, 60, 2))
    assert axes.lines[-1].get_ydata() == pytest.approx(curve.predict(POINTS[:1]).mean[0])
    assert axes.get_xlabel() == "day" and len(axes.collections) == 1
    figure = plot.curves(curve, x={r"time $\frac{$": TIMES})  # a broken formula, if it were one
    figure.savefig(tmp_path / "curve.png", dpi=30)
    assert figure.axes[0].get_xlabel() == r"time $\frac{$"
    write_report(tmp_path / "r.html", curve)
    assert "The curve" in (tmp_path / "r.html").read_text()


def test_what_is_no_series_is_not_drawn_as_one(curve):
    X = curves(30, 0)[0]
    assert is_series(curve) and not is_series(emulant.fit(X, np.sin(3 * X[:, [0, 1, 2, 0]])))
    with pytest.raises(emulant.InputError, match="several outputs"):
        plot.curves(curve.select("day4"))
    with pytest.raises(emulant.InputError, match="30 outputs"):
        plot.curves(curve, x=[1, 2])

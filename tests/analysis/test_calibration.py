import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from inference_support import beam, fitted, line, mixed, noisy
from scipy import stats

import emulant
from emulant import EmulantWarning, InputError, Observed
from emulant.analysis.calibration import calibrating
from emulant.analysis.calibration.likelihood import Likelihood
from emulant.analysis.calibration.measurements import Measurements

X = np.repeat(np.linspace(-1, 2, 5), 2)
H = np.column_stack([1 + 0 * X, X])
SEEN = H @ [0.5, -0.3] + np.random.default_rng(0).normal(0, 0.3, len(X))


def calibrate(*arguments, effort=0.2, **options):
    return emulant.calibrate(*arguments, effort=effort, **options)


def test_a_linear_gaussian_problem_has_its_exact_posterior_and_prediction():
    priors = {"a": stats.norm(1, 0.2), "b": stats.Normal(mu=0, sigma=0.2)}
    found = calibrate(line(), pd.DataFrame({"y": SEEN, "x": X}), 0.3, priors=priors, effort=0.5)
    covariance = np.linalg.inv(H.T @ H / 0.09 + np.eye(2) / 0.04)
    mean, sd = covariance @ (H.T @ SEEN / 0.09 + [25, 0]), np.sqrt(np.diag(covariance))
    assert found.names == ("a", "b") and found.r_hat.max() < 1.02
    assert np.all(abs(found.samples.mean(axis=0) - mean) < 4 * sd / np.sqrt(found.effective_size))
    assert np.cov(found.samples.T) == pytest.approx(covariance, rel=0.15)
    reality, spread = found.predict({"x": [4.0]}), np.sqrt([1, 4] @ covariance @ [1, 4])
    expected = stats.norm.interval(0.9, mean @ [1, 4], spread)
    assert np.ravel(reality.interval(0.9, latent=True)) == pytest.approx(expected, abs=0.3 * spread)
    assert reality.noise_variance == pytest.approx(0.09)
    with warnings.catch_warnings(action="ignore"):
        exported = pytest.importorskip("arviz").ess(found.to_arviz())
    assert float(exported["b"]) == pytest.approx(found.effective_size[1], rel=0.15)


def test_estimated_noise_gives_the_posterior_of_a_grid():
    found = calibrate(line(), {"x": X, "y": SEEN}, priors={"b": -0.3}, effort=0.6)
    a, sd = np.meshgrid(np.linspace(-1, 2, 300), np.linspace(0.01, 2, 300))
    density = stats.norm.pdf(SEEN + 0.3 * X, a[..., None], sd[..., None]).prod(axis=2)
    density *= stats.halfcauchy.pdf(sd, scale=0.2 * np.ptp(line().y) / 4)
    mean_sd, mean_a = ((x * density).sum() / density.sum() for x in (sd, a))
    assert found.names == ("a",)
    assert found.hyperparameters["noise_sd[y]"].mean() == pytest.approx(mean_sd, rel=0.05)
    assert found.samples.var() == pytest.approx(
        np.average((a - mean_a) ** 2, weights=density), rel=0.2
    )


def test_the_likelihood_has_the_emulators_full_covariance():
    """Of a rough emulator, against the dense normal density of every observation."""
    options = {"outputs": "shared", "noise": "none", "output_names": ["y", "z"]}
    pair = lambda X: np.column_stack([np.sin(5 * X.sum(1)), np.sin(5 * X.sum(1)) + X[:, 0]])  # noqa: E731
    model = fitted(pair, dict.fromkeys("xa", (0, 1)), 9, **options)
    x, y = (
        np.array([0.2, 0.3, 0.3, 0.9]),
        np.array([[0.1, 0.4], [0.2, np.nan], [0.3, 0.1], [-1, 0]]),
    )
    seen = {"x": x, "y": y[:, 0], "z": y[:, 1]}
    data = Measurements.of(seen, {"y": 0.1, "z": 0.2}, model.space, model.output_names, True)
    shares, is_seen, dense = np.array([0.1, 0.5, 0.8]), ~np.isnan(y.T.ravel()), []
    for a in shares:
        points = np.column_stack([x, a + 0 * x])
        over_points, at_one = model.covariance(points)[..., 0], model.output_covariance(points)[0]
        covariance = np.kron(at_one / at_one[0, 0], over_points) + np.diag(
            np.repeat([0.01, 0.04], 4)
        )
        residuals = (y - model.predict_mean(points)).T.ravel()[is_seen]
        dense.append(
            stats.multivariate_normal.logpdf(residuals, cov=covariance[is_seen][:, is_seen])
        )
    ours = Likelihood(model, data, None, False)(stats.norm.ppf(shares)[:, None])
    assert np.diff(ours) == pytest.approx(np.diff(dense), rel=1e-6)


@pytest.mark.parametrize("is_quickened", [False, True])
def test_two_modes_have_the_proportions_of_a_grid(monkeypatch, is_quickened):
    if is_quickened:
        monkeypatch.setattr(
            Likelihood, "cost", lambda self, is_quick=False: 1e5 if is_quick else 1e6
        )
    model = fitted(lambda X: X[:, 0] ** 2 * np.where(X[:, 0] > 0, 1, 3), {"a": (-1, 2)}, 12)
    found = calibrate(model, {"y": Observed(1.5, sd=0.05)}, effort=0.6)
    at = model.predict(a := np.linspace(-1, 2, 6000))
    density = stats.norm.pdf(1.5, at.mean, np.sqrt(at.variance + 0.05**2))
    assert np.mean(found.samples > 0) == pytest.approx(
        density[a > 0].sum() / density.sum(), abs=0.05
    )


def test_a_discrepancy_keeps_the_truth_and_corrects_the_prediction():
    x = np.linspace(0, 4, 12)
    reality = 0.5 - 0.3 * x + 0.4 * np.sin(2 * x)
    seen = {"x": x, "y": reality + np.random.default_rng(0).normal(0, 0.03, 12)}
    with pytest.warns(EmulantWarning, match="No parameters explain.*y by .*discrepancy=True"):
        calibrate(line(), seen, 0.03, effort=0.15)
    found = calibrate(line(), seen, 0.03, discrepancy=True, effort=0.2)
    low, high = found.interval()
    assert np.all((low < [0.5, -0.3]) & (high > [0.5, -0.3]))
    predicted = found.predict(x)
    assert (
        np.all(abs(predicted.mean - reality) < 3 * predicted.latent_sd)
        and predicted.latent_sd.max() < 0.04
    )


def test_categories_transforms_and_groups_of_outputs_are_calibrated_together():
    y = beam([[x, 2.0, "hard"] for x in (0.2, 0.5, 0.8)])
    long = {"output": ["mass"] * 3 + ["<b>$x$"] * 2, "x": [0.2, 0.5, 0.8, 0.2, 0.5]}
    long |= {"value": [*y[:, 0], *y[:2, 1]], "sd": 0.05}
    found = calibrate(mixed(), long, priors={"alloy": {"soft": 0.9, "hard": 0.1}})
    assert set(found.samples[:, 1]) == {"hard"} and "hard 100%" in repr(found)
    assert found.interval()[0][0] < 2 < found.interval()[1][0]
    reality = found.predict([0.8])
    assert np.all(abs(reality.mean - y[2]) < 2 * reality.latent_sd)


@pytest.mark.parametrize(
    ("replicates", "latent", "has_noise"), [(6, None, False), (6, False, True), (1, None, True)]
)
def test_an_observation_is_of_the_mean_only_where_replicates_show_the_noise(
    replicates, latent, has_noise
):
    model = noisy(replicates)
    at = model.predict([0.5])
    sd = np.sqrt(0.01 + at.latent_variance + has_noise * at.noise_variance)[0] / 2
    assert calibrate(model, {"y": 1.0}, 0.1, latent=latent).samples.std() == pytest.approx(
        sd, rel=0.2
    )


def test_doubts_are_named(monkeypatch):
    with pytest.warns(EmulantWarning, match="piles up at a bound: b at 1"):
        calibrate(line(), {"x": X, "y": 1.1 * X}, 0.3, priors={"b": (-1, 1)})
    monkeypatch.setattr(calibrating, "_GOOD_R_HAT", np.inf)  # so that the chains stop short
    with pytest.warns(EmulantWarning) as warned:
        calibrate(line(), {"x": 1, "y": 500}, effort=0.01)
    said = " ".join(str(each.message) for each in warned)
    for concern in (
        "y, 500, is outside anything simulated",
        "too few to estimate",
        "has not converged",
    ):
        assert concern in said


def test_equal_seeds_give_equal_draws_whatever_the_order_of_the_rows():
    first, second = (
        calibrate(line(), {"x": X[::x], "y": SEEN[::x]}, 0.3, effort=0.15) for x in (1, -1)
    )
    assert pickle.loads(pickle.dumps(first)).samples == pytest.approx(second.samples)


@pytest.mark.parametrize(
    ("observations", "options", "message"),
    [
        ({"x": 1, "yy": 1}, {}, "'yy'. Did you mean 'y'"),
        (pd.DataFrame({"x": [1]}), {}, "name no output"),
        ({"x": [], "y": []}, {}, "observation 'y' is empty"),
        ({"y": [None, np.nan]}, {}, "observation 'y' is empty"),
        ({}, {}, "This is empty"),
        ({"output": ["z"], "value": [1]}, {}, "Unknown output in the observations 'z'"),
        ({"x": [1, 2, 3], "y": [1, 2]}, {}, "y has 2, x has 3"),
        ({"x": [1, np.nan], "y": [1, 2]}, {}, "'x' is missing in row 1"),
        ({"y": "high"}, {}, "'y' must hold numbers"),
        ({"x": 1, "a": 1, "b": 1, "y": 1}, {}, "nothing is left to calibrate"),
        ({"y": 1}, {"noise_sd": -1}, "noise_sd for 'y'"),
        ({"y": 1}, {"noise_sd": {"z": 1}}, "Unknown output in noise_sd 'z'"),
        ({"y": 1}, {"discrepancy": "yes"}, "discrepancy for 'y'"),
        ({"y": 1}, {"priors": {"aa": (0, 1)}}, "Did you mean 'a'"),
        ({"y": 1}, {"priors": {"a": stats.norm(99, 1)}}, r"priors\['a'\].*outside the emulator's"),
        ({"y": 1}, {"priors": {"a": stats.norm(0, -1)}}, "one valid value"),
        ({"x": 1, "y": 1}, {"priors": {"x": (0, 1)}}, "'x' has a prior"),
    ],
)
def test_a_mistake_is_named(observations, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(line(), observations, **options)

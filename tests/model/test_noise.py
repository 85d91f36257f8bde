"""What each noise model learns, and what `auto` chooses."""

import numpy as np
import pytest
from expected_warnings import contradicted_noise
from samples import (
    POINTS,
    assert_close,
    assert_same_predictions,
    exact_runs,
    noise_variance,
    noisy_runs,
    plain_fit,
    spread,
    surface,
)

import emulant
from emulant import noise


def steady_runs(sites, replicates, seed):
    X = np.repeat(spread(sites, 2, seed), replicates, axis=0)
    return X, np.random.default_rng(seed).normal(surface(X), 0.3)


@pytest.mark.parametrize(
    "part", ["varying", "empirical", *map(noise.Joint, ["linked", "constrained", "free"])]
)
def test_varying_noise_is_recovered(part):
    model = plain_fit(*noisy_runs(50, most=16), noise=part)
    ratios = model.predict(POINTS).noise_variance / noise_variance(POINTS)
    assert np.all((ratios > 0.5) & (ratios < 2))


@pytest.mark.parametrize(("sites", "most"), [(40, 8), (150, 1)], ids=["replicates", "none"])
def test_auto_finds_varying_noise(sites, most):
    assert emulant.fit(*noisy_runs(sites, most)).noise_name == "varying"


@pytest.mark.parametrize(("sites", "replicates"), [(25, 5), (70, 1)])
def test_auto_seldom_mistakes_constant_noise_for_varying_and_never_for_none(sites, replicates):
    names = [emulant.fit(*steady_runs(sites, replicates, seed)).noise_name for seed in range(8)]
    assert names.count("constant") >= 7 and "none" not in names


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_auto_interpolates_deterministic_data(seed, repeats):
    X, y = exact_runs(30, seed=seed)
    model = emulant.fit(np.tile(X, (repeats, 1)), np.tile(y, repeats))
    assert model.is_deterministic
    assert_close(model.predict(X).mean, y, 1e-5)


def test_empirical_noise_is_each_sites_sample_variance():
    X, y = noisy_runs(most=5)
    model = plain_fit(X, y, noise="empirical")
    groups = [y[np.all(site == X, axis=1)] for site in model.sites[model.counts > 1]]
    assert_close(model.noise_variances[model.counts > 1], [each.var(ddof=1) for each in groups])
    assert np.all(model.noise_variances[model.counts == 1] > 0)


def test_joint_noise_falls_back_to_constant_noise_unless_told_not_to():
    sites = spread(20, 2)
    runs = emulant.Summary(sites, surface(sites), counts=6, variances=0.1)
    model = plain_fit(runs, noise="joint")
    assert "fell back" in repr(model)
    assert_same_predictions(model, plain_fit(runs), tolerance=1e-3)
    assert "fell back" not in repr(plain_fit(runs, noise=noise.Joint(fall_back=False)))


def test_a_known_function_gives_the_noise_of_new_runs():
    model = plain_fit(*noisy_runs(), noise=noise.Known(noise_variance))
    assert_close(model.predict(POINTS).noise_variance, noise_variance(POINTS))


def test_known_variances_of_runs_are_smoothed_for_new_inputs():
    X, y = noisy_runs(30)
    model = plain_fit(X, y, noise=noise.Known(noise_variance(X)))
    np.testing.assert_allclose(model.predict(POINTS).noise_variance, noise_variance(POINTS), 0.05)


def test_a_run_known_to_be_exact_is_interpolated():
    X, y = noisy_runs(20, most=1)
    model = plain_fit(X, y, noise=noise.Known(np.where(np.arange(20) == 3, 0, 0.2)))
    assert_close(model.predict(X[3]).mean, y[3], 1e-8)


@pytest.mark.parametrize("name", ["auto", "constant", "varying", "joint", "empirical"])
def test_summarised_runs_give_the_model_of_the_runs_themselves(name):
    X, y = noisy_runs()
    sites, group, counts = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    groups = [y[group == site] for site in range(len(sites))]
    variances = [each.var(ddof=1) if len(each) > 1 else np.nan for each in groups]
    summary = emulant.Summary(sites, list(map(np.mean, groups)), counts, variances)
    short, full = emulant.fit(summary, noise=name), emulant.fit(X, y, noise=name)
    assert_same_predictions(short, full, tolerance=1e-4)
    assert short.log_likelihood == pytest.approx(full.log_likelihood, abs=1e-3)
    assert short.n_runs == len(y) and short.X is None
    np.testing.assert_array_equal(full.X, X)


def test_summaries_of_one_site_are_pooled():
    X, y = np.array([0, 0, 0, 0, 0, 1, 2.0]), np.array([1, 2, 3, 5, 9, 4, 6.0])
    model = plain_fit(emulant.Summary([0, 1, 0, 2], [2, 4, 7, 6], [3, 1, 2, 1], [1, 0, 8, 0]))
    assert model.counts.tolist() == [5, 1, 1]
    assert_close([model.means[0], model.variances[0]], [4, y[:5].var(ddof=1)])
    assert_close(model.log_likelihood, plain_fit(X, y).log_likelihood, 1e-6)


@contradicted_noise
def test_a_known_variance_of_a_summary_is_that_of_each_run():
    sites = spread(12, 2)
    known = noise.Known(noise_variance(sites))
    model = plain_fit(emulant.Summary(sites, surface(sites), counts=5, variances=1.0), noise=known)
    as_means = plain_fit(sites, surface(sites), noise=noise.Known(noise_variance(sites) / 5))
    assert_close(model.predict(POINTS).mean, as_means.predict(POINTS).mean, 1e-3)
    assert_close(model.noise_variances, noise_variance(sites))


def test_unequal_known_variances_at_a_site_survive_saving(tmp_path):
    X, y = noisy_runs()
    model = plain_fit(X, y, noise=noise.Known(np.linspace(0.02, 0.5, len(y))))
    model.save(tmp_path / "known.emulant")
    assert_close(emulant.load(tmp_path / "known.emulant").log_likelihood, model.log_likelihood)


def counts(X, rng):
    return rng.poisson(np.exp(7 * X[:, 0] - 4 + X[:, 1]))


def clipped(X, rng):
    return np.maximum(0, rng.normal(3 * np.sin(5 * X[:, 0]) + X[:, 1], 0.4))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("simulate", [counts, clipped])
@pytest.mark.parametrize("seed", range(4))
def test_intervals_stay_honest_beside_an_output_that_rests_on_its_limit(simulate, sign, seed):
    rng = np.random.default_rng(seed)
    X, fresh = np.repeat(rng.random((80, 2)), 3, axis=0), rng.random((4000, 2))
    prediction = emulant.fit(X, sign * simulate(X, rng)).predict(fresh)
    assert np.mean((sign * simulate(fresh, rng) - prediction.mean) ** 2 / prediction.variance) < 2


def test_noise_that_few_single_runs_cannot_rule_out_stays_in_the_intervals():
    allowances = []
    for seed in range(12):
        X = spread(12, 1, seed)
        model = emulant.fit(X, np.random.default_rng(seed).normal(2 * np.sin(6 * X[:, 0]), 1))
        if model.is_deterministic:
            assert np.all(model.predict(X).variance < 1e-10)
            allowances.append(model.predict([[0.4321]]).noise_variance[0])
    assert allowances and np.median(allowances) > 0.01


def test_the_summary_says_what_auto_chose_and_how_to_fix_it():
    model = emulant.fit(*noisy_runs(40, most=8))
    for fixing in (f"noise={model.noise_name!r}", f"kernel={model.kernel_name!r}", "warp="):
        assert f"To always use it, pass {fixing}" in repr(model)

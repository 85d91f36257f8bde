"""The criteria that optimise, against quadrature and Monte Carlo, and the batches they choose."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import pdist

import emulant
from emulant import InputError, criteria
from emulant.criteria import scenarios
from emulant.criteria.normal import log_chance_between, log_improvement
from emulant.data.pareto import hypervolume
from emulant.design.failures import Failures

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
POINTS = np.random.default_rng(5).random((200, 2))


@pytest.fixture(scope="module")
def runs():
    X = emulant.initial_design(SQUARE, 9, seed=1)
    a, b = X.T
    results = {"mass": np.sin(5 * a) + b, "sag": np.cos(4 * a * b) - a, "cost": np.sin(6 * b) * a}
    return X, results


@pytest.fixture(scope="module")
def model(runs):
    settings = {"noise": "none", "transform": "none", "outputs": "separate", "warp": False}
    return emulant.fit(*runs, space=SQUARE, **settings)


def normals(model, name, X):
    found = model.select(name).predict(X)
    return stats.norm(found.mean, np.sqrt(found.latent_variance))


@pytest.mark.parametrize("z", [-3000.0, -900.0, -40.0, -5.0, -0.3, 0.0, 0.7, 9.0])
def test_log_improvement_is_exact_far_into_the_tail(z):
    # The density at z is taken out of the integral, which then cannot underflow.
    unit = 1 / max(-z, 1)
    area = integrate.quad(lambda t: t * np.exp(z * t - t * t / 2), 0, 60 * unit, epsabs=0)[0]
    expected = stats.norm.logpdf(z) + np.log(area)
    assert log_improvement(np.array(z)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("limits", [(-np.inf, 1.0), (0.5, np.inf), (-1.0, 2.0), (30.0, 31.0)])
def test_the_chance_between_limits_is_that_of_the_normal_distribution(limits):
    means, sds = np.array([-2.0, 0.0, 0.7]), np.array([1.0, 2.0, 1.5])
    expected = stats.norm.sf(limits[0], means, sds) - stats.norm.sf(limits[1], means, sds)
    np.testing.assert_allclose(log_chance_between(*limits, means, sds), np.log(expected), 1e-9)


def test_constrained_improvement_is_the_improvement_times_the_chance(model, runs):
    mass, results = normals(model, "mass", POINTS), runs[1]
    limit = np.median(results["sag"]) - 0.01
    z = (results["mass"][results["sag"] <= limit].min() - mass.mean()) / mass.std()
    gain = mass.std() * (stats.norm.pdf(z) + z * stats.norm.cdf(z))
    found = criteria.LogEI("mass", constraints={"sag": (None, limit)}).score(model, POINTS)
    expected = gain * normals(model, "sag", POINTS).cdf(limit)
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-4, atol=1e-9)


def test_until_a_run_is_feasible_only_feasibility_is_sought(model, runs):
    limits = {"sag": (None, runs[1]["sag"].min() - 0.1)}
    chance = criteria.Feasibility(limits).score(model, POINTS)
    expected = normals(model, "sag", POINTS).logcdf(limits["sag"][1])
    np.testing.assert_allclose(chance, expected, rtol=1e-4)
    gap = criteria.LogEI("mass", constraints=limits).score(model, POINTS) - chance
    assert np.ptp(gap) < 1e-6


@pytest.mark.parametrize("names", [["mass", "sag"], ["mass", "sag", "cost"]])
def test_expected_hypervolume_improvement_agrees_with_monte_carlo(model, runs, names):
    limits = dict.fromkeys(names, (None, 2.0))  # they set the reference point
    scores = np.exp(criteria.EHVI(names, constraints=limits).score(model, POINTS))
    costs, reference = np.column_stack([runs[1][name] for name in names]), np.full(len(names), 2.0)
    point, rng = POINTS[[scores.argmax()]], np.random.default_rng(0)
    draws = np.column_stack([normals(model, x, point).rvs(1500, random_state=rng) for x in names])
    volumes = np.array([hypervolume(np.vstack([costs, draw]), reference) for draw in draws])
    gains = volumes - hypervolume(costs, reference)
    assert scores.max() == pytest.approx(gains.mean(), abs=4 * stats.sem(gains))


def test_noisy_improvement_integrates_over_the_best_value(monkeypatch):
    monkeypatch.setattr(scenarios, "_DOUBT_KEPT", 0.0)
    monkeypatch.setattr(scenarios, "_CONTESTS", 4000)  # so that every site contends
    monkeypatch.setattr(criteria.LogEI, "_scenarios", 4000)
    rng = np.random.default_rng(3)
    x, grid = np.linspace(0, 1, 15), np.linspace(0, 1, 41) * 0.98 + 0.011
    noisy = emulant.fit(x, np.sin(7 * x) + rng.normal(0, 0.3, 15), noise="constant")
    draws = noisy.sample(np.r_[x, grid], 20_000, seed=0, latent=True)
    expected = np.maximum(draws[:, :15].min(axis=1, keepdims=True) - draws[:, 15:], 0).mean(axis=0)
    found = np.exp(criteria.LogEI().score(noisy, grid))
    np.testing.assert_allclose(found, expected, atol=0.1 * expected.max())


def test_maximising_is_minimising_the_negative(model, runs):
    X, results = runs
    settings = {"noise": "none", "transform": "none", "warp": False, "space": SQUARE}
    low, high = (emulant.fit(X, sign * results["mass"], **settings) for sign in (1, -1))
    np.testing.assert_allclose(
        criteria.LogEI().score(low, POINTS),
        criteria.LogEI(maximize=True).score(high, POINTS),
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    "aims",
    [
        {"minimize": "mass"},
        {"minimize": "mass", "maximize": "sag"},
        {"constraints": {"sag": (None, 0)}},
    ],
)
def test_a_batch_does_not_crowd_itself_or_the_pending_runs(model, aims):
    first = emulant.suggest(model, **aims).X
    batch = emulant.suggest(model, batch=5, pending=first, **aims).X
    assert pdist(np.vstack([first, batch])).min() > 5e-3


@pytest.mark.parametrize(
    ("aims", "words"),
    [
        ({"minimize": "mas"}, "mass"),
        ({"minimize": "mass", "maximize": "mass"}, "twice"),
        ({"minimize": "mass", "constraints": {"sag": 3}}, "low and high"),
        ({"minimize": "mass", "constraints": {"sag": (2, 1)}}, "low one below"),
        ({"minimize": ["mass", "sag"], "criterion": "log_ei"}, "ehvi"),
        ({"minimize": "mass", "criterion": "feasibility"}, "needs constraints"),
        ({"minimize": "mass", "criterion": "imspe"}, "log_ei"),
    ],
)
def test_aims_that_cannot_be_served_are_refused(model, aims, words):
    with pytest.raises(InputError, match=words):
        emulant.suggest(model, **aims)


def test_the_classifier_finds_a_region_of_failures_and_sees_none_in_chance():
    rng, space = np.random.default_rng(0), emulant.Space(SQUARE)
    X = rng.random((70, 2))
    fails = X.sum(axis=1) > 1.2
    chances = np.exp(Failures(space, X[~fails], X[fails]).log_chance(POINTS))
    assert chances[POINTS.sum(axis=1) < 1.0].min() > 0.8
    assert chances[POINTS.sum(axis=1) > 1.4].max() < 0.2
    by_chance = [Failures(space, X[:55], X[55:]) for X in rng.random((20, 70, 2))]
    assert sum(np.exp(each.log_chance(POINTS)).min() < 0.6 for each in by_chance) <= 3

"""Short sequential designs reach their goals. The full studies are in benches/studies.py."""

import numpy as np
import pytest
from expected_warnings import on_a_bound, too_few_sites
from samples import assert_sound, plain_fit, spread

import emulant
from emulant import criteria, simulators


def grown(model, simulate, steps, criterion="imspe", horizon=0, batch=1):
    for step in range(steps):
        found = emulant.suggest(model, criterion, horizon, batch, seed=step)
        model, horizon = model.update(found.X, simulate(found.X)), found.next_horizon
    return model


def noisy(simulator, seed):
    rng = np.random.default_rng(seed)
    return lambda X: rng.normal(simulator.mean(X), simulator.noise_sd(X))


def forrester_start(seed):
    simulate, X = noisy(simulators.Forrester(), seed), np.repeat(np.linspace(0, 1, 10), 2)
    return plain_fit(X, simulate(X), noise="varying", space=[(0, 1)]), simulate


def test_runs_gather_where_the_noise_is_high():
    model = grown(*forrester_start(0), steps=45, horizon="adapt", batch=4)
    assert model.counts[model.sites[:, 0] < 0.5].sum() > 0.58 * model.n_runs


def test_a_target_ratio_is_reached():
    model = grown(*forrester_start(1), steps=45, horizon=emulant.Target(0.2), batch=4)
    assert model.n_sites / model.n_runs == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_ei_finds_the_noisy_optimum(seed):
    model = grown(*forrester_start(seed), steps=25, criterion="ei", horizon=1)
    assert model.optimum().x[0] == pytest.approx(0.7572, abs=0.015)


@on_a_bound
@pytest.mark.parametrize("name", ["mee", "mcu", "csur", "icu", "tmse"])
def test_a_contour_criterion_misclassifies_less_than_a_space_filling_design(name):
    branin = simulators.Branin(noise=3)
    space = emulant.Space(branin.inputs)
    grid = space.from_unit(np.mgrid[0:1:60j, 0:1:60j].reshape(2, -1).T)

    def fit(sites, seed):
        X = space.from_unit(spread(sites, 2, seed))
        return plain_fit(X, noisy(branin, seed)(X), space=space)

    def wrong(model):
        return np.mean((model.predict_mean(grid) > 60) != (branin.mean(grid) > 60))

    criterion, seeds = {"name": name, "threshold": 60}, range(3)
    chosen = [grown(fit(20, seed), noisy(branin, seed + 9), 15, criterion, 0, 2) for seed in seeds]
    assert sum(map(wrong, chosen)) < sum(wrong(fit(50, seed)) for seed in seeds)


@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "gaussian", "noise": "none", "warp": False}, {"kernel": "matern52"}],
    ids=str,
)
def test_sixty_steps_of_ei_on_a_parabola_finish_although_the_points_crowd(options):
    X = np.array([-1, -0.4, 0.3, 1])
    model = grown(emulant.fit(X, X**2, **options), lambda X: X[:, 0] ** 2, 60, "ei")
    assert model.means.min() < 1e-6 and model.n_sites == 64
    assert_sound(model, np.linspace(-1, 1, 21))


@too_few_sites
def test_the_active_subspace_criterion_learns_a_ridge():
    direction = np.array([3, -1, 0, 2, 1]) / 15**0.5

    def ridge(X):
        return np.sin(3 * (X - 0.5) @ direction)

    X = spread(12, 5)
    model = plain_fit(X, ridge(X), kernel="gaussian", noise="none", space=[(0, 1)] * 5)
    model = grown(model, ridge, 10, criteria.ActiveSubspace(points=32), batch=2)
    assert abs(emulant.active_subspace(model).directions[:, 0] @ direction) > 0.99

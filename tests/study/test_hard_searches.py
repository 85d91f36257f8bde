"""Each kind of problem that misleads a search. A figure is a median over three seeds."""

import numpy as np
from study_support import SQUARE

import emulant


def studies(cost, budget, space=SQUARE, **options):
    for seed in range(3):
        study = emulant.Study(space, minimize="y", seed=seed, **options)
        study.run(lambda inputs, rng: cost(np.array([*inputs.values()]), rng), budget)
        yield study


def least(found):
    return np.median([study.best().mean for study in found])


def test_a_rough_deterministic_cost_is_not_run_again_and_again():
    for study in studies(lambda x, _: np.sum(9 * (x - 0.6) ** 2 + np.cos(47 * x)), 40):
        assert len(np.unique(study.X, axis=0)) >= 39


def test_costs_that_span_decades_do_not_hide_the_minimum():
    assert least(studies(lambda x, _: np.expm1(25 * np.sum((x - 0.35) ** 2)), 30)) < 0.01


def test_a_penalty_does_not_hide_the_minimum():
    def cost(x, _):
        return 1e6 if x[0] - x[1] > 0.3 else np.sum((x - [0.55, 0.4]) ** 2)

    assert least(studies(cost, 25)) < 1e-3


def test_noise_as_large_as_the_signal_does_not_settle_the_search_early():
    def dips(x):
        return -0.5 * np.exp(-(((x - 0.2) / 0.15) ** 2)) - np.exp(-(((x - 0.8) / 0.08) ** 2))

    found = studies(lambda x, rng: dips(x[0]) + rng.normal(0, 0.5), 60, {"x": (0, 1)})
    assert np.median([dips(study.best().inputs["x"]) for study in found]) < -0.8


def test_the_search_learns_where_runs_crash():
    def cost(x, _):
        if x[0] + 2 * x[1] < 0.9:
            raise RuntimeError("the solver diverged")
        return np.sum((x - 0.1) ** 2)

    found = list(studies(cost, 30))
    assert least(found) < 0.072 + 0.01
    assert np.median([len(study.failures) for study in found]) <= 15


def test_a_broad_basin_does_not_keep_the_search_from_a_deeper_one():
    def cost(x, _):
        broad, deep = np.sum((x - 0.25) ** 2) / 0.15, np.sum((x - 0.75) ** 2) / 0.08
        return -np.exp(-broad) - 1.3 * np.exp(-deep)

    assert least(studies(cost, 45, [(0, 1)] * 3)) < -1.29


def test_equal_results_lead_to_exploring_inside_the_box():
    (study, *_) = studies(lambda x, _: 1.0, 30, initial=5)
    probes = np.random.default_rng(0).random((2000, 1, 2))
    assert np.linalg.norm(probes - study.X, axis=2).min(axis=1).max() < 0.22
    assert ((study.X < 0.01) | (study.X > 0.99)).any(axis=1).sum() <= 3


def test_a_well_in_five_inputs_is_not_sought_on_the_faces():
    found = list(studies(lambda x, _: -1 / (1 + 6 * np.sum((x - 0.6) ** 2)), 45, [(0, 1)] * 5))
    assert least(found) < -0.99
    assert np.median([np.isin(study.X, [0, 1]).any(axis=1).sum() for study in found]) <= 5

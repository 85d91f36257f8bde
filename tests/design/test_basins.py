"""Choosing a second basin to search."""

import numpy as np
import pytest

import emulant
from emulant.design.basins import second_basin

LINE = emulant.Space({"x": (0, 1)})


def two_wells(X):
    x = np.asarray(X)[:, 0].astype(float)
    return -np.exp(-(((x - 0.2) / 0.1) ** 2)) - 2 * np.exp(-(((x - 0.8) / 0.05) ** 2))


def basin_after(runs, space=LINE, cost=two_wells):
    X = np.reshape(runs, (len(runs), -1))
    return second_basin(space, X, cost(X), -0.05, cost)


def test_a_mediocre_run_beyond_a_hill_gets_a_box_without_the_better_runs():
    box = basin_after([0.5, 0.72, 0.3, 0.21, 0.2])
    assert 0.3 < box.low[0] < 0.72 < 0.8 < box.high[0]


def test_runs_on_the_slopes_of_the_best_basin_lead_no_other():
    assert basin_after([0.5, 0.35, 0.06, 0.2]) is None


def test_a_basin_is_given_up_after_runs_that_did_not_improve_on_it():
    assert basin_after([0.2, 0.72, 0.6]) is not None
    assert basin_after([0.2, 0.72, 0.6, 0.65]) is None


def test_another_level_is_another_basin_and_the_box_keeps_each_kind_of_input():
    inputs = {"x": (0, 1), "n": emulant.Integer(1, 9), "rate": emulant.Real(1, 1e4, log=True)}
    space = emulant.Space(inputs | {"held": 3, "alloy": ["soft", "hard"]})
    box = basin_after([[0.2, 5, 100, 3, 0], [0.25, 5, 100, 3, 1]], space)
    assert box.inputs["alloy"].labels == ("hard",)
    assert box.inputs["n"] == emulant.Integer(3, 7)
    assert box.inputs["rate"].bounds == pytest.approx((10, 1000))

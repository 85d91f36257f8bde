"""The built-in optimizers on standard problems, beside SciPy's L-BFGS-B."""

import json

import dense
import numpy as np
import pytest
from scipy import optimize

from emulant import _core, optimizers


def rosenbrock(x):
    return optimize.rosen(x), optimize.rosen_der(x)


def differenced(function):
    return lambda x: (function(x), dense.differences(function, x, 1e-4))


def beale(x):
    return np.sum(([1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2)


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def stiff(x):
    weights, centre = np.logspace(0, 3, len(x)), np.linspace(-2, 2, len(x))
    return weights @ (x - centre) ** 2, 2 * weights * (x - centre)


PROBLEMS = {
    "rosenbrock": (rosenbrock, [-1.2, 1], [(-5, 5)] * 2),
    "rosenbrock in 20": (rosenbrock, [0.0] * 20, [(-5, 5)] * 20),
    "rosenbrock on a face": (rosenbrock, [-1.2, 1], [(-2, 0.5), (-2, 2)]),
    "rosenbrock in a corner": (rosenbrock, [3] * 6, [(1.5, 4)] * 6),
    "rosenbrock with one fixed": (rosenbrock, [0.7, 0, 0], [(0.7, 0.7), (-2, 2), (-2, 2)]),
    "beale": (differenced(beale), [1, 1], [(-4.5, 4.5)] * 2),
    "powell": (differenced(powell), [3, -1, 0, 1], [(-4, 5)] * 4),
    "stiff with half on bounds": (stiff, [0.0] * 30, [(-1, 1)] * 30),
}


def descend(function, start, bounds, iterations=1000):
    """The point, the value, the reason for stopping, and every point that was tried."""
    tried = []

    def recorded(x):
        tried.append(np.array(x))
        return function(x)

    twin = json.dumps(optimizers.Lbfgs(iterations).native(0))
    return *_core.minimize(twin, recorded, list(start), bounds, 0), np.array(tried)


@pytest.mark.parametrize("name", PROBLEMS)
def test_lbfgs_reaches_scipys_minimum_at_like_cost_and_within_bounds(name):
    function, start, bounds = PROBLEMS[name]
    tight = {"ftol": 1e-13, "gtol": 1e-8}
    theirs = optimize.minimize(function, start, jac=True, bounds=bounds, options=tight)
    _, value, _, tried = descend(function, start, bounds)
    assert value <= theirs.fun + 1e-6 * (1 + abs(theirs.fun))
    assert len(tried) <= 2 * theirs.nfev + 10
    low, high = np.transpose(bounds)
    assert np.all((low <= tried) & (tried <= high))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("part", ["value", "gradient"])
def test_the_line_search_backs_out_of_a_region_without_values(bad, part):
    def cliff(x):
        if x[0] > 0.1:
            return (bad, np.zeros(1)) if part == "value" else (-10.0, np.full(1, bad))
        return np.hypot(0.1, x[0]), x / np.hypot(0.1, x[0])

    point, _, _, tried = descend(cliff, [-7.3], [(-10, 10)])
    assert tried.max() > 0.1
    assert point[0] == pytest.approx(0, abs=1e-4)


def test_it_says_why_it_stopped():
    problem = PROBLEMS["rosenbrock"]
    assert "iteration_limit" in descend(*problem, iterations=3)[2]
    assert "small_" in descend(*problem)[2]
    assert "small_gradient" in descend(lambda x: (x[0], np.ones(1)), [0.0], [(-1, 1)])[2]


def test_a_wrong_gradient_never_leads_uphill():
    assert descend(lambda x: (x @ x, -x), [1.0], [(-5, 5)])[1] <= 1.0


def test_an_error_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        descend(lambda x: 1 / 0, [0.0], [(-1, 1)])


class Ripples:
    """Many local minima, of which the least is at 0."""

    start, lower, upper = np.array([2.1, -2.9]), np.full(2, -4.0), np.full(2, 3.0)

    def __call__(self, x):
        return x @ x - 3 * np.cos(3 * x).sum(), 2 * x + 9 * np.sin(3 * x)


@pytest.mark.parametrize("optimizer", [optimizers.Multistart(starts=20), optimizers.GPfit(kept=5)])
def test_many_starts_find_the_least_of_many_minima(optimizer):
    rng = np.random.default_rng(0)
    assert abs(optimizers.Lbfgs().minimize(Ripples(), rng)).max() > 1
    assert abs(optimizer.minimize(Ripples(), rng)).max() < 1e-4

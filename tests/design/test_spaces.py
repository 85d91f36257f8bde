"""Suggestions keep to the space: its scales, grids, candidates and feasible region."""

import numpy as np
import pytest
from expected_warnings import poor_calibration, too_few_sites
from samples import SQUARE, assert_close, exact_runs, noisy_runs, plain_fit, spread, surface

import emulant
from emulant import Fixed, Integer, Real, Space, suggest

X, Y = noisy_runs(12)


def model_on(space, sites=12, deviation=0.2, **options):
    space = Space.of(space)
    runs = np.repeat(space.from_unit(spread(sites, len(space.names))), 2, axis=0)
    y = np.random.default_rng(0).normal(surface(space.to_unit(runs)), deviation)
    return emulant.fit(runs, y, space=space, kernel="matern52", warp=False, **options)


@pytest.mark.parametrize("criterion", ["imspe", "ei"])
def test_every_kind_of_input_at_once(criterion):
    space = Space({"a": Real(1e-6, 1e2, log=True), "b": Fixed(7), "c": Integer(-3, 9), "d": (0, 1)})
    found = suggest(model_on(space), criterion, horizon=1, batch=6).X
    assert np.all((space.low <= found) & (found <= space.high))
    assert np.all(found[:, 1] == 7) and np.all(found[:, 2] % 1 == 0)


def test_a_log_scaled_input_is_its_logarithm():
    logged = plain_fit(np.exp(9 * X), Y, space=[Real(1, np.exp(9), log=True)] * 2)
    expected = suggest(plain_fit(X, Y, space=SQUARE), batch=3).X
    assert_close(np.log(suggest(logged, batch=3).X) / 9, expected, 1e-3)


@pytest.mark.parametrize("side", [6, 60], ids=["listed", "searched"])
def test_the_best_point_of_an_integer_grid_is_found(side):
    model = model_on([Integer(1, side)] * 2)
    grid = np.mgrid[1 : side + 1, 1 : side + 1].reshape(2, -1).T
    assert_close(suggest(model).value, emulant.criterion_values(model, grid).min(), 1e-4)


def test_snapping_to_a_full_grid_makes_replicates():
    found = suggest(model_on([Integer(1, 4)]), horizon=-1, batch=5)
    assert found.is_replicate.all() and set(found.X.ravel()) <= {1, 2, 3, 4}


@too_few_sites
@pytest.mark.parametrize("criterion", ["imspe", "ei", "mee"])
def test_without_noise_a_grid_is_run_once_and_then_says_so(criterion):
    model = plain_fit([[0, 0], [2, 1], [1, 2]], [1, 3, 2], noise="none", space=[Integer(0, 2)] * 2)
    rest = suggest(model, criterion, batch=6).X
    assert len(np.unique(np.vstack([model.sites, rest]), axis=0)) == 9
    for exhausted in (
        lambda: suggest(model, criterion, pending=rest),
        lambda: suggest(model, criterion, batch=7),
        lambda: suggest(model.update(rest, rest.sum(axis=1)), criterion),
    ):
        with pytest.raises(emulant.ExhaustedError, match="Every allowed site"):
            exhausted()


def test_only_candidates_are_suggested_and_to_the_last_bit():
    candidates = 0.1 + 0.7 * spread(30, 2, seed=5)
    model, space = plain_fit(X, Y), Space(SQUARE, candidates=candidates)
    found = suggest(model, horizon=2, batch=12, space=space)
    assert set(map(tuple, found.X)) <= set(map(tuple, candidates))
    best = np.argmin(emulant.criterion_values(model, candidates, space=space))
    assert np.array_equal(suggest(model, space=space).X[0], candidates[best])


@pytest.mark.parametrize("runs", [(X, Y), exact_runs()], ids=["noisy", "exact"])
@pytest.mark.parametrize("radius", [0.4, 0.1])
def test_only_feasible_runs_are_suggested(runs, radius):
    def feasible(inputs):
        return np.hypot(inputs["a"] - 0.5, inputs["b"] - 0.5) < radius

    model = emulant.fit(*runs, space=Space({"a": (0, 1), "b": (0, 1)}, feasible=feasible))
    found = np.vstack([suggest(model, horizon=1, batch=3).X, model.optimum().x])
    assert np.all(np.hypot(*(found - 0.5).T) < radius)


def test_nothing_feasible_says_so():
    with pytest.raises(emulant.ExhaustedError, match="feasible"):
        suggest(plain_fit(X, Y), space=Space(SQUARE, feasible=lambda inputs: False))


def test_another_space_is_matched_by_name_and_excludes_sites_outside_it():
    model = plain_fit(X, Y, input_names=["a", "b"])
    found = suggest(model, horizon=3, batch=8, space={"b": 0.25, "a": (0.6, 0.7)}).X
    assert np.all(found[:, 1] == 0.25) and np.all((found[:, 0] >= 0.6) & (found[:, 0] <= 0.7))


def test_a_space_of_one_point():
    found = suggest(plain_fit(X, Y), batch=2, space=[0.3, 0.4])
    assert found.X.tolist() == [[0.3, 0.4]] * 2 and found.is_replicate.tolist() == [False, True]


@poor_calibration
def test_an_input_never_varied_is_searched_only_if_the_fit_knew_its_range():
    with pytest.raises(emulant.InputError, match="one value only"):
        suggest(plain_fit(X * [1, 0], Y), space=SQUARE)
    assert suggest(plain_fit(X * [1, 0], Y, space=SQUARE)).X[0, 1] > 0.2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Space({}), "at least one input"),
        (lambda: Space({"a": (1, 1)}), "Input 'a'.*low < high"),
        (lambda: Space({"a": (0, np.inf)}), "finite"),
        (lambda: Space({"a": (-1e308, 1e308)}), "too wide"),
        (lambda: Space({"a": "wide"}), "must be"),
        (lambda: Real(0, 1, log=True), "low > 0"),
        (lambda: Real(1, 2, log=1), "true or false"),
        (lambda: Integer(1, 2, True), "unit is text"),
        (lambda: Integer(0, 2.5), "whole numbers"),
        (lambda: Fixed(np.nan), "finite"),
        (lambda: Space([(0, 1)], candidates=[2]), "Candidate 0 has x1 = 2"),
        (lambda: Space([Integer(0, 3)], candidates=[1, 1.5]), "Candidate 1"),
        (lambda: Space([(0, 1)], candidates=[]), "empty"),
        (lambda: Space([(0, 1)], feasible=True), "function"),
    ],
)
def test_bad_spaces(make, message):
    with pytest.raises(emulant.InputError, match=message):
        make()

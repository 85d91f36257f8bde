"""Designs and searches over categorical inputs."""

from collections import Counter

import numpy as np
import pytest
from category_support import METALS, QUICK, runs

import emulant
from emulant import Categorical, InputError, Space, testing

X, Y = runs(32, sd=0.1)
SPACE = {"x": (0, 1), "metal": METALS}


def fitted(own_means=False, **options):
    metal = Categorical(METALS, correlation="distances", own_means=own_means)
    return emulant.fit(X, Y, space=SPACE | {"metal": metal}, **QUICK | options)


def grid(levels, count):
    return np.array([[x, k] for k in levels for x in (np.arange(count) + 0.5) / count], object)


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.mark.parametrize("method", ["maximin", "sobol"])
@pytest.mark.parametrize(
    "space",
    [
        SPACE | {"gear": Categorical([2, 4, 8], ordered=True)},
        {"metal": METALS, "gear": list("abc"), "on": [False, True]},
        Space(SPACE, feasible=lambda run: run["metal"] != "tin" or run["x"] < 0.3),
    ],
)
def test_initial_designs_are_balanced_over_levels(space, method):
    design, space = emulant.initial_design(space, 14, method), Space.of(space)
    assert len(set(map(tuple, design))) == 14 and space.allows(design).all()
    for name, given in space.categories.items():
        counts = Counter(design[:, space.names.index(name)])
        assert set(counts) == set(given.levels) and np.ptp(list(counts.values())) <= 1


def test_each_level_s_sites_are_spread_out():
    design = emulant.initial_design(SPACE, 20)
    for metal in METALS:
        assert np.diff(np.sort(design[design[:, 1] == metal, 0])).min() > 0.09


@pytest.mark.parametrize(
    ("options", "tolerance"), [({}, 1e-4), ({"warp": True}, 1e-4), ({"own_means": True}, 1e-2)]
)
def test_the_imspe_averages_over_levels(options, tolerance):
    model = fitted(**options)
    for levels in (METALS, ["tin", "steel"]):
        points, space = grid(levels, 400), SPACE | {"metal": levels}
        prediction, run = model.predict(points), [[0.31, "zinc"]]
        assert model.imspe(space) == pytest.approx(prediction.latent_variance.mean(), rel=tolerance)
        gain = np.mean(model.covariance(points, run) ** 2) / model.predict(run).variance[0]
        after = emulant.criterion_values(model, run, space=space)[0]
        assert model.imspe(space) - after == pytest.approx(gain, rel=10 * tolerance)


class Doubt(emulant.Criterion):
    def score(self, model, X):
        return model.predict(X).latent_variance


@pytest.mark.parametrize(
    "criterion",
    [
        *("imspe", "variance", "ei", "active_subspace"),
        *({"name": name, "threshold": 0.5} for name in ("mee", "mcu", "csur", "icu", "tmse")),
        Doubt(),
    ],
    ids=str,
)
def test_a_search_does_as_well_as_a_grid_over_every_level(model, criterion):
    chosen = emulant.suggest(model, criterion, horizon=-1).X
    values = emulant.criterion_values(model, np.vstack([chosen, grid(METALS, 25)]), criterion)
    is_remainder = criterion in ("imspe", {"name": "icu", "threshold": 0.5})
    values = -values if is_remainder else values
    assert values[0] >= values.max() - 0.02 * np.ptp(values)


def test_a_search_keeps_to_the_levels_candidates_and_feasible_part_of_its_space(model):
    some = emulant.suggest(
        model, batch=5, horizon=2, space={"metal": ["tin", "brass"], "x": (0, 1)}
    )
    assert set(some.X[:, 1]) == {"tin", "brass"}
    listed = Space(SPACE | {"metal": METALS[::-1]}, candidates=[[0.11, "zinc"], [0.93, "steel"]])
    assert emulant.suggest(model, space=listed).X.tolist()[0] in listed.candidates.tolist()
    cheap = Space(SPACE, feasible=lambda run: run["metal"] == "zinc")
    assert model.optimum(space=cheap).x[1] == "zinc"


@pytest.mark.parametrize(
    ("metal", "message"),
    [(["gold"], "'gold' is not a level"), ((0, 3), "give a list of its levels")],
)
def test_a_space_that_contradicts_the_model_is_refused(model, metal, message):
    with pytest.raises(InputError, match=message):
        emulant.suggest(model, space=SPACE | {"metal": metal})


def test_sobol_indices_match_a_sum_over_the_grid(model):
    means = model.predict_mean(grid(METALS, 200)).reshape(4, 200)
    first = [means.mean(axis=0).var() / means.var(), means.mean(axis=1).var() / means.var()]
    indices = emulant.sobol_indices(model)
    assert indices.first == pytest.approx(first, abs=0.01)
    assert indices.total == pytest.approx(1 - np.array(first[::-1]), abs=0.01)


def test_the_active_subspace_lies_among_the_numeric_inputs(model):
    matrix = emulant.active_subspace(model).matrix
    points = grid(METALS, 100)
    moved = np.column_stack([points[:, 0] + 1e-4, points[:, 1]])
    variances = sum(model.predict(each).latent_variance for each in (points, moved))
    of_slopes = (variances - 2 * np.diag(model.covariance(points, moved))) / 1e-8
    expected = np.mean(model.gradient(points).mean[:, 0] ** 2 + of_slopes)
    assert not matrix[1].any() and matrix[0, 0] == pytest.approx(expected, rel=0.01)


def test_the_conformance_checks_take_a_space_with_a_category():
    testing.check_criterion(Doubt(), SPACE)
    testing.check_kernel("matern52", SPACE)

"""Results owe nothing to row order, units, offsets or an input's direction."""

import functools
import pickle

import numpy as np
import pytest
from expected_warnings import constant_output, may_warn, on_a_bound, too_few_sites
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from samples import POINTS, assert_close, assert_sound, exact_runs, noisy_runs, plain_fit, spread

import emulant
from emulant.data.runs import Runs


def bent_runs():
    X = spread(50, 2)
    return X, np.random.default_rng(0).normal(np.sin(3 * np.log(X[:, 0] + 0.03)) + X[:, 1], 0.03)


def tied_runs():
    """Counts on a grid, so that many sites have one mean."""
    X = np.repeat(np.mgrid[0:1:7j, 0:1:7j].reshape(2, -1).T, 2, axis=0)
    return X, np.random.default_rng(0).poisson(1 + 6 * X[:, 0] * X[:, 1]).astype(float)


PROBLEMS = {
    "replicated": noisy_runs(30),
    "unreplicated": noisy_runs(50, most=1),
    "a dozen sites": noisy_runs(12, most=1),
    "deterministic": exact_runs(25),
    "bent": bent_runs(),
    "tied": tied_runs(),
    "chosen on a subset": noisy_runs(320, most=2),
}


@functools.cache
def baseline(name):
    return emulant.fit(*PROBLEMS[name]).predict(POINTS)


def assert_unchanged(name, prediction, scale=1.0, shift=0.0):
    expected, margin = baseline(name), 1e-4 * PROBLEMS[name][1].std()
    np.testing.assert_allclose((prediction.mean - shift) / scale, expected.mean, 0, margin)
    deviation = np.sqrt(prediction.variance) / abs(scale)
    np.testing.assert_allclose(deviation, np.sqrt(expected.variance), 0, margin)


@pytest.mark.parametrize("name", PROBLEMS)
def test_row_order(name):
    X, y = PROBLEMS[name]
    order = np.random.default_rng(1).permutation(len(y))
    assert_unchanged(name, emulant.fit(X[order], y[order]).predict(POINTS))


@pytest.mark.parametrize(
    ("x_scale", "x_shift", "y_scale", "y_shift"),
    [([1e-9, 1e9], [3e-9, -1e9], 1e9, 1e9), ([1e9, 1], [1e-9, 1e4], 1e-9, -1e-6)],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_units_and_offsets(name, x_scale, x_shift, y_scale, y_shift):
    X, y = PROBLEMS[name]
    model = emulant.fit(X * x_scale + x_shift, y * y_scale + y_shift)
    assert_unchanged(name, model.predict(POINTS * x_scale + x_shift), y_scale, y_shift)


@pytest.mark.parametrize("name", PROBLEMS)
def test_offsets_of_a_billion(name):
    """The runs are first rounded as the offset will round them."""
    X, y = (each + 1e9 for each in PROBLEMS[name])
    far, near = emulant.fit(X, y).predict(POINTS + 1e9), emulant.fit(X - 1e9, y - 1e9)
    np.testing.assert_allclose(far.mean - 1e9, near.predict(POINTS).mean, 0, 1e-4 * y.std())


@pytest.mark.parametrize("name", PROBLEMS)
def test_directions(name):
    X, y = PROBLEMS[name]
    assert_unchanged(name, emulant.fit(X * [-1, 1], -y).predict(POINTS * [-1, 1]), -1.0)


def test_a_warp_is_chosen_where_it_pays_and_mirrors_with_its_input():
    X, y = bent_runs()
    model, mirrored = emulant.fit(X, y), emulant.fit(-X, y)
    assert model.warp[0] > 1
    assert_close(mirrored.warp, -model.warp, 1e-2)


def test_a_pickled_model_predicts_the_same():
    model = emulant.fit(*PROBLEMS["replicated"])
    assert_close(pickle.loads(pickle.dumps(model)).predict(POINTS).mean, model.predict_mean(POINTS))


@st.composite
def small_tables(draw):
    """Few distinct values, so that replicates, ties and constant columns are common."""
    runs, inputs = draw(st.integers(1, 14)), draw(st.integers(1, 3))
    values = st.sampled_from([0.0, 1.0, 2.0, 1 + 1e-10, 1 + 1e-6]) | st.floats(-1e3, 1e3, width=16)
    table = draw(arrays(float, (runs, inputs + 1), elements=values))
    table *= draw(arrays(float, inputs + 1, elements=st.sampled_from([1, 1e-9, 1e9])))
    return table[:, :-1], table[:, -1]


@may_warn("The runs vary one input")
@constant_output
@may_warn("At .* an outlier")
@on_a_bound
@too_few_sites
@settings(max_examples=120)
@given(
    small_tables(),
    st.sampled_from(["auto", "constant", "varying", "joint"]),
    st.sampled_from(["jointly_robust", "reference", "flat"]),
    st.sampled_from(["gaussian", "student_t"]),
)
def test_any_small_table_gives_a_sound_model(table, noise, prior, process):
    X, y = table
    model = emulant.fit(X, y, noise=noise, prior=prior, process=process)
    points = np.vstack([X, X.mean(axis=0)])
    assert_sound(model, points)
    assert_sound(model.update(points[-1], y[:1]), points)
    assert np.isfinite(model.gradient(points).mean).all()
    if np.ptp(X, axis=0).any():
        found = emulant.suggest(model, horizon=1)
        assert np.all((X.min(axis=0) <= found.X) & (X.max(axis=0) >= found.X))
        assert np.isfinite(found.value).all()


@settings(max_examples=60)
@given(arrays(float, (25, 3), elements=st.integers(-2, 2)), st.integers(1, 24))
def test_merging_in_two_steps_gives_each_sites_count_mean_and_squares(table, cut):
    X, y, space = table[:, :2], table[:, 2:], emulant.Space([(-2, 2)] * 2)
    early = Runs.single(X[:cut], y[:cut]).merged(space)
    runs = early.joined(Runs.single(X[cut:], y[cut:])).merged(space)
    groups = [y[np.all(site == X, axis=1)] for site in runs.sites]
    assert sum(map(len, groups)) == 25
    expected = [(len(each), each.mean(), len(each) * each.var()) for each in groups]
    found = np.column_stack([runs.counts, runs.means, runs.squares])
    np.testing.assert_allclose(found, expected, atol=1e-12)


@settings(max_examples=25)
@given(arrays(float, (3, 2), elements=st.floats(-1, 2, width=16)))
def test_a_run_never_raises_the_latent_variance(more):
    model = plain_fit(*noisy_runs(8))
    after = model.update(more, np.zeros(3), refit=False).predict(POINTS).latent_variance
    assert np.all(after <= model.predict(POINTS).latent_variance * (1 + 1e-9))

"""Data that breaks other packages gives the right answer."""

import warnings

import dense
import numpy as np
import pandas as pd
import polars as pl
import pytest
from expected_warnings import extrapolation, may_warn, on_a_bound, poor_calibration, too_few_sites
from samples import (
    POINTS,
    assert_close,
    assert_same_predictions,
    assert_sound,
    exact_runs,
    held,
    noisy_runs,
    plain_fit,
    spread,
    surface,
)

import emulant

X, Y = noisy_runs(20)
NOISES = ["auto", "constant", "varying", "joint"]


@pytest.fixture(autouse=True)
def numpy_warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


def error_against_truth(model, points=POINTS):
    return np.sqrt(np.mean((assert_sound(model, points).mean - surface(points)) ** 2))


@pytest.mark.parametrize("gap", [1e-15, 1e-10, 1e-7, 1e-5])
def test_close_sites_with_equal_outputs_are_interpolated(gap):
    sites, y = exact_runs(30)
    model = emulant.fit(np.vstack([sites, sites[:2] + gap]), np.append(y, y[:2]))
    assert error_against_truth(model) < 0.05
    assert_close(model.predict(sites).mean, y, 1e-4)


@pytest.mark.parametrize("gap", [1e-15, 1e-10, 1e-7, 1e-5])
def test_close_sites_with_different_outputs_show_noise(gap):
    sites, y = exact_runs(30)
    model = emulant.fit(np.vstack([sites, sites[0] + gap]), np.append(y, y[0] + 0.2))
    assert not model.is_deterministic and error_against_truth(model) < 0.1


def read_only(array):
    return np.broadcast_to(array, array.shape)


FORMS = {
    "float32": lambda array: array.astype(np.float32),
    "int16": lambda array: array.astype(np.int16),
    "uint8": lambda array: array.astype(np.uint8),
    "big-endian": lambda array: array.astype(">f8"),
    "object": lambda array: array.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "backwards": lambda array: array[::-1].copy()[::-1],
    "read-only": read_only,
    "masked": np.ma.masked_invalid,
    "list": np.ndarray.tolist,
    "column": lambda array: array.reshape(len(array), -1),
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_the_same_numbers_gives_the_same_model(form):
    whole_x, whole_y, convert = np.round(100 * X), np.round(10 * Y + 40), FORMS[form]
    found = plain_fit(convert(whole_x), convert(whole_y)).predict(convert(whole_x)).mean
    assert np.array_equal(found, plain_fit(whole_x, whole_y).predict(whole_x).mean)


def test_a_flat_x_is_one_input():
    model = plain_fit(X[:, 0], Y)
    assert_same_predictions(model, plain_fit(X[:, :1], Y), POINTS[:, 0], 0)
    assert model.predict(0.5).mean.shape == (1,)


@on_a_bound
def test_a_model_shares_no_memory_with_its_user():
    sites, y = exact_runs()
    model = plain_fit(sites, y)
    before = model.update([0.5, 0.5], [4.0]).predict(POINTS).mean
    for array in (sites, y, model.sites, model.means, model.X, model.y, model.lengthscales):
        array[:] = 0
    assert np.array_equal(model.update([0.5, 0.5], [4.0]).predict(POINTS).mean, before)
    assert model.sites.all() and model.means.all()


@pytest.mark.parametrize("library", [pd, pl])
def test_named_columns_are_matched_by_name(library):
    frame = library.DataFrame({"a": X[:, 0], "b": X[:, 1], "gain": Y})
    model = plain_fit(frame[["a", "b"]], frame["gain"])
    assert (model.input_names, model.output_names) == (("a", "b"), ("gain",))
    expected = model.predict(X)
    assert np.array_equal(model.predict(frame[["gain", "b", "a"]]).mean, expected.mean)
    assert np.array_equal(
        model.predict({"b": X[0, 1], "a": X[0, 0]}).mean, model.predict(X[0]).mean
    )
    assert model.evaluate(frame, frame["gain"]) == model.evaluate(X, Y)
    assert np.array_equal(expected.to_frame(library.__name__)["high"], expected.interval()[1])


@pytest.mark.parametrize(
    "rows",
    [[{"a": a, "b": b} for a, b in X], np.rec.fromarrays(X.T, names="a,b")],
    ids=["dicts", "records"],
)
def test_runs_by_name_are_a_table(rows):
    model = plain_fit(rows, Y)
    assert model.input_names == ("a", "b")
    assert np.array_equal(model.predict(rows).mean, plain_fit(X, Y).predict(X).mean)


def test_a_row_of_a_frame_is_one_point():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1]})
    model = plain_fit(frame, Y)
    assert model.predict(frame[["b", "a"]].iloc[3]).mean == model.predict(X[3]).mean


@pytest.mark.parametrize("trend", ["constant", "quadratic"])
def test_a_constant_input_is_ignored_with_a_warning_at_other_values(trend):
    model = emulant.fit(np.insert(X, 1, 5.0, axis=1), Y, trend=trend)
    with pytest.warns(emulant.EmulantWarning, match="Every run had x2 = 5"):
        found = model.predict(np.insert(POINTS, 1, 9.0, axis=1))
    assert_close(found.mean, emulant.fit(X, Y, trend=trend).predict(POINTS).mean)
    assert "x2" in model.relevance().inert


@pytest.mark.parametrize("value", [0.0, 0.1, -1e12])
@pytest.mark.parametrize("noise", [*NOISES, "none"])
def test_a_constant_output(noise, value):
    with pytest.warns(emulant.EmulantWarning, match="same output"):
        model = emulant.fit(X, np.full(len(X), value), noise=noise)
    prediction = assert_sound(model, POINTS)
    assert np.all(prediction.mean == value)
    assert prediction.variance.max() <= 1e-20 * max(value**2, 1)
    scores = model.evaluate(X, np.full(len(X), value))
    assert scores.rmse == 0 and scores.coverage == 1 and not np.isnan(scores.score)


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("prior", ["jointly_robust", "reference", "flat"])
def test_duplicated_input_columns(prior, trend):
    with pytest.warns(emulant.EmulantWarning, match="x1 - x2 == 0"):
        model = emulant.fit(X[:, [0, 0, 1]], Y, prior=prior, trend=trend)
    assert error_against_truth(model, POINTS[:, [0, 0, 1]]) < 0.4


@on_a_bound
@too_few_sites
@pytest.mark.parametrize("prior", ["jointly_robust", "reference", "flat"])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("replicates", [1, 3])
@pytest.mark.parametrize("sites", [1, 2, 3])
def test_one_two_or_three_sites(sites, replicates, noise, prior):
    runs = np.repeat(spread(sites, 2), replicates, axis=0)
    y = np.random.default_rng(0).normal(surface(runs), 0.1)
    model = emulant.fit(runs, y, noise=noise, prior=prior, space=[(0, 1)] * 2)
    assert_sound(model, POINTS)
    low, high = model.predict(model.sites).interval(0.999)
    assert np.all((low - 1e-9 <= model.means) & (model.means <= high + 1e-9))


@too_few_sites
def test_one_run_does_not_claim_to_know_the_rest_of_the_space():
    model = emulant.fit([[0.1, 0.1]], [5.0], space=[(0, 1)] * 2)
    assert model.predict([0.9, 0.9]).variance > 1


@pytest.mark.parametrize("prior", ["jointly_robust", "reference"])
def test_more_inputs_than_sites(prior):
    sites = spread(8, 14)
    with pytest.warns(emulant.EmulantWarning, match="8 sites are too few to learn 14"):
        model = emulant.fit(sites, surface(sites), prior=prior)
    points = spread(50, 14, seed=1)
    assert error_against_truth(model, points) < 3
    assert model.evaluate(points, surface(points)).coverage > 0.7


@pytest.mark.parametrize("noise", [*NOISES, "empirical"])
def test_one_site_with_identical_replicates(noise):
    runs, y = np.vstack([X, [[0.5, 0.5]] * 30]), np.append(Y, [3.6] * 30)
    model = emulant.fit(runs, y, noise=noise)
    assert error_against_truth(model) < 0.4
    assert model.evaluate(*noisy_runs(100, seed=3)).coverage > 0.7


@pytest.mark.parametrize("noise", [*NOISES, "empirical"])
def test_uneven_replicate_counts(noise):
    runs = np.repeat(np.linspace(0, 1, 6), [4, 4, 3, 2, 1, 1])[:, None]
    y = np.random.default_rng(0).normal(surface(runs), 0.2)
    model = emulant.fit(runs, y, noise=noise, kernel=held(lengthscales=[0.3]))
    assert model.counts.tolist() == [4, 4, 3, 2, 1, 1]
    assert_close(model.predict(runs).mean, dense.twin(model, runs, y).mean(runs))


@pytest.mark.parametrize("noise", ["auto", "varying", "joint", "empirical"])
def test_noise_variance_rising_from_a_hundredth_to_a_hundred(noise):
    x = np.repeat(np.linspace(0, 1, 40), 12)
    y = np.random.default_rng(0).normal(5 * np.sin(6 * x), 10 ** (2 * x - 1))
    found = emulant.fit(x, y, noise=noise).predict(np.linspace(0, 1, 5)).noise_variance
    np.testing.assert_allclose(np.log10(found), [-2, -1, 0, 1, 2], atol=0.3)


@pytest.mark.parametrize("size", [30, 1e6])
@pytest.mark.parametrize("noise", NOISES)
def test_one_wild_outlier_gives_a_sound_model_and_is_named(noise, size):
    runs, y = noisy_runs(40)
    y[17] += size
    with pytest.warns(emulant.EmulantWarning, match=f"x1 = {runs[17, 0]:.6g}.*outlier"):
        model = emulant.fit(runs, y, noise=noise)
    assert_sound(model, POINTS)
    # A million deviations out, the unbounded joint likelihood promises no more than the warning.
    if (noise, size) != ("joint", 1e6):
        assert model.evaluate(*noisy_runs(100, seed=3)).coverage > 0.85


@on_a_bound
@poor_calibration
@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("noise", ["auto", "none", "constant", "varying"])
@pytest.mark.parametrize("kernel", ["auto", "gaussian"])
def test_exactly_linear_data(kernel, noise, trend):
    sites = spread(25, 2)
    model = emulant.fit(sites, 1 + sites @ [2, -3], kernel=kernel, noise=noise, trend=trend)
    points = np.vstack([POINTS, sites])
    assert_close(assert_sound(model, points).mean, 1 + points @ [2, -3], 1e-3)


@pytest.mark.parametrize("lengthscale", [3, 100, 1e6])
def test_a_gaussian_kernel_with_long_lengthscales(lengthscale):
    sites, y = exact_runs(60)
    model = plain_fit(sites, y, kernel=held("gaussian", [lengthscale] * 2, None), noise="none")
    assert_sound(model, np.vstack([POINTS, sites]))
    assert np.isfinite(model.sample(POINTS, 2)).all()
    assert np.isfinite(model.leave_one_out().residuals).all()


@extrapolation
@pytest.mark.parametrize("far", [1e9, -1e300])
@pytest.mark.parametrize(
    "options",
    [{}, {"warp": True, "trend": "quadratic", "noise": "varying"}, {"kernel": "radial_matern52"}],
    ids=str,
)
def test_a_prediction_does_not_depend_on_its_company(options, far):
    model = emulant.fit(X, Y, **options)
    crowd = model.predict(np.vstack([[far, 0.5], spread(300, 2), POINTS[0], [far, far]]))
    alone = model.predict(POINTS[0])
    assert np.isfinite([crowd.mean, crowd.variance]).all()
    assert_close(crowd.mean[-2], alone.mean, 1e-7)
    assert_close(crowd.variance[-2], alone.variance, 1e-5)


def test_no_points_give_empty_results():
    model, none = plain_fit(X, Y), np.zeros((0, 2))
    assert model.predict(none).mean.shape == model.predict([]).variance.shape == (0,)
    assert model.covariance(none, POINTS).shape == (0, 7)
    assert model.sample(none, 3).shape == (3, 0) and model.sample(POINTS, 0).shape == (0, 7)
    assert model.gradient(none).mean.shape == (0, 2)
    assert emulant.criterion_values(model, none).shape == (0,)


@too_few_sites
def test_a_trend_with_as_many_columns_as_sites():
    runs = np.repeat(spread(3, 2), 3, axis=0)
    model = emulant.fit(runs, Y[:9], trend="linear")
    assert_close(assert_sound(model, model.sites).mean, model.means, 1e-6)


@may_warn("Most values of")
@on_a_bound
@too_few_sites
@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ((np.vstack([X, [1e4, 0.5]]), np.append(Y, 3)), {}, "Most values of 'x1'"),
        ((X, Y), {"space": [(0, 1e9)] * 2}, "Most values of 'x2'"),
        ((X, Y), {"space": [(0, 1), (0, 1e-6)]}, "'x2' spread over"),
        (
            (X, np.column_stack([Y, surface(X)])),
            {"outputs": "shared"},
            "identical in y2 but differ",
        ),
    ],
    ids=["far site", "wide space", "narrow space", "noisy and exact outputs"],
)
def test_what_one_model_cannot_serve_is_warned_of(runs, options, message):
    with pytest.warns(emulant.EmulantWarning, match=message):
        emulant.fit(*runs, **options)


def test_constant_outputs_do_not_count_towards_calibration():
    outputs = np.column_stack([Y, np.ones((len(Y), 30))])
    assert plain_fit(X, outputs).diagnostics() == plain_fit(X, Y).diagnostics() == []

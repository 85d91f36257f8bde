"""pandas and polars frames, in and out."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.text import Text
from plugin_support import PLAIN, runs

import emulant

X, Y = runs()
COLUMNS = {"rate": X[:, 0], "load": X[:, 1], "wait": Y, "cost": 3 - 2 * Y}
OF_ARRAYS = emulant.fit(X, Y, **PLAIN)


@pytest.fixture(params=[pd, pl], ids=["pandas", "polars"])
def library(request):
    return request.param


@pytest.fixture
def table(library):
    return library.DataFrame(COLUMNS)


@pytest.fixture
def model(table):
    return emulant.fit(table[["rate", "load"]], table["wait"], **PLAIN)


def test_a_frame_gives_the_model_of_its_numbers(model):
    np.testing.assert_array_equal(model.predict(X).mean, OF_ARRAYS.predict(X).mean)


def test_names_are_kept_in_summaries_plots_and_files(model, tmp_path):
    figure = emulant.plot.fit(model)
    labels = " ".join(text.get_text() for text in figure.findobj(Text))
    model.save(tmp_path / "m.emulant")
    for shown in (
        repr(model),
        model._repr_html_(),
        labels,
        repr(emulant.load(tmp_path / "m.emulant")),
    ):
        assert all(name in shown for name in ("rate", "load", "wait"))
    assert model.relevance().names == ("rate", "load")


def test_columns_are_matched_by_name_and_others_ignored(model, library):
    notes = ["text"] * len(X)
    shuffled = library.DataFrame({"note": notes, **dict(reversed(COLUMNS.items()))})
    for ask in (
        lambda rows: model.predict(rows).variance,
        lambda rows: model.covariance(rows),
        lambda rows: model.gradient(rows).mean,
        lambda rows: model.sample(rows),
        lambda rows: model.evaluate(rows, shuffled["wait"]).score,
        lambda rows: model.update(rows, shuffled["wait"], refit=False).sites,
        lambda rows: emulant.criterion_values(model, rows),
        lambda rows: emulant.suggest(model, pending=rows[:2]).X,
    ):
        np.testing.assert_array_equal(ask(shuffled), ask(X))


def test_outputs_are_matched_by_name(table):
    model = emulant.fit(table[["rate", "load"]], table[["wait", "cost"]], **PLAIN)
    assert model.evaluate(table, table[["cost", "wait"]]) == model.evaluate(table, table)
    assert model.evaluate(table, table).rmse < 0.5


def test_a_missing_column_is_named(model, table):
    with pytest.raises(emulant.InputError, match="no column 'load'"):
        model.predict(table[["rate", "wait"]])


@pytest.mark.parametrize("cell", [None, float("nan")])
def test_a_missing_value_is_located(model, library, cell):
    with pytest.raises(emulant.InputError, match="row 1, column 'load'"):
        model.predict(library.DataFrame({"rate": [1.0, 1.0], "load": [12.0, cell]}))


def test_text_among_numbers_is_refused_with_its_column(library):
    frame = library.DataFrame({"rate": [1, 2, 3], "mode": ["1", "slow", "3"]})
    with pytest.raises(emulant.InputError, match=r"'mode'.*'slow'"):
        emulant.fit(frame, [1, 2, 3])


def test_nullable_and_narrow_types(model):
    expected = model.predict([[1, 12], [0, 20]]).mean
    columns = {"rate": [True, False], "load": [12, 20]}
    for frame in (
        pd.DataFrame(columns, index=[7, 3]).convert_dtypes(),
        pl.DataFrame(columns, schema={"rate": pl.Float32, "load": pl.UInt8}),
    ):
        np.testing.assert_array_equal(model.predict(frame).mean, expected)
    with pytest.raises(emulant.InputError, match="row 1"):
        model.predict(pd.DataFrame({"rate": [1, 1], "load": pd.array([12, None], "Int64")}))


def test_one_row_of_a_frame_is_matched_by_name(model, table):
    frame = pd.DataFrame(COLUMNS)[["load", "rate"]]
    expected = model.predict(X[:1]).mean
    for row in (frame.iloc[0], frame.iloc[0].to_dict(), table[:1]):
        np.testing.assert_array_equal(model.predict(row).mean, expected)


def test_predictions_convert_to_a_frame(model, library):
    prediction = model.predict(X)
    frame = prediction.to_frame(library.__name__, level=0.8)
    assert isinstance(frame, library.DataFrame)
    np.testing.assert_array_equal(frame["mean"], prediction.mean)
    np.testing.assert_array_equal(frame["high"], prediction.interval(0.8)[1])


def test_a_frame_of_many_outputs_names_each(table, library):
    model = emulant.fit(table[["rate", "load"]], table[["wait", "cost"]], **PLAIN)
    frame = model.predict(table).to_frame(library.__name__)
    np.testing.assert_allclose(frame["cost_mean"], 3 - 2 * frame["wait_mean"])


def test_a_study_imports_a_frame(table):
    study = emulant.Study({"load": (10, 30), "rate": (0, 2)}, response="wait")
    study.add(table, table["wait"])
    np.testing.assert_array_equal(study.X, X[:, ::-1])


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([450, 550], ("450", "550")),
        ([0.5, 2.0], ("0.5", "2")),
        ([1, 0], ("1", "0")),
        ([0, 1], ("x1", "x2")),
        ([("oven", "heat"), ("oven", "time")], ("oven/heat", "oven/time")),
    ],
    ids=str,
)
def test_labels_that_are_not_text_are_matched_as_text_labels_are(labels, names):
    import pandas

    values = np.random.default_rng(0).random((25, 2))
    y = np.sin(4 * values[:, 0]) + values[:, 1]
    frame = pandas.DataFrame(values, columns=pandas.Index(labels))
    model = emulant.fit(frame, y)
    assert model.input_names == names
    for points in (frame, frame.iloc[:, ::-1], values):
        np.testing.assert_allclose(model.predict(points).mean, y, atol=1e-4)
    if names[0] != "x1":
        assert model.predict(frame.iloc[3].iloc[::-1]).mean == pytest.approx(y[3], abs=1e-4)
        with pytest.raises(emulant.InputError, match="has no column"):
            model.predict(frame.set_axis([7, 8], axis=1))


def test_numbered_columns_are_still_taken_in_order_by_a_space_of_other_names():
    import pandas

    frame = pandas.DataFrame(np.random.default_rng(0).random((25, 2)), columns=[450, 550])
    model = emulant.fit(frame, frame[450] ** 2, space={"a": (0, 1), "b": (0, 1)})
    np.testing.assert_allclose(model.predict(frame).mean, frame[450] ** 2, atol=1e-4)

"""Results in a notebook: data frames with the user's names and index, and HTML views."""

import warnings
from xml.etree import ElementTree

import inference_support
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulant

AWKWARD = "<b>$x$"
NEW = pd.DataFrame({"x": [0.2, 0.7], "k": [1.0, 3.0], "alloy": ["hard", "soft"]}, ["old", "new"])


@pytest.fixture(scope="module")
def model():
    return inference_support.mixed()


def study_of(model):
    study = emulant.Study(model.space, minimize=AWKWARD, title=AWKWARD)
    study.add(model.X, model.y[:, 1])
    return study


def posterior_of(model):
    with warnings.catch_warnings(action="ignore", category=emulant.EmulantWarning):
        return emulant.calibrate(model, {AWKWARD: 0.5}, 0.3, effort=0.02)


RESULTS = {
    "prediction": lambda model: model.predict(NEW),
    "gradient": lambda model: model.gradient(NEW),
    "leave_one_out": lambda model: model.leave_one_out(),
    "scores": lambda model: model.evaluate(model.X, model.y),
    "relevance": lambda model: model.relevance(),
    "optimum": lambda model: model.select("mass").optimum(),
    "levels": lambda model: model.select("mass").level_correlation("alloy"),
    "suggestion": lambda model: emulant.suggest(model, "variance", batch=2),
    "sobol": emulant.sobol_indices,
    "propagation": emulant.propagate,
    "match": lambda model: emulant.history_match(model, {AWKWARD: (0, 1)}),
    "posterior": posterior_of,
    "study": study_of,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_a_frame_in_pandas_and_in_polars_with_the_user_s_names(model, name):
    result = RESULTS[name](model)
    frame, other = result.to_frame(), result.to_frame("polars")
    assert len(frame) == len(other) > 0
    assert set(map(str, frame.columns)) <= set(other.columns)
    assert any(word in frame.to_csv() for word in ("mass", "alloy", "hard"))


def test_predictions_keep_the_index_of_their_points(model):
    found = model.select("mass").predict(NEW)
    frame = found.to_frame(level=0.8)
    assert frame.index.tolist() == ["old", "new"]
    assert frame["mean"].tolist() == found.mean.tolist()
    assert np.sqrt(frame["variance"]).tolist() == found.sd.tolist()
    np.testing.assert_allclose(frame[["low", "high"]].T, [found.quantile(x) for x in (0.1, 0.9)])


def test_a_quantile_is_that_of_the_predictive_distribution():
    found = inference_support.noisy().predict([0.5, 1.0])
    dof = found.degrees_of_freedom
    expected = stats.t.ppf(0.99, dof, found.mean, found.sd * np.sqrt(1 - 2 / dof))
    np.testing.assert_allclose(found.quantile(0.99), expected)


@pytest.mark.parametrize("name", ["model", "study", "posterior", "match", "propagation"])
def test_an_html_view_is_well_formed_and_keeps_names_as_text(model, name):
    view = ElementTree.fromstring(
        (model if name == "model" else RESULTS[name](model))._repr_html_()
    )
    assert view.findall(".//td")
    assert not any((each.text or "").startswith("$x$") for each in view.iter("b"))
    assert (AWKWARD if name != "posterior" else "alloy") in "".join(view.itertext())

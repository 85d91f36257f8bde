"""Accuracy on the papers' data sets."""

import numpy as np
import pytest
from samples import plain_fit

import emulant


def folded_score(X, y, folds, fit):
    """Row i is in fold i mod `folds`."""
    total = 0.0
    for fold in range(folds):
        held = np.arange(len(y)) % folds == fold
        total += held.sum() * fit(X[~held], y[~held]).evaluate(X[held], y[held]).score
    return total / len(y)


@pytest.mark.parametrize(
    ("name", "noise", "least"),
    [("sir", "varying", 4.85), ("sir", "joint", 4.84), ("ato", "varying", 3.25)],
)
def test_matern52_with_varying_noise(data_set, name, noise, least):
    model = emulant.fit(*data_set(f"{name}_train"), kernel="matern52", noise=noise)
    assert model.evaluate(*data_set(f"{name}_test")).score >= least


def test_the_motorcycle_is_quiet_before_the_impact(data_set):
    model = emulant.fit(*data_set("mcycle"), kernel="matern52", noise="varying")
    before, during = np.sqrt(model.predict([8, 30]).noise_variance)
    assert before < 3 and during > 20


@pytest.mark.parametrize(("trend", "most"), [("constant", 296), (["x11"], 281)], ids=str)
def test_diamond(data_set, trend, most):
    """The eleventh input is foodC."""
    model = plain_fit(*data_set("diamond_train", 5), trend=trend)
    scores = model.evaluate(*data_set("diamond_test", 5))
    assert scores.rmse <= most and 0.93 <= scores.coverage <= 0.97


def test_bayes_factors_with_a_student_t_process(data_set):
    def fit(X, y):
        return plain_fit(X, y, noise="varying", process="student_t")

    theta, factors = data_set("bayes_factor_exp")
    assert folded_score(np.log10(theta), np.log(factors), 5, fit) >= -1.75


def test_defaults_on_ato(data_set):
    scores = emulant.fit(*data_set("ato_train")).evaluate(*data_set("ato_test"))
    assert scores.score >= 4.45 and scores.rmse <= 0.078


def test_defaults_on_sir(data_set):
    assert emulant.fit(*data_set("sir_train")).evaluate(*data_set("sir_test")).score >= 4.855


def test_defaults_on_the_motorcycle(data_set):
    assert folded_score(*data_set("mcycle"), 10, emulant.fit) >= -6.58


def test_defaults_on_diamond(data_set):
    model = emulant.fit(*data_set("diamond_train", 5))
    assert model.evaluate(*data_set("diamond_test", 5)).rmse <= 295


def test_defaults_on_an_outbreak_with_two_modes(data_set):
    X, y = data_set("outbreak")
    held = np.arange(len(y)) % 5 == 0
    model = emulant.fit(X[~held], y[~held])
    plain = plain_fit(X[~held][:400], y[~held][:400]).evaluate(X[held], y[held])
    assert model.predict(X[held]).interval()[0].min() >= 0
    assert model.evaluate(X[held], y[held]).crps < 0.9 * plain.crps

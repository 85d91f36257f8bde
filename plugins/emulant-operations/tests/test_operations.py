import numpy as np
import pytest
from emulant_operations import CallCentre, KnowledgeGradient, expected_gain
from scipy import stats

import emulant
from emulant.testing import check_criterion, check_simulator

NORMAL_DRAWS = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)


def test_conforms():
    check_criterion("knowledge_gradient")
    check_simulator("call_centre")


@pytest.mark.parametrize("decimals", [0, 8])  # whole numbers give equal and parallel lines
def test_expected_gain_agrees_with_quadrature(decimals):
    means, slopes = np.random.default_rng(0).normal(size=(2, 20, 7)).round(decimals)
    expected = [
        np.max(a[:, None] + np.outer(b, NORMAL_DRAWS), axis=0).mean() - a.max()
        for a, b in zip(means, slopes, strict=True)
    ]
    np.testing.assert_allclose(expected_gain(means, slopes), expected, atol=1e-5)


def noisy_model(scale=1.0):
    X = np.linspace(0, 1, 15).repeat(2)
    y = np.sin(7 * X) + np.random.default_rng(1).normal(0, 0.6, len(X))
    return emulant.fit(X, scale * y, kernel="matern52", noise="constant", warp=False)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_score_is_the_gain_that_updating_the_model_brings(sign):
    model, x = noisy_model(), np.array([[0.25 if sign > 0 else 0.68]])
    options, there = np.vstack([model.sites, x]), model.predict(x)
    before = model.predict(options).mean
    shift = model.update(x, there.mean + np.sqrt(there.variance), refit=False).predict(options).mean
    after = sign * (before[:, None] + np.outer(shift - before, NORMAL_DRAWS))
    expected = after.max(axis=0).mean() - np.max(sign * before)
    found = KnowledgeGradient(maximize=sign > 0).score(model, x)
    assert found == pytest.approx([expected], rel=1e-3)


def test_suggestions_do_not_depend_on_the_units_of_the_output():
    chosen = [emulant.suggest(noisy_model(x), "knowledge_gradient").X for x in (1, 1e-9, 1e9)]
    np.testing.assert_allclose(chosen[1:], [chosen[0]] * 2, atol=1e-3)


def erlang_a_cost(agents, length):
    """From the stationary law of the number of callers, at the default options."""
    callers = np.arange(1, 200)
    hanging_up = np.maximum(callers - agents, 0) / 3.0
    weights = np.cumprod(1.0 / (np.minimum(callers, agents) / length + hanging_up))
    lost_an_hour = 60 * weights @ hanging_up / (1 + weights.sum())
    return agents * 10 * (1 + (6 / length) ** 2) + 10 * lost_an_hour


@pytest.mark.parametrize(("agents", "length"), [(1, 10.0), (5, 6.0), (9, 7.0)])
def test_a_long_shift_costs_what_queueing_theory_says(agents, length):
    inputs = {"agents": agents, "call_length": length}
    cost = CallCentre(hours=2000)(inputs, np.random.default_rng(0))
    assert cost == pytest.approx(erlang_a_cost(agents, length), rel=0.015)


def test_a_study_finds_a_cheap_staffing():
    centre = CallCentre(hours=40)
    study = emulant.Study(centre.inputs, criterion="knowledge_gradient", horizon=0, initial=15)
    study.run(centre, budget=28)
    least = min(erlang_a_cost(n, x) for n in range(1, 16) for x in np.linspace(3, 10, 15))
    assert erlang_a_cost(*study.model.optimum().x) < 1.05 * least


def test_bad_options_are_refused():
    with pytest.raises(emulant.InputError, match="patience"):
        CallCentre(patience=0)
    with pytest.raises(emulant.InputError, match="maximize"):
        KnowledgeGradient("yes")

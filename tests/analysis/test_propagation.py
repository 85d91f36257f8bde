import numpy as np
import pandas as pd
import pytest
from inference_support import beam, fitted, line, mixed, noisy
from scipy import stats

from emulant import EmulantWarning, InputError, propagate, sobol_indices
from emulant.analysis.function_draws import FunctionDraws

NORMALS = {"x": 2, "a": stats.norm(1, 0.3), "b": stats.norm(0, 0.2)}  # so y is N(1, 0.5²)


def holds(figure, truth, within):
    is_close = np.all(abs(figure.value - truth) <= within * abs(truth))
    slack = 0.5 * (figure.high - figure.low)  # an honest 95% interval misses now and then
    return is_close and np.all((figure.low - slack <= truth) & (truth <= figure.high + slack))


def test_a_normal_output_has_its_moments_quantiles_and_rare_chances():
    spread, y = propagate(line(), NORMALS), stats.norm(1, 0.5)
    assert holds(spread.mean, 1, 1e-3) and holds(spread.sd, 0.5, 1e-2)
    assert holds(spread.quantile(0.7), y.ppf(0.7), 5e-3)
    assert holds(spread.quantile(1e-5), y.ppf(1e-5), 1e-2)
    assert holds(spread.chance_above(y.isf(1e-5)), 1e-5, 0.06)
    assert 1 - spread.chance_above(y.ppf(1e-3)).value == pytest.approx(1e-3, rel=0.06)
    assert spread.chance_above(1e6).value == 0 < spread.chance_above(1e6).high < 1e-10


def test_draws_have_the_posteriors_spread_and_intervals_are_no_narrower():
    model = fitted(
        lambda X: np.sin(9 * X[:, 0]) * X[:, 1], dict.fromkeys("ab", (0, 1)), 20, noise="none"
    )
    grid = np.stack(np.meshgrid(*[(np.arange(30) + 0.5) / 30] * 2), -1).reshape(-1, 2)
    found, sd = propagate(model).mean, np.sqrt(model.covariance(grid).mean())
    assert found.value == pytest.approx(model.predict_mean(grid).mean(), abs=0.1 * sd)
    draws, sds = FunctionDraws(model, grid, 6000, 0), model.predict(grid).latent_sd
    assert draws.of(0).mean(axis=1).std() == pytest.approx(sd, rel=0.1)  # as Bayesian quadrature
    for guarded in (False, True):
        assert draws.of(0, guarded=guarded).std(axis=0) == pytest.approx(sds, rel=0.1)
    assert 1.96 * sd < (found.high - found.low) / 2 < 1.96 * sds.mean()


def test_noise_counts_unless_the_mean_is_asked_about():
    inputs = {"a": stats.norm(0, 0.25)}
    assert holds(propagate(noisy(), inputs).sd, 0.5**0.5, 0.1)
    assert holds(propagate(noisy(), inputs, latent=True).sd, 0.5, 0.1)


def test_categories_transforms_and_several_outputs_agree_with_brute_force():
    rng, count = np.random.default_rng(0), 200_000
    alloy = rng.choice(np.array(["soft", "hard"], object), count, p=[0.8, 0.2])
    y = beam(np.column_stack([rng.beta(3, 3, count), rng.lognormal(0, 0.5, count), alloy]))
    inputs = {"x": stats.beta(3, 3), "k": stats.lognorm(0.5), "alloy": {"soft": 4, "hard": 1}}
    spread = propagate(mixed(), inputs)
    assert spread.mean.value == pytest.approx(y.mean(axis=0), rel=0.01)
    assert spread.quantile(0.9).value == pytest.approx(np.quantile(y, 0.9, axis=0), rel=0.02)
    chance = spread.chance_above({"mass": 4}).value
    assert chance[0] == pytest.approx(np.mean(y[:, 0] > 4), rel=0.05) and np.isnan(chance[1])


def test_the_rows_of_a_sample_stay_together():
    a = np.random.default_rng(0).normal(0, 1, 500)
    sample = {"a": a, "b": -a / 2, "x": np.ones(500)}
    for given in (pd.DataFrame(sample), sample | {"x": 1}, np.column_stack([1 + 0 * a, a, -a / 2])):
        spread = propagate(line(), given)
        assert (spread.mean.value, spread.sd.value) == pytest.approx(
            (a.mean() / 2, a.std() / 2), abs=1e-5
        )
    with pytest.warns(EmulantWarning, match="500 inputs is too small"):
        spread.chance_above(2.4)
    partly = propagate(line(), {"a": a, "b": -a, "x": (0.9, 1.1)})
    assert partly.sd.value == pytest.approx(np.sqrt(np.mean(a**2) * 0.04 / 12), rel=0.02)


def test_inputs_and_tails_that_reach_outside_the_runs_are_named():
    with pytest.warns(EmulantWarning, match=r"% of the inputs' distribution .* runs, in a\."):
        propagate(line(), NORMALS | {"a": stats.norm(4, 1)})
    with pytest.warns(EmulantWarning, match=r"of this tail of y lies outside the runs, in a\."):
        propagate(line(), NORMALS | {"a": stats.norm(0, 1.3)}).chance_above(5.6)


def test_sobol_indices_and_main_effects_follow_the_distributions():
    found = sobol_indices(line(), NORMALS)
    low, high = found.first_interval
    assert found.first == pytest.approx([0, 0.36, 0.64], abs=0.01)
    assert np.all((low <= [0, 0.36, 0.64]) & (high >= [0, 0.36, 0.64]) & (high - low < 0.06))
    assert list(found.main_effects) == ["a", "b"]
    effect = found.main_effects["b"]
    assert np.all((effect.low <= 1 + 2 * effect.values) & (1 + 2 * effect.values <= effect.high))


def test_sobol_intervals_hold_ishigamis_indices():
    def ishigami(X):
        return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2

    found = sobol_indices(
        fitted(ishigami, dict.fromkeys("abc", (-np.pi, np.pi)), 150, noise="none")
    )
    for (low, high), truth in (
        (found.first_interval, [0.3139, 0.4424, 0]),
        (found.total_interval, [0.5576, 0.4424, 0.2437]),
    ):
        assert np.all((low <= truth) & (truth <= high) & (high - low < 0.15))


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"kk": stats.norm()}, "'kk'. Did you mean 'k'"),
        ({"k": stats.norm(1, 1)}, "log-scaled.*lognorm"),
        ({"alloy": "steel"}, "'steel' is not a level"),
        ({"alloy": stats.norm()}, "categorical"),
        ({"x": "normal"}, "give a distribution"),
        ({"x": np.zeros(3), "k": np.ones(4)}, "x has 3, k has 4"),
        ({"x": np.array([0.1, np.nan, 0.3])}, "'x' is missing in row 1"),
        (stats.norm(), "dict of distributions"),
    ],
)
def test_a_mistake_is_named(inputs, message):
    with pytest.raises(InputError, match=message):
        propagate(mixed(), inputs)

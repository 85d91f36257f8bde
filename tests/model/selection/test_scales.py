"""`auto` finds the scale of an output or an input, and the limits that an output keeps to."""

import numpy as np
import pytest
from expected_warnings import extrapolation
from samples import (
    coverage,
    exact_runs,
    fit_with_concerns,
    median_over_seeds,
    noisy_runs,
    relative_error,
    spread,
)

import emulant


def leak(X):
    return np.exp(9 * X[:, 0] + 2 * np.cos(4 * X[:, 1]) - 5)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_over_decades_is_modelled_by_its_logarithm(sign):
    X, new = spread(40, 2), spread(300, 2, 1)
    model = emulant.fit(X, sign * leak(X), output_names=["leak"])
    assert model.transforms == ("log",)
    assert np.median(abs(model.predict(new).mean / (sign * leak(new)) - 1)) < 0.01
    assert np.all(sign * np.array(model.predict(new).interval(0.999)) > 0)
    assert any(each.startswith("Transform log(") and "log odds" in each for each in model.choices)
    assert "leak)" in repr(model)


def test_a_skewed_output_with_negative_values_gets_a_shifted_log():
    X, new = spread(40, 2), spread(300, 2, 1)
    truth = lambda X: np.exp(3 * X[:, 0] + np.sin(7 * X[:, 1]) * X[:, 0]) - 8  # noqa: E731
    model, plain = (fit_with_concerns(X, truth(X), transform=x)[0] for x in ("auto", "none"))
    asked = fit_with_concerns(X, truth(X), transform="log")[0]
    assert asked.transforms == ("shifted_log",) and np.isfinite(asked.predict(new).mean).all()
    assert relative_error(model, new, truth(new)) <= 1.2 * relative_error(plain, new, truth(new))


@pytest.mark.parametrize("top", [1, 100])
def test_a_share_that_saturates_gets_a_logit(top):
    def share(X):
        return top / (1 + np.exp(14 * (0.6 - X[:, 0] - 0.3 * np.sin(3 * X[:, 1]))))

    X, new = spread(30, 2), spread(500, 2, 1)
    model = emulant.fit(X, share(X))
    low, high = model.predict(new).interval()
    assert model.transforms == ("logit",) and low.min() >= 0 and high.max() <= top
    assert relative_error(model, new, share(new)) < 0.01


def counts(rng, X):
    return rng.poisson(np.exp(7 * X[:, 0] + X[:, 1] - 4))


def rare_events(rng, X):
    return (rng.random(len(X)) < 0.03 + 0.12 * X[:, 0]) * rng.uniform(200, 400, len(X))


def log_normal(rng, X):
    return np.exp(3 * X[:, 0]) * rng.lognormal(0, 0.8, len(X))


@pytest.mark.parametrize("simulate", [counts, rare_events, log_normal])
def test_skewed_noise_keeps_its_mean_and_no_interval_goes_below_zero(simulate):
    def measure(rng):
        X, new = np.repeat(rng.random((80, 2)), 4, axis=0), rng.random((1000, 2))
        y = simulate(rng, X)
        model = fit_with_concerns(X, y)[0]
        assert model.predict(new).interval()[0].min() >= 0
        return model.predict(X).mean.mean() / y.mean(), coverage(model, new, simulate(rng, new))

    ratio, covered = median_over_seeds(measure)
    assert 0.9 < ratio < 1.1 and covered > 0.9


@pytest.mark.parametrize("runs", [exact_runs(30), noisy_runs(30)], ids=["exact", "noisy"])
def test_an_output_that_needs_no_transform_gets_none(runs):
    assert emulant.fit(runs[0], runs[1] - 3).transforms == ("none",)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "matern52"},
        {"trend": "linear"},
        {"noise": emulant.noise.Known(1e-6)},
        {"kernel": emulant.kernels.Auto(signal_variance=1e3)},
    ],
    ids=["kernel", "trend", "noise", "signal"],
)
def test_a_call_that_names_its_model_is_not_transformed(options):
    X = spread(30, 2)
    model = fit_with_concerns(X, leak(X), **options)[0]
    assert model.transforms == ("none",) and model.output_bounds == ((None, None),)


def test_a_call_that_names_a_kernel_may_still_ask_for_a_transform():
    X = spread(30, 2)
    assert emulant.fit(X, leak(X), kernel="matern52", transform="auto").transforms == ("log",)


def test_each_output_gets_its_own_scale():
    X = spread(40, 2)
    Y = np.column_stack([leak(X), np.cos(4 * X[:, 1]) - X[:, 0]])
    assert fit_with_concerns(X, Y)[0].transforms == ("log", "none")


def test_hundreds_of_outputs_share_one_scale():
    X, new, times = spread(30, 2), spread(20, 2, 1), np.linspace(1, 2, 300)
    model = emulant.fit(X, leak(X)[:, None] ** times)
    assert set(model.transforms) == {"log"}
    np.testing.assert_allclose(model.predict(new).mean, leak(new)[:, None] ** times, rtol=0.05)


def test_doubt_on_a_log_scale_does_not_blow_the_mean_up():
    """Peaks on a floor near zero have a wild logarithm, whose variance would lift the mean."""

    def measure(rng):
        centres = rng.uniform(0.2, 0.8, (3, 5))
        peaks = lambda X: np.exp(-8 * np.square(X[:, None] - centres).sum(axis=2)).sum(axis=1)  # noqa: E731
        X, new = rng.random((120, 5)), rng.random((3000, 5))
        error = relative_error(fit_with_concerns(X, peaks(X))[0], new, peaks(new))
        assert error < 1
        return error

    assert median_over_seeds(measure) < 0.5


@pytest.mark.parametrize("decades", [4, 12])
def test_an_input_over_decades_is_put_on_a_log_scale(decades):
    def doses(U):
        return np.column_stack([10 ** (-decades * U[:, 0]), U[:, 1]])

    U, new = spread(40, 2), spread(300, 2, 1) * 0.9 + 0.05
    effect = lambda U: np.sin(7 * U[:, 0]) + U[:, 1]  # noqa: E731
    model = emulant.fit(doses(U), effect(U), input_names=["dose", "age"])
    assert relative_error(model, doses(new), effect(new)) < 0.01 and model.n_sites == 40
    assert any(each.startswith("Input scale log for dose") for each in model.choices)
    model.predict([[3.0, 0.5]])  # not far, on that scale
    with pytest.warns(emulant.EmulantWarning, match="far outside .* 'dose'"):
        assert np.isfinite(model.predict([[0.0, 0.5], [-1.0, 0.5]]).interval()).all()


def test_an_input_over_decades_stays_linear_if_its_effect_is():
    x = 10 ** np.linspace(-4, 0, 30)
    model = emulant.fit(x, np.sin(6 * x))
    assert any(each.startswith("Input scale linear") for each in model.choices)


@extrapolation
def test_far_from_the_runs_a_logarithm_keeps_its_mean_near_its_median():
    X, far = spread(30, 2), np.array([[6.0, -4.0], [5.0, 5.0], [0.5, 0.5]])
    model = emulant.fit(X, np.exp(X[:, 0] ** 3 + np.sin(2 * X[:, 1])), transform="log")
    predicted, draws = model.predict(far), model.sample(far, 50_000)
    assert predicted.mean / predicted.quantile(0.5) == pytest.approx(np.exp([0.5, 0.5, 0]), 1e-3)
    assert draws.mean(axis=0) == pytest.approx(predicted.mean, rel=0.03)
    assert np.diag(model.covariance(far)) == pytest.approx(predicted.latent_variance, rel=1e-2)
    step = np.array([1e-3, 0])
    change = (model.predict_mean(far + step) - model.predict_mean(far - step)) / 2e-3
    assert model.gradient(far).mean[:, 0] == pytest.approx(change, rel=1e-2)


def test_noisy_runs_over_many_decades_of_input_and_output_get_both_logarithms():
    def measure(rng):
        x = np.repeat(np.geomspace(1e-3, 1e6, 20), 7)
        level = 12 * np.exp(-(np.log10(x / 3) ** 2) / 3) - 0.5 * np.log(x)
        model = emulant.fit(x, np.exp(level + rng.normal(0, 1.5, len(x))))
        return np.median(abs(np.log(np.maximum(model.predict(x).quantile(0.5), 1e-300)) - level))

    assert median_over_seeds(measure) < 0.6


def test_exact_zeros_along_an_edge_do_not_lure_a_study_into_overconfidence():
    simulator, rng = emulant.simulators.Sir(coded=True), np.random.default_rng(0)
    study = emulant.Study(simulator.inputs, seed=1, horizon=emulant.Target(0.2), initial=10)
    study.run(simulator, budget=500)
    X = rng.random((400, 2)) * [1, 0.1]  # beside that edge, an outbreak is rare but large
    y = [simulator(study.space.row(x), rng) for x in X]
    assert study.model.evaluate(X, y).score > 0


def test_a_scale_that_is_chosen_on_some_sites_admits_the_runs_at_all_of_them():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((500, 2)), 2, axis=0)
    y = np.exp(rng.normal(4 * X[:, 0] + X[:, 1], 0.2))
    for site in np.argsort(X[::2, 0])[60:63]:
        y[2 * site : 2 * site + 2] += np.array([-1, 1]) * (y[2 * site] + 0.01)
    prediction = fit_with_concerns(X, y)[0].predict(X)
    assert np.isfinite(prediction.mean).all() and prediction.quantile(1e-9).min() < 0

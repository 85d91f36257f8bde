"""Under a transform or a limit, everything comes back in the user's units.

Each figure is checked against a plain model of the transformed runs, mapped back by brute force.
"""

import pickle

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    POINTS,
    SQUARE,
    assert_close,
    assert_sound,
    fit_with_concerns,
    noisy_runs,
    plain_fit,
)
from scipy import integrate, special, stats

import emulant
from emulant import criteria
from emulant.model import predictor_of

X, Z = noisy_runs(12)
Z = (Z - 3) / 2
SCALES = {
    "log": (np.exp, np.log, {}),
    "sqrt": (lambda z: np.maximum(z + 4, 0) ** 2, lambda y: np.sqrt(y) - 4, {}),
    "logit": (
        lambda z: 2 + 8 * special.expit(z),
        lambda y: special.logit((y - 2) / 8),
        {"output_bounds": (2, 10)},
    ),
}
# Gaussian predictions, so that the moments have exact references.
GIVEN = {"likelihood": "plain", "noise": "varying", "space": SQUARE}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


class Pair:
    """A model with a transform, and a plain model of the transformed runs."""

    def __init__(self, name):
        self.inverse, self.forward, options = SCALES[name]
        self.y = self.inverse(Z)
        self.model = plain_fit(X, self.y, transform=name, **GIVEN, **options)
        self.plain = plain_fit(X, Z, **GIVEN)
        self.z = self.plain.predict(POINTS)

    def run_mean(self, f, noise):
        return self.inverse(np.asarray(f)[..., None] + np.sqrt(noise)[..., None] * NODES) @ WEIGHTS

    def over_latent(self, function):
        """The average of a function of the mean of a run, at each point."""
        f = self.z.mean + self.z.latent_sd * NODES[:, None]
        return WEIGHTS @ function(self.run_mean(f, self.z.noise_variance))


@pytest.fixture(scope="module", params=SCALES)
def pair(request):
    return Pair(request.param)


def test_the_moments_are_those_of_a_run(pair):
    found, mean = assert_sound(pair.model, POINTS), pair.over_latent(lambda m: m)
    runs = pair.inverse(pair.z.mean + pair.z.sd * NODES[:, None])
    assert_close(found.mean, mean, 1e-5)
    assert_close(pair.model.predict_mean(POINTS), mean, 1e-5)
    assert_close(found.latent_variance, pair.over_latent(lambda m: (m - mean) ** 2), 1e-4)
    assert_close(found.sd, np.sqrt(WEIGHTS @ (runs - mean) ** 2), 1e-4)


def test_quantiles_intervals_and_chances_map_back_exactly(pair):
    found, z = pair.model.predict(POINTS), pair.z
    assert_close(found.quantile(0.9), pair.inverse(z.quantile(0.9)), 1e-5)
    assert_close(found.interval(0.8), pair.inverse(np.array(z.interval(0.8))), 1e-5)
    of_mean = pair.run_mean(z.quantile(0.2, latent=True), z.noise_variance)
    assert_close(found.quantile(0.2, latent=True), of_mean, 1e-5)
    for latent in (True, False):
        threshold = found.quantile(0.3, latent)[2]
        assert found.chance_above(threshold, latent)[2] == pytest.approx(0.7)
        assert np.all(found.chance_above(-1.0, latent) == 1)


@pytest.mark.parametrize("latent", [True, False])
def test_draws_have_the_predicted_moments_and_covariance(pair, latent):
    points = np.array([[0.5, 0.5], [0.55, 0.52], [0.9, 0.1]])
    draws, found = pair.model.sample(points, 40_000, latent=latent), pair.model.predict(points)
    expected = pair.model.covariance(points) + np.diag(found.noise_variance) * (not latent)
    assert np.all(abs(draws.mean(axis=0) - found.mean) < 4 * np.sqrt(np.diag(expected) / 40_000))
    assert_close(np.cov(draws.T), expected, 0.06)


@pytest.mark.parametrize("field", ["mean", "latent_variance", "noise_variance"])
def test_gradients_match_differences(pair, field):
    expected = dense.differences(lambda at: getattr(pair.model.predict(at), field), POINTS)
    assert_close(getattr(pair.model.gradient(POINTS), field), expected, 1e-4)


def test_the_likelihood_is_a_density_of_the_users_runs(pair):
    slopes = (pair.forward(pair.y + 1e-6) - pair.forward(pair.y - 1e-6)) / 2e-6
    assert pair.model.log_likelihood == pytest.approx(
        pair.plain.log_likelihood + np.log(slopes).sum(), abs=1e-3
    )


def test_left_out_sites_are_predicted_in_the_users_units(pair):
    found, plain = pair.model.leave_one_out(), pair.plain.leave_one_out()
    assert_close(found.residuals, plain.residuals, 1e-4)
    assert np.corrcoef(found.mean, pair.inverse(plain.mean))[0, 1] > 0.99
    single = pair.model.counts == 1
    assert_close(found.interval[1][single], pair.inverse(plain.interval[1])[single], 1e-4)


def test_sobol_indices_and_the_active_subspace_are_of_the_users_mean():
    sites = emulant.initial_design(SQUARE, 25)
    model = plain_fit(
        sites, np.exp(3 * sites[:, 0] + sites[:, 1]), noise="none", transform="log", space=SQUARE
    )
    first, second = ((np.expm1(a) / a, np.expm1(2 * a) / (2 * a)) for a in (3, 1))
    variance = first[1] * second[1] - (first[0] * second[0]) ** 2
    share = (first[1] - first[0] ** 2) * second[0] ** 2 / variance
    assert emulant.sobol_indices(model).first[0] == pytest.approx(share, abs=0.01)
    expected = first[1] * second[1] * np.array([[9, 3], [3, 1]])
    assert_close(emulant.active_subspace(model).matrix, expected, 0.01)


def test_the_criteria_are_in_the_users_units(pair):
    model, found = pair.model, pair.model.predict(POINTS)
    level = float(np.median(found.mean))

    def values(criterion):
        return emulant.criterion_values(model, POINTS, criterion)

    assert_close(values("variance"), found.latent_variance, 1e-6)
    assert_close(values(criteria.MCU(level)), 2 * found.latent_sd - abs(found.mean - level), 1e-6)
    above = found.chance_above(level)
    assert_close(values(criteria.MEE(level)), np.minimum(above, 1 - above), 0.02)
    f = pair.z.mean + pair.z.latent_sd * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    means = pair.run_mean(f, pair.z.noise_variance)
    for sign in (1, -1):
        expected = np.maximum(sign * (means - level), 0).mean(axis=0)
        assert_close(values(criteria.EI(sign > 0, level)), expected, 2e-3)
    grid = stats.qmc.Sobol(2, rng=0).random(2048)
    assert model.imspe() == pytest.approx(model.predict(grid).latent_variance.mean(), rel=0.02)
    best = model.optimum(maximize=True)
    assert best.mean >= model.predict(grid).mean.max() - 1e-6


@pytest.mark.parametrize(
    "name", ["imspe", "variance", "ei", "mee", "mcu", "csur", "icu", "tmse", "active_subspace"]
)
def test_every_criterion_has_the_gradient_of_its_differences(pair, name):
    level = (
        {"threshold": float(np.median(pair.y))}
        if name in ("mee", "mcu", "csur", "icu", "tmse")
        else {}
    )
    criterion = emulant.registry.create("criterion", {"name": name} | level)
    plan = predictor_of(pair.model).region()._plan(criterion.native(pair.model))
    assert_close(
        plan.gradient(POINTS), dense.differences(lambda at: plan.values(at)[0], POINTS), 2e-3
    )
    assert np.isfinite(emulant.suggest(pair.model, criterion, batch=2).value).all()


def test_a_plugin_criterion_and_many_outputs_see_the_users_units():
    Y = np.column_stack([np.exp(Z), Z, np.full(len(Z), 2.0)])
    model = plain_fit(X, Y, transform={"y1": "log"}, space=SQUARE)
    assert model.transforms == ("log", "none", "none")
    pooled = assert_sound(model, POINTS).latent_variance.mean(axis=1)
    assert_close(emulant.criterion_values(model, POINTS, "variance"), pooled, 1e-6)

    class Widest(emulant.Criterion):
        serves_many_outputs = True

        def score(self, model, X):
            return np.log(model.predict(X).latent_variance.mean(axis=1))

    ours, theirs = (
        emulant.suggest(model, each, horizon=-1, batch=2).X for each in ("variance", Widest())
    )
    assert_close(ours, theirs, 0.02)


@pytest.mark.parametrize(
    "options",
    [{}, {"likelihood": "plain"}, {"transform": "log"}, {"output_bounds": (0, 9)}],
    ids=str,
)
def test_the_crps_is_the_integral_of_the_squared_error_of_the_distribution(options):
    model, point, y = plain_fit(X, np.exp(Z), **options), POINTS[:1], 1.7
    below = lambda x: 1 - model.predict(point).chance_above(x, latent=False)[0]  # noqa: E731
    expected = integrate.quad(lambda x: below(x) ** 2, -30, y, points=[0])[0]
    expected += integrate.quad(lambda x: (1 - below(x)) ** 2, y, 60, points=[9])[0]
    assert model.evaluate(point, [y]).crps == pytest.approx(expected, rel=3e-3)


@settings(max_examples=25)
@given(
    transform=st.sampled_from(
        ["auto", "none", "log", "sqrt", "logit", "shifted_log", "shifted_logit"]
    ),
    low=st.sampled_from([-5.0, 0.0, 1e3]),
    width=st.sampled_from([1e-3, 1.0, 1e4]),
    cut=st.floats(0.3, 3),
)
def test_predictions_respect_stated_bounds(transform, low, width, cut):
    bounds = (low, low + width)
    y = low + width * np.clip(0.5 + Z / (2 * cut), 0, 1)
    model = fit_with_concerns(X, y, transform=transform, output_bounds=bounds)[0]
    found = assert_sound(model, POINTS)
    values = [found.mean, *found.interval(0.999), *found.interval(0.999, latent=True)]
    values += [*model.sample(POINTS, 20), *model.sample(POINTS, 20, latent=False)]
    assert np.min(values) >= bounds[0] and np.max(values) <= bounds[1]
    assert not found.chance_above(bounds[1], latent=False).any()


def test_a_limit_leaves_the_mean_of_the_draws_where_it_is():
    rng = np.random.default_rng(0)
    sites = np.repeat(rng.random((40, 1)), 5, axis=0)
    model = plain_fit(sites, rng.poisson(0.5 + sites[:, 0]), output_bounds=(0, None))
    draws, found = model.sample([0.2], 40_000, latent=False), model.predict([0.2])
    assert draws.min() == 0 and draws.mean() == pytest.approx(found.mean[0], rel=0.03)
    assert draws.var() == pytest.approx(found.variance[0], rel=0.05)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("transform", ["auto", "log", "sqrt"])
@pytest.mark.parametrize("value", [0.0, -3.0])
def test_a_later_run_outside_the_transform_changes_it_and_is_kept(transform, refit, value):
    sites = emulant.initial_design(SQUARE, 20)
    model = emulant.fit(sites, np.exp(8 * sites[:, 0] - sites[:, 1]), transform=transform)
    assert model.transforms != ("none",)
    later = model.update([[0.01, 0.99]], [value], refit)
    assert later.n_runs == 21 and later.y[-1] == value
    assert assert_sound(later, np.array([[0.01, 0.99]])).interval(0.999)[0] <= max(value, 0) + 0.5


def test_a_run_beyond_a_stated_bound_is_refused_at_first_and_kept_later():
    with pytest.raises(emulant.InputError, match=r"Row \d+ .* lower bound of 0\. Correct"):
        plain_fit(X, Z, output_bounds=(0, None))
    model = plain_fit(X, special.expit(Z), transform="logit", output_bounds=(0, 1))
    with pytest.warns(emulant.EmulantWarning) as caught:
        later = model.update([[0.5, 0.5]], [1.2])
    assert "y = 1.2, which is beyond its upper bound" in str(caught[0].message)
    assert later.n_runs == model.n_runs + 1 and later.output_bounds[0][1] is None


def test_an_update_that_holds_the_parameters_matches_the_plain_models(pair):
    more = POINTS[:2], np.array([0.3, -0.2])
    later = pair.model.update(more[0], pair.inverse(more[1]), refit=False).predict(POINTS)
    plain = pair.plain.update(*more, refit=False).predict(POINTS)
    assert_close(later.quantile(0.7), pair.inverse(plain.quantile(0.7)), 1e-5)


def test_it_survives_a_file_and_pickle(pair, tmp_path):
    pair.model.save(tmp_path / "m")
    expected = pair.model.predict(POINTS)
    for again in (emulant.load(tmp_path / "m"), pickle.loads(pickle.dumps(pair.model))):
        assert repr(again) == repr(pair.model)
        assert_close(again.predict(POINTS).interval(), expected.interval())
    assert_close(pickle.loads(pickle.dumps(expected)).interval(), expected.interval())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "lg"}, "Did you mean 'log'"),
        ({"transform": {"cost": "log"}}, "Unknown output in transform 'cost'"),
        ({"output_bounds": (3, 1)}, "low < high"),
        ({"output_bounds": 5}, "must be \\(low, high\\)"),
        ({"transform": "logit"}, "needs two output_bounds"),
        ({"transform": "log", "noise": emulant.noise.Known(0.1)}, "own units has no meaning"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message):
    with pytest.raises(emulant.InputError, match=message):
        emulant.fit(X, Z, progress=lambda *_: pytest.fail("it began to fit"), **options)

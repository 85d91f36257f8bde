"""Taking in more runs, with the parameters held or estimated again."""

import dense
import numpy as np
import pytest
from expected_warnings import constant_output, contradicted_noise, too_few_sites
from samples import (
    POINTS,
    SQUARE,
    assert_close,
    assert_same_predictions,
    assert_sound,
    exact_runs,
    held,
    noise_variance,
    noisy_runs,
    plain_fit,
    spread,
    surface,
)

import emulant
from emulant import noise

X, Y = noisy_runs(30)


def assert_equals_dense(model, trend="constant"):
    process = dense.twin(model, model.X, model.y, trend)
    assert_close(model.predict(POINTS).mean, process.mean(POINTS))
    assert_close(model.predict(POINTS).latent_variance, process.variance(POINTS))
    assert_close(model.log_likelihood, process.log_likelihood())


@pytest.mark.parametrize("trend", ["zero", "linear"])
@pytest.mark.parametrize(
    "part", ["constant", "varying", "joint", "empirical", noise.Known(noise_variance)]
)
def test_held_updates_equal_the_dense_formulas(part, trend):
    model = first = plain_fit(X[:50], Y[:50], kernel=held(), noise=part, trend=trend)
    before = first.predict(POINTS)
    for rows in ([50], [0], [51, 51], range(52, len(Y))):
        model = model.update(X[rows], Y[rows], refit=False)
        assert_equals_dense(model, trend)
    assert model.n_runs == len(Y) + 2 and first.n_runs == 50
    assert np.array_equal(first.predict(POINTS).mean, before.mean)
    assert_close(model.predict(POINTS).noise_variance, before.noise_variance)


@contradicted_noise
def test_a_thousand_updates_do_not_drift():
    options = {"kernel": held(), "noise": noise.Constant(variance=0.01), "space": SQUARE}
    model, rng, pool = plain_fit(X, Y, **options), np.random.default_rng(0), spread(120, 2, 7)
    for x in rng.choice(pool, 1000):
        model = model.update(x, rng.normal(surface(x[None]), 0.1), refit=False)
    fresh = plain_fit(model.X, model.y, **options)
    assert model.n_runs == len(Y) + 1000
    assert_same_predictions(model, fresh)
    assert_close(model.log_likelihood, fresh.log_likelihood)


def test_held_updates_without_noise_still_interpolate():
    sites, y = exact_runs(60)
    model = plain_fit(sites[:15], y[:15], noise="none")
    for row in [*range(15, 60), 3]:
        model = model.update(sites[row], y[row], refit=False)
    assert_close(model.predict(sites).mean, y, 1e-7)


@pytest.mark.parametrize(("name", "tolerance"), [("constant", 0.01), ("varying", 0.3)])
def test_a_warm_refit_lands_near_a_cold_fit(name, tolerance):
    warm = plain_fit(X[:60], Y[:60], noise=name, space=SQUARE).update(X[60:], Y[60:])
    assert_same_predictions(warm, plain_fit(X, Y, noise=name, space=SQUARE), tolerance=tolerance)


@pytest.mark.parametrize("name", ["varying", "joint", "empirical"])
def test_a_refit_learns_the_noise_at_a_new_site_from_its_replicates(name):
    model, site = plain_fit(X, Y, noise=name, space=SQUARE), np.array([0.2, 0.5])
    loud = surface(site[None]) + np.tile([-1.5, 1.5], 10)
    before, after = model.predict(site), model.update(np.tile(site, (20, 1)), loud)
    assert after.noise_variances[-1] > 5 * before.noise_variance


def test_a_cold_restart_comes_once_the_runs_have_grown_by_half():
    grown = emulant.fit(X[:20], Y[:20]).update(X[20:], Y[20:])
    assert_same_predictions(grown, emulant.fit(X, Y))


def test_runs_with_known_variances_bring_their_own():
    variances = np.random.default_rng(0).uniform(0.05, 0.5, len(Y))
    model = plain_fit(X[:60], Y[:60], kernel=held(), noise=noise.Known(variances[:60]))
    process = dense.Process(X, Y, "matern52", model.lengthscales, 1.7, variances)
    for refit in (False, True):
        updated = model.update(X[60:], Y[60:], refit, noise_variance=variances[60:])
        assert_close(updated.predict(POINTS).mean, process.mean(POINTS))
        assert_close(updated.log_likelihood, process.log_likelihood())
    with pytest.raises(emulant.InputError, match="noise_variance"):
        model.update(X[60:], Y[60:])


@pytest.mark.parametrize("refit", [False, True])
def test_a_differing_replicate_overturns_a_guess_of_no_noise_but_not_a_statement(refit):
    sites, y = exact_runs(30)
    guessed = emulant.fit(sites, y)
    assert guessed.is_deterministic
    assert not guessed.update(sites[0], y[0] + 0.1, refit).is_deterministic
    with pytest.raises(emulant.InputError, match="different outputs"):
        plain_fit(sites, y, noise="none").update(sites[0], y[0] + 0.1, refit)


@constant_output
@pytest.mark.parametrize("refit", [False, True])
def test_what_was_constant_may_begin_to_vary(refit):
    flat_input = plain_fit(X * [1, 0], Y).update(X, Y, refit)
    assert np.isfinite(flat_input.lengthscales).all()
    flat_output = emulant.fit(X[:3], np.ones(3)).update(X[3:], Y[3:], refit)
    assert np.corrcoef(flat_output.predict(POINTS).mean, surface(POINTS))[0, 1] > 0.8


@too_few_sites
@pytest.mark.parametrize("name", ["auto", "constant", "varying", "joint"])
def test_a_model_grows_from_one_run(name):
    model = emulant.fit(X[:1], Y[:1], noise=name, space=SQUARE)
    for x, y in zip(X[1:16], Y[1:16], strict=True):
        model = model.update(x, y)
        assert_sound(model, POINTS)
    assert np.array_equal(model.y, Y[:16])


def test_an_update_takes_many_outputs_a_summary_or_nothing():
    outputs = np.column_stack([Y, Y**2])
    model = plain_fit(X, outputs).update([0.5, 0.5], [4, 16], refit=False)
    assert model.means[-1].tolist() == [4, 16]
    more = emulant.Summary([[0.5, 0.5]], [[6, 20]], counts=3, variances=[[1, 1]])
    assert model.update(more).means[-1].tolist() == [5.5, 19]
    assert model.update(X[:0], outputs[:0]) is model

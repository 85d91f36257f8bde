"""Runs that are wrong get a warning that names them, and sound runs get none."""

import re

import numpy as np
import pytest
from samples import assert_sound, fit_with_concerns, noisy_runs, relative_error, spread, surface

import emulant

NEW = spread(300, 2, 9)


def corrupted(noise=0.05, replicates=1, bad=(7, 23, 41), sizes=(3, -4, 5)):
    X = np.repeat(spread(72 // replicates, 2), replicates, axis=0)
    y = surface(X) + np.random.default_rng(0).normal(0, noise, len(X))
    y[list(bad)] += sizes
    return X, y


@pytest.mark.parametrize(("noise", "replicates"), [(0.05, 1), (0.05, 3), (0.0, 1)])
def test_corrupted_runs_are_named_and_not_taken_for_exact_detail(noise, replicates):
    model, concerns = fit_with_concerns(*corrupted(noise, replicates))
    assert "rows 7, 23, 41 (counting from 0)" in concerns and "noise='robust'" in concerns
    assert not model.is_deterministic and model.n_runs == 72 and not len(model.discounted_runs)


@pytest.mark.parametrize("replicates", [1, 3])
@pytest.mark.parametrize("sizes", [(3, -4, 5), (1e30, 4, -999)])
def test_robust_noise_fits_as_if_those_runs_were_left_out(replicates, sizes, tmp_path):
    X, y = corrupted(replicates=replicates, sizes=sizes)
    model = emulant.fit(X, y, noise="robust")
    sound = emulant.fit(np.delete(X, [7, 23, 41], axis=0), np.delete(y, [7, 23, 41]))
    assert model.discounted_runs.tolist() == [7, 23, 41] and "discounts rows 7, 23" in repr(model)
    assert model.noise_name == "robust" and np.array_equal(model.y, y)
    errors = [relative_error(each, NEW, surface(NEW)) for each in (model, sound)]
    assert errors[0] < 1.2 * errors[1]
    assert 0.03 < np.sqrt(assert_sound(model, NEW[:9]).noise_variance.mean()) < 0.08

    model.save(tmp_path / "robust.emulant")
    again = emulant.load(tmp_path / "robust.emulant")
    assert again.discounted_runs.tolist() == [7, 23, 41]
    np.testing.assert_allclose(again.predict(NEW).mean, model.predict(NEW).mean, atol=1e-8)
    later = again.update([[0.5, 0.5]], [60.0])
    assert later.discounted_runs.tolist() == [7, 23, 41, 72]
    assert emulant.suggest(again.update(NEW[:1], surface(NEW[:1]), refit=False)).X.shape == (1, 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", ["auto", "robust"])
def test_skewed_noise_is_not_corruption(noise, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((200, 2))
    y = surface(X) + 0.5 * rng.lognormal(0, 1, 200)
    model, concerns = fit_with_concerns(X, y, noise=noise)
    assert "corrupted" not in concerns and not len(model.discounted_runs)
    assert abs(model.predict(X).mean.mean() - y.mean()) < 0.1


@pytest.mark.parametrize("codes", [[-999.0], [1e30], [-9999.0, 1e30], [77.0]], ids=str)
def test_a_repeated_outlying_value_is_named_with_its_rows_and_kept(codes):
    X = spread(50, 2)
    y = surface(X)
    for position, code in enumerate(codes):
        y[[4 + position, 19 + position, 33 + position]] = code
    model, concerns = fit_with_concerns(X, y)
    for position, code in enumerate(codes):
        assert re.search(
            re.escape(f"exactly {code:g} in rows {4 + position}, {19 + position}"), concerns
        )
    assert np.array_equal(model.y, y)


def test_counts_that_rest_on_zero_are_no_code_for_a_failure():
    X = spread(80, 2)
    y = np.random.default_rng(0).poisson(np.exp(5 * X[:, 0] - 2))
    assert "exactly" not in fit_with_concerns(X, y)[1]


@pytest.mark.parametrize(
    ("given", "verdict"), [(1e-4, "too narrow"), (5.0, "too wide"), (0.09, None)]
)
def test_known_noise_is_checked_against_the_replicates(given, verdict):
    x = np.repeat(np.linspace(0, 1, 25), 4)
    y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.3, 100)
    concerns = fit_with_concerns(x, y, noise=emulant.noise.Known(given))[1]
    assert (
        re.search(f"given noise variance is contradicted.*{verdict}", concerns)
        if verdict
        else not concerns
    )


def test_robust_noise_refuses_a_summary():
    model = emulant.fit(*noisy_runs())
    summary = emulant.Summary(model.sites, model.means, model.counts, model.variances)
    with pytest.raises(emulant.InputError, match="each run's own output"):
        emulant.fit(summary, noise="robust")

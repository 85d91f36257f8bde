"""Joint draws at many points, which are exact up to a few thousand and approximate beyond."""

import numpy as np
import pytest
from samples import SQUARE, exact_runs, noisy_runs, plain_fit

MODELS = {
    "rough": lambda: plain_fit(*noisy_runs(30), kernel="matern32", space=SQUARE),
    "smooth": lambda: plain_fit(*exact_runs(14), kernel="gaussian", noise="none", space=SQUARE),
    "fine": lambda: plain_fit(
        *exact_runs(14), kernel={"name": "gaussian", "lengthscales": 0.02}, noise="none"
    ),
    "sparse": lambda: plain_fit(
        *noisy_runs(120), space=SQUARE, solver={"name": "sparse", "inducing": 8, "neighbours": 6}
    ),
}


@pytest.mark.parametrize("points", [700, 6000])
@pytest.mark.parametrize("kind", MODELS)
def test_draws_have_the_predicted_covariance_near_and_far(kind, points):
    model, X = MODELS[kind](), np.random.default_rng(0).random((points, 2))
    X[1] = X[0]
    prediction, count = model.predict(X), 600
    scores = (model.sample(X, count) - prediction.mean) / prediction.latent_sd
    assert abs(scores.mean(axis=0)).max() < 5 / np.sqrt(count)
    assert abs(scores.var(axis=0) - 1).max() < 6 * np.sqrt(2 / count) + 0.1
    assert np.std(scores[:, 0] - scores[:, 1]) < (1e-3 if points < 1000 else 0.1)

    near = np.argsort(np.linalg.norm(X - 0.5, axis=1))[:40]
    rows = np.concatenate([near, np.arange(2, 42)])
    wanted = model.covariance(X[rows]) / np.outer(*[prediction.latent_sd[rows]] * 2)
    assert abs(np.corrcoef(scores[:, rows].T) - wanted).max() < 5 / np.sqrt(count)


def test_threads_do_not_change_the_draws():
    X = np.random.default_rng(0).random((5000, 2))
    one, two = (plain_fit(*noisy_runs(), threads=count).sample(X, 2) for count in (1, 3))
    assert np.array_equal(one, two)

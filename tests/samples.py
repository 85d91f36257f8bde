"""Small seeded problems for the tests of models and designs."""

import warnings

import numpy as np
from scipy.stats import qmc

import emulant

SQUARE = [(0.0, 1.0)] * 2
POINTS = np.random.default_rng(99).uniform(0.03, 0.97, (7, 2))


def spread(count, inputs, seed=0):
    return qmc.LatinHypercube(inputs, rng=seed).random(count)


def surface(X):
    return 3 + 2 * np.sin(5 * X[:, 0]) + np.cos(4 * X[:, -1]) * (1 + X[:, 0])


def noise_variance(X):
    return (0.1 * np.exp(2 * X[:, 0])) ** 2


def noisy_runs(sites=16, most=4, inputs=2, seed=0):
    """Shuffled runs, from one to `most` at a site, with noise that rises with the first input."""
    rng = np.random.default_rng(seed)
    X = np.repeat(spread(sites, inputs, seed), 1 + np.arange(sites) % most, axis=0)
    X = rng.permutation(X)
    return X, rng.normal(surface(X), np.sqrt(noise_variance(X)))


def exact_runs(sites=16, inputs=2, seed=0):
    X = spread(sites, inputs, seed)
    return X, surface(X)


def plain_fit(X, y=None, **options):
    """A fit that leaves nothing to `auto`."""
    return emulant.fit(X, y, **{"kernel": "matern52", "noise": "constant", "warp": False} | options)


def held(kernel="matern52", lengthscales=(0.3, 0.5), signal=1.7):
    """A kernel with its parameters fixed."""
    return {"name": kernel, "lengthscales": list(lengthscales), "signal_variance": signal}


def assert_close(actual, expected, tolerance=1e-9):
    """To within a share of the largest expected value, and never NaN."""
    margin = tolerance * np.max(np.abs(expected))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=margin, equal_nan=False)


def assert_same_predictions(first, second, X=POINTS, tolerance=1e-9):
    one, other = first.predict(X), second.predict(X)
    for field in ("mean", "latent_variance", "noise_variance"):
        assert_close(getattr(one, field), getattr(other, field), tolerance)


def assert_sound(model, X):
    """Predictions are finite, and their variances are those of the covariance."""
    prediction = model.predict(X)
    assert np.isfinite([prediction.mean, prediction.variance, *prediction.interval()]).all()
    assert np.all(prediction.latent_variance >= 0) and np.all(prediction.noise_variance >= 0)
    # Within one set of points the diagonal is copied from `predict`. Between two it is computed.
    between = np.diagonal(model.covariance(X, np.concatenate([X, X[:1]]))).T
    margin = 1e-6 * prediction.latent_variance + 1e-12 * model.signal_variance
    assert np.all(abs(between - prediction.latent_variance) <= margin)
    assert np.isfinite(model.log_likelihood)
    assert "nan" not in repr(model).split()
    return prediction


def fit_with_concerns(X, y=None, **options):
    """The model, and the text of its warnings, for data that may or may not earn some."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", emulant.EmulantWarning)
        model = emulant.fit(X, y, **options)
    return model, " ".join(str(each.message) for each in caught)


def waves(rng, inputs):
    """A random smooth function of the unit cube, with an interaction."""
    rates, phases, sizes = rng.normal(0, 2.5, (6, inputs)), rng.uniform(0, 6, 6), rng.normal(size=6)
    return lambda X: np.cos(X @ rates.T + phases) @ sizes + 2 * X[:, 0] * X[:, -1]


def coverage(model, X, y):
    low, high = model.predict(X).interval(0.95)
    return np.mean((low <= y) & (y <= high))


def relative_error(model, X, truth):
    return np.sqrt(np.mean((model.predict(X).mean - truth) ** 2, axis=0)) / truth.std(axis=0)


def median_over_seeds(measure, seeds=3):
    """The median of each figure that `measure` gives for a random generator."""
    return np.median([measure(np.random.default_rng(seed)) for seed in range(seeds)], axis=0)

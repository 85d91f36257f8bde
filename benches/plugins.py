"""What a kernel written in NumPy costs: python -m benches.plugins"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import emulant
from benches import timing
from emulant.interfaces import Array

SITES, INPUTS = 300, (2, 5, 8)
# Searches stop on the log posterior, which is flat near its mode: lengthscales agree less well.
AGREEMENT = {"Log posterior": 1e-3, "Mean, in sd of y": 1e-3, "Lengthscales, relative": 1e-2}


class Matern(emulant.Kernel):
    """The radial Matérn 5/2, which is scikit-learn's, as an author would first write it."""

    def correlation(self, A: Array, B: Array, lengthscales: Array) -> Array:
        t = np.sqrt(sum(_squares(A, B, lengthscales)))
        return np.asarray((1 + t + t * t / 3) * np.exp(-t))


class MaternWithDerivatives(Matern):
    def derivatives(self, X: Array, lengthscales: Array) -> Iterator[Array]:
        squares = list(_squares(X, X, lengthscales))
        t = np.sqrt(sum(squares))
        slope = (1 + t) * np.exp(-t) / 3
        return (slope * square for square in squares)


def _squares(A: Array, B: Array, lengthscales: Array) -> Iterator[Array]:
    for a, b in zip(*(np.sqrt(5) * (x / lengthscales).T for x in (A, B)), strict=True):
        yield np.subtract.outer(a, b) ** 2


def _truth(X: Array) -> Array:
    return np.asarray(np.sin(X * np.linspace(6, 2, X.shape[1])).sum(axis=1) + X[:, 0] * X[:, 1])


def _scikit_learn(X: Array, y: Array) -> Any:
    """The same kernel and noise, from its default single start."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    signal = kernels.ConstantKernel() * kernels.Matern(np.ones(X.shape[1]), nu=2.5)
    return GaussianProcessRegressor(signal + kernels.WhiteKernel(), normalize_y=True).fit(X, y)


def race(inputs: int) -> dict[str, Any]:
    """Each contender's seconds and error, and how far the plain plugin is from the built-in."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(inputs)
    X, test = rng.random((SITES, inputs)), rng.random((1000, inputs))
    y = _truth(X) + rng.normal(0, 0.1, SITES)
    kernels = {"built-in": "radial_matern52", "plain": Matern, "derivatives": MaternWithDerivatives}
    seconds, models = {}, {}
    for name, kernel in kernels.items():
        seconds[name], models[name] = timing.median_time(
            lambda kernel=kernel: emulant.fit(X, y, kernel=kernel, noise="constant", warp=False)
        )
    seconds["peer"], peer = timing.median_time(lambda: _scikit_learn(X, y))
    means = {"derivatives": models["derivatives"].predict_mean(test), "peer": peer.predict(test)}
    plain, twin = models["plain"], models["built-in"]
    return {
        "seconds": seconds,
        "rmse": {name: np.sqrt(np.mean((x - _truth(test)) ** 2)) for name, x in means.items()},
        "gaps": [
            np.ptp([x.restricted_log_likelihood + x.log_prior for x in (plain, twin)]),
            np.max(abs(plain.predict_mean(test) - twin.predict_mean(test))) / y.std(),
            np.max(abs(plain.lengthscales / twin.lengthscales - 1)),
        ],
    }


def main() -> None:
    timing.print_hardware("emulant", "scikit-learn")
    results = {d: timing.in_fresh_process(race, threads=1, inputs=d) for d in INPUTS}
    timing.print_table(
        f"A NumPy Matérn without derivatives: its gap to the built-in's fit of {SITES} sites",
        ["Inputs", *(f"{name} (within {x})" for name, x in AGREEMENT.items()), "Same fit"],
        (
            [
                d,
                *(f"{gap:.0e}" for gap in x["gaps"]),
                timing.verdict(np.less(x["gaps"], list(AGREEMENT.values())).all()),
            ]
            for d, x in results.items()
        ),
    )
    contenders = ["Built-in", "Plugin", "Plugin with derivatives", "scikit-learn"]
    timing.print_table(
        f"Fitting {SITES} sites with a Matérn 5/2 and constant noise, on one thread",
        ["Inputs", *contenders, "RMSE, plugin", "RMSE, scikit-learn", "No slower"],
        (
            [
                d,
                *map(timing.format_seconds, x["seconds"].values()),
                *(f"{error:.4f}" for error in x["rmse"].values()),
                timing.verdict(x["seconds"]["derivatives"] <= x["seconds"]["peer"]),
            ]
            for d, x in results.items()
        ),
    )


if __name__ == "__main__":
    main()

"""The four peers behind one signature, with their own defaults but for scikit-learn.

Each takes runs with inputs on the unit cube and one of `KERNELS`. It returns a function that gives
the mean and the variance of a new run. Imports are local, so a process pays for one peer alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Predictor = Callable[[Array], tuple[Array, Array]]

KERNELS = ("matern52", "gaussian", "matern32")
_RESTARTS = 4


def hetgpy_model(X: Array, y: Array, is_noisy: bool = True, kernel: str = KERNELS[0]) -> Any:
    """Varying noise for noisy data; otherwise the constant-noise model, whose nugget shrinks."""
    import hetgpy

    model = hetgpy.hetGP() if is_noisy else hetgpy.homGP()
    model.mle(X, y, covtype=("Matern5_2", "Gaussian", "Matern3_2")[KERNELS.index(kernel)])
    return model


def hetgpy_predictor(model: Any) -> Predictor:
    def predict(X_new: Array) -> tuple[Array, Array]:
        prediction = model.predict(X_new)
        return prediction["mean"], prediction["sd2"] + prediction["nugs"]

    return predict


def _hetgpy(X: Array, y: Array, is_noisy: bool, kernel: str) -> Predictor:
    return hetgpy_predictor(hetgpy_model(X, y, is_noisy, kernel))


def _libkriging(X: Array, y: Array, is_noisy: bool, kernel: str) -> Predictor:
    import pylibkriging

    name = ("matern5_2", "gauss", "matern3_2")[KERNELS.index(kernel)]
    model = pylibkriging.Kriging(y, X, name, noise="nugget" if is_noisy else None)

    def predict(X_new: Array) -> tuple[Array, Array]:
        mean, sd, *_ = model.predict(X_new)  # its sd includes the nugget
        return mean.ravel(), sd.ravel() ** 2

    return predict


def _egobox(X: Array, y: Array, is_noisy: bool, kernel: str) -> Predictor:
    """It has no option to estimate noise, so it is not among the `NOISY_PEERS`."""
    import egobox

    name = ("MATERN52", "SQUARED_EXPONENTIAL", "MATERN32")[KERNELS.index(kernel)]
    model = egobox.Gpx.builder(corr_spec=getattr(egobox.CorrelationSpec, name), seed=0).fit(X, y)
    return lambda X_new: (model.predict(X_new).ravel(), model.predict_var(X_new).ravel())


def _scikit_learn(X: Array, y: Array, is_noisy: bool, kernel: str) -> Predictor:
    """A single start, or restarts within its default bounds, often collapses to a constant."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    smoothness = (2.5, np.inf, 1.5)[KERNELS.index(kernel)]
    shape = kernels.Matern(np.full(X.shape[1], 0.5), (1e-2, 1e3), smoothness)
    covariance = kernels.ConstantKernel(1.0, (1e-2, 1e6)) * shape
    if is_noisy:
        covariance += kernels.WhiteKernel(0.1, (1e-6, 10))
    settings = {"normalize_y": True, "n_restarts_optimizer": _RESTARTS, "random_state": 0}
    model = GaussianProcessRegressor(covariance, alpha=1e-8, **settings).fit(X, y)

    def predict(X_new: Array) -> tuple[Array, Array]:
        mean, sd = model.predict(X_new, return_std=True)
        return mean, sd**2

    return predict


@dataclass(frozen=True)
class Peer:
    """A peer's name on PyPI, the module to import before any clock starts, and its fit."""

    package: str
    module: str
    fit: Callable[[Array, Array, bool, str], Predictor]


PEERS = {
    "hetGPy": Peer("hetgpy", "hetgpy", _hetgpy),
    "libKriging": Peer("pylibkriging", "pylibkriging", _libkriging),
    "egobox": Peer("egobox", "egobox", _egobox),
    "scikit-learn": Peer("scikit-learn", "sklearn.gaussian_process", _scikit_learn),
}
NOISY_PEERS = [name for name in PEERS if name != "egobox"]
PACKAGES = [peer.package for peer in PEERS.values()]


def score(y: Array, mean: Array, variance: Array) -> float:
    """The mean of −(y − mean)²/variance − log variance; −inf where a variance is not positive."""
    if not np.all(variance > 0):
        return -np.inf
    return float(np.mean(-((y - mean) ** 2) / variance - np.log(variance)))


def relative_rmse(truth: Array, mean: Array) -> float:
    """The root mean squared error, over the standard deviation of the truth."""
    return float(np.sqrt(np.mean((truth - mean) ** 2)) / np.std(truth))

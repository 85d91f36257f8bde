"""Textbook Gaussian-process formulas over all N runs, sharing no code with emulant."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

PROFILES = {
    "gaussian": lambda t: np.exp(-(t**2) / 2),
    "matern12": lambda t: np.exp(-t),
    "matern32": lambda t: (1 + 3**0.5 * t) * np.exp(-(3**0.5) * t),
    "matern52": lambda t: (1 + 5**0.5 * t + 5 * t**2 / 3) * np.exp(-(5**0.5) * t),
    "power_exponential": lambda t: np.exp(-(t**1.9)),
}
KERNELS = [*PROFILES, "radial_matern52", "radial_matern32"]
TREND_DEGREES = {"zero": -1, "constant": 0, "linear": 1, "quadratic": 2}


def correlation(kernel, A, B, lengthscales):
    t = abs(A[:, None] - B[None]) / lengthscales
    if kernel.startswith("radial_"):
        return PROFILES[kernel.removeprefix("radial_")](np.linalg.norm(t, axis=2))
    return PROFILES[kernel](t).prod(axis=2)


def warped(X, strengths):
    """Of points in the unit cube."""
    return np.log1p(np.expm1(strengths) * X) / strengths


def trend_columns(trend, X):
    if callable(trend):
        return trend(X)
    terms = itertools.chain.from_iterable(
        itertools.combinations_with_replacement(range(X.shape[1]), degree)
        for degree in range(TREND_DEGREES[trend] + 1)
    )
    return np.array([X[:, list(term)].prod(axis=1) for term in terms]).reshape(-1, len(X)).T


@dataclass(frozen=True)
class Process:
    """Universal kriging with every parameter given. `noise` has a variance for each run."""

    X: np.ndarray
    y: np.ndarray
    kernel: str
    lengthscales: np.ndarray
    signal: float
    noise: np.ndarray
    trend: object = "constant"
    warp: object = None

    def prior_covariance(self, A, B):
        if self.warp is not None:
            A, B = warped(A, self.warp), warped(B, self.warp)
        return self.signal * correlation(self.kernel, A, B, self.lengthscales)

    @property
    def K(self):
        return self.prior_covariance(self.X, self.X) + np.diag(self.noise)

    @property
    def H(self):
        return trend_columns(self.trend, self.X)

    @property
    def information(self):
        return self.H.T @ np.linalg.solve(self.K, self.H)

    @property
    def coefficients(self):
        return np.linalg.solve(self.information, self.H.T @ np.linalg.solve(self.K, self.y))

    @property
    def residuals(self):
        return self.y - self.H @ self.coefficients

    @property
    def squares(self):
        return self.residuals @ np.linalg.solve(self.K, self.residuals)

    def log_likelihood(self):
        return stats.multivariate_normal(cov=self.K).logpdf(self.residuals)

    def restricted_log_likelihood(self):
        volume = np.linalg.slogdet(self.information / (2 * np.pi))[1]
        return self.log_likelihood() - volume / 2

    def student_log_likelihood(self, dof):
        """K is the covariance, not the scale."""
        return stats.multivariate_t(shape=self.K * (dof - 2) / dof, df=dof).logpdf(self.residuals)

    def mean(self, A):
        local = self.prior_covariance(A, self.X) @ np.linalg.solve(self.K, self.residuals)
        return trend_columns(self.trend, A) @ self.coefficients + local

    def covariance(self, A, B):
        with_a, with_b = self._features(A), self._features(B)
        return self.prior_covariance(A, B) - with_a.T @ np.linalg.solve(self._bordered, with_b)

    def variance(self, A):
        features = self._features(A)
        return self.signal - np.sum(features * np.linalg.solve(self._bordered, features), axis=0)

    def paired_covariance(self, A, B):
        """Between each row of A and the same row of B."""
        gaps = A - B if self.warp is None else warped(A, self.warp) - warped(B, self.warp)
        prior = self.signal * correlation(self.kernel, gaps, 0 * gaps[:1], self.lengthscales)[:, 0]
        weights = np.linalg.solve(self._bordered, self._features(B))
        return prior - np.sum(self._features(A) * weights, axis=0)

    def without(self, site):
        kept = np.any(site != self.X, axis=1)
        return replace(self, X=self.X[kept], y=self.y[kept], noise=self.noise[kept])

    def with_run(self, x, noise):
        """The run returns the predicted mean."""
        X, y = np.vstack([self.X, x]), np.append(self.y, self.mean(x[None]))
        return replace(self, X=X, y=y, noise=np.append(self.noise, noise))

    def _features(self, A):
        return np.vstack([self.prior_covariance(self.X, A), trend_columns(self.trend, A).T])

    @property
    def _bordered(self):
        q = self.H.shape[1]
        return np.block([[self.K, self.H], [self.H.T, np.zeros((q, q))]])


def twin(model, X, y, trend="constant"):
    """The process with a fitted model's parameters. A warped model must be on the unit cube."""
    site_of_run = np.argmin(abs(X[:, None] - model.sites).sum(axis=2), axis=1)
    noise = model.noise_variances[site_of_run]
    warp = model.warp if model.warp.any() else None
    kernel, signal = model.kernel_name, model.signal_variance
    return Process(X, y, kernel, model.lengthscales, signal, noise, trend, warp)


def quadrature(breaks, order=12):
    """Nodes and weights for the average over a box, by Gauss's rule between each input's breaks."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    axes, shares = [], np.ones(1)
    for edges in map(np.unique, breaks):
        halves = np.diff(edges)[:, None] / 2
        axes.append((edges[:-1, None] + halves * (1 + nodes)).ravel())
        shares = np.outer(shares, halves * weights / np.ptp(edges)).ravel()
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)), shares


def differences(function, X, step=1e-5):
    """Fourth-order derivatives along the last axis of X, on a new last axis of the result."""
    slopes = []
    for h in step * np.eye(X.shape[-1]):
        near, far = function(X + h) - function(X - h), function(X + 2 * h) - function(X - 2 * h)
        slopes.append((8 * near - far) / (12 * step))
    return np.stack(slopes, axis=-1)

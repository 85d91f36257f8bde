"""Expectations under a normal distribution, in logs, so that they keep a slope far in its tails."""

import numpy as np

from emulant.data.arrays import Array

_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_FAR = 1e3  # in sds; beyond it the exact form cancels, and its leading term is good to 3e-6


def improvement(z: Array) -> Array:
    """E max(z − Z, 0) for a standard normal Z."""
    from scipy import special

    return np.asarray(np.exp(-0.5 * z * z) / _ROOT_TWO_PI + z * special.ndtr(z))


def log_improvement(z: Array) -> Array:
    """The log of `improvement`, by way of Mills's ratio as in Ament and others (2023)."""
    from scipy import special

    depth = np.minimum(abs(z), _FAR)
    tail = np.log1p(-depth * special.erfcx(depth / np.sqrt(2)) * (_ROOT_TWO_PI / 2))
    below = tail - 0.5 * z * z - np.log(_ROOT_TWO_PI * np.maximum(abs(z) / _FAR, 1) ** 2)
    # The improvement at z exceeds that at −z by z.
    return np.asarray(np.where(z > 0, np.log(np.maximum(z, 1e-300) + np.exp(below)), below))


def log_chance_between(low: float, high: float, means: Array, sds: Array) -> Array:
    """The log of the chance of lying within limits, of which one may be infinite."""
    from scipy import special

    if low == -np.inf or high == np.inf:
        room = high - means if low == -np.inf else means - low
        return np.asarray(special.log_ndtr(room / sds))
    # By symmetry the mean can be put above the middle, where both tails are small and exact.
    beyond, half = abs(means - (low + high) / 2), (high - low) / 2
    near, far = special.log_ndtr((half - beyond) / sds), special.log_ndtr((-half - beyond) / sds)
    return np.asarray(near + np.log(np.maximum(-np.expm1(far - near), 1e-300)))


def log_mean_exp(logs: Array) -> Array:
    """The log of the mean over the first axis."""
    if len(logs) == 1:
        return np.asarray(logs[0])
    top = np.maximum(logs.max(axis=0), -1e300)
    return np.asarray(top + np.log(np.maximum(np.exp(logs - top).mean(axis=0), 1e-300)))

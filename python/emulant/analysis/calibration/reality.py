"""Predictions of reality: the simulator plus the discrepancy, given the observations.

For one draw of the parameters that is a normal distribution, and over the draws a mixture of them.
Symbols are those of `likelihood`, with p new points and all K of the model's outputs.
"""

from dataclasses import dataclass

import numpy as np

from emulant.analysis.calibration.emulation import Emulation, Moments
from emulant.analysis.calibration.errors import discrepancy_correlation
from emulant.analysis.calibration.likelihood import Likelihood, roots
from emulant.data.arrays import Array
from emulant.data.scales import OutputScales, Spread
from emulant.model import Distribution, Prediction, require_memory

_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class _Mixed(Distribution):
    """Equally likely normal distributions. The arrays of `modelled` have a first axis over them."""

    def quantile(self, tail: float, side: int, latent: bool) -> Array:
        from scipy import special

        means, sds = self._normals(latent)
        each = means - side * special.ndtri(tail) * sds
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(30):
            middle = (low + high) / 2
            beyond = special.ndtr(side * (means - middle) / sds).mean(axis=0)
            is_low = (beyond > tail) == (side > 0)
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.asarray((low + high) / 2)

    def chance_above(self, thresholds: Array, latent: bool) -> Array:
        from scipy import special

        means, sds = self._normals(latent)
        return np.asarray(special.ndtr((means - thresholds) / sds).mean(axis=0))

    def _normals(self, latent: bool) -> tuple[Array, Array]:
        variances = self.modelled.latent + (0 if latent else self.modelled.noise)
        return self.modelled.mean, np.maximum(np.sqrt(variances), 1e-150)


def reality(likelihood: Likelihood, Z: Array, points: Array) -> Prediction:
    """The prediction at these settings of the controlled inputs, over the draws `Z`."""
    names = likelihood.model.output_names
    require_memory(
        8.0 * len(Z) * len(points) * len(names), "This prediction", "Ask for it in parts."
    )
    whole = Emulation(likelihood.model, np.arange(len(names)))
    drawn = np.array([_given_a_draw(likelihood, whole, row[None], points) for row in Z])
    means, latent, noise = drawn.transpose(1, 0, 2, 3)
    moments = (means.mean(axis=0), latent.mean(axis=0) + means.var(axis=0), noise.mean(axis=0))
    mean, variance, of_noise = (each[:, 0] if len(names) == 1 else each for each in moments)
    mixed = _Mixed(Spread(means, latent, noise), OutputScales(), None)
    return Prediction(mean, variance, of_noise, None, names, mixed)


def _given_a_draw(likelihood: Likelihood, whole: Emulation, Z: Array, points: Array) -> Array:
    """The mean, the latent variance and the noise variance, each (p, K)."""
    from scipy.linalg import solve_triangular

    data, drawn = likelihood.data, likelihood.hyperparameters(Z)
    K, n, output = len(whole.outputs), len(data.value), data.outputs[data.output]
    residuals = likelihood.residuals(Z)
    factor = roots(residuals.covariances[0])
    whitened = solve_triangular(factor, residuals.values[0], lower=True)
    new, seen = likelihood.inputs(Z, points), likelihood.inputs(Z, data.points)
    means, latent_sds, run_sds = (each[0] for each in whole.marginals(new))
    # A run's noise is part of reality where it stands for detail that the emulator cannot resolve.
    is_detail, is_noise = data.latent is None, data.latent is False
    latent = latent_sds**2 + drawn.discrepancy_sd**2 + run_sds**2 * is_detail
    result = np.array([means, latent, drawn.noise_sd**2 + run_sds**2 * is_noise])
    at_seen = whole(seen)
    correlation = whole.predictor.output_correlation
    step = max(1, _NUMBERS_AT_ONCE // (K * n))
    for part in (slice(start, start + step) for start in range(0, len(points), step)):
        crossed = _crossed(likelihood, whole, at_seen, seen[0], new[0, part]) * latent_sds[part]
        gaps = likelihood.errors.squared_gaps(data.points, points[part])[:, data.point]
        if likelihood.errors.has_discrepancy:
            shape = discrepancy_correlation(gaps, drawn.lengthscales)[0]
            crossed[np.arange(n), :, output] += drawn.discrepancy_sd[0, output, None] ** 2 * shape
        if is_detail:
            own = at_seen.noise_sds[0, data.point, output, None] * correlation(
                output, whole.outputs, False
            )
            crossed += (gaps.sum(axis=0) == 0)[:, :, None] * own[:, None] * run_sds[part]
        weights = solve_triangular(factor, crossed.reshape(n, -1), lower=True)
        result[0, part] += (whitened @ weights).reshape(-1, K)
        result[1, part] -= np.square(weights).sum(axis=0).reshape(-1, K)
    result[1] = np.maximum(result[1], 0)
    return result


def _crossed(
    likelihood: Likelihood, whole: Emulation, at_seen: Moments, seen: Array, new: Array
) -> Array:
    """The emulator's covariance between the entries and the new points, over the latter's sds."""
    data, predictor = likelihood.data, whole.predictor
    output = data.outputs[data.output]
    by_group = np.array([predictor.error_correlation(seen, new, group) for group in whole.groups])
    if len(by_group) == 1:
        crossed = by_group[0, data.point, :, None]
    else:  # each group's root is continued from the observed points to the new ones
        own = roots(at_seen.correlations[0])
        rows = own[whole.group[output], data.point]
        crossed = np.tensordot(rows, np.linalg.solve(own, by_group), (1, 1)).transpose(0, 2, 1)
    between = predictor.output_correlation(output, whole.outputs, True)
    scaled = at_seen.latent_sds[0, data.point, output, None] * between
    return np.asarray(crossed[:, :, whole.group] * scaled[:, None])

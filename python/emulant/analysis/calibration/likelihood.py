"""The density of the observations, given the parameters and the hyperparameters.

The observations are normal about the emulator's mean. Their covariance is the emulator's, between
points and between outputs, plus that of the discrepancy and that of the noise. The emulator's own
hyperparameters are held. Symbols are those of `emulation`, with n entries of the measurements.
"""

from typing import Any, NamedTuple

import numpy as np

from emulant.analysis.calibration.emulation import Emulation, QuickEmulation
from emulant.analysis.calibration.errors import ErrorModel, Hyperparameters, discrepancy_correlation
from emulant.analysis.calibration.measurements import Measurements
from emulant.analysis.distributions import Marginals
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.model import Model, require_memory

_NUMBERS_AT_ONCE = 200_000
_FEW_ENTRIES = 40  # up to so many, a call of LAPACK for each row costs more than its work
_JITTER = 1e-10


class Residuals(NamedTuple):
    """The entries less the emulator's mean, for each row of scores."""

    values: Array
    """(B, n)."""
    covariances: Array
    """(B, n, n)."""
    noise_variances: Array
    """(B, n), of one measurement."""


class Likelihood:
    """A row of scores has those of the parameters, and then those of the `ErrorModel`."""

    def __init__(self, model: Model, data: Measurements, priors: Any, discrepancy: Any) -> None:
        self.model, self.data = model, data
        self.emulation = Emulation(model, data.outputs)
        self.priors = Marginals(model.space, priors, "priors", within=True)
        for name in {model.input_names[at] for at in data.controls} & set(priors or ()):
            raise InputError(
                f"{name!r} has a prior, but is a column of the observations. Drop one."
            )
        self.parameters = np.setdiff1d(self.priors.varying, data.controls)
        model.space.require_untied("Calibration", self.parameters)
        if not len(self.parameters):
            raise InputError(
                "Every input is controlled or fixed, so nothing is left to calibrate. Leave the "
                "unknown inputs out of the observations."
            )
        self.errors = ErrorModel(model, data, discrepancy)
        self.size = len(self.parameters) + self.errors.size
        n = len(data.value)
        require_memory(
            12.0 * n * n, f"A calibration to {n:,} observations", "Average or thin them."
        )
        self._gaps = self.errors.squared_gaps(data.points, data.points)
        output, correlation = data.outputs[data.output], self.emulation.predictor.output_correlation
        self._of_errors = correlation(output, output, True)
        self._of_a_run = None
        if not data.latent:
            self._of_a_run = correlation(output, output, False) * (data.run[:, None] == data.run)
        self._is_same_output = output[:, None] == output
        self._is_in_order = len(data.outputs) == 1 and np.array_equal(data.point, np.arange(n))

    def cost(self, *, is_quick: bool = False) -> float:
        """Roughly the work for one row of scores, in floating-point operations."""
        sites, m, n = min(self.model.n_sites, 2000), len(self.data.points), len(self.data.value)
        groups, k = len(self.model.output_groups), len(self.model.output_names)
        means = m * sites * (2 * k + groups * 20 * len(self.model.input_names))
        variances = 0 if is_quick else (means + groups * m * sites**2) * (1 if m == 1 else 3)
        return float(means + variances + n**3 / 3 + 100 * n * n + 5e4)

    def __call__(self, Z: Array, quick: QuickEmulation | None = None) -> Array:
        """The log likelihood of each row, which is minus infinity where runs are not feasible."""
        data, space, logs = self.data, self.model.space, []
        for block in self.blocks(Z):
            residuals = self.residuals(block, quick)
            squares, log_determinants = whitened_squares(residuals)
            variances = residuals.noise_variances
            within = (data.squares / variances + (data.count - 1) * np.log(variances)).sum(axis=1)
            logs.append(-(squares + log_determinants + within) / 2)
            if space.is_constrained:
                X = self.inputs(block, data.points[:1])[:, 0]
                logs[-1][~space.allows(X, were_run=True)] = -np.inf
        found = np.concatenate(logs)
        return np.where(np.isnan(found), -np.inf, found)

    def quickened(self, Z: Array) -> QuickEmulation:
        """A stand-in for the emulator that is good near these rows."""
        scores = Z[:, : len(self.parameters)]
        return QuickEmulation(self.emulation, scores, self.inputs(Z, self.data.points))

    def blocks(self, Z: Array) -> list[Array]:
        """`Z` in parts whose covariances stay in the processor's cache."""
        each = len(self.data.value) ** 2 + len(self.model.output_names) * len(self.data.points)
        step = max(1, _NUMBERS_AT_ONCE // each)
        return [Z[start : start + step] for start in range(0, len(Z), step)]

    def inputs(self, Z: Array, points: Array) -> Array:
        """The model's inputs at these settings of the controlled ones: (B, points, inputs)."""
        X = np.repeat(self.priors.at_scores(Z, self.parameters)[:, None], len(points), axis=1)
        X[:, :, self.data.controls] = points
        return X

    def hyperparameters(self, Z: Array) -> Hyperparameters:
        return self.errors.at(Z[:, len(self.parameters) :])

    def residuals(self, Z: Array, quick: QuickEmulation | None = None) -> Residuals:
        data, X = self.data, self.inputs(Z, self.data.points)
        hyperparameters, output = self.hyperparameters(Z), data.outputs[data.output]
        moments = quick(X, Z[:, : len(self.parameters)]) if quick else self.emulation(X)
        means, latent_sds, noise_sds = (each[:, data.point, data.output] for each in moments[:3])
        covariances = _outer(latent_sds)
        covariances *= self._between_entries(moments.correlations)
        if self.errors.has_discrepancy:
            shapes = discrepancy_correlation(self._gaps, hyperparameters.lengthscales)
            if not self._is_in_order:
                shapes = shapes[:, data.point[:, None], data.point] * self._is_same_output
            shapes *= hyperparameters.discrepancy_sd[:, output, None] ** 2
            covariances += shapes
        if self._of_a_run is not None:
            covariances += _outer(noise_sds) * self._of_a_run
        noise = np.where(np.isnan(data.sd), hyperparameters.noise_sd[:, output], data.sd) ** 2
        noise = np.maximum(noise, (1e-9 * self.errors.spreads[output]) ** 2)
        diagonals = np.einsum("bii->bi", covariances)
        diagonals += _JITTER * diagonals + noise / data.count
        return Residuals(data.value - means, covariances, noise)

    def _between_entries(self, correlations: Array) -> Array:
        """Between two groups the correlation over points is L₁ L₂ᵀ, from each one's own root."""
        point = self.data.point
        if self._is_in_order:
            return correlations[:, 0]
        if correlations.shape[2] == 1:
            return self._of_errors
        if correlations.shape[1] == 1:
            return np.asarray(correlations[:, 0, point[:, None], point] * self._of_errors)
        rows = roots(correlations)[:, self.emulation.group[self.data.output], point]
        return np.asarray(rows @ rows.transpose(0, 2, 1) * self._of_errors)


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None]


def roots(matrices: Array) -> Array:
    """Cholesky factors of a stack of matrices, with as little jitter as rounding calls for."""
    for jitter in (0.0, *10.0 ** np.arange(-9, 4)):
        try:
            padded = matrices * (1 + jitter * np.eye(matrices.shape[-1])) if jitter else matrices
            return np.asarray(np.linalg.cholesky(padded), float)
        except np.linalg.LinAlgError:
            if matrices.ndim > 2:  # the others may need none
                return np.array([roots(each) for each in matrices])
    raise InputError("The emulator's covariance is not finite. Check the observations' inputs.")


def _whitened_square(values: Array, covariance: Array) -> tuple[float, float]:
    from scipy.linalg import lapack

    factor, has_failed = lapack.dpotrf(covariance.T, lower=True, clean=False)
    factor = roots(covariance) if has_failed else factor
    whitened = lapack.dtrtrs(factor, values, lower=True)[0]
    return whitened @ whitened, 2 * np.log(np.diag(factor)).sum()


def whitened_squares(residuals: Residuals) -> tuple[Array, Array]:
    """rᵀ Σ⁻¹ r and log det Σ, for each row of scores."""
    count, n = residuals.values.shape
    if n > _FEW_ENTRIES:
        return tuple(np.transpose([*map(_whitened_square, *residuals[:2])]))
    # The last row of this bordered matrix's factor is the whitened residuals.
    bordered = np.empty((count, n + 1, n + 1))
    bordered[:, :n, :n], bordered[:, n, n] = residuals.covariances, 1e300
    bordered[:, n, :n] = bordered[:, :n, n] = residuals.values
    factors = roots(bordered)
    logs = np.log(np.diagonal(factors, axis1=1, axis2=2)[:, :n])
    return np.square(factors[:, n, :n]).sum(axis=1), 2 * logs.sum(axis=1)
